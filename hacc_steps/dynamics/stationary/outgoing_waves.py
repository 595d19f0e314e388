"""The outgoing waves that the images of a state feed, in the length and the velocity form at once."""

import numpy as np
from scipy.linalg import block_diag

from hacc_steps.base.records import Array
from hacc_steps.dynamics.resolvent.box_solver import Sources
from hacc_steps.dynamics.resolvent.outgoing import Group, Outgoing
from hacc_steps.dynamics.stationary.many_waves import ManyWaves

ENERGY_STEP = 1e-6
_NO_SOURCE = 1e-10
# Of the largest singular value. Images and partners that differ by less share one solution.
_DEPENDENT = 1e-8


def outgoing_waves(
    outgoing: Outgoing, initial_energy: float, photons: Array, positions: Array, momenta: Array
) -> tuple[Array, Array]:
    """Amplitudes [image, photon energy, neighbour, wave], and what is absorbed, as [image, image, energy].

    The images are the `positions` and then the `momenta`. The second neighbour lies one `ENERGY_STEP`
    higher, and is for the positions' derivatives alone.
    """
    images = np.vstack([positions, momenta])
    energies = initial_energy + photons[:, None] + [0, ENERGY_STEP]
    numbers = np.arange(energies.size).reshape(energies.shape)
    result = np.zeros((len(images), energies.size, outgoing.layout.waves), complex)
    absorbed = np.zeros((len(images), len(images), len(photons)))
    slopes, order = outgoing.slopes(energies.ravel()), np.argsort(photons, kind="stable")
    by_group = zip(*(outgoing.sources(image) for image in images), strict=True)
    for group, parts in zip(outgoing.groups, by_group, strict=True):
        own = np.flatnonzero([abs(part.slices[0]).max() > _NO_SOURCE for part in parts])
        rows = order[(energies[order, 0] > group.threshold) | bool(group.blocks)]
        if not (len(own) and len(rows)):
            continue
        sources, partners = _joined([parts[i] for i in own]), group.waves.shape[1]
        flat = numbers[rows].ravel()
        where = energies.ravel()[flat] - group.threshold, outgoing.slopes_of(slopes, group, flat)
        if isinstance(group.solver, ManyWaves):
            is_length = (own < len(positions)).repeat(partners)
            values, lost = _iterated(group.solver, *where, sources, is_length, initial_energy)
            lost = lost.reshape(len(rows), *2 * (len(own), partners))
            absorbed[np.ix_(own, own, rows)] += np.einsum("eipjp->ije", lost)
        else:
            values = _direct(group, *where, sources)
        for i, columns in zip(own, np.split(values, len(own), axis=2), strict=True):
            result[i][flat[:, None, None], group.waves] = columns
    result *= outgoing.normalisation(energies.ravel())
    return result.reshape(len(images), *energies.shape, -1), absorbed


def _joined(parts: list[Sources]) -> Sources:
    slices = [np.concatenate(each, -1) for each in zip(*(p.slices for p in parts), strict=True)]
    cuts = [np.concatenate(each, -1) for each in zip(*(p.cuts for p in parts), strict=True)]
    return Sources(slices, cuts)


def _direct(group: Group, energies: Array, slopes: Array, sources: Sources) -> Array:
    batches = group.batches(energies, np.arange(len(energies)))
    solve = group.solver.on_surface
    return np.concatenate([solve(energies[each], slopes[each], sources, None) for each in batches])


def _iterated(
    solver: ManyWaves,
    energies: Array,
    slopes: Array,
    sources: Sources,
    is_length: Array,
    initial_energy: float,
) -> tuple[Array, Array]:
    """Symmetry makes many columns equal or zero, so each form is solved for a basis of its own."""
    whole = np.vstack([sources.slices[0], sources.cuts[0].reshape(-1, len(is_length))])
    lengths, velocities = (_row_space(whole[:, each]) for each in (is_length, ~is_length))
    mix = block_diag(lengths, velocities)
    values, lost = solver.solve(
        energies.reshape(-1, 2),
        slopes.reshape(-1, 2, slopes.shape[1]),
        sources.mapped(lambda part: part @ mix.conj().T),
        np.arange(len(mix)) < len(lengths),
        initial_energy,
    )
    return values.reshape(*slopes.shape, -1) @ mix, (mix.conj().T @ lost @ mix).real


def _row_space(matrix: Array) -> Array:
    _, values, rows = np.linalg.svd(matrix, full_matrices=False)
    return rows[values > _DEPENDENT * values.max(initial=0)]
