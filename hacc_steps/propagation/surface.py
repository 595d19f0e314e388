"""tSURFF on a sphere that quivers with the electron.

In the Kramers-Henneberger frame a distant electron is field-free, and the nucleus, which now does
the quivering, acts on it as -Z/r up to a term in 1/r^2 that oscillates away. So the Volkov phases
of tSURFF become a plain Fourier transform, and Coulomb waves can replace plane waves. With the
potential truncated, this is exactly the paper's tSURFF. The frame is that of the end of the pulse:

    psi_KH(r, t) = exp(i int A^2/2) exp(-i r_g A . n) psi(r + int A, t),  n along r + int A.
"""

import numpy as np
from numba import njit, prange
from scipy import sparse

from hacc_steps.numerics.harmonics import evaluate, harmonic_set, sphere_quadrature
from hacc_steps.numerics.radial import RadialGrid, barycentric_weights, lobatto
from hacc_steps.numerics.records import Array

_HALF_GAP = 1e-3


class Surface:
    """Samples u = r psi and du/dr for each *entry*, a row (channel, l, m) that the waves contain."""

    def __init__(
        self,
        products: sparse.csr_array,
        l_max: int,
        grid: RadialGrid,
        radius: float,
        gauge_radius: float,
        axial: bool,
    ) -> None:
        """`products` is [(channel, harmonic), wave]; `axial` says that the sphere moves along z only."""
        rows = np.flatnonzero(np.diff(products.indptr))
        channels, harmonics = np.divmod(rows, (l_max + 1) ** 2)
        self.entries = np.column_stack([channels, harmonic_set(l_max)[harmonics]])
        self.radius, self.gauge_radius, self.grid = radius, gauge_radius, grid
        self._products = products[rows]
        m_max = abs(self.entries[:, 2]).max()
        self._directions, weights = sphere_quadrature(2 * l_max + 8, 2 * m_max if axial else None)
        distinct, self._harmonic = np.unique(self.entries[:, 1:], axis=0, return_inverse=True)
        self._projector = evaluate(distinct, self._directions) * weights
        l, m = np.arange(l_max + 2.0)[:, None], np.arange(m_max + 1.0)
        self._recurrence = np.sqrt(abs((l * l - m * m) / (4 * l * l - 1)))
        self._boundaries = np.array(grid.boundaries)
        self._firsts = np.array([element.first for element in grid.elements])
        self._nodes, self._barycentric = np.zeros((2, len(grid.orders), max(grid.orders) + 1))
        for i, order in enumerate(grid.orders):
            self._nodes[i, : order + 1] = lobatto(order)[0]
            self._barycentric[i, : order + 1] = barycentric_weights(lobatto(order)[0])
        self._scale = 1 / np.sqrt(grid.weights)

    def phases(self, potentials: Array, excursions: Array, step: float, charge: int) -> Array:
        """The vectors v, by time, of the factor exp(-i v . n) on the surface.

        Beside the gauge phase, v has the first order of the nucleus's quiver, Z excursion . n / R^2,
        summed over the time for which an electron of unit speed stays near the surface.
        """
        quiver, fading = np.zeros_like(excursions), np.exp(-2 * step / self.radius)
        for i in range(len(quiver) - 2, -1, -1):
            quiver[i] = (
                fading * (quiver[i + 1] + step / 2 * excursions[i + 1]) + step / 2 * excursions[i]
            )
        return self.gauge_radius * potentials + charge * quiver / self.radius**2

    def sample(self, waves: Array, phase: Array, excursion: Array) -> Array:
        """[value or derivative, entry], without the phase of A^2."""
        reach = np.linalg.norm(excursion) + 2 * _HALF_GAP
        inner, outer = np.searchsorted(self._boundaries, [self.radius - reach, self.radius + reach])
        span = slice(self._firsts[inner - 1], self._firsts[outer] + 1)
        values = self._products @ (waves[:, span] * self._scale[span])
        on_spheres = _on_spheres(
            values, self.entries, self._directions, self.radius, excursion, phase,
            self._boundaries, self._firsts - span.start, self._nodes, self._barycentric, self._recurrence,
        )  # fmt: skip
        inside, outside = _project(
            on_spheres, self._projector, self.entries[:, 0].copy(), self._harmonic
        )
        return np.array([(outside + inside) / 2, (outside - inside) / (2 * _HALF_GAP)])


@njit(cache=True, fastmath=True)
def _harmonics_at(direction: Array, recurrence: Array) -> Array:
    """Y[l, m], with negative m counted from the end."""
    degrees, orders = recurrence.shape[0] - 1, recurrence.shape[1]
    values = np.zeros((degrees, 2 * orders - 1))
    diagonal = 1 / np.sqrt(4 * np.pi) + 0j
    for m in range(orders):
        if m:
            diagonal *= complex(direction[0], direction[1]) * np.sqrt(
                (2 * m + 1) / (2 * m) * (1 + (m == 1))
            )
        previous, current = 0.0, 1.0
        for l in range(m, degrees):
            values[l, -m] = current * diagonal.imag
            values[l, m] = current * diagonal.real
            previous, current = (
                current,
                (direction[2] * current - recurrence[l, m] * previous) / recurrence[l + 1, m],
            )
    return values


@njit(cache=True, parallel=True, fastmath=True)
def _on_spheres(
    values: Array, entries: Array, directions: Array, radius: float, excursion: Array, phase: Array,
    boundaries: Array, firsts: Array, nodes: Array, barycentric: Array, recurrence: Array,
) -> Array:  # fmt: skip
    """r psi on two spheres just inside and outside the surface, as [sphere, channel, direction]."""
    result = np.zeros((2, entries[-1, 0] + 1, len(directions)), np.complex128)
    for d in prange(len(directions)):
        point, lagrange = np.empty(3), np.empty(nodes.shape[1])
        for sphere in range(2):
            own = radius + (2 * sphere - 1) * _HALF_GAP
            r = along = 0.0
            for axis in range(3):
                point[axis] = own * directions[d, axis] + excursion[axis]
                r += point[axis] ** 2
                along += phase[axis] * point[axis]
            r = np.sqrt(r)
            for axis in range(3):
                point[axis] /= r
            element = np.searchsorted(boundaries, r) - 1
            x = (r - boundaries[element]) / (boundaries[element + 1] - boundaries[element])
            count, norm = firsts[element + 1] - firsts[element] + 1, 0.0
            for i in range(count):
                gap = x - nodes[element, i]
                lagrange[i] = barycentric[element, i] / (gap if gap != 0 else 1e-100)
                norm += lagrange[i]
            harmonics = _harmonics_at(point, recurrence)
            factor = own / (r * norm) * np.exp(-1j * along / r)
            for e in range(len(entries)):
                row, a, b = values[e, firsts[element] :], 0.0, 0.0
                for i in range(count):
                    a += lagrange[i] * row[i].real
                    b += lagrange[i] * row[i].imag
                y = harmonics[entries[e, 1], entries[e, 2]]
                result[sphere, entries[e, 0], d] += factor * complex(a * y, b * y)
    return result


@njit(cache=True, fastmath=True)
def _project(on_spheres: Array, projector: Array, channels: Array, harmonics: Array) -> Array:
    result = np.empty((2, len(channels)), np.complex128)
    for sphere in range(2):
        for e in range(len(channels)):
            row, values, a, b = projector[harmonics[e]], on_spheres[sphere, channels[e]], 0.0, 0.0
            for d in range(len(row)):
                a += row[d] * values[d].real
                b += row[d] * values[d].imag
            result[sphere, e] = complex(a, b)
    return result


def onto_final_ions(
    samples: Array, entries: Array, times: Array, energies: Array, hamiltonians: Array
) -> Array:
    """Project [time, 2, entry] on the driven ionic states that are field-free at the last time.

    The ions' own phases are removed with that. `hamiltonians` is [interval, substep, 2, I, J],
    the ion's interaction at the two Gauss points of each substep.
    """
    step = (times[1] - times[0]) / hamiltonians.shape[1]
    first, second = (hamiltonians[:, :, i] + np.diag(energies) for i in (0, 1))
    # The fourth-order Magnus expansion.
    values, vectors = np.linalg.eigh(
        step / 2 * (first + second) + 1j * step**2 / np.sqrt(48) * (first @ second - second @ first)
    )
    steps = (vectors * np.exp(-1j * values)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
    harmonics, column = np.unique(entries[:, 1:], axis=0, return_inverse=True)
    result, evolution = samples.copy(), np.eye(len(energies), dtype=complex)
    table = np.zeros((2, len(energies), len(harmonics)), complex)
    for i in range(len(times) - 2, -1, -1):
        for substep in steps[i, ::-1]:
            evolution = evolution @ substep
        table[:, entries[:, 0], column] = samples[i]
        result[i] = (evolution @ table)[:, entries[:, 0], column]
    return result
