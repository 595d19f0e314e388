"""The `numerics` section of a run: the outer region and the time step."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from hacc_steps.inputs.config.base import (
    Count,
    Energy,
    Length,
    Lowered,
    MisplacedKey,
    Number,
    Phase,
    PositiveCount,
    Section,
    Time,
    key,
)


class Numerics(Section):
    l_max: PositiveCount | None = key(
        None,
        "The highest l of the photoelectron. Default: estimated from the field; in a pulse it"
        " grows as needed.",
        le=200,
    )
    m_max: Count | None = key(
        None,
        "Highest |m| about a linear molecule's axis. Default: `l_max`."
        " In a pulse it applies only to l up to `grid.l_max`.",
    )
    radius: Length | None = key(
        None, "The radius of the tSURFF surface. Default: from the field.", gt=0
    )
    max_energy: Energy | None = key(
        None, "The fastest photoelectron to resolve. Default: from the field.", gt=0
    )
    order: PositiveCount = key(8, "Polynomial order of the outer elements.", ge=4, le=24)
    refinement: Number = key(1.0, "Divides the width of the outer elements.", ge=0.2, le=8)
    scaling_angle: Phase = key(
        0.35, "The angle of the complex scaling, in radians by default.", ge=0.05, le=0.75
    )
    absorber_order: PositiveCount = key(
        24, "The number of functions in the complex-scaled last element.", ge=4, le=60
    )
    truncation: tuple[Length, Length] | None = key(
        None, "Switch the potential off between these radii, as the paper does. Default: never."
    )
    integrator: Annotated[Literal["imex", "rk4"], Lowered] = key(
        "imex", "The implicit-explicit scheme, or the paper's adaptive Runge-Kutta."
    )
    time_step: Time | None = key(
        None,
        "Sampling interval and largest step, also between pulses. Default: from `max_energy` and I_p.",
        gt=0,
    )
    tolerance: Number = key(
        3e-4,
        "The error allowed per unit time, relative to the excited amplitude.",
        ge=1e-10,
        le=0.1,
    )
    smallest_weight: Number | None = key(
        None,
        "A pulse leaves out the partial waves and radii that hold less than this fraction of the"
        " ionized population."
        " Default: from `tolerance` and the field. 0 keeps all up to `l_max`.",
        ge=0,
        le=1e-3,
    )
    closed_channels: Annotated[Literal["inside", "everywhere"], Lowered] = key(
        "inside",
        "In an infrared pulse, the waves of the pseudo-states and of the channels above them"
        " [stay near the ion](numerics.md#closed-channels). `everywhere` propagates them like the rest.",
    )

    enlarged: Literal["l_max", "radius", "time_step"] | None = None  # Set by a convergence study.
    yields_only: bool = False  # Set by `spectrum: false`.

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.truncation and not 0 < self.truncation[0] < self.truncation[1]:
            raise MisplacedKey("truncation", "needs two increasing radii")
        return self
