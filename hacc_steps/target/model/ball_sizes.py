"""The sizes of the inner region with low-rank exchange; the cost model reads this too."""

from collections.abc import Sequence
from math import ceil, log, sqrt

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.inputs.config.target import LEAST_ENERGY, InnerGrid
from hacc_steps.target.model.inner_sizes import TYPICAL_BINDING, radial_cut

_TAIL = 1e-5
# The Gaussians carry the electron past the cores, so only its way out needs l: this many beyond k d.
_MORE_L = 5
# In a static field, the ball holds the tunnel up to this length. The wave leaves in a beam, whose l
# grows with the radius and the root of the field.
_FARTHEST_EXIT, _BEAM = 20.0, 2.2
# What a convergence study adds.
_ENLARGED_L, _ENLARGED_RADIUS = 3, 1.3


def gaussian_reach(exponent: float) -> float:
    return sqrt(-log(_TAIL) / exponent)


def sizes(
    settings: InnerGrid, positions: Array, exponents: Array, field: Sequence[float]
) -> tuple[float, int, float]:
    """The radius, l and kinetic energy. `exponents` are the smallest of each atom's Gaussians."""
    distances = np.linalg.norm(positions, axis=1)
    needed = ceil(max(distances + list(map(gaussian_reach, exponents))) * 2) / 2
    if strength := float(np.linalg.norm(field)):
        needed = max(
            needed, ceil(min(TYPICAL_BINDING / strength, _FARTHEST_EXIT) + distances.max())
        )
    radius = max(settings.radius or 0, needed)
    radius *= _ENLARGED_RADIUS if settings.enlarged == "radius" else 1
    momentum = sqrt(2 * max(settings.resolved_energy - TYPICAL_BINDING, 0))
    beam = _BEAM * radius * sqrt(strength)
    l_max = settings.l_max or ceil(max(momentum * distances.max(), beam)) + _MORE_L
    l_max += _ENLARGED_L * (settings.enlarged == "l_max")
    if settings.fastest:  # A slow electron saves l, but is as fast near the nuclei.
        settings = settings.changed(fastest=max(settings.fastest, LEAST_ENERGY))
    return radius, l_max, radial_cut(settings, positions)
