"""The attraction of the nuclei, expanded about the centre."""

import numpy as np

from hacc_steps.numerics.records import Array
from hacc_steps.states.record import System


def nuclear_potential(system: System, r: float, directions: Array, l_max: int) -> Array:
    """The nuclei's potential on one sphere, in multipoles up to l_max."""
    total = np.zeros(len(directions))
    for charge, position in zip(system.valence_charges, np.array(system.positions), strict=True):
        distance = float(np.linalg.norm(position))
        ratios = (min(r, distance) / max(r, distance)) ** np.arange(l_max + 1)
        cosines = directions @ position / (distance or 1)
        total -= charge / max(r, distance) * np.polynomial.legendre.legval(cosines, ratios)
    return total
