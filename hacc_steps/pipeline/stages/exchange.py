"""Which treatment of exchange a calculation gets: the exact one, unless it would not fit."""

from hacc_steps.cost import inner_region
from hacc_steps.cost.target import TargetSize
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.results.observables import registry
from hacc_steps.target.model import low_rank
from hacc_steps.target.model.build import Demand, model_of

# A user's limits must not change a result, so this is fixed. It holds for the highest rung, and so all
# rungs are of one kind.
_GIGABYTES = 16.0
_is_large: dict[str, bool] = {}


def obstacle(target: Target, run: Run) -> str | None:
    """In words, what needs exact exchange."""
    stages = [each.stage.name for each in registry.of_run(run) if each.stage]
    found = {
        f"kind: {run.kind}": run.kind not in ("cross_section", "static_rate"),
        "a pulse": stages != [run.kind],
        "initial_state": bool(run.initial_state),
        "damping": getattr(run, "damping", False),
        "method: two_electron": run.method != "hacc",
    }
    return low_rank.obstacle(target) or next((name for name in found if found[name]), None)


def is_low_rank(target: Target, run: Run, demand: Demand) -> bool:
    if target.exchange == "exact" or (target.exchange == "auto" and run.kind == "spectrum"):
        return False
    reason = obstacle(target, run)
    if target.exchange == "low_rank":
        if reason:
            raise InputError(f"exchange: low_rank does not go with {reason}; use exchange: exact")
        return True
    is_named = not target.effective_quality or target.ionic_states
    return not (reason or is_named) and _outgrows_exact(target, demand)


def _outgrows_exact(target: Target, demand: Demand) -> bool:
    """By the nuclei and the energy alone, so that no raised setting switches the treatment."""
    stated = target.changed(
        quality="high",
        basis=None,
        basis_text=None,
        ci=type(target.ci).model_construct(),
        grid=type(target.grid).model_construct(max_energy=target.grid.max_energy),
    )
    model = model_of(stated, demand)
    if (name := model.model_dump_json()) not in _is_large:
        size = TargetSize(model)
        costs = inner_region.integrals(size), inner_region.overlap(size, None, "dipole")
        _is_large[name] = max(each.gigabytes for each in costs) > _GIGABYTES
    return _is_large[name]
