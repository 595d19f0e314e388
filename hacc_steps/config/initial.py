"""The `initial_state` section of a run."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from hacc_steps.config.base import Number, Phase, PositiveCount, Section, key

Text = Annotated[str, BeforeValidator(lambda value: str(value).strip())]


class InitialLevel(Section):
    term: Text = Field(description="As `levels` prints it, such as `2Po` or `1Sigma_u+`.")
    rank: PositiveCount = key(1, "Counts the levels of that term from the lowest.", le=30)
    component: Text | None = key(
        None, "Such as `z`, `xy`, `m=+1` or `2`. Default: the average over all of them."
    )
    amplitude: Number = key(1.0, "In a superposition, which is normalised.", gt=0)
    phase: Phase = key(0.0, "In a superposition, at time zero; radians if no unit is given.")
