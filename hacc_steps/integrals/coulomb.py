"""Two-electron integrals of the inner region, through the multipole expansion of 1 / r12.

A *test function* f is a grid function (harmonic, r) or an orbital. Everything with a numerical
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


class CoulombIntegrals:
    def __init__(self, system: System, projection: Projection) -> None:
        self.system, self.region, self.r = system, projection.region, projection.r
        region, symmetry = self.region, system.symmetry
        present = abs(projection.orbitals).max(axis=(1, 2)) > _NEGLIGIBLE
        l_orbital, m_orbital = abs(projection.lm[present]).max(axis=0)
        highest = min(region.l_max + l_orbital, max(l_orbital, 2 * region.l_max))
        is_axial = symmetry.rotations == "about_z"
        self.multipoles = harmonic_set(highest, region.m_max + m_orbital if is_axial else None)
        self.directions, self.weights = sphere_quadrature(
            highest + 2 * max(l_orbital, region.l_max),
            2 * (region.m_max + m_orbital) if is_axial else None,
        )
        self.harmonic_values = evaluate(region.harmonics, self.directions)
        self.multipole_values = evaluate(self.multipoles, self.directions)
        # [r, direction, orbital], with the radial weight in it.
        self._wedge_orbitals = evaluate(
            projection.lm[present], self.directions[self._wedge[0]]
        ).T @ projection.orbitals[present].transpose(1, 0, 2)
        self.kernels = [region.grid.coulomb_kernel(degree) for degree in range(highest + 1)]
        self.harmonic_irreps = symmetry.harmonic_irreps(region.harmonics)
        self.pairs = np.tril_indices(system.orbitals)
        self.pair_irreps = (
            system.orbital_irreps[self.pairs[0]] ^ system.orbital_irreps[self.pairs[1]]
        )

    @cached_property
    def _wedge(self) -> tuple[Array, Array]:
        """One direction of each set of symmetry-equivalent ones, with the weight of the set."""
        rounded = np.round(self.directions, 9) + 0.0
        code = np.array([1.0, np.pi, np.pi**2])
        images = [rounded]
        for flip in self.system.symmetry.flips:
            images += [each * flip_signs(flip) for each in images]
        _, first, inverse = np.unique(
            np.max(np.array(images) @ code, axis=0).round(8), return_index=True, return_inverse=True
        )
        return first, np.bincount(inverse, self.weights)

    @cached_property
    def pair_potentials(self) -> Array:
        """The potential of each pair density phi_l phi_m, as [r, multipole, pair]."""
        wedge, weights = self._wedge
        allowed = self.system.symmetry.harmonic_irreps(self.multipoles)[:, None] == self.pair_irreps
        projector = self.multipole_values[:, wedge] * weights
        result = np.empty((len(self.r), *allowed.shape))

        def project(i: int) -> None:
            values = self._wedge_orbitals[i].T.copy()
            result[i] = projector @ (values[self.pairs[0]] * values[self.pairs[1]]).T * allowed

        def integrate(degree: int) -> None:
            first, last = np.searchsorted(self.multipoles[:, 0], [degree, degree + 1])
            own = result[:, first:last].reshape(len(self.r), -1, copy=False)
            own[:] = self.kernels[degree] @ own

        for_each(project, range(len(self.r)))
        for_each(integrate, range(len(self.kernels)))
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
        wedge, weights = self._wedge
        orbital_irreps = self.system.orbital_irreps
        harmonics = self.harmonic_values[self.harmonic_irreps == irrep][:, wedge] * weights
        k = self.triples(irrep)[0]
        functions = len(harmonics) * len(self.r)
        result = np.zeros((functions + (orbital_irreps == irrep).sum(), len(k)))
        on_grid = result[:functions].reshape(len(harmonics), len(self.r), len(k))
        multipole_irreps = self.system.symmetry.harmonic_irreps(self.multipoles)
        potentials = self.pair_potentials.reshape(len(self.r), -1)
        groups = []
        for other in np.unique(orbital_irreps):
            pairs = np.flatnonzero(self.pair_irreps == irrep ^ other)
            rows = np.flatnonzero(multipole_irreps == irrep ^ other)
            groups.append((
                orbital_irreps == other,
                self.multipole_values[np.ix_(rows, wedge)].T,
                rows[:, None] * len(self.pair_irreps) + pairs,
                np.flatnonzero(orbital_irreps[k] == other),
            ))  # fmt: skip
        order = np.argsort(np.concatenate([group[-1] for group in groups]))

        def at_radii(first: int) -> Array:
            radii = slice(first, first + _RADII_AT_ONCE)
            values = self._wedge_orbitals[radii].transpose(0, 2, 1).copy()
            count = len(values)
            tests = np.concatenate(
                [np.tile(harmonics, (count, 1, 1)), values[:, orbital_irreps == irrep] * weights], 1
            )
            blocks = []
            for own, multipoles, elements, columns in groups:
                products = tests[:, :, None] * values[:, None, own]
                moments = products.reshape(count, -1, len(wedge)) @ multipoles
                block = moments @ potentials[radii].take(elements, axis=1)
                blocks.append(block.reshape(count, tests.shape[1], len(columns)))
            whole = np.concatenate(blocks, 2).take(order, axis=2)
            on_grid[:, radii] = whole[:, : len(harmonics)].transpose(1, 0, 2)
            return whole[:, len(harmonics) :].sum(axis=0)

        for part in in_threads(at_radii, range(0, len(self.r), _RADII_AT_ONCE)):
            result[functions:] += part
        return result

    def local_potentials(self, direct: Array) -> Array:
        """Electronic and nuclear potential [r, bra channel, ket channel, multipole]."""
        result = np.tensordot(self.packed(direct), self.pair_potentials, (2, 2)).transpose(
            2, 0, 1, 3
        )
        channels, highest = np.arange(len(direct)), self.multipoles[-1, 0]

        def add_nuclei(i: int) -> None:
            potential = nuclear_potential(self.system, self.r[i], self.directions, highest)
            result[i, channels, channels] += self.multipole_values @ (self.weights * potential)

        for_each(add_nuclei, range(len(self.r)))
        return result

    @cached_property
    def gaunt(self) -> Array:
        """<harmonic|multipole|harmonic>, as [harmonic, multipole, harmonic]."""
        weighted = self.harmonic_values * self.weights
        result = np.empty((len(weighted), len(self.multipoles), len(weighted)))

        def fill(i: int) -> None:
            result[i] = self.multipole_values @ (weighted[i] * self.harmonic_values).T

        for_each(fill, range(len(weighted)))
        return result

    def mixed_moments(self, degree: int) -> tuple[Array, Array]:
        """The integrals of Y_harmonic Y_multipole phi_k over angles, as [row, r].

        Before them comes the row of each [harmonic, multipole, k], or -1 where the integral is zero.
        """
        wedge, weights = self._wedge
        chosen = self.multipoles[:, 0] == degree
        harmonics = self.harmonic_values[:, wedge] * weights
        multipoles = self.multipole_values[np.ix_(chosen, wedge)]
        irreps = self.harmonic_irreps[:, None] ^ self.system.symmetry.harmonic_irreps(
            self.multipoles[chosen]
        )
        rows = np.full((*irreps.shape, self.system.orbitals), -1)
        parts: list[Array] = []
        for irrep in np.unique(self.system.orbital_irreps):
            own = np.flatnonzero(self.system.orbital_irreps == irrep)
            harmonic, multipole = np.nonzero(irreps == irrep)
            orbitals = self._wedge_orbitals.transpose(1, 2, 0)[:, own].reshape(len(wedge), -1)
            part = (harmonics[harmonic] * multipoles[multipole] @ orbitals).reshape(-1, len(self.r))
            present = np.flatnonzero(np.einsum("ir,ir->i", part, part) > _NEGLIGIBLE**2)
            pair, k = np.divmod(present, len(own))
            first = sum(map(len, parts))
            rows[harmonic[pair], multipole[pair], own[k]] = first + np.arange(len(present))
            parts.append(part[present])
        return rows, np.vstack(parts)
