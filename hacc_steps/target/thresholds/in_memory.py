"""PySCF's CCSD without the integrals over four virtual orbitals, which `ladder` replaces.

Making and reading those would take most of the time. The others fit into memory.
"""

from typing import Any

import numpy as np
from pyscf import ao2mo, lib
from pyscf.cc import ccsd, uccsd

from hacc_steps.base.records import Array
from hacc_steps.target.thresholds.ladder import ladder

# The rest of the memory is left for the amplitudes.
_SHARE_OF_INTEGRALS = 0.8


class Restricted(ccsd.CCSD):
    # PySCF then takes the amplitudes to the Gaussians, and asks the integrals for the ladder.
    direct = incore_complete = True

    def ao2mo(self, mo_coeff: Any = None) -> Any:
        integrals = ccsd._ChemistsERIs()._common_init_(self, mo_coeff)
        _transform(integrals, self._scf._eri, [integrals.mo_coeff], [self.nocc])
        mean_field = self._scf
        integrals._contract_vvvv_t2 = lambda _, tau, *__: ladder(mean_field._eri, tau)
        return integrals


class Unrestricted(uccsd.UCCSD):
    incore_complete = True

    def ao2mo(self, mo_coeff: Any = None) -> Any:
        integrals = uccsd._ChemistsERIs()._common_init_(self, mo_coeff)
        _transform(integrals, self._scf._eri, integrals.mo_coeff, self.nocc)
        return integrals

    def _add_vvvv(self, _: None, amplitudes: tuple[Array, ...], integrals: Any) -> list[Array]:
        """For the pairs up-up, up-down and down-down."""
        up, down = (each[:, n:] for each, n in zip(integrals.mo_coeff, self.nocc, strict=True))
        blocks = list(zip((up, up, down), amplitudes, (up, down, down), strict=True))
        spread = [(a @ tau @ b.T).reshape(-1, len(up), len(up)) for a, tau, b in blocks]
        images = ladder(self._scf._eri, np.vstack(spread))
        images_by_spin = np.split(images, np.cumsum([len(each) for each in spread[:-1]]))
        return [
            (a.T @ image @ b).reshape(tau.shape)
            for (a, tau, b), image in zip(blocks, images_by_spin, strict=True)
        ]


def fits(mean_field: Any, frozen: int) -> bool:
    """Each occupied orbital has half a cube of integrals for each spin, and one on the way."""
    molecule, spins = mean_field.mol, np.ndim(mean_field.mo_occ)
    cubes = (max(molecule.nelec) - frozen) * (1 + spins**2) / 2
    needed = molecule.nao**4 + 8 * cubes * molecule.nao**3
    return mean_field._eri is not None and needed < _SHARE_OF_INTEGRALS * 1e6 * molecule.max_memory


def _transform(integrals: Any, repulsion: Array, orbitals: list[Array], counts: list[int]) -> None:
    """Sets the blocks by PySCF's names, in which capitals stand for the second spin."""
    spins = list(zip(orbitals, counts, (str.lower, str.upper), strict=False))
    for left, count, case in spins:
        half = ao2mo.incore.half_e1(repulsion, (left[:, :count], left), compact=False)
        half = half.reshape(count, left.shape[1], half.shape[1])
        for right, other, other_case in spins:
            shape = left.shape[1], right.shape[1], right.shape[1]
            blocks = {
                name: np.empty((count, *each.shape))
                for name, each in _blocks(np.zeros(shape), count, other).items()
            }
            for i, own in enumerate(half):
                cube = right.T @ lib.unpack_tril(own) @ right
                for name, each in _blocks(cube, count, other).items():
                    blocks[name][i] = each
            for name, each in blocks.items():
                setattr(integrals, case(name[:2]) + other_case(name[2:]), each)
        del half


def _blocks(cube: Array, first: int, second: int) -> dict[str, Array]:
    """Of (ip|qr) for one occupied i, with so many occupied orbitals for the two electrons."""
    o, v = slice(second), slice(second, None)
    lower = np.tril_indices(cube.shape[1] - second)
    return {
        "oooo": cube[:first, o, o],
        "oovv": cube[:first, v, v],
        "ovoo": cube[first:, o, o],
        "ovov": cube[first:, o, v],
        "ovvo": cube[first:, v, o],
        "ovvv": cube[first:, second + lower[0], second + lower[1]],
    }
