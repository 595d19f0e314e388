"""The cost of a calculation without a pulse."""

from hacc_steps.config.run import Run
from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize

_LIBRARY_BYTES, _START_SECONDS = 1.3e9, 2.0
_BYTES_PER_SECOND = 5e9  # A solve reads the inner eigenstates once.
_SETUP_SOLVES = 100  # Reading them, the initial state and its dipole images take as long as these.
_COUPLING_SECONDS = 2.5e-6  # For each pair of waves that the ion's multipoles couple outside.
# For each such pair, what the windows of the inner region's Green's function keep.
_PAIR_BYTES = 2400
# The damped functions border the inner region like further waves.
_WITH_DAMPING = 1.3

# A sparse factorisation of one species: its memory for each pair of waves, its time for each triple.
_FACTORISATION = Cost(2.5e4, 3e-6)


def factorisations_cost(size: TargetSize, run: Run, per_species: float) -> Cost:
    """They are made one after another. With rotations the ion couples few waves, and they are cheap."""
    if size.frame.symmetry.rotations != "none":
        return Cost(0, 0)
    inner = size.inner(run)
    seconds = per_species * inner.blocks * _FACTORISATION.seconds * inner.waves**3
    return Cost(_FACTORISATION.bytes * inner.waves**2, seconds)


def solves_cost(size: TargetSize, run: Run, solves: float) -> Cost:
    inner = size.inner(run)
    seconds = (_SETUP_SOLVES + solves) * inner.bytes / _BYTES_PER_SECOND
    is_damped = size.target.is_automatic and inner.channels > size.model.true_channels
    pairs = inner.waves**2 * (_WITH_DAMPING if is_damped else 1)
    seconds += solves * _COUPLING_SECONDS * pairs
    # An open shell reaches up to twice the species.
    copies, slower = (9, 1.6) if size.target.twice_spin else (4.5, 1)
    return Cost(
        _LIBRARY_BYTES + copies * inner.bytes + _PAIR_BYTES * pairs,
        _START_SECONDS + slower * seconds,
    )
