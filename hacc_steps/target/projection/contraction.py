"""A few radial functions for each l, in place of all the points of the inner grid.

They are the eigenfunctions of h = T + l (l + 1) / 2 r^2 + V(r) below a cut, with V the spherical
potential of the ion. Those vanish at the boundary and are smooth, so the static responses of the
higher ones are added: h^-1 k and h^-2 k to the kinetic coupling k across the boundary, and h^-1
delta and h^-2 delta' at the gauge radius, where a field breaks the first and second derivative.
The cusps come from the orbitals.
"""

from dataclasses import replace

import numpy as np

from hacc_steps.base.numerics.linalg import canonical_signs
from hacc_steps.base.records import Array
from hacc_steps.target.model import inner_sizes as sizes
from hacc_steps.target.projection.record import InnerRegion, Projection, RadialBasis
from hacc_steps.target.states.record import System


def contracted_bases(
    system: System,
    ion_density: Array,
    projection: Projection,
    cuts: list[tuple[float, int]],
    cheap: float,
) -> list[RadialBasis]:
    """One for each rising (energy, l_max) of the `cuts`, and each is the beginning of the next.

    The first keeps `cheap` functions even if it needs fewer. `ion_density` is over the orbitals
    outside the frozen core.
    """
    region, r = projection.region, projection.r
    potential = _spherical_potential(system, ion_density, projection)
    bare = region.grid.kinetic[:-1, :-1] + np.diag(potential)
    spectra = [
        np.linalg.eigh(bare + np.diag(l * (l + 1) / (2 * r**2)) + _core_potential(projection, l))
        for l in range(region.l_max + 1)
    ]
    # One cut serves all l, as if they were parts of one three-dimensional basis.
    typical = spectra[cuts[0][1] // 2][0]
    lowest = max(cuts[0][0], typical[np.clip(int(cheap) - sizes.RESPONSES, 0, len(r) - 1)])
    if (typical < lowest).sum() + sizes.RESPONSES > sizes.WORTH_CONTRACTING * len(r):
        return [RadialBasis.whole(replace(region, l_max=l_max)) for _, l_max in cuts]
    functions = np.array([_functions(region, *spectrum, lowest) for spectrum in spectra])
    whole, found = RadialBasis(functions, np.full(len(spectra), len(r))), []
    for energy, l_max in cuts:
        cut = float(max(energy, lowest))
        counts = [(energies < cut).sum() + sizes.RESPONSES for energies, _ in spectra[: l_max + 1]]
        found.append(whole.leading(np.minimum(counts, len(r)).tolist(), cut))
    return found


def _spherical_potential(system: System, ion_density: Array, projection: Projection) -> Array:
    r = projection.r
    cores, active = np.split(projection.orbitals, [system.core_orbitals], axis=2)
    electrons = 2 * (cores**2).sum(axis=(0, 2)) + (active @ ion_density * active).sum(axis=(0, 2))
    distances = np.linalg.norm(system.positions, axis=1)
    attraction = system.valence_charges @ (1 / np.maximum.outer(distances, r))
    return electrons @ (1 / np.maximum.outer(r, r)) - attraction


def _core_potential(projection: Projection, l: int) -> Array:
    """Its mean over m."""
    own = projection.projectors[projection.region.harmonics[:, 0] == l]
    return np.tensordot(own * projection.projector_strength, own, ([0, 2], [0, 2])) / (2 * l + 1)


def _functions(region: InnerRegion, energies: Array, vectors: Array, cut: float) -> Array:
    """A whole orthonormal set: the eigenfunctions below the cut, the responses, and the others."""
    grid, is_kept = region.grid, energies < cut
    kink = grid.index(region.gauge_radius)
    boundary, delta = grid.kinetic[-1, :-1], np.eye(region.points)[kink]
    sources = np.array([boundary, boundary, delta, grid.derivative_beyond(0.0)[kink, :-1]])
    responses = (sources @ vectors[:, ~is_kept]).T / energies[~is_kept, None] ** [1, 2, 1, 2]
    rest = np.linalg.qr(np.hstack([responses, np.eye(len(responses))]))[0]
    functions = np.hstack([vectors[:, is_kept], vectors[:, ~is_kept] @ rest])
    return functions * canonical_signs(functions)
