"""tSURFF on a sphere that quivers with the electron.

In the Kramers-Henneberger frame a distant electron is field-free, and the nucleus, which now does
the quivering, acts on it as -Z/r up to a term in 1/r^2 that oscillates away. So the Volkov phases
of tSURFF become a plain Fourier transform, and Coulomb waves can replace plane waves. With the
potential truncated, this is exactly the paper's tSURFF. The frame is that of the end of the pulse:

    psi_KH(r, t) = exp(i int A^2/2) exp(-i r_g A . n) psi(r + int A, t),  n along r + int A.

The sphere is shifted along z, where that keeps m. Unless the field is linear, the harmonics are
turned to the shift's direction and back.
"""

from functools import cache

import numpy as np
from scipy import sparse

from hacc_steps.base.numerics.linalg import real_product
from hacc_steps.base.numerics.radial import RadialGrid, barycentric_weights, lobatto
from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.rotation import about_axis
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation
from hacc_steps.dynamics.hamiltonian.support import Support
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.dynamics.propagation import rings

# The derivative is the difference between two spheres this far from the surface.
_HALF_GAP = 1e-3
_SIDES = np.array([-_HALF_GAP, _HALF_GAP])
# Rings beyond those that the wave's own l needs, as the shift adds some. Their count is a multiple of this.
_SPARE_RINGS = 4
_ROUNDING = 1e-12


class Surface:
    """Samples u = r psi and du/dr for each *entry*, a row (channel, l, m) about the field's axes.

    An entry that has been added stays: in this frame the wave keeps its l, whatever it has at rest.
    """

    def __init__(self, model: Discretisation, field: Field, axes: Array, times: Array) -> None:
        self.entries, self._model = np.zeros((0, 3), int), model
        self._rank = len(field.directions)
        excursions = field.drift(times)[0]
        phases = _phase_vectors(model, field(times)[0], excursions, times[1] - times[0])
        self._excursions, self._phases = excursions @ axes.T, phases @ axes.T
        self._elements, self._scale = _elements(model.grid), 1 / np.sqrt(model.grid.weights)
        self._polar: float | None = None
        self._shift: Shift | None = None

    def follow(self, support: Support) -> None:
        """Add the entries of these waves, in every channel that the field may take them to."""
        layout, known = support.layout, len(self.entries)
        offered = layout.entries[np.isin(layout.entries[:, 0], self._model.open_channels)]
        is_used = np.diff(layout.on_entries(offered)[:, support.waves].indptr) > 0
        shells = offered[:, 1] * (layout.l_max + 1) + abs(offered[:, 2])
        is_low = offered[:, 1] <= self._model.adapted_l
        wanted = offered[np.isin(shells, shells[is_used]) | is_low]
        if self._rank > 1:
            wanted = np.vstack([wanted, wanted * [1, 1, -1]])
        joined = np.vstack([self.entries, wanted])
        self.entries = joined[np.sort(np.unique(_keys(joined), return_index=True)[1])]
        products = layout.on_entries(self.entries)[:, support.waves]
        self._products = products.indptr.astype(int), products.indices.astype(int), products.data
        if self._shift is None or len(self.entries) > known:
            self._shift, self._polar = Shift(self.entries, self._elements), None
            order = np.argsort(keys := _keys(self.entries))
            mirrored = np.searchsorted(keys, _keys(self.entries * [1, 1, -1]), sorter=order)
            self._mirror = order[mirrored.clip(max=len(order) - 1)]

    def restart(self, entries: Array) -> None:
        """With the entries of a checkpoint. `follow` comes next."""
        self.entries, self._shift = entries, None

    def sample(self, waves: Array, index: int) -> Array:
        """[value or derivative, entry] at this time, without the phase of A^2."""
        excursion, phase = self._excursions[index], self._phases[index]
        radius, grid = self._model.outer.surface, self._elements
        distance = float(np.sqrt(excursion @ excursion))
        reach = distance + 2 * _HALF_GAP
        inner, outer = np.searchsorted(grid.boundaries, [radius - reach, radius + reach])
        span = slice(grid.firsts[inner - 1], grid.firsts[outer] + 1)
        values = rings.gathered(waves, self._scale[span], span.start, *self._products)
        assert self._shift
        if self._rank == 1:
            inside, outside = self._shift(values, span.start, radius, excursion[2], phase)
        else:
            inside, outside = self._turned(values.T, span.start, excursion, phase)
        return np.array([(outside + inside) / 2, (outside - inside) / (2 * _HALF_GAP)])

    def sample_sums(self, waves: list[Array], coefficients: Array, last: int) -> Array:
        """The samples after the `last`, in a gap, of the states `coefficients` [time, part] @ `waves`.

        The sphere rests there, and its small phase is taken as linear in time.
        """
        count = len(coefficients)
        parts = [self.sample(each, index) for index in (last, last + count) for each in waves]
        share = np.arange(1, count + 1)[:, None] / count
        return np.tensordot(np.hstack([(1 - share) * coefficients, share * coefficients]), parts, 1)

    def _turned(self, values: Array, offset: int, excursion: Array, phase: Array) -> Array:
        azimuth, across = np.arctan2(excursion[1], excursion[0]), np.hypot(*excursion[:2])
        polar = np.pi / 2 if self._rank == 2 else float(np.arctan2(across, excursion[2]))
        if polar != self._polar:
            self._polar, (entries, self._tilt) = polar, _tilt(self.entries, polar)
            self._untilt, self._shift = self._tilt.T.tocsr(), Shift(entries, self._elements)
        cosine, sine = np.cos(azimuth), np.sin(azimuth)
        x, y = phase[0] * cosine + phase[1] * sine, phase[1] * cosine - phase[0] * sine
        z = x * np.sin(polar) + phase[2] * np.cos(polar)
        phase = np.array([x * np.cos(polar) - phase[2] * np.sin(polar), y, z])
        angles = self.entries[:, [2]] * azimuth
        values = np.cos(angles) * values + np.sin(angles) * values[self._mirror]
        values, distance = real_product(self._tilt, values), float(np.linalg.norm(excursion))
        assert self._shift
        spheres = self._shift(values.T, offset, self._model.outer.surface, distance, phase)
        result = real_product(self._untilt, spheres.T)
        return (np.cos(angles) * result - np.sin(angles) * result[self._mirror]).T


class Shift:
    """Two spheres, just inside and outside the surface, with their centre moved along z."""

    def __init__(self, entries: Array, elements: rings.Elements) -> None:
        l, m = entries[:, 1], entries[:, 2]
        l_max, m_max = int(l.max()), int(abs(m).max())
        self._elements, self._table = elements, (entries[:, 0].max() + 1, 2 * m_max + 1)
        cosines, weights = _quadrature(l_max + 1 + _SPARE_RINGS + -(l_max + 1) % _SPARE_RINGS)
        degrees, orders = np.arange(l_max + 2.0)[:, None], np.arange(m_max + 1.0)
        recurrence = np.sqrt(np.maximum(degrees**2 - orders**2, 0) / abs(4 * degrees**2 - 1))
        inverses = 1 / np.where(recurrence > 0, recurrence, np.inf)
        table, harmonic = (
            np.zeros((l_max + 1, m_max + 1, 2 * len(cosines))),
            l * (m_max + 1) + abs(m),
        )
        rings.legendre(table, np.tile(cosines, 2), recurrence, inverses)
        on_rings = table.reshape(-1, 2 * len(cosines))[harmonic, : len(cosines)]
        self._rings = rings.Rings(
            cosines=cosines,
            projector=np.ascontiguousarray(on_rings.T * weights[:, None]),
            slot=entries[:, 0] * self._table[1] + m + m_max,
            harmonic=harmonic,
            slots=int(np.prod(self._table)),
            table=table,
            recurrence=recurrence,
            inverses=inverses,
        )

    def __call__(
        self, values: Array, offset: int, radius: float, distance: float, phase: Array
    ) -> Array:
        """[sphere, entry] of r psi exp(-i phase . n), from u as [grid point - offset, entry]."""
        spheres, reals = radius + _SIDES, np.ascontiguousarray(values).view(float)
        around, sines = rings.on_spheres(
            reals, offset, spheres, distance, phase[2], self._rings, self._elements
        )
        if abs(phase[0]) + abs(phase[1]) > _ROUNDING:
            around = self._with_phase_across(around, sines, phase)
        result = np.zeros((2, values.shape[1]), complex)
        rings.project(result, around.reshape(2, len(sines) // 2, -1), self._rings)
        return result

    def _with_phase_across(self, around: Array, sines: Array, phase: Array) -> Array:
        """This mixes each m with about |phase| others."""
        m_max = self._table[1] // 2
        angles, functions = _azimuths(m_max, 8 * int(np.hypot(*phase[:2]) / 4 + 2))
        slopes = phase[0] * np.cos(angles) + phase[1] * np.sin(angles)
        values = around.reshape(-1, self._table[1]) @ functions
        values = values.reshape(len(sines), -1, len(angles))
        values *= np.exp(-1j * np.outer(sines, slopes))[:, None]
        return values.reshape(-1, len(angles)) @ functions.T


def _phase_vectors(
    model: Discretisation, potentials: Array, excursions: Array, step: float
) -> Array:
    """The vectors v, by time, of the factor exp(-i v . n) on the surface.

    Beside the gauge phase, v has the first order of the nucleus's quiver, Z excursion . n / R^2,
    summed over the time for which an electron of unit speed stays near the surface.
    """
    radius, charge = model.outer.surface, model.outer.far_charge
    quiver, fading = np.zeros_like(excursions), np.exp(-2 * step / radius)
    halves = step / 2 * excursions
    for i in range(len(quiver) - 2, -1, -1):
        quiver[i] = fading * (quiver[i + 1] + halves[i + 1]) + halves[i]
    return model.basis.region.gauge_radius * potentials + charge * quiver / radius**2


def _tilt(entries: Array, polar: float) -> tuple[Array, sparse.csr_array]:
    """The entries about axes that are turned about y, and the matrix [new entry, entry]."""
    order = np.lexsort([entries[:, 1], entries[:, 0]])
    groups = np.split(order, np.flatnonzero(np.diff(entries[order, :2], axis=0).any(axis=1)) + 1)
    turned, blocks = [], []
    for group in groups:
        channel, l = entries[group[0], :2]
        block = about_axis(int(l), 1, polar, entries[group, 2] + l)
        rows = np.flatnonzero(abs(block).max(axis=1) > _ROUNDING)
        turned.append(np.column_stack([np.tile([channel, l], (len(rows), 1)), rows - l]))
        blocks.append(np.where(abs(block[rows]) > _ROUNDING, block[rows], 0))
    matrix = sparse.csr_array(sparse.block_diag(blocks, format="csr"))[:, np.argsort(order)]
    matrix.eliminate_zeros()
    return np.vstack(turned), matrix


def _elements(grid: RadialGrid) -> rings.Elements:
    nodes, barycentric = np.zeros((2, len(grid.orders), max(grid.orders) + 1))
    for i, order in enumerate(grid.orders):
        nodes[i, : order + 1] = lobatto(order)[0]
        barycentric[i, : order + 1] = barycentric_weights(lobatto(order)[0])
    firsts = np.array([element.first for element in grid.elements])
    return rings.Elements(np.array(grid.boundaries), firsts, nodes, barycentric)


def _keys(entries: Array) -> Array:
    channel, l, m = entries.T
    return (l * l + l + m) << 16 | channel


_quadrature = cache(np.polynomial.legendre.leggauss)


@cache
def _azimuths(m_max: int, spare: int) -> tuple[Array, Array]:
    """Even angles, and the real harmonics' factors [m, angle], orthonormal on them."""
    count = 2 * m_max + spare
    angles, m = 2 * np.pi * np.arange(count) / count, np.arange(-m_max, m_max + 1)[:, None]
    functions = np.where(m < 0, np.sin(-m * angles), np.cos(m * angles))
    return angles, (functions * np.sqrt((2 - (m == 0)) / count)).astype(complex)
