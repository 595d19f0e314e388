"""The default integrator beside the paper's adaptive RK4, with the highest energies removed."""

import time

import numba
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from benchmarks.common import Row, distance, pulse, stored
from hacc_steps.config.run import Run
from hacc_steps.numerics.records import Array
from hacc_steps.observables.joining import as_dataset
from hacc_steps.observables.spectrum import compute_spectrum
from hacc_steps.propagation.compute import DrivenAtom, propagate
from hacc_steps.propagation.integrators import RungeKutta

_CUTOFFS = (100, 150, 220, 330, 500)

# The indices of a set of functions, and the energies and right and left eigenvectors of H0 in it.
Modes = tuple[Array, Array, Array, Array]


def _modes(equation: DrivenAtom) -> list[Modes]:
    layout = equation.hamiltonian.layout
    positions = layout.on_grid(np.arange(layout.size))
    sets = [positions[w, layout.first[w] :] for w in np.flatnonzero(~layout.coupled)]
    sets += [
        np.concatenate(
            [
                np.arange(block.states.start, block.states.stop),
                positions[block.coupled_waves, layout.model.bridge :].ravel(),
            ]
        )
        for block in equation.hamiltonian.blocks
    ]
    # The sets do not couple, so one product gives a column of each.
    matrices = [np.zeros((len(each),) * 2, complex) for each in sets]
    for column in range(max(map(len, sets))):
        probe = np.zeros(layout.size, complex)
        probe[[each[column] for each in sets if column < len(each)]] = 1
        image = equation.hamiltonian(probe)
        for each, matrix in zip(sets, matrices, strict=True):
            matrix[:, column : column + 1] = image[each, None]
    found = [np.linalg.eig(matrix) for matrix in matrices]
    return [(i, e, v, np.linalg.inv(v)) for i, (e, v) in zip(sets, found, strict=True)]


class Filtered:
    """The equation within the eigenstates of H0 below a cutoff. It times the removal of the rest."""

    def __init__(self, equation: DrivenAtom, modes: list[Modes], cutoff: float) -> None:
        self.equation, self.seconds = equation, 0.0
        self.size, self.weights, self.solver = equation.size, equation.weights, equation.solver
        self._image = np.empty(equation.size, complex)
        self._high = [
            (indices, right[:, abs(energies) > cutoff].copy(), left[abs(energies) > cutoff])
            for indices, energies, right, left in modes
        ]

    def driven(self, weights: Array, vector: Array, out: Array) -> None:
        self.equation.driven(weights, vector, out)
        self.equation.stiff(vector, self._image)
        started = time.perf_counter()
        out += self._image
        for indices, right, left in self._high:
            out[indices] -= right @ (left @ out[indices])
        self.seconds += time.perf_counter() - started

    def stiff(self, vector: Array, out: Array) -> None:
        """It is part of `driven`, and `out` stays at its zeros."""


class Trial:
    """An integrator for `propagate`. Finding the eigenstates is never charged to RK4."""

    def __init__(self, modes: list[Modes], cutoff: float) -> None:
        self.modes, self.cutoff = modes, cutoff

    def __call__(self, equation: DrivenAtom, interval: float) -> RungeKutta:
        started = time.perf_counter()
        self.modes = self.modes or _modes(equation)
        self.filtered = Filtered(equation, self.modes, self.cutoff)
        self.preparation = time.perf_counter() - started
        return RungeKutta(self.filtered, interval)


def compare() -> list[Row]:
    """The cutoff rises until RK4 is as accurate as the default, at a tolerance that costs it no steps."""
    keys = {"target": "he", "pulse": pulse(400, 3e14, 1), "spectrum": {"theta": 5, "phi": 1}}
    (basis,) = stored(keys, "overlap")

    def timed(numerics: dict[str, float], trial: Trial | None = None) -> tuple[xr.Dataset, float]:
        run, started = Run.model_validate(keys | {"numerics": numerics}), time.perf_counter()
        propagation = propagate(basis, run, integrator=trial)
        seconds = time.perf_counter() - started - (trial.preparation if trial else 0)
        return as_dataset(compute_spectrum(basis, propagation, run)), seconds

    exact, modes = timed({"tolerance": 4e-6})[0], []
    numba.set_num_threads(1)
    with threadpool_limits(1, "blas"):
        spectrum, ours = timed({})
        wanted = distance(spectrum, exact)
        for cutoff in _CUTOFFS:
            spectrum, theirs = timed({"tolerance": 1e-3}, trial := Trial(modes, cutoff))
            modes, error = trial.modes, distance(spectrum, exact)
            print(cutoff, error, wanted, theirs, trial.filtered.seconds, ours, flush=True)
            if error <= wanted:
                break
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    name = f"RK4 below {cutoff} hartree over the default; He, 400 nm, 5 channels, `cycles: 1`"
    return [
        [name, f"{theirs / ours:.1f}, with L1 errors {error:.0e} and {wanted:.0e}", "10 or more"],
        [
            "The same, if removing the higher energies cost nothing",
            f"{(theirs - trial.filtered.seconds) / ours:.1f}",
            "",
        ],
    ]
