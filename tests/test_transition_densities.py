"""The densities made in lanes, against their definition as a plain sum over all spins."""

from itertools import product

import numpy as np
import pytest

from hacc_steps.base.ci.configurations import Space, configurations, excited
from hacc_steps.base.ci.determinants import add_transition, removal, spin_labels
from hacc_steps.base.ci.junction import LANES, Junction, in_lanes, padded
from hacc_steps.base.ci.solver import State, removal_from
from hacc_steps.base.ci.spin import DOWN, UP, coupling
from hacc_steps.target.densities.pairs import computed_pairs
from hacc_steps.target.densities.transitions import Transitions

IRREPS = np.array([0, 1, 2, 0, 3, 1])
N = len(IRREPS)


def by_definition(bra, ket, total, *spectator):
    """<I_s| a+_qt a+_lu a_mu a_ks |J_t> as [(q, l), (k, m)], or without the spectator u."""
    result = np.zeros((N ** (1 + len(spectator)),) * 2)
    for s, t in product((UP, DOWN), repeat=2):
        sides = []
        for ion, added, removed in ((bra, s, t), (ket, t, s)):
            projection = total - 1 + 2 * added
            if weight := coupling(ion.space.twice_spin, total, total, added):
                table = removal_from(ion.space, projection, N, removed, *spectator)
                sides += [table, weight * ion.coefficients(projection)]
        if len(sides) == 4:
            add_transition(result, *sides)
    return result


@pytest.mark.parametrize(("total", "spins"), [(0, [1]), (1, [0, 2]), (2, [1, 3]), (3, [2, 4])])
def test_one_projection_gives_the_sum_over_all_spins(total, spins):
    random, rows = np.random.default_rng(total), configurations([(4 + spins[0] % 2,)], [N])
    spaces = [Space.select(rows, IRREPS, spin, irrep) for spin in spins for irrep in (0, 1)]
    ions = [State(each, random.normal(size=each.size), 0.0) for each in spaces + 3 * spaces[:1]]
    exchange = Transitions(IRREPS, total).one_particle(ions)[1]
    pairs = computed_pairs(ions, IRREPS, total)
    assert len({frozenset(each[:2]) for each in pairs}) == len(ions) * (len(ions) + 1) / 2
    for i, j, indices, values in pairs:
        plain = sum(by_definition(ions[i], ions[j], total, u) for u in (UP, DOWN))
        plain = plain.reshape((N,) * 4).swapaxes(1, 2).ravel()
        assert abs(np.bincount(indices, values, N**4) - plain).max() < 1e-10
        assert abs(exchange[j, i] - by_definition(ions[j], ions[i], total)).max() < 1e-10


def test_padding_joins_classes_and_changes_no_element():
    sizes = [3, 7]
    rows = configurations(excited([(5, 0)], sizes, 2), sizes)
    determinants = Space.select(rows, np.zeros(10, int), 1, 0).determinants(1)
    table = removal(determinants, spin_labels(10, UP, DOWN))
    vectors = np.random.default_rng(0).normal(size=(len(determinants), LANES))
    bras, kets = in_lanes(vectors, np.arange(LANES)), in_lanes(vectors, np.arange(3))
    plain, joined = Junction(table, table), Junction(padded(table), padded(table))
    assert joined._sizes.shape[1] < plain._sizes.shape[1]
    lanes = joined.matrices(100, 100, bras, kets)
    for lane in range(LANES):
        expected = np.zeros((100, 100))
        add_transition(expected, table, vectors[:, lane], table, vectors[:, lane % 3])
        assert abs(lanes[:, :, lane] - expected).max() < 1e-10
