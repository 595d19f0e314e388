"""Counting holes gives what counting electrons does, which the explicit determinants check."""

import numpy as np
import pytest

from hacc_steps.base.ci import hole_tables
from hacc_steps.base.ci.configurations import Space, configurations, excited, with_hole
from hacc_steps.base.ci.hamiltonian import OrbitalHamiltonian
from hacc_steps.base.ci.solver import SpaceHamiltonian, State
from hacc_steps.target.densities.pairs import computed_pairs

SIZES, IRREPS = [4, 1, 3], np.array([0, 1, 0, 1, 0, 1, 0, 0])
# The second has internal triples, so only some of its doubles can be excited further.
FILLINGS = [
    excited(with_hole([(8, 0, 0)]), SIZES, 2),
    excited(with_hole([(8, 0, 0)]), SIZES, 2) | {(4, 2, 1)},
]


def with_and_without(monkeypatch, compute):
    for fewest in (2, 100):
        monkeypatch.setattr(hole_tables, "FEWEST_FOR_HOLES", fewest)
        yield compute()


@pytest.mark.parametrize("fillings", FILLINGS)
@pytest.mark.parametrize("twice_spin", [1, 3])
def test_the_hamiltonian(monkeypatch, fillings, twice_spin):
    random, pairs = (
        np.random.default_rng(twice_spin),
        np.bitwise_xor(*IRREPS[np.array(np.tril_indices(8))]),
    )
    one_body, two_body = (
        (matrix + matrix.T) * (irreps[:, None] == irreps)
        for irreps in (IRREPS, pairs)
        for matrix in [random.normal(size=(len(irreps),) * 2)]
    )
    orbitals = OrbitalHamiltonian(0.3, one_body, two_body, IRREPS)
    space = Space.select(configurations(fillings, SIZES), IRREPS, twice_spin, 1)
    vectors = random.normal(size=(space.size, 3))
    by_holes, plain = with_and_without(monkeypatch, lambda: SpaceHamiltonian(orbitals, space))
    assert len(by_holes._inner._terms) == 3
    assert by_holes @ vectors == pytest.approx(plain @ vectors)
    assert by_holes.diagonal == pytest.approx(plain.diagonal)


@pytest.mark.parametrize("fillings", FILLINGS)
@pytest.mark.parametrize(("total", "spins"), [(0, [1]), (2, [1, 3])])
def test_the_two_particle_densities(monkeypatch, fillings, total, spins):
    random, rows = np.random.default_rng(total), configurations(fillings, SIZES)
    spaces = [Space.select(rows, IRREPS, spin, irrep) for spin in spins for irrep in (0, 1)]
    ions = [State(each, random.normal(size=each.size), 0.0) for each in [*spaces, spaces[0]]]

    def dense():
        result = np.zeros((len(ions), len(ions), 8**4))
        for bra, ket, indices, values in computed_pairs(ions, IRREPS, total):
            result[bra, ket, indices] = values
        return result

    by_holes, plain = with_and_without(monkeypatch, dense)
    assert abs(by_holes - plain).max() < 1e-12 * abs(plain).max()
