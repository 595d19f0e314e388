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

# In hartree. At 20 the error is 7e-3; at 150 or 220 it is no smaller than here, and RK4 is slower.
_CUTOFF = 100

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
    """An integrator for `propagate`. Finding the eigenstates is not charged to RK4."""

    def __call__(self, equation: DrivenAtom, interval: float) -> RungeKutta:
        started = time.perf_counter()
        self.filtered = Filtered(equation, _modes(equation), _CUTOFF)
        self.preparation = time.perf_counter() - started
        return RungeKutta(self.filtered, interval)


def compare() -> list[Row]:
    """Both get a tolerance at which their steps are as long as they stay stable."""
    keys = {"target": "he", "pulse": pulse(400, 3e14, 1), "spectrum": {"theta": 5, "phi": 1}}
    (basis,) = stored(keys, "overlap")

    def timed(numerics: dict[str, float], trial: Trial | None = None) -> tuple[xr.Dataset, float]:
        run, started = Run.model_validate(keys | {"numerics": numerics}), time.perf_counter()
        propagation = propagate(basis, run, integrator=trial)
        seconds = time.perf_counter() - started - (trial.preparation if trial else 0)
        return as_dataset(compute_spectrum(basis, propagation, run)), seconds

    exact, loose = timed({"tolerance": 1e-5})[0], {"tolerance": 1e-3}
    numba.set_num_threads(1)
    with threadpool_limits(1, "blas"):
        (default, ours), (explicit, theirs) = timed(loose), timed(loose, trial := Trial())
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    errors = " and ".join(f"{distance(each, exact):.0e}" for each in (explicit, default))
    name = f"RK4 below {_CUTOFF} hartree over the default; He, 400 nm, 5 channels, `cycles: 1`"
    free = (theirs - trial.filtered.seconds) / ours
    return [
        [name, f"{theirs / ours:.1f}, with L1 errors {errors}", "10 or more"],
        ["The same, if removing the higher energies cost nothing", f"{free:.1f}", ""],
    ]
