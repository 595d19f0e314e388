"""The cost of a calculation without a pulse."""

from hacc_steps.config.run import Run
from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize

_LIBRARY_BYTES, _START_SECONDS = 3e8, 2.0
_BYTES_PER_SECOND = 5e9  # A solve reads the inner eigenstates once.


def solves_cost(size: TargetSize, run: Run, solves: float) -> Cost:
    inner = size.inner(run).bytes
    return Cost(_LIBRARY_BYTES + 3 * inner, _START_SECONDS + solves * inner / _BYTES_PER_SECOND)
