"""Two-electron integrals of the inner region, through the multipole expansion of 1 / r12.

A *test function* f is a grid function (harmonic, radial function) or an orbital. Everything with a numerical
electron in it is integrated on the same grid, so that near-dependent combinations of the two
kinds cancel their errors. For the same reason, all terms end at the same multipole.
"""

from functools import cached_property

import numpy as np

from hacc_steps.base.machine.threads import for_each, in_threads
from hacc_steps.base.numerics.harmonics import harmonic_set
from hacc_steps.base.numerics.transform import SphereTransform, gaunt
from hacc_steps.base.records import Array
from hacc_steps.target.densities.record import pair_numbers
from hacc_steps.target.model.inner_sizes import highest_multipole
from hacc_steps.target.projection.nuclei import nuclear_multipoles
from hacc_steps.target.projection.record import Projection
from hacc_steps.target.states.record import System

_NEGLIGIBLE = 1e-11


class CoulombIntegrals:
    def __init__(self, system: System, projection: Projection) -> None:
        self.system, self.region, self.r = system, projection.region, projection.r
        region, symmetry = self.region, system.symmetry
        present = abs(projection.orbitals).max(axis=(1, 2)) > _NEGLIGIBLE
        self._lm, self._orbitals = projection.lm[present], projection.orbitals[present]
        l_orbital, m_orbital = abs(self._lm).max(axis=0)
        highest = highest_multipole(region.least_l_max or region.l_max, l_orbital)
        self._is_axial = is_axial = symmetry.rotations == "about_z"
        self.multipoles = harmonic_set(highest, region.m_max + m_orbital if is_axial else None)
        self._degrees = highest + 2 * l_orbital, region.m_max + 3 * m_orbital if is_axial else None
        self.harmonics, self.radial = region.harmonics, projection.radial
        self.kernels = [region.grid.coulomb_kernel(degree) for degree in range(highest + 1)]
        self.harmonic_irreps = symmetry.harmonic_irreps(region.harmonics)
        self.multipole_irreps = symmetry.harmonic_irreps(self.multipoles)
        self.pairs = np.tril_indices(system.orbitals)
        self.pair_irreps = (system.orbital_irreps[:, None] ^ system.orbital_irreps)[self.pairs]
        self._gaunt = gaunt(self.harmonics, self.multipoles, self._lm)

    @cached_property
    def _of_pairs(self) -> list[tuple[Array, Array]]:
        """For each irrep of the pairs phi_l phi_m: potentials [r, multipole, pair], and (pair|pair)."""
        orbitals = SphereTransform(self._lm, *self._degrees)
        multipoles = SphereTransform(self.multipoles, *self._degrees)
        members = [
            (np.flatnonzero(self.multipole_irreps == i), np.flatnonzero(self.pair_irreps == i))
            for i in range(2 ** len(self.system.symmetry.flips))
        ]
        densities = [np.empty((len(self.r), *map(len, each))) for each in members]

        def project(i: int) -> None:
            values = orbitals.values(self._orbitals[:, i])
            rows = (values[:, : l + 1] * values[:, [l]] for l in range(self.system.orbitals))
            whole = np.hstack([multipoles.coefficients(each) for each in rows])
            for density, own in zip(densities, members, strict=True):
                density[i] = whole[np.ix_(*own)]

        for_each(project, range(len(self.r)))
        return [
            self._integrated(density, self.multipoles[own, 0])
            for density, (own, _) in zip(densities, members, strict=True)
        ]

    def _integrated(self, densities: Array, degrees: Array) -> tuple[Array, Array]:
        """They become their potentials, in place."""

        def integrate(degree: int) -> Array:
            own = densities[:, slice(*np.searchsorted(degrees, [degree, degree + 1]))]
            potentials = np.tensordot(self.kernels[degree], own, 1)
            integrals = np.tensordot(own, potentials, ([0, 1], [0, 1]))
            own[:] = potentials
            return integrals

        none = np.zeros((densities.shape[2],) * 2)
        return densities, sum(in_threads(integrate, np.unique(degrees)), none)

    def packed(self, matrices: Array) -> Array:
        """Fold the last two orbital indices into pairs, for contraction with the integrals."""
        l, m = self.pairs
        return matrices[..., l, m] + matrices[..., m, l] * (l != m)

    def triples(self, irrep: int) -> tuple[Array, Array]:
        """The orbitals k and pairs lm for which (f k|l m) can be non-zero, if f has this irrep."""
        k, pair = np.nonzero(self.system.orbital_irreps[:, None] ^ self.pair_irreps == irrep)
        return k, pair

    def three_orbital(self, irrep: int) -> Array:
        """(f k|l m) as [f, triple] for the f of one irrep: the grid functions, then the orbitals."""
        irreps, k, of_pairs = self.system.orbital_irreps, self.triples(irrep)[0], self._of_pairs
        harmonics, p = (np.flatnonzero(each == irrep) for each in (self.harmonic_irreps, irreps))
        count = self.radial.functions.shape[2]
        result = np.empty((len(harmonics) * count + len(p), len(k)))
        on_grid = result[: len(harmonics) * count].reshape(len(harmonics), count, len(k))
        # An orbital k of the irrep `other` meets the multipoles and pairs of irrep ^ other.
        columns = {other: irreps[k] == other for other in np.unique(irreps)}

        def of_harmonic(row: int) -> None:
            for other, own in columns.items():
                multipoles = np.flatnonzero(self.multipole_irreps == irrep ^ other)
                moments = self._moments(harmonics[row], multipoles, other).transpose(1, 2, 0)
                on_points = (moments @ of_pairs[irrep ^ other][0]).reshape(1, len(self.r), -1)
                l = self.harmonics[harmonics[[row]], 0]
                on_grid[row][:, own] = self.radial.contract(l, on_points)[0]

        for_each(of_harmonic, range(len(harmonics)))
        for other, own in columns.items():
            pairs = pair_numbers(len(irreps))[p][:, irreps == other]
            places = np.cumsum(self.pair_irreps == irrep ^ other)[pairs] - 1
            integrals = of_pairs[irrep ^ other][1][places]
            result[len(harmonics) * count :, own] = integrals.reshape(len(p), own.sum())
        return result

    def local_potentials(self, direct: Array) -> tuple[Array, Array]:
        """The electronic and nuclear potential [r, bra channel, ket channel, multipole].

        It has the multipoles that couple inner harmonics, by [harmonic, multipole, harmonic], which
        comes second.
        """
        highest_m = abs(self.multipoles[:, 1]).max() if self._is_axial else None
        multipoles = harmonic_set(2 * self.region.l_max, highest_m)
        count = len(multipoles)
        result, packed = np.zeros((len(self.r), *direct.shape[:2], count)), self.packed(direct)
        for irrep, (potentials, _) in enumerate(self._of_pairs):
            own = np.flatnonzero(self.multipole_irreps[:count] == irrep)
            density = packed[..., self.pair_irreps == irrep]
            part = np.tensordot(potentials[:, : len(own)], density, (2, 2))
            result[..., own] = part.transpose(0, 2, 3, 1)
        channels = np.arange(len(direct))
        nuclear = nuclear_multipoles(self.system, self.r, multipoles)
        result[:, channels, channels] += nuclear.T[:, None]
        angular = gaunt(self.harmonics, multipoles, self.harmonics).toarray()
        return result, angular.reshape(len(self.harmonics), count, -1)

    @cached_property
    def _orbitals_by_irrep(self) -> dict[int, Array]:
        """As [harmonic, r, orbital]."""
        irreps = self.system.orbital_irreps
        return {each: self._orbitals.compress(irreps == each, 2) for each in np.unique(irreps)}

    def _moments(self, harmonics: Array, multipoles: Array, irrep: int) -> Array:
        """Those of `mixed_moments` for the orbitals of an irrep, as [pair of indices, r, orbital]."""
        orbitals = self._orbitals_by_irrep[irrep]
        angular = self._gaunt[harmonics * len(self.multipoles) + multipoles]
        return (angular @ orbitals.reshape(len(orbitals), -1)).reshape(-1, *orbitals.shape[1:])

    def mixed_moments(self, degree: int) -> tuple[Array, Array]:
        """The integrals of Y_harmonic Y_multipole phi_k over angles, as [row, r].

        Before them comes the row of each [harmonic, multipole, k], or -1 where the integral is zero.
        """
        chosen = np.flatnonzero(self.multipoles[:, 0] == degree)
        irreps = self.harmonic_irreps[:, None] ^ self.multipole_irreps[chosen]
        rows = np.full((*irreps.shape, self.system.orbitals), -1)
        parts: list[Array] = []
        for irrep in np.unique(self.system.orbital_irreps):
            own = np.flatnonzero(self.system.orbital_irreps == irrep)
            harmonic, multipole = np.nonzero(irreps == irrep)
            part = self._moments(harmonic, chosen[multipole], irrep)
            pair, k = np.nonzero(np.einsum("irk,irk->ik", part, part) > _NEGLIGIBLE**2)
            first = sum(map(len, parts))
            rows[harmonic[pair], multipole[pair], own[k]] = first + np.arange(len(pair))
            parts.append(part[pair, :, k])
        return rows, np.vstack(parts)
