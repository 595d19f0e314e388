"""The default integrator beside the paper's adaptive RK4, with the highest energies removed."""

import time
from functools import partial

import numba
import numpy as np
import xarray as xr
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.common import Row, distance, pulse, stored
from hacc_steps.base.machine.calls import Call
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.support import State
from hacc_steps.dynamics.propagation.compute import propagate
from hacc_steps.dynamics.propagation.equation import DrivenAtom
from hacc_steps.dynamics.propagation.integrators import RungeKutta
from hacc_steps.results.ensembles.grids import as_dataset
from hacc_steps.results.observables.registry import run_model
from hacc_steps.results.observables.spectrum import compute_spectrum

# In hartree. RK4's error jumps between these two. It is no faster at 20 or 35, nor better at 100.
_CUTOFFS = (60, 70)
_STEPS = (0.13, 0.18, 0.25, 0.35, 0.5, 0.7)
_NEGLIGIBLE = 1e-6
# The eigenstates are those of one basis, so both integrators keep all of it.
_WHOLE_BASIS = {"smallest_weight": 0}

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
                positions[block.coupled_waves, layout.model.boundary_point :].ravel(),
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
    return [(i, e, v.T, np.linalg.inv(v)) for i, (e, v) in zip(sets, found, strict=True)]


def _high_modes(modes: list[Modes], cutoff: float, size: int, side: int) -> sparse.csr_array:
    """As rows. They are local, so that their removal is much cheaper with sparse matrices."""
    parts = []
    for each in modes:
        rows = each[side][abs(each[1]) > cutoff]
        kept = sparse.csr_array(rows * (abs(rows) > _NEGLIGIBLE * abs(rows).max(1, keepdims=True)))
        parts.append(
            sparse.csr_array((kept.data, each[0][kept.indices], kept.indptr), (len(rows), size))
        )
    return sparse.vstack(parts, format="csr")


class Filtered:
    """The equation within the eigenstates of H0 below a cutoff. It times the removal of the rest."""

    def __init__(self, equation: DrivenAtom, modes: list[Modes], cutoff: float) -> None:
        self.equation, self.seconds = equation, 0.0
        self.stack, self.weights, self.solver = equation.stack, equation.weights, equation.solver
        self._image, size = equation.support.zeros(), equation.support.layout.size
        self._right = _high_modes(modes, cutoff, size, 2).T
        self._left = _high_modes(modes, cutoff, size, 3)

    def driven(self, weights: Array, state: State, out: State) -> list[Call]:
        return [*self.equation.driven(weights, state, out), partial(self._filter, state, out)]

    def _filter(self, state: State, out: State) -> None:
        self.equation.stiff(state, self._image)
        started = time.perf_counter()
        support = self.equation.support
        slope = support.unpack(out) + support.unpack(self._image)
        out.assign(support.pack(slope - self._right @ (self._left @ slope)))
        self.seconds += time.perf_counter() - started

    def stiff(self, state: State, out: State) -> None:
        """It is part of `driven`."""
        for part in out:
            part[:] = 0


class Trial:
    """An integrator for `propagate`. Finding the eigenstates is not charged to RK4."""

    def __init__(self, cutoff: float) -> None:
        self.cutoff = cutoff

    def __call__(self, equation: DrivenAtom, interval: float) -> RungeKutta:
        started = time.perf_counter()
        self.filtered = Filtered(equation, _modes(equation), self.cutoff)
        self.preparation = time.perf_counter() - started
        return RungeKutta(self.filtered, interval)


def compare() -> list[Row]:
    """RK4's steps are as long as they stay stable, and its cutoff sets its error.

    The default scheme's time at that error is interpolated between runs with fixed steps. Errors
    are those of the step alone, against a far shorter one.
    """
    keys = {"target": "he", "pulse": pulse(400, 3e14), "spectrum": {"theta": 5, "phi": 1}}
    (basis,) = stored(keys, "overlap")

    def timed(numerics: dict[str, object], trial: Trial | None = None) -> tuple[float, xr.Dataset]:
        run, started = (
            run_model().model_validate(keys | {"numerics": numerics | _WHOLE_BASIS}),
            time.perf_counter(),
        )
        propagation = propagate(basis, run, integrator=trial)
        seconds = time.perf_counter() - started - (trial.preparation if trial else 0)
        return seconds, as_dataset(compute_spectrum(basis, propagation, run))

    numba.set_num_threads(1)
    with threadpool_limits(1, "blas"):
        exact = timed({"tolerance": 3e-6})[1]
        ours = [timed({"tolerance": 0.1, "time_step": f"{step} au"}) for step in _STEPS]
        trials = [Trial(cutoff) for cutoff in _CUTOFFS]
        theirs = [timed({"tolerance": 1e-3}, trial) for trial in trials]
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    curve, rows = np.log([(distance(result, exact), seconds) for seconds, result in ours]).T, []
    for trial, (seconds, result) in zip(trials, theirs, strict=True):
        error = distance(result, exact)
        own = np.exp(np.interp(np.log(error), *curve, left=np.nan, right=np.nan))
        rows.append(
            [
                f"He, 400 nm, 5 channels: RK4 below {trial.cutoff} hartree over the default",
                f"{seconds / own:.1f} ({seconds:.0f} s and {own:.1f} s) at an L1 error of {error:.0e};"
                f" {(seconds - trial.filtered.seconds) / own:.1f} if the cutoff cost nothing",
            ]
        )
    return rows
