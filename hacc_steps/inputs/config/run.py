"""The `runs` section: one point of a scan, with every parameter a single value.

These are the keys that kinds of run share. Each observable adds its own, in a subclass.
"""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from hacc_steps.errors import InputError
from hacc_steps.inputs.config.averages import Average, Ensemble
from hacc_steps.inputs.config.base import Angle, Listed, Lowered, MisplacedKey, is_resolved, key
from hacc_steps.inputs.config.initial import InitialLevel
from hacc_steps.inputs.config.model import ModelKeys
from hacc_steps.inputs.config.numerics import Numerics
from hacc_steps.inputs.config.overlay import Overlay
from hacc_steps.inputs.config.pulse import Pulse
from hacc_steps.inputs.config.scans import Axis


def _study(value: Any) -> bool | str:
    if (word := str(value).strip().lower()) in ("model", "all"):
        return word
    try:
        return value if isinstance(value, bool) else TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise InputError(f"should be true, false, model or all, not {value!r}") from None


class Run(ModelKeys):
    target: str = Field(description="The name of a target.")
    kind: Annotated[str, Lowered] = key("spectrum", "What to compute.")
    initial_state: Annotated[list[InitialLevel], Listed] = key(
        [], "A bound level, or a list to be superposed. Default: the ground state."
    )
    convergence: Annotated[bool | Literal["model", "all"], BeforeValidator(_study)] = key(
        False,
        "[Error bands](convergence.md): `true` varies each numerical setting in turn, `model`"
        " compares with the neighbouring `quality`, and `all` does both.",
    )
    numerics: Numerics = key(
        Numerics.model_construct(), "The settings of the outer region and of the time step."
    )
    overlay: Annotated[list[Overlay], Listed] = key([], "Measured curves to lay over the figures.")

    pulse: Annotated[list[Pulse], Listed] = key([], "spectrum: a pulse, or a list to be summed.")
    angle: Annotated[list[Angle], Listed] | None = key(
        None,
        "The angle between the field (lab z) and the geometry's +z axis. Default: 0; for cross"
        " sections, the average over orientations.",
    )
    orientation: tuple[Angle, Angle, Angle] | None = key(
        None, "spectrum: z-y-z Euler angles that turn the geometry in the lab."
    )
    ensemble: Ensemble | None = key(
        None, "spectrum, cross_section: `random`, or a mapping, to average over orientations."
    )
    average: Average = key(
        Average.model_construct(),
        "spectrum, cross_section: average over the focus, the carrier-envelope phase or a resolution.",
    )

    # Whether the propagation records the dipole, and with it the populations.
    harmonics: bool = False
    populations: bool = False
    # Of one member of an ensemble: it stands for all its turns about this axis of the lab,
    spin_axis: tuple[float, float, float] | None = None
    # and for its images under the molecule's symmetry, which mix the channels of a multiplet.
    shares_multiplets: bool = False

    @classmethod
    def prepare(cls, data: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
        if str(data.get("ensemble")).lower() == "random":
            data["ensemble"] = {}
        if "overlay" in data:
            files = data["overlay"] if isinstance(data["overlay"], list) else [data["overlay"]]
            data["overlay"] = [{"file": each} if isinstance(each, str) else each for each in files]
        return super().prepare(data, folders)

    @model_validator(mode="after")
    def _is_consistent(self, info: ValidationInfo) -> Self:
        if not is_resolved(info):  # A stage is given only the keys that it depends on.
            self.check()
        return self

    def check(self) -> None:
        """Refuse keys that do not fit together. An observable extends this."""
        if sum(bool(each) for each in (self.angle, self.orientation, self.ensemble)) > 1:
            raise MisplacedKey("angle", "give only one of angle, orientation and ensemble")
        if self.ensemble and self.has_oriented_start:
            raise MisplacedKey(
                "initial_state",
                "an ensemble starts from one whole level; remove the component or the superposition",
            )
        self.average.check(self.pulse)
        if self.method == "two_electron":
            if haccs := {"channels", "thresholds", "harmonics", "ensemble"} & self.model_fields_set:
                raise MisplacedKey(min(haccs), "does not apply to method: two_electron; remove it")
        elif "bound_electron" in self.model_fields_set:
            raise MisplacedKey("bound_electron", "needs method: two_electron")

    def check_scan(self, axes: list[Axis]) -> None:
        """Refuse a scan that cannot give what is asked for. An observable extends this."""

    @property
    def has_oriented_start(self) -> bool:
        """Whether the initial state has less symmetry than the target."""
        return len(self.initial_state) > 1 or any(each.component for each in self.initial_state)

    @property
    def listed_energies(self) -> list[float] | None:
        """Of the photoelectron, if the user picks some. The observable of spectra extends this."""
        return None

    @property
    def follows_cycles(self) -> bool:
        """Whether a result depends on where the field points in time. An observable extends this."""
        return self.harmonics
