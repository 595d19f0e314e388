"""What a job is expected to need."""

from dataclasses import dataclass

_BASE_BYTES = 4e8
# The rates are those of a fast core. Another measured one takes 1.7 times as long, and this lies between.
_TYPICAL_SLOWNESS = 1.3


@dataclass
class Cost:
    bytes: float
    seconds: float  # On one core.

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.bytes + other.bytes, self.seconds + other.seconds)

    def __mul__(self, factor: float) -> "Cost":
        return Cost(factor * self.bytes, factor * self.seconds)

    def on_typical_core(self) -> "Cost":
        return Cost(self.bytes, _TYPICAL_SLOWNESS * self.seconds)

    @property
    def gigabytes(self) -> float:
        return (self.bytes + _BASE_BYTES) / 1e9
