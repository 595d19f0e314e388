"""Which ionic state is which at the next geometry, and with what sign, from the Dyson orbitals."""

from dataclasses import dataclass

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.target.densities.record import Densities
from hacc_steps.target.hole_states.record import HoleStates, hole_orbitals
from hacc_steps.target.nuclei.record import DysonOrbitals
from hacc_steps.target.states.record import States

# What a state's own label counts for, beside overlaps of up to 1. It keeps avoided crossings
# adiabatic, and satellites in order, whose Dyson orbitals are all alike.
_LOYALTY = 0.4
# A state whose orbital overlaps less with its neighbour's has changed its character.
_SAME_CHARACTER = 0.7
# The Dyson orbitals of states with less strength are too faint to be judged.
_FAINT = 1e-2


@dataclass
class Track:
    names: dict[str, str]  # From a geometry's own labels to those of the first.
    signs: dict[str, float]  # By its own labels.
    changed: list[str]


def dyson_orbitals(
    states: States | HoleStates, densities: Densities | None = None
) -> DysonOrbitals:
    from pyscf import gto

    system, molecule = states.system, gto.loads(states.molecule)
    axes = np.array(system.axes)
    active = molecule.ao_rotation_matrix(axes) @ states.orbitals[:, system.core_orbitals :]
    molecule.set_geom_(molecule.atom_coords() @ axes, unit="bohr")
    physical = [n for n, level in enumerate(system.channel_level) if not system.ions[level].pseudo]
    components = system.symmetry.size(system.neutrals[0].species)
    dyson = densities.dyson if densities else hole_orbitals(system)
    return DysonOrbitals(
        molecule.dumps(),
        [system.channel_labels[n] for n in physical],
        system.channel_multiplet[physical].tolist(),
        active @ dyson[:components, physical].transpose(0, 2, 1),
    )


def _overlaps(first: DysonOrbitals, second: DysonOrbitals) -> Array:
    from pyscf import gto

    gaussians = gto.intor_cross("int1e_ovlp", gto.loads(first.molecule), gto.loads(second.molecule))
    pairs = zip(first.orbitals, second.orbitals, strict=False)
    return np.asarray(sum(a.T @ gaussians @ b for a, b in pairs))


def tracked(geometries: list[DysonOrbitals], neighbours: list[int], by_label: bool) -> list[Track]:
    """`neighbours[n]` is an earlier geometry near n. With `by_label`, states keep their rank."""
    from scipy.optimize import linear_sum_assignment

    first = geometries[0].labels
    tracks = [Track({each: each for each in first}, dict.fromkeys(first, 1.0), [])]
    strengths = [np.diag(_overlaps(each, each)) + 1e-12 for each in geometries]
    for index, here in enumerate(geometries[1:], 1):
        before, known = geometries[near := neighbours[index]], tracks[near]
        overlaps = _overlaps(before, here)
        likeness = abs(overlaps) / np.maximum.outer(strengths[near], strengths[index])
        cosines = overlaps / np.sqrt(np.outer(strengths[near], strengths[index]))
        is_namesake = np.equal.outer(before.labels, here.labels)
        rows, columns = linear_sum_assignment(likeness + _LOYALTY * is_namesake, maximize=True)
        if by_label:
            rows, columns = np.nonzero(is_namesake)
        track = Track({}, dict.fromkeys(here.labels, 1.0), [])
        for row, column in zip(rows, columns, strict=True):
            old, new = before.labels[row], here.labels[column]
            if by_label or is_namesake[row, column] or likeness[row, column] > _LOYALTY:
                track.names[new] = known.names[old]
                track.signs[new] = known.signs[old] * (-1 if overlaps[row, column] < 0 else 1)
                partners = np.equal(before.multiplets, before.multiplets[row])
                is_visible = min(strengths[near][row], strengths[index][column]) > _FAINT
                if is_visible and np.linalg.norm(cosines[partners, column]) < _SAME_CHARACTER:
                    track.changed.append(track.names[new])
        for label in [each for each in here.labels if each not in track.names]:
            name = label
            while name in track.names.values():
                name += "'"
            track.names[label] = name
        tracks.append(track)
    return tracks
