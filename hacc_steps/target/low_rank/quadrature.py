"""Points and weights for the integrals between the Gaussians and the ball's functions."""

from math import ceil

import numpy as np
from pyscf import gto
from pyscf.dft import gen_grid

from hacc_steps.base.numerics.harmonics import sphere_quadrature
from hacc_steps.base.numerics.linalg import smooth_step_down
from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.groups import flip_signs
from hacc_steps.target.low_rank.ball import Ball

# In bohr from the nearest nuclei: between these, the grids of the atoms hand over to the ball's.
_NEAR, _FAR = 0.5, 4.5
# Degrees and radii beyond those that the phase of the ball's functions asks for.
_MORE_DEGREES, _MORE_RADII = 13, 50
_NEGLIGIBLE = 1e-13
# Three of Lebedev's rules have negative weights, and the integrals take the roots of weights.
_POSITIVE_INSTEAD = {74: 86, 230: 302, 266: 302}
Rule = tuple[Array, Array]


def about_atom(reach: float, momentum: float, least_degree: int = _MORE_DEGREES) -> Rule:
    """For a function of this momentum, times the atom's own Gaussians. Its radii crowd at the cusp."""
    nodes, weights = np.polynomial.legendre.leggauss(_MORE_RADII + ceil(momentum * reach / 2))
    t = (nodes + 1) / 2
    radii, shells = reach * t**3, 1.5 * reach**3 * t**8 * weights
    spheres = [sphere_quadrature(least_degree + ceil(momentum * each)) for each in radii]
    points = [r * directions for r, (directions, _) in zip(radii, spheres, strict=True)]
    volumes = [w * areas for w, (_, areas) in zip(shells, spheres, strict=True)]
    return np.vstack(points), np.concatenate(volumes)


def whole_ball(molecule: gto.Mole, ball: Ball, flips: tuple[int, ...]) -> Rule:
    """For a potential between any two functions, if their product has the molecule's symmetry."""
    points, weights = _atomic_cells(molecule, ball.momentum)
    near = points, weights * (1 - _far_share(molecule, points))
    nodes, shells = np.polynomial.legendre.leggauss(ceil(0.8 * ball.momentum * ball.radius) + 12)
    radii = ball.radius * (nodes + 1) / 2
    directions, areas = sphere_quadrature(5 * ball.l_max // 2 + _MORE_DEGREES)
    points = (radii[:, None, None] * directions).reshape(-1, 3)
    weights = np.outer(ball.radius / 2 * shells * radii**2, areas).ravel()
    far = points, weights * _far_share(molecule, points)
    points, weights = (np.concatenate(each) for each in zip(near, far, strict=True))
    weights = weights * _images_counted(points, flips)
    return points[weights > _NEGLIGIBLE], weights[weights > _NEGLIGIBLE]


def compact_cells(points: Array, most: int) -> list[Array]:
    """The indices of sets of up to so many neighbours, by halving along the longest extent."""
    cells = [np.arange(len(points))]
    while len(cells[0]) > most:
        halved = []
        for own in cells:
            along = points[own, np.ptp(points[own], axis=0).argmax()]
            halved += np.array_split(own[np.argsort(along, kind="stable")], 2)
        cells = halved
    return cells


def _atomic_cells(molecule: gto.Mole, momentum: float) -> Rule:
    """With Becke's partition (J. Chem. Phys. 88, 2547)."""
    degree = min(each for each in gen_grid.LEBEDEV_ORDER if each > 7 * momentum + 6)
    grids = gen_grid.Grids(molecule).set(
        atom_grid=(_MORE_RADII + ceil(3 * momentum), gen_grid.LEBEDEV_ORDER[degree]), alignment=0
    )
    grids.set(prune=_pruned).build(sort_grids=False)
    return grids.coords, grids.weights


def _pruned(charge: int, radii: Array, directions: int) -> Array:
    """The number of directions at each radius."""
    counts = gen_grid.nwchem_prune(charge, radii, directions)
    return np.array([_POSITIVE_INSTEAD.get(each, each) for each in counts])


def _far_share(molecule: gto.Mole, points: Array) -> Array:
    share = np.ones(len(points))
    for position in molecule.atom_coords():
        distances = np.linalg.norm(points - position, axis=1)
        share *= 1 - smooth_step_down(distances, 2 * _NEAR - _FAR / 2, 1.25 * _FAR)
    return share


def _images_counted(points: Array, flips: tuple[int, ...]) -> Array:
    """For one point of each set of images their number, and zero for the others."""
    group = {0}
    for flip in flips:
        group |= {member ^ flip for member in group}
    # No two distinct images have the same height along this direction.
    heights = points @ np.array([flip_signs(each) * [1, 0.5**0.5, 0.2**0.5] for each in group]).T
    gaps = heights - (points @ [1, 0.5**0.5, 0.2**0.5])[:, None]
    return np.asarray((gaps.max(axis=1) < 1e-9) * len(group) / (abs(gaps) < 1e-9).sum(axis=1))
