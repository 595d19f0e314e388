"""A diagonalised slice of the grid, and its Green's function between its two cuts.

That is a sum over all the slice's poles at every energy. Within a window of energies the distant
poles add up to a polynomial, so a window that is visited often pays for them only once.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from hacc_steps.base.records import Array

WINDOW = 0.5
# With poles up to two half-widths from the centre taken out, the error is 3.7^-terms.
_NEAR, _TERMS = 2.0, 20
_WORK_ELEMENTS = 4_000_000
_SMALL_PRODUCT = 1_000_000
_CACHED_ELEMENTS, _FEWEST_ROWS = 30_000, 128


@dataclass
class Slice:
    energies: Array
    coupling: Array  # [state, the waves at the inner cut and then at the outer cut]
    vectors: Array | None = None  # [(wave, point), state]
    _visits: Counter[int] = field(default_factory=Counter)
    _distant: dict[int, Array] = field(default_factory=dict)

    @property
    def _is_large(self) -> bool:
        return bool(self.coupling.size * self.coupling.shape[1] > _SMALL_PRODUCT)

    def eliminated(self, energies: Array, source: Array) -> tuple[Array, Array, Array]:
        """With G = (E - H)^-1 and the coupling C: C^T G C, C^T G source, and source^T G source.

        The last is by column, and only complex energies need it. Their source is real.
        """
        coupling, width, columns = self.coupling, self.coupling.shape[1], source.shape[1]
        squares = source**2 if np.iscomplexobj(energies) else np.zeros(source.shape)
        if self._is_large or len(energies) < width:
            green = 1 / (energies[:, None] - self.energies)
            return self.dressed(energies), contract(green, coupling, source), green @ squares
        rows, others = np.triu_indices(width)
        fed = (coupling[:, :, None] * source[:, None]).reshape(len(source), -1)
        if is_split := np.iscomplexobj(fed) and not np.iscomplexobj(energies):
            fed = np.ascontiguousarray(fed).view(float)
        residues = np.hstack([coupling[:, rows] * coupling[:, others], fed, squares])
        pairs, fed, form = np.hsplit(
            _pole_sums(energies, self.energies, residues), [len(rows), -columns]
        )
        places = np.empty((width, width), int)
        places[rows, others] = places[others, rows] = np.arange(len(rows))
        fed = fed.copy().view(complex) if is_split else fed
        return pairs.take(places, axis=1), fed.reshape(-1, width, columns), form

    def dressed(self, energies: Array) -> Array:
        """coupling^T (E - H)^-1 coupling, as [energy, wave, wave]."""
        windows = set(np.floor(energies.real / WINDOW).astype(int).tolist())
        if self._is_large and len(windows) == 1 and abs(energies.imag).max() <= 0.1 * WINDOW:
            window = windows.pop()
            self._visits[window] += len(energies)
            if self._visits[window] > _TERMS:
                return self._within(window, energies)
        return contract(1 / (energies[:, None] - self.energies), self.coupling, self.coupling)

    def sweep(self, energies: Array) -> Iterator[Array]:
        """`dressed` for each row of real energies in turn. If they are many, their range is a window."""
        centre, half = (energies.max() + energies.min()) / 2, max(np.ptp(energies), WINDOW) / 2
        poles, x = ((each - centre) / half for each in (self.energies, energies))
        is_near = (abs(poles) < _NEAR) | (energies.size <= _TERMS)
        near, far = self.coupling[is_near], self.coupling[~is_near]
        distant = np.array(
            [_weighted_square(each, far) for each in _series(poles[~is_near]) / half]
        )
        for row, polynomials in zip(energies, chebvander(x, _TERMS - 1), strict=True):
            own = [_weighted_square(1 / (each - self.energies[is_near]), near) for each in row]
            yield np.tensordot(polynomials, distant, 1) + own

    def _within(self, window: int, energies: Array) -> Array:
        poles, x = (2 * (each / WINDOW - window) - 1 for each in (self.energies, energies))
        is_near = abs(poles) < _NEAR
        near, far = self.coupling[is_near], self.coupling[~is_near]
        if window not in self._distant:
            # Only the most visited windows are kept: each holds `_TERMS` matrices.
            kept = sorted(self._distant, key=self._visits.__getitem__)[-4:]
            self._distant = {each: self._distant[each] for each in kept}
            self._visits = Counter({each: self._visits[each] for each in [*kept, window]})
            self._distant[window] = contract(2 / WINDOW * _series(poles[~is_near]), far, far)
        result = contract(1 / (energies[:, None] - self.energies[is_near]), near, near)
        result += np.tensordot(chebvander(x, _TERMS - 1), self._distant[window], 1)
        return result


def _series(poles: Array) -> Array:
    """The Chebyshev coefficients of 1 / (x - pole), as [term, pole]."""
    nodes = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    return np.linalg.solve(chebvander(nodes, _TERMS - 1), 1 / (nodes[:, None] - poles))


def _weighted_square(weights: Array, rows: Array) -> Array:
    """rows^T weights rows. A product of a matrix with itself takes half the work."""
    order, count = np.argsort(weights < 0, kind="stable"), np.count_nonzero(weights >= 0)
    scaled = rows[order]
    scaled *= np.sqrt(abs(weights[order, None]))
    positive, negative = scaled[:count], scaled[count:]
    return positive.T @ positive - negative.T @ negative


def _pole_sums(energies: Array, poles: Array, residues: Array) -> Array:
    """sum_n residues[n] / (energy - poles[n]), for as many energies at a time as the cache holds."""
    result = np.empty((len(energies), residues.shape[1]), np.result_type(energies, residues))
    step = max(_CACHED_ELEMENTS // len(poles), _FEWEST_ROWS)
    for first in range(0, len(energies), step):
        own, target = energies[first : first + step, None], result[first : first + step]
        gaps = own.real - poles
        if np.iscomplexobj(own):
            inverse = 1 / (gaps**2 + own.imag**2)
            target[:] = (gaps * inverse) @ residues - 1j * own.imag * (inverse @ residues)
        else:
            np.matmul(np.reciprocal(gaps, out=gaps), residues, out=target)
    return result


def contract(green: Array, left: Array, right: Array) -> Array:
    """sum_n green[energy, n] left[n, a] right[n, b], in real matrix products where it can be."""
    if np.iscomplexobj(green):
        return contract(green.real, left, right) + 1j * contract(green.imag, left, right)
    if np.iscomplexobj(right):
        return contract(green, left, np.ascontiguousarray(right).view(float)).view(complex)
    result = np.empty((len(green), left.shape[1], right.shape[1]))
    if len(green) < 2 * right.shape[1]:  # Few energies do not repay the table of products below.
        for target, weights in zip(result, green, strict=True):
            np.matmul(left.T * weights, right, out=target)
        return result
    step = max(1, _WORK_ELEMENTS // max(right.size, 1))
    for a in range(0, left.shape[1], step):
        products = left[:, a : a + step, None] * right[:, None]
        result[:, a : a + step] = np.tensordot(green, products, 1)
    return result
