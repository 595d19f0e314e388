"""The cost of a calculation without a pulse."""

from math import inf

from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize
from hacc_steps.inputs.config.run import Run

_START, _SOLVE_SECONDS = Cost(1.5e8, 2), 0.015
# For each element of the eigenstates that a photon reaches, and for each pair of their waves, which
# the ion's multipoles couple outside. A solve takes the time.
_ELEMENT, _PAIR = Cost(72, 6e-9), Cost(8e3, 1.6e-6)
# For each element of the other eigenstates and of the operators, which are only read.
_READ_BYTES = 12
_SETUP_SOLVES = 20  # The initial state and its dipole images take as long as these.
# The damped states of pseudo-states border the inner region like further waves. These are the shares
# of the time without them, and for them if all channels have them.
_UNDAMPED, _DAMPED = 0.55, 0.45
# The solves of a cross section share their work at each energy, and take this share of the time.
_SHARED = 0.27

# A sparse factorisation of one species: its memory for each pair of waves, its time for each triple.
_FACTORISATION = Cost(2.5e4, 3e-6)
# With rotations, the ion couples a wave to no more than these.
_MOST_COUPLED = {"all": 10, "about_z": 50, "none": inf}


def factorisations_cost(size: TargetSize, run: Run, per_species: float) -> Cost:
    """They are made one after another."""
    inner, most = size.inner(run), _MOST_COUPLED[size.frame.symmetry.rotations]
    work = per_species * inner.blocks * inner.waves**2 * min(inner.waves, most)
    return Cost(_FACTORISATION.bytes * inner.waves**2, _FACTORISATION.seconds * work)


def solves_cost(size: TargetSize, run: Run, solves: float) -> Cost:
    inner, count = size.inner(run), size.by_one_photon
    chemistry = size.chemistry
    damped = size.model.pseudo_state_widths * chemistry.pseudo_channels / chemistry.channels
    pairs = _PAIR * (count * inner.waves**2)
    states = _ELEMENT * (count * inner.dimension**2)
    others = size.reached("dipole" if size.frame.symmetry.rotations == "about_z" else "all") - count
    read = others * inner.dimension**2 + size.run_operator_elements
    each = states.seconds + chemistry.degeneracy * pairs.seconds
    plain = _SOLVE_SECONDS + _UNDAMPED * each
    seconds = plain * (_SETUP_SOLVES + solves * (_SHARED if run.kind == "cross_section" else 1))
    seconds += _DAMPED * each * damped * solves if getattr(run, "damping", False) else 0
    held = states.bytes + pairs.bytes + _READ_BYTES * read
    return _START + Cost(held, seconds)
