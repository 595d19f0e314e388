"""The inner loops of the surface: a wave on a sphere that is shifted along z, ring by ring.

Such a shift keeps m. A *slot* is a (channel, m), and P_lm is normalised to one over cos(theta).
"""

from typing import Any, NamedTuple

import numpy as np

from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.records import Array

_u: Any = np.uint64


class Rings(NamedTuple):
    cosines: Array  # [ring]
    projector: Array  # [ring, entry]: P_lm there, times the ring's weight.
    slot: Array  # [entry]
    harmonic: Array  # [entry]: its place in the flattened table [l, |m|].
    slots: int
    table: Array  # [l, |m|, (sphere, ring)]: room for `legendre`, whose coefficients follow.
    recurrence: Array
    inverses: Array


class Elements(NamedTuple):
    """The finite elements, for interpolation."""

    boundaries: Array
    firsts: Array  # The index of each one's first point.
    nodes: Array  # [element, node], on [0, 1].
    barycentric: Array


@njit(fastmath=True)
def gathered(
    waves: Array, scale: Array, first: int, starts: Array, columns: Array, products: Array
) -> Array:
    """[point - first, entry] for the points of `scale`, from a sparse matrix [entry, wave]."""
    values = np.zeros((len(scale), len(starts) - 1), np.complex128)
    for entry in range(len(starts) - 1):
        for k in range(starts[entry], starts[entry + 1]):
            wave = waves[columns[k], first:]
            for point in range(len(scale)):
                values[point, entry] += products[k] * scale[point] * wave[point]
    return values


@njit(fastmath=True)
def on_spheres(
    values: Array,
    offset: int,
    spheres: Array,
    distance: float,
    phase: float,
    rings: Rings,
    grid: Elements,
) -> tuple[Array, Array]:
    """r psi exp(-i phase n_z) as [(sphere, ring), slot], and the sine of each ring's angle at the ion."""
    count = len(spheres) * len(rings.cosines)
    r, cosines, sines = np.empty(count), np.empty(count), np.empty(count)
    for point in range(count):
        radius, cosine = (
            spheres[point // len(rings.cosines)],
            rings.cosines[point % len(rings.cosines)],
        )
        across, along = radius * np.sqrt(1 - cosine**2), radius * cosine + distance
        r[point] = np.sqrt(across**2 + along**2)
        cosines[point], sines[point] = along / r[point], across / r[point]
    legendre(rings.table, cosines, rings.recurrence, rings.inverses)
    around = np.zeros((count, rings.slots), np.complex128)
    _on_rings(around, values, offset, r, rings, grid)
    for point in range(count):
        angle, scale = phase * cosines[point], spheres[point // len(rings.cosines)] / r[point]
        factor = complex(scale * np.cos(angle), -scale * np.sin(angle))
        for slot in range(rings.slots):
            around[point, slot] *= factor
    return around, sines


@njit(fastmath=True)
def legendre(table: Array, cosines: Array, recurrence: Array, inverses: Array) -> None:
    """table[l, m, point] = P_lm for m <= l. The rest must be zero."""
    for i in range(len(cosines)):
        table[0, 0, i] = np.sqrt(0.5)
    for l in range(1, len(table)):
        for m in range(min(l, table.shape[1])):
            lower, inverse, earlier = recurrence[l - 1, m], inverses[l, m], _u(max(l - 2, 0))
            for i in range(len(cosines)):
                step = cosines[i] * table[_u(l - 1), m, i] - lower * table[earlier, m, i]
                table[_u(l), m, i] = step * inverse
        if l < table.shape[1]:
            for i in range(len(cosines)):
                square = max(1 - cosines[i] ** 2, 0.0) * (2 * l + 1) / (2 * l)
                table[l, l, i] = table[l - 1, l - 1, i] * np.sqrt(square)


@njit(fastmath=True)
def _on_rings(
    out: Array, values: Array, offset: int, radii: Array, rings: Rings, grid: Elements
) -> None:
    """out[point, slot] += sum_l P_lm u_lm(r). `values` are [grid point - offset, 2 entries] as reals."""
    table = rings.table.reshape(-1, len(radii))
    lagrange = np.empty(grid.nodes.shape[1])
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
        for e in range(len(rings.slot)):
            value = table[_u(rings.harmonic[e]), point]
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
