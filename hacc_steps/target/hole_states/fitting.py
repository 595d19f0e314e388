"""The electrons' repulsion by density fitting: (pq|rs) = sum_P (pq|P) (P|rs).

The fitting functions P are orthonormal under the Coulomb interaction.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import df, gto, lib, scf

from hacc_steps.base.numerics.linalg import orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.species import Symmetry
from hacc_steps.target.orbitals.orbitals import converged_density, flip_adapted

# It covers hydrogen to radon (Weigend, J. Comput. Chem. 29, 167).
_BASIS = "def2-universal-jkfit"
_DEPENDENT, _EMPTY = 1e-9, 1e-10
_AT_ONCE = 32


class Fitting:
    def __init__(self, molecule: gto.Mole, symmetry: Symmetry) -> None:
        self.molecule, self._functions = molecule, df.make_auxmol(molecule, _BASIS)
        irreps, adapted = flip_adapted(self._functions, symmetry)
        metric, parts = self._functions.intor("int2c2e"), []
        for irrep in range(2 ** len(symmetry.flips)):
            own = adapted[:, irreps == irrep]
            parts.append(own @ orthonormaliser(own.T @ metric @ own, _DEPENDENT))
        self._orthonormal = np.hstack(parts)
        self.irreps = np.repeat(np.arange(len(parts)), [each.shape[1] for each in parts])

    @cached_property
    def _packed(self) -> Array:
        integrals = df.incore.aux_e2(self.molecule, self._functions, aosym="s2ij")
        return np.asarray(self._orthonormal.T @ integrals.T)

    def _parts(self) -> Iterator[Array]:
        for first in range(0, len(self._packed), _AT_ONCE):
            yield lib.unpack_tril(self._packed[first : first + _AT_ONCE])

    def factors(self, left: Array, right: Array) -> Array:
        """(P|pq) as [P, p, q], for these orbitals."""
        return np.vstack([left.T @ part @ right for part in self._parts()])

    def potentials(self, points: Array) -> Array:
        """Those of the fitting functions, as [P, point]."""
        raw = gto.intor_cross("int2c2e", self._functions, gto.fakemol_for_charges(points))
        return np.asarray(self._orthonormal.T @ raw)

    def direct_and_exchange(self, density: Array) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(density)
        root = vectors[:, values > _EMPTY] * np.sqrt(values[values > _EMPTY])
        packed = lib.pack_tril(2 * density - np.diag(density.diagonal()))
        exchange = np.zeros_like(density)
        for part in self._parts():
            half = (root.T @ part).reshape(-1, len(density))
            exchange += half.T @ half
        return lib.unpack_tril(self._packed @ packed @ self._packed), exchange

    def hartree_fock(self, field: Array) -> tuple[Array, Array, float]:
        """The density, the Fock matrix and the energy of a closed shell in this static field."""
        solver = scf.hf.RHF(self.molecule).set(direct_scf=False, conv_tol=1e-9, conv_tol_grad=1e-6)

        def get_jk(_: Any, density: Array, *__: Any, **___: Any) -> tuple[Array, Array]:
            return self.direct_and_exchange(np.asarray(density))

        molecule = self.molecule
        core = scf.hf.get_hcore(molecule) + np.tensordot(field, molecule.intor("int1e_r"), 1)
        solver.get_jk, solver.get_hcore = get_jk, lambda *_: core
        density = converged_density(solver, by_newton=False)
        energy = solver.e_tot - molecule.atom_charges() @ molecule.atom_coords() @ field
        return density, solver.get_fock(dm=density), float(energy)
