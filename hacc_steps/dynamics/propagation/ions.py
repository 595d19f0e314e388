"""The ion that is left behind, which the field goes on driving."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation
from hacc_steps.dynamics.hamiltonian.laser import Laser

# The phase that a substep may span. The error of the fourth-order expansion is then about 1e-4 of it.
_PHASE_PER_SUBSTEP = 0.5
_TIMES_AT_ONCE = 256


def ion_evolution(
    model: Discretisation, laser: Laser, times: Array, origin: float
) -> Iterator[tuple[slice, Array]]:
    """U(last time, t) as [time, I, J] among the open channels, for one run of times after another.

    They go from the last to the first. Energies count from `origin`.
    """
    energies = model.system.channel_energies[model.open_channels] - origin
    interval, matrices = times[1] - times[0], laser.on_ion(model)
    substeps = ceil(
        interval * (np.ptp(energies) + laser.field.highest_frequency) / _PHASE_PER_SUBSTEP
    )
    gauss_points = (np.arange(substeps)[:, None] + 0.5 + np.array([-1, 1]) / np.sqrt(12)) / substeps
    later = np.eye(len(energies), dtype=complex)
    yield slice(len(times) - 1, None), later[None]
    for stop in range(len(times) - 1, 0, -_TIMES_AT_ONCE):
        own = slice(max(stop - _TIMES_AT_ONCE, 0), stop)
        weights = laser.weights(times[own, None, None] + interval * gauss_points)
        driven = np.tensordot(weights, matrices, 1)
        steps = _magnus_steps(driven + np.diag(energies), interval / substeps)
        whole = steps[:, 0]
        for substep in range(1, substeps):
            whole = steps[:, substep] @ whole
        for step in whole[::-1]:
            step[:] = later = later @ step
        yield own, whole


def _magnus_steps(hamiltonians: Array, step: float) -> Array:
    """Of fourth order, from [..., Gauss point, I, J]."""
    first, second = hamiltonians[..., 0, :, :], hamiltonians[..., 1, :, :]
    values, vectors = np.linalg.eigh(
        step / 2 * (first + second) + 1j * step**2 / np.sqrt(48) * (first @ second - second @ first)
    )
    return (vectors * np.exp(-1j * values)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)


def onto_final_ions(samples: Array, entries: Array, channels: Array, evolution: Array) -> None:
    """Project [time, 2, entry], in place, on the driven ionic states that end up field-free.

    The ions' own phases are removed with that. `channels` are those of the `evolution`.
    """
    column = np.unique(entries[:, 1] * (entries[:, 1] + 1) + entries[:, 2], return_inverse=True)[1]
    row = np.searchsorted(channels, entries[:, 0])
    table = np.zeros((len(samples), 2, len(channels), column.max() + 1), complex)
    table[:, :, row, column] = samples
    samples[:] = (evolution[:, None] @ table)[:, :, row, column]
