"""What to tell a user whose calculation is too large: the keys with which it would fit."""

from collections.abc import Callable

from hacc_steps.errors import InputError
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.stages import exchange
from hacc_steps.target.model.recipes import QUALITIES

_USUAL = "check the pulse and the number of states"
_LIMITS = "or raise limits.memory_gb or limits.hours"


class TooLarge(InputError):
    def __init__(self, need: str, advice: str = _USUAL) -> None:
        super().__init__(f"{need}; {advice}, {_LIMITS}")
        self.need = need


def advice(target: Target, run: Run, fits: Callable[[Target], bool]) -> str:
    own = target.effective_quality
    rungs = QUALITIES[: QUALITIES.index(own)][::-1] if own else ()
    changes: list[dict[str, str]] = [{"quality": each} for each in rungs]
    if not (obstacle := exchange.obstacle(target, run)):
        changes += [each | {"exchange": "low_rank"} for each in ({}, *changes)]
    for change in changes:
        if fits(target.changed(**change)):
            return "it would fit with " + " and ".join(map(": ".join, change.items()))
    if run.pulse:
        return _USUAL
    if obstacle:
        note = f" (exchange: low_rank needs far less, but does not go with {obstacle})"
        return "use a smaller basis or fewer states" + note * (len(target.nuclei) > 2)
    return "lower the highest photon_energy, set ionic_states to keep the outer holes alone"
