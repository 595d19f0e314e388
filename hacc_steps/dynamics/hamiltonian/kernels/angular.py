"""out = sum_p profile_p(r) (angular_p @ waves) + i derivative (angular_last @ waves).

Each profile is real or imaginary, and is applied only on the points where it does not vanish.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from hacc_steps.base.machine.calls import Call
from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.simd import (
    flush_subnormals,
    load,
    prefetch,
    restore,
    store,
    times_i,
    zeros_like,
)
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.kernels.banded import BUNDLE, Banded, multiply_bundle
from hacc_steps.dynamics.hamiltonian.kernels.sharing import on_threads
from hacc_steps.dynamics.hamiltonian.kernels.spans import BLOCK, LANES

_WIDTH = 2 * BLOCK
_u: Any = np.uint64


class Angular(NamedTuple):
    """A *term* is one wave's row of one angular matrix, with its profile. All indices are unsigned."""

    waves: (
        Array  # [wave]: its first real term, its first imaginary one, and that of the derivative.
    )
    terms: Array  # [term]: first element, last + 1, start in `profiles`, first point, last + 1.
    sources: Array  # [element]: its column, times the stride.
    # An element's value is the sum of its factors, each times one of the weights.
    factor_starts: Array
    factor_weights: Array
    factors: Array
    values: Array  # [element]: room for them.
    profiles: Array  # [profile, point], with every value twice.
    ranges: Array  # [tile, 4]: the points to write, and those that the derivative reads for them.
    shares: Array  # Of the tiles.
    scratch: Array  # [share, 2, BUNDLE, point]


def apply_angular(
    out: Array, waves: Array, angular: Angular, derivative: Banded, weights: Array
) -> Call:
    arguments = out, waves, angular, derivative, weights
    return on_threads(_apply_angular, _apply_angular_all, len(angular.shares), *arguments)


@njit(parallel=True)
def _apply_angular_all(
    count: int, out: Array, waves: Array, angular: Angular, derivative: Banded, weights: Array
) -> None:
    for thread in prange(count):
        _apply_angular(np.int64(thread), out, waves, angular, derivative, weights)


@njit(_nrt=False)
def _apply_angular(
    thread: int, out: Array, waves: Array, angular: Angular, derivative: Banded, weights: Array
) -> None:
    mode = flush_subnormals()
    mixed, derived = angular.scratch[thread, 0], angular.scratch[thread, 1]
    for tile in range(angular.shares[thread, 0], angular.shares[thread, 1]):
        low, high = angular.ranges[tile, 0], angular.ranges[tile, 1]
        _weigh_elements(tile * LANES, angular, weights)
        for first in range(tile * LANES, tile * LANES + LANES, BUNDLE):
            _mix(mixed, waves, first, angular.ranges[tile, 2], angular.ranges[tile, 3], angular)
            multiply_bundle(derived, mixed, np.int64(0), low, high, derivative)
            _add_profiles(out, waves, derived, first, low, high, angular)
    restore(mode)


@njit(inline="always")
def _weigh_elements(first: int, angular: Angular, weights: Array) -> None:
    """A wave's elements end with those of the derivative."""
    starts, terms = angular.factor_starts, angular.terms
    begin = terms[angular.waves[first - 1, 2], 1] if first else _u(0)
    for element in range(begin, terms[angular.waves[first + LANES - 1, 2], 1]):
        value = 0.0
        for k in range(starts[element], starts[element + _u(1)]):
            value += angular.factors[k] * weights[angular.factor_weights[k]]
        angular.values[element] = value


@njit(no_cpython_wrapper=True, _nrt=False)
def _mix(mixed: Array, waves: Array, first: int, low: int, high: int, angular: Angular) -> None:
    """The angular part of the derivative's term."""
    sources, values = angular.sources, angular.values
    for lane in range(BUNDLE):
        term = angular.waves[first + lane, 2]
        begin, end = angular.terms[term, 0], angular.terms[term, 1]
        for at in range(low, high, BLOCK):
            part = zeros_like(waves, _WIDTH)
            for element in range(begin, end):
                part += load(waves, sources[element] + at, _WIDTH) * values[element]
            store(mixed, lane * waves.shape[1] + at, part)


@njit(no_cpython_wrapper=True, _nrt=False)
def _add_profiles(
    out: Array, waves: Array, derived: Array, first: int, low: int, high: int, angular: Angular
) -> None:
    stride, terms, sources, values = waves.shape[1], angular.terms, angular.sources, angular.values
    for lane in range(BUNDLE):
        wave, target = _u(first + lane), (first + lane) * stride
        real, imaginary, end = (
            angular.waves[wave, 0],
            angular.waves[wave, 1],
            angular.waves[wave, 2],
        )
        for at in range(low, high, BLOCK):
            prefetch(out, target + at + BUNDLE * stride, BLOCK)
            prefetch(waves, target + at + LANES * stride, BLOCK)
            part = load(derived, lane * stride + at, _WIDTH)
            part = _with_terms(
                part, waves, at, imaginary, end, terms, sources, values, angular.profiles
            )
            part = _with_terms(
                times_i(part), waves, at, real, imaginary, terms, sources, values, angular.profiles
            )
            store(out, target + at, part)


@njit(inline="always")
def _with_terms(
    result: Any,
    waves: Array,
    at: int,
    begin: int,
    end: int,
    terms: Array,
    sources: Array,
    values: Array,
    profiles: Array,
) -> Any:
    for term in range(begin, end):
        if terms[term, 3] <= _u(at) < terms[term, 4]:
            first = terms[term, 0]
            part = load(waves, sources[first] + at, _WIDTH) * values[first]
            for element in range(_u(first) + _u(1), _u(terms[term, 1])):
                part += load(waves, sources[element] + at, _WIDTH) * values[element]
            result += load(profiles, np.int64(terms[term, 2]) + 2 * at, _WIDTH) * part
    return result
