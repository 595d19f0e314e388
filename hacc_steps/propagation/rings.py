"""The inner loops of the surface: a wave on a sphere that is shifted along z, ring by ring.

Such a shift keeps m. A *slot* is a (channel, m), and P_lm is normalised to one over cos(theta).
"""

from typing import Any, NamedTuple

import numpy as np

from hacc_steps.numerics.compiled import njit
from hacc_steps.numerics.records import Array

_u: Any = np.uint64


class Rings(NamedTuple):
    cosines: Array  # [ring]
    projector: Array  # [ring, entry]: P_lm there, times the ring's weight.
    slot: Array  # [entry]
    harmonic: Array  # [entry]: its place in the flattened table [l, |m|].
    recurrence: Array  # [l, |m|]: <l m|cos(theta)|l-1 m>, for one l more.
    inverses: Array  # Their reciprocals, or zero.
    table: Array  # Room for P_lm; zero where m > l.
    flat: Array  # The same memory.


class Elements(NamedTuple):
    """The finite elements, for interpolation."""

    boundaries: Array
    firsts: Array  # The index of each one's first point.
    nodes: Array  # [element, node], on [0, 1].
    barycentric: Array


@njit(fastmath=True)
def legendre(table: Array, cosine: float, recurrence: Array, inverses: Array) -> None:
    """table[l, m] = P_lm for m <= l. The rest must be zero."""
    sine, diagonal = np.sqrt(max(1 - cosine * cosine, 0.0)), np.sqrt(0.5)
    table[0, 0] = diagonal
    for l in range(1, len(table)):
        for m in range(min(l, table.shape[1])):
            before = table[_u(max(l - 2, 0)), m] * recurrence[l - 1, m]
            table[l, m] = (cosine * table[l - 1, m] - before) * inverses[l, m]
        if l < table.shape[1]:
            diagonal *= sine * np.sqrt((2 * l + 1) / (2 * l))
            table[l, l] = diagonal


@njit(fastmath=True)
def on_rings(
    out: Array,
    values: Array,
    offset: int,
    radii: Array,
    cosines: Array,
    rings: Rings,
    grid: Elements,
) -> None:
    """out[point, slot] += sum_l P_lm u_lm(r), from `values` [grid point - offset, 2 entries] as reals."""
    table, flat, lagrange = rings.table, rings.flat, np.empty(grid.nodes.shape[1])
    row, element = np.empty(values.shape[1]), 0
    for point in range(len(radii)):
        while radii[point] > grid.boundaries[element + 1]:
            element += 1
        while radii[point] < grid.boundaries[element]:
            element -= 1
        start, stop = grid.boundaries[element], grid.boundaries[element + 1]
        count, norm = grid.firsts[element + 1] - grid.firsts[element] + 1, 0.0
        for i in range(count):
            gap = (radii[point] - start) / (stop - start) - grid.nodes[element, i]
            lagrange[i] = grid.barycentric[element, i] / (gap if gap != 0 else 1e-100)
            norm += lagrange[i]
        for j in range(len(row)):
            row[j] = 0
        for i in range(count):
            source, weight = values[grid.firsts[element] + i - offset], lagrange[i] / norm
            for j in range(len(row)):
                row[j] += weight * source[j]
        legendre(table, cosines[point], rings.recurrence, rings.inverses)
        for e in range(len(rings.slot)):
            value = flat[_u(rings.harmonic[e])]
            out[point, _u(rings.slot[e])] += complex(value * row[2 * e], value * row[2 * e + 1])


@njit(fastmath=True)
def project(out: Array, values: Array, rings: Rings) -> None:
    """out[sphere, entry] += the integral of P_lm times values[sphere, ring, slot]."""
    for sphere in range(len(out)):
        for ring in range(len(rings.cosines)):
            own, weights = values[sphere, ring], rings.projector[ring]
            for e in range(len(weights)):
                value = own[_u(rings.slot[e])]
                out[sphere, e] += complex(weights[e] * value.real, weights[e] * value.imag)
