"""What a job is expected to need."""

from dataclasses import dataclass

_BASE_BYTES = 4e8


@dataclass
class Cost:
    bytes: float
    seconds: float  # On one core.

    @property
    def gigabytes(self) -> float:
        return (self.bytes + _BASE_BYTES) / 1e9
