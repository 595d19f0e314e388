"""The exchange of `exchange`, summed in another order: first over multipoles, for all channels.

    (h a, k|h' b, l) = sum_LM,r,r' B_a(r) moment[h, LM, k](r) kernel_L(r, r') moment[h', LM, l](r') B_b(r')

for harmonics h and radial functions B. The work then grows with the orbitals squared, not with the
channels squared, which wins for many channels.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.threads import in_threads
from hacc_steps.base.records import Array
from hacc_steps.target.integrals.assembly import Assembly
from hacc_steps.target.integrals.coulomb import CoulombIntegrals
from hacc_steps.target.integrals.moment_sets import (
    Moments,
    MomentSet,
    moments_by_precision,
    set_numbers,
)

# Bras are taken together while their integrals on the radii fit into this.
_BYTES_AT_ONCE = 4_000_000
# The ket is raised by this, so that products of small numbers do not underflow, which is slow.
_LIFT = 2.0**80


def is_quicker(coulomb: CoulombIntegrals, assemblies: list[Assembly]) -> bool:
    """Counts the products per radius and orbital of both ways. An atom has too few waves."""
    system, points, functions = coulomb.system, len(coulomb.r), coulomb.radial.counts.mean()
    waves, sets = (
        np.array([len(each.wave_vectors) for each in assemblies]),
        set_numbers(coulomb).max() + 1,
    )
    multipoles = len(coulomb.multipoles) / sets
    by_waves = multipoles * waves @ np.minimum(points * waves, functions * (waves + 2 * points))
    pairs = len(coulomb.harmonics) ** 2 * system.orbitals / (2 * sets)
    by_pairs = pairs * functions * (multipoles / 3 + 2 * functions)
    return system.symmetry.rotations != "all" and bool(by_pairs < by_waves)


@dataclass
class Terms:
    """Those of all waves that have one harmonic."""

    block: Array
    channel: Array
    first: Array  # The wave's first test function.
    factor: Array


def add_exchange(coulomb: CoulombIntegrals, exchange: Array, assemblies: list[Assembly]) -> None:
    terms, done = [_terms_with(assemblies, each) for each in range(len(coulomb.harmonics))], 0
    for moments in moments_by_precision(coulomb, abs(exchange).max(axis=(0, 1, 2))):
        kets, done = range(done, len(moments.functions))[::-1], len(moments.functions)
        work = partial(_with_ket, moments, exchange, terms)
        for ket, totals in zip(kets, in_threads(work, kets), strict=True):
            for bra, total in enumerate(totals):
                left, right = terms[bra], terms[ket]
                i, j = np.nonzero(left.block[:, None] == right.block)
                places = left.first[i], right.first[j], left.factor[i] * right.factor[j] / _LIFT
                for block in set(left.block[i].tolist()):
                    pairs = np.flatnonzero(left.block[i] == block)
                    _subtract(assemblies[block].block.field, total, pairs, *places, bra != ket)


def _with_ket(moments: Moments, exchange: Array, terms: list[Terms], ket: int) -> list[Array]:
    """For each bra up to it: [a, the pairs of terms that share a block, b]."""
    sets, n, totals = [s for s in moments.sets if len(s.orbitals_of(ket))], exchange.shape[2], []
    if not sets:
        return []
    by_set = [_on_radii(each, ket, _LIFT * moments.functions[ket]) for each in sets]
    for bra, on_radii in enumerate(zip(*by_set, strict=True)):
        functions, left, right = moments.functions[bra].T, terms[bra], terms[ket]
        integrals = np.hstack([functions[:, : len(each)] @ each for each in on_radii], dtype=float)
        integrals = integrals.reshape(len(functions), -1, moments.functions[ket].shape[1])
        pairs = [(s.orbitals_of(bra)[:, None] + n * s.orbitals_of(ket)).ravel() for s in sets]
        i, j = np.nonzero(left.block[:, None] == right.block)
        densities = exchange[left.channel[i], right.channel[j]].reshape(len(i), n * n)
        totals.append(densities.take(np.concatenate(pairs), axis=1) @ integrals)
    return totals


def _on_radii(moments: MomentSet, ket: int, functions: Array) -> Iterator[Array]:
    """The integrals before the sum over r, as [r, (k, l, b)], for each bra in turn."""
    potentials, starts = _potentials(moments, ket, functions), moments.starts[: ket + 2].tolist()
    radii, width, first, stop = len(moments.values[0]), potentials[0].shape[2], 0, 0
    step = max(_BYTES_AT_ONCE // (radii * width * functions.itemsize), np.diff(starts).max())
    local = np.empty((radii, min(step, starts[-1]), width), functions.dtype)
    for start, end in pairwise(starts):
        if end > stop:
            first, stop = start, max(each for each in starts if each <= start + step)
            for shell, own in zip(moments.shells, potentials, strict=True):
                np.matmul(shell.values[:, first:stop], own, out=local[shell.radii, : stop - first])
        yield local[:, start - first : end - first].reshape(radii, -1)


def _terms_with(assemblies: list[Assembly], harmonic: int) -> Terms:
    found = []
    for block, each in enumerate(assemblies):
        wave, channel = np.nonzero(each.wave_vectors[:, :, harmonic])
        factor = each.wave_vectors[wave, channel, harmonic]
        found.append((np.full(len(wave), block), channel, each.starts[wave], factor))
    return Terms(*map(np.concatenate, zip(*found, strict=True)))


def _potentials(moments: MomentSet, ket: int, functions: Array) -> list[Array]:
    """Of the products of the ket's orbitals l and functions b. By shell: [radius, combination, (l, b)]."""
    width, first = len(moments.orbitals_of(ket)) * functions.shape[1], 0
    multipoles = sum(each.shape[1] for each in moments.values)
    whole = np.zeros((len(moments.values[0]), multipoles * width), functions.dtype)
    for values, kernel in zip(moments.values, moments.kernels, strict=True):
        products = _products(values, moments.starts[ket], moments.starts[ket + 1], functions)
        np.matmul(kernel, products, out=whole[: len(values), first : first + products.shape[1]])
        first += products.shape[1]
    whole = whole.reshape(-1, multipoles, width)
    return [s.combinations @ whole[s.radii, : s.combinations.shape[2]] for s in moments.shells]


@njit(nogil=True)
def _products(values: Array, first: int, stop: int, functions: Array) -> Array:
    """[radius, (multipole, column, function)]"""
    radii, multipoles, _ = values.shape
    result = np.empty((radii, multipoles, stop - first, functions.shape[1]), values.dtype)
    for r in range(radii):
        for m in range(multipoles):
            for column in range(stop - first):
                value = values[r, m, first + column]
                for b in range(functions.shape[1]):
                    result[r, m, column, b] = value * functions[r, b]
    return result.reshape(radii, -1)


@njit(nogil=True)
def _subtract(
    field: Array,
    total: Array,
    pairs: Array,
    rows: Array,
    columns: Array,
    factors: Array,
    mirrored: bool,
) -> None:
    for pair in pairs:
        for a in range(total.shape[0]):
            for b in range(total.shape[2]):
                value = factors[pair] * total[a, pair, b]
                field[rows[pair] + a, columns[pair] + b] -= value
                if mirrored:
                    field[columns[pair] + b, rows[pair] + a] -= value
