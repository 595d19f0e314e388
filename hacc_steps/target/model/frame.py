"""The body frame: the expansion centre at the origin, and symmetry elements on the axes."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.groups import (
    PointGroup,
    flip_signs,
    is_collinear,
    standard_operations,
    symmetrised,
)
from hacc_steps.base.symmetry.species import Symmetry
from hacc_steps.inputs.config.target import Target
from hacc_steps.inputs.molecules.geometry import Nucleus
from hacc_steps.inputs.molecules.heavy_atoms import cusp_charge
from hacc_steps.target.model.recipes import core_electrons
from hacc_steps.target.model.record import StatesModel

# Coordinates typed with four decimals still have their symmetry.
_TOLERANCE = 5e-4
# A nucleus this close to the centre is better placed on it.
_SNAP_DISTANCE = 0.1
# In bohr. A molecule that is distorted by less gets the model of the symmetric one.
_SLIGHT_DISTORTION = 0.03


@dataclass
class Frame:
    charges: Array
    # The charges that grids must resolve: less than the nucleus's under a core potential.
    cusps: Array
    positions: Array
    centre: Array
    axes: Array  # body = axes @ (geometry - centre)
    symmetry: Symmetry
    group: PointGroup


def images(charges: Array, positions: Array, flip: int) -> Array | None:
    """The nucleus on which each lands under a sign flip, if the flip is a symmetry."""
    distance = np.linalg.norm(positions[:, None] * flip_signs(flip) - positions, axis=2)
    distance[charges[:, None] != charges] = np.inf
    return distance.argmin(axis=1) if distance.min(axis=1).max() < _TOLERANCE else None


def body_frame(target: Target) -> Frame:
    return _frame(target.nuclei, tuple(core_electrons(target)), target.symmetry, target.centre)


def frame_of(model: StatesModel) -> Frame:
    return _frame(model.nuclei, tuple(model.core_electrons), model.symmetry, model.centre)


def without_group(frame: Frame) -> Frame:
    """For a frame without symmetry, in a field that splits what the nuclei make degenerate."""
    parts = frame.charges, frame.positions, np.eye(3), np.zeros(3)
    return replace(frame, group=PointGroup(frame.symmetry, np.eye(3)[None], *parts))


@lru_cache(maxsize=64)
def ideal_frame(nuclei: tuple[Nucleus, ...], replaced: tuple[int, ...]) -> Frame:
    """Without any slight distortion. Sizes are chosen for it, so that they change with no frame."""
    charges = np.array([nucleus[0] for nucleus in nuclei])
    positions = np.array([nucleus[1:] for nucleus in nuclei])
    ideal = symmetrised(charges, positions, _SLIGHT_DISTORTION)
    if abs(ideal - positions).max() > _TOLERANCE:
        nuclei = tuple((z, *xyz) for z, xyz in zip(charges.tolist(), ideal.tolist(), strict=True))
    return _frame(nuclei, replaced, True, None)


@lru_cache(maxsize=64)
def _frame(
    nuclei: tuple[Nucleus, ...],
    replaced: tuple[int, ...],
    has_symmetry: bool,
    stated_centre: tuple[float, float, float] | None,
) -> Frame:
    charges = np.array([nucleus[0] for nucleus in nuclei])
    cusps = np.array(list(map(cusp_charge, charges.tolist(), replaced)))
    positions = symmetrised(charges, np.array([nucleus[1:] for nucleus in nuclei]))

    def about(centre: Array) -> Frame:
        """Its group is that of the operations which leave this centre in place."""
        moved, axes, symmetry = _aligned(charges, positions - centre)
        operations = standard_operations(symmetry, charges, moved)
        group = PointGroup(symmetry, operations, charges, moved, np.eye(3), np.zeros(3))
        return Frame(charges, cusps, moved, centre, axes, symmetry, group)

    frame = standard = about(_default_centre(cusps, positions))
    centre = np.array(stated_centre) if stated_centre else standard.centre
    if not has_symmetry:
        none = Symmetry("none", ())
        frame = Frame(charges, cusps, positions - centre, centre, np.eye(3), none, standard.group)
    elif stated_centre:
        frame = about(centre)
    own_centre = np.round(_default_centre(cusps, frame.positions), 9) + 0.0
    group = replace(standard.group, axes=standard.axes @ frame.axes.T, centre=own_centre)
    return replace(frame, group=group)


def _aligned(charges: Array, positions: Array) -> tuple[Array, Array, Symmetry]:
    """The positions on the axes that have the most symmetry, those axes, and that symmetry."""
    radii = np.linalg.norm(positions, axis=1)
    if radii.max() < _TOLERANCE:
        return 0 * positions, np.eye(3), Symmetry("all", (1, 2, 4))
    axis = positions[radii.argmax()] / radii.max()
    if is_linear := is_collinear(positions, _TOLERANCE):
        sizes = abs(axis).round(6)  # Rounding errors must not decide a tie.
        axes = _completed(axis * np.sign(axis[sizes.argmax()]), np.eye(3)[sizes.argmin()])
    else:
        axes = max(_candidate_axes(positions), key=lambda a: _merit(charges, positions @ a.T))
    positions = positions @ axes.T
    flips = _flips(charges, positions)
    for flip in flips:
        positions = (positions + positions[images(charges, positions, flip)] * flip_signs(flip)) / 2
    symmetry = Symmetry("about_z" if is_linear else "none", flips)
    return np.round(positions, 10) + 0.0, axes, symmetry


def _default_centre(charges: Array, positions: Array) -> Array:
    # The l that a core needs grows as its charge times its distance, so heavy nuclei pull hard.
    centre = np.average(positions, axis=0, weights=charges**2)
    distances = np.linalg.norm(positions - centre, axis=1)
    return positions[distances.argmin()] if distances.min() < _SNAP_DISTANCE else centre


def _flips(charges: Array, positions: Array) -> tuple[int, ...]:
    """Independent sign flips that are symmetries, mirrors first."""
    generators, group = [], {0}
    for flip in (1, 2, 4, 3, 5, 6, 7):
        if flip not in group and images(charges, positions, flip) is not None:
            generators.append(flip)
            group |= {member ^ flip for member in group}
    return tuple(generators)


def _merit(charges: Array, positions: Array) -> tuple[int, bool, bool]:
    """The most symmetry; then, as Mulliken labels assume, a two-fold z axis and a plane in yz."""
    has_axis = images(charges, positions, 3) is not None
    is_in_yz = bool(abs(positions[:, 0]).max() < _TOLERANCE)
    return len(_flips(charges, positions)), has_axis, has_axis and is_in_yz


def _completed(z: Array, towards_x: Array) -> Array:
    z = z / np.linalg.norm(z)
    y = np.cross(z, towards_x)
    y /= np.linalg.norm(y)
    return np.array([np.cross(y, z), y, z])


def _candidate_axes(positions: Array) -> list[Array]:
    """Two-fold axes and mirror normals lie along sums, differences or normals of the nuclei."""
    vectors = list(positions)
    for a, b in combinations(positions, 2):
        vectors += [a + b, a - b, np.cross(a, b)]
    units: list[Array] = []
    for vector in vectors:
        if (norm := np.linalg.norm(vector)) > 0.05 and all(
            abs(vector @ known) / norm < 1 - 1e-9 for known in units
        ):
            units.append(vector / norm)
    candidates = [np.eye(3)]
    for z in units:
        partners = [x for x in units if abs(x @ z) < 1e-3] or [np.eye(3)[abs(z).argmin()]]
        candidates += [_completed(z, x) for x in partners]
    return candidates
