"""The sizes of the inner region with low-rank exchange; the cost model reads this too."""

from math import ceil, log, sqrt

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.inputs.config.target import InnerGrid
from hacc_steps.target.model.inner_sizes import TYPICAL_BINDING, radial_cut

_TAIL = 1e-5
# The Gaussians carry the electron past the cores, so only its way out needs l: this many beyond k d.
_MORE_L = 5
# What a convergence study adds.
_ENLARGED_L, _ENLARGED_RADIUS = 3, 1.3


def gaussian_reach(exponent: float) -> float:
    return sqrt(-log(_TAIL) / exponent)


def sizes(settings: InnerGrid, positions: Array, exponents: Array) -> tuple[float, int, float]:
    """The radius, l and kinetic energy. `exponents` are the smallest of each atom's Gaussians."""
    distances = np.linalg.norm(positions, axis=1)
    needed = ceil(max(distances + list(map(gaussian_reach, exponents))) * 2) / 2
    radius = max(settings.radius or 0, needed)
    radius *= _ENLARGED_RADIUS if settings.enlarged == "radius" else 1
    momentum = sqrt(2 * max(settings.resolved_energy - TYPICAL_BINDING, 0))
    l_max = settings.l_max or ceil(momentum * distances.max()) + _MORE_L
    l_max += _ENLARGED_L * (settings.enlarged == "l_max")
    return radius, l_max, radial_cut(settings, positions)
