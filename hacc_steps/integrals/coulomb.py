"""Two-electron integrals of the inner region, through the multipole expansion of 1 / r12.

A *test function* f is a grid function (harmonic, radial function) or an orbital. Everything with a numerical
electron in it is integrated on the same grid, so that near-dependent combinations of the two
kinds cancel their errors.
"""

from functools import cached_property

import numpy as np

from hacc_steps.numerics.groups import flip_signs
from hacc_steps.numerics.harmonics import evaluate, harmonic_set, sphere_quadrature
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.threads import for_each, in_threads
from hacc_steps.projection.nuclei import nuclear_potential
from hacc_steps.projection.record import Projection
from hacc_steps.states.record import System

_NEGLIGIBLE = 1e-11
# With smaller pieces, threads spend their time handing over Python's lock.
_RADII_AT_ONCE = 4


def _wedge(flips: tuple[int, ...], directions: Array, weights: Array) -> tuple[Array, Array]:
    """One direction of each set of symmetry-equivalent ones, with the weight of the set."""
    images, code = [np.round(directions, 9) + 0.0], np.array([1.0, np.pi, np.pi**2])
    for flip in flips:
        images += [each * flip_signs(flip) for each in images]
    _, first, inverse = np.unique(
        np.max(np.array(images) @ code, axis=0).round(8), return_index=True, return_inverse=True
    )
    return directions[first], np.bincount(inverse, weights)


class CoulombIntegrals:
    def __init__(self, system: System, projection: Projection) -> None:
        self.system, self.region, self.r = system, projection.region, projection.r
        region, symmetry = self.region, system.symmetry
        present = abs(projection.orbitals).max(axis=(1, 2)) > _NEGLIGIBLE
        l_orbital, m_orbital = abs(projection.lm[present]).max(axis=0)
        highest = min(region.l_max + l_orbital, max(l_orbital, 2 * region.l_max))
        is_axial = symmetry.rotations == "about_z"
        self.multipoles = harmonic_set(highest, region.m_max + m_orbital if is_axial else None)
        self.directions, self.weights = _wedge(
            symmetry.flips,
            *sphere_quadrature(
                highest + 2 * max(l_orbital, region.l_max),
                2 * (region.m_max + m_orbital) if is_axial else None,
            ),
        )
        self.harmonics, self.radial = region.harmonics, projection.radial
        self.harmonic_values = evaluate(region.harmonics, self.directions)
        self.multipole_values = evaluate(self.multipoles, self.directions)
        # [r, direction, orbital], with the radial weight in it.
        self._orbitals = evaluate(projection.lm[present], self.directions).T @ projection.orbitals[
            present
        ].transpose(1, 0, 2)
        self.kernels = [region.grid.coulomb_kernel(degree) for degree in range(highest + 1)]
        self.harmonic_irreps = symmetry.harmonic_irreps(region.harmonics)
        self.multipole_irreps = symmetry.harmonic_irreps(self.multipoles)
        self.pairs = np.tril_indices(system.orbitals)
        self.pair_irreps = (
            system.orbital_irreps[self.pairs[0]] ^ system.orbital_irreps[self.pairs[1]]
        )

    @cached_property
    def pair_potentials(self) -> list[Array]:
        """The potential of each pair density phi_l phi_m, as [r, multipole, pair] for each irrep."""
        return [self._potentials(irrep) for irrep in range(2 ** len(self.system.symmetry.flips))]

    def _potentials(self, irrep: int) -> Array:
        projector = self.multipole_values[self.multipole_irreps == irrep] * self.weights
        l, m = (each[self.pair_irreps == irrep] for each in self.pairs)
        degrees = self.multipoles[self.multipole_irreps == irrep, 0]
        result = np.empty((len(self.r), len(projector), len(l)))

        def project(i: int) -> None:
            values = self._orbitals[i].T.copy()
            result[i] = projector @ (values[l] * values[m]).T

        def integrate(degree: int) -> None:
            own = result[:, slice(*np.searchsorted(degrees, [degree, degree + 1]))]
            own[:] = np.tensordot(self.kernels[degree], own, 1)

        for_each(project, range(len(self.r)))
        for_each(integrate, np.unique(degrees))
        return result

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
        orbital_irreps, k = self.system.orbital_irreps, self.triples(irrep)[0]
        is_own, potentials = self.harmonic_irreps == irrep, self.pair_potentials
        harmonics = self.harmonic_values[is_own] * self.weights
        on_grid = np.empty((len(harmonics), len(self.r), len(k)))
        # An orbital k of the irrep `other` meets the multipoles and pairs of irrep ^ other.
        others = np.unique(orbital_irreps)
        multipoles = [
            self.multipole_values[self.multipole_irreps == irrep ^ each].T for each in others
        ]
        order = np.argsort(np.argsort(orbital_irreps[k], kind="stable"))

        def at_radii(first: int) -> Array:
            radii = slice(first, first + _RADII_AT_ONCE)
            values = self._orbitals[radii].transpose(0, 2, 1).copy()
            count, blocks = len(values), []
            tests = np.concatenate(
                [
                    np.tile(harmonics, (count, 1, 1)),
                    values[:, orbital_irreps == irrep] * self.weights,
                ],
                1,
            )
            for other, own in zip(others, multipoles, strict=True):
                products = tests[:, :, None] * values[:, None, orbital_irreps == other]
                block = (
                    products.reshape(count, -1, len(own)) @ own @ potentials[irrep ^ other][radii]
                )
                blocks.append(
                    block.reshape(count, tests.shape[1], (orbital_irreps[k] == other).sum())
                )
            whole = np.concatenate(blocks, 2).take(order, axis=2)
            on_grid[:, radii] = whole[:, : len(harmonics)].transpose(1, 0, 2)
            return whole[:, len(harmonics) :].sum(axis=0)

        on_orbitals = sum(in_threads(at_radii, range(0, len(self.r), _RADII_AT_ONCE)))
        contracted = self.radial.contract(self.harmonics[is_own, 0], on_grid)
        return np.vstack([*contracted, on_orbitals])

    def local_potentials(self, direct: Array) -> tuple[Array, Array]:
        """The electronic and nuclear potential [r, bra channel, ket channel, multipole].

        It has the multipoles that couple inner harmonics, by [harmonic, multipole, harmonic], which
        comes second.
        """
        region, is_axial = self.region, self.system.symmetry.rotations == "about_z"
        count = int(np.searchsorted(self.multipoles[:, 0], 2 * region.l_max + 1))
        directions, weights = sphere_quadrature(
            4 * region.l_max, 4 * region.m_max if is_axial else None
        )
        multipoles = evaluate(self.multipoles[:count], directions) * weights
        result, packed = np.zeros((len(self.r), *direct.shape[:2], count)), self.packed(direct)
        for irrep, potentials in enumerate(self.pair_potentials):
            own = np.flatnonzero(self.multipole_irreps[:count] == irrep)
            part = np.tensordot(
                potentials[:, : len(own)], packed[..., self.pair_irreps == irrep], (2, 2)
            )
            result[..., own] = part.transpose(0, 2, 3, 1)
        channels = np.arange(len(direct))
        for radius, on_sphere in zip(self.r, result, strict=True):
            nuclear = nuclear_potential(self.system, radius, directions, 2 * region.l_max)
            on_sphere[channels, channels] += multipoles @ nuclear
        harmonics = evaluate(self.harmonics, directions)
        return result, np.array([multipoles @ (each * harmonics).T for each in harmonics])

    @cached_property
    def _orbitals_by_irrep(self) -> dict[int, Array]:
        """As [direction, (orbital, r)]."""
        irreps, by_direction = self.system.orbital_irreps, self._orbitals.transpose(1, 2, 0)
        return {
            each: by_direction[:, irreps == each].reshape(len(by_direction), -1)
            for each in np.unique(irreps)
        }

    def mixed_moments(self, degree: int) -> tuple[Array, Array]:
        """The integrals of Y_harmonic Y_multipole phi_k over angles, as [row, r].

        Before them comes the row of each [harmonic, multipole, k], or -1 where the integral is zero.
        """
        chosen = self.multipoles[:, 0] == degree
        harmonics, multipoles = self.harmonic_values * self.weights, self.multipole_values[chosen]
        irreps = self.harmonic_irreps[:, None] ^ self.multipole_irreps[chosen]
        rows = np.full((*irreps.shape, self.system.orbitals), -1)
        parts: list[Array] = []
        for irrep in np.unique(self.system.orbital_irreps):
            own = np.flatnonzero(self.system.orbital_irreps == irrep)
            harmonic, multipole = np.nonzero(irreps == irrep)
            orbitals = self._orbitals_by_irrep[irrep]
            part = (harmonics[harmonic] * multipoles[multipole] @ orbitals).reshape(-1, len(self.r))
            present = np.flatnonzero(np.einsum("ir,ir->i", part, part) > _NEGLIGIBLE**2)
            pair, k = np.divmod(present, len(own))
            first = sum(map(len, parts))
            rows[harmonic[pair], multipole[pair], own[k]] = first + np.arange(len(present))
            parts.append(part[present])
        return rows, np.vstack(parts)
