"""The true point group of the nuclei, of which a `Symmetry` may use only a part.

The group tells which orbitals and states form one multiplet, and what it is called, whatever the
frame and the centre of the expansion are. A continuous group is stood in for by enough operations
to connect the partners of every multiplet.
"""

from dataclasses import dataclass

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.point_group import TOLERANCE, operations
from hacc_steps.base.symmetry.species import Symmetry
from hacc_steps.base.symmetry.terms import term_name

# Turns by multiples of 2 pi / 14 tell apart every |m| that Gaussians have.
_AXIAL_STEPS = 14
_GENERIC_TURNS = 8
_SAME = 1e-4


@dataclass(frozen=True, eq=False)
class PointGroup:
    """`operations` act in the standard frame: standard = axes @ (body - centre)."""

    symmetry: Symmetry  # All that the standard frame can use.
    operations: Array
    charges: Array
    positions: Array
    axes: Array
    centre: Array

    @property
    def in_body_frame(self) -> Array:
        return self.axes.T @ self.operations @ self.axes

    def exceeds(self, used: Symmetry) -> bool:
        if self.symmetry.rotations == "none":
            return len(self.operations) > 2 ** len(used.flips)
        return used != self.symmetry

    def term(self, twice_spin: int, characters: Array) -> tuple[str, int]:
        """The name of the multiplet with these characters, and its L or |M| if it has one."""
        size, rotations = round(characters[0]), self.symmetry.rotations
        if rotations == "none" and len(self.operations) > 2 ** len(self.symmetry.flips):
            return f"{twice_spin + 1}{_Mulliken(self, characters).name()}", 0
        if size == 1 and rotations != "all":
            signs = [
                self.character(np.diag(flip_signs(f)), characters) for f in self.symmetry.flips
            ]
            j, irrep = 0, sum((sign < 0) << bit for bit, sign in enumerate(signs))
        else:
            irrep = int(self.character(-np.eye(3), characters) < 0)
            j = size // 2 if rotations == "all" else _turns(characters[1], _AXIAL_STEPS)
        return term_name(self.symmetry, twice_spin, (j, irrep)), j

    def character(self, operation: Array, characters: Array) -> float:
        """Zero if the group lacks the operation."""
        return float(characters @ (abs(self.operations - operation).max(axis=(1, 2)) < _SAME))


def flip_signs(flip: int) -> Array:
    return np.array([-1.0 if flip >> axis & 1 else 1.0 for axis in range(3)])


def is_collinear(positions: Array, tolerance: float) -> bool:
    radii = np.linalg.norm(positions, axis=1)
    crossed = np.linalg.norm(np.cross(positions, positions[radii.argmax()]), axis=1)
    return bool(crossed.max() <= tolerance * radii.max())


def symmetrised(charges: Array, positions: Array, tolerance: float = TOLERANCE) -> Array:
    """The nearest geometry that has exactly the symmetry which this one has within the tolerance."""
    centre = np.average(positions, axis=0, weights=charges)
    positions = positions - centre
    if is_collinear(positions, tolerance):
        axis = np.linalg.svd(positions, full_matrices=False)[2][0]
        along = positions @ axis
        opposite = abs(along[:, None] + along) + (charges[:, None] != charges)
        if opposite.min(axis=1).max() < tolerance:
            along = (along - along[opposite.argmin(axis=1)]) / 2
        return centre + np.outer(along, axis)
    # A distortion near the tolerance passes some operations and not their products.
    while not _is_closed(found := operations(charges, positions, tolerance)):
        tolerance /= 2
    images = [landing(positions, each) for each in found]
    for _ in range(20):
        found = np.array([_fitted(positions, *each) for each in zip(images, found, strict=True)])
        positions = np.mean([positions[i] @ each for i, each in zip(images, found, strict=True)], 0)
    return centre + positions


def landing(positions: Array, operation: Array) -> Array:
    """The nucleus nearest to the image of each."""
    return np.linalg.norm((positions @ operation.T)[:, None] - positions, axis=2).argmin(axis=1)


def _is_closed(found: Array) -> bool:
    products = (found[:, None] @ found).reshape(-1, 9)
    return bool((products @ found.reshape(-1, 9).T).max(axis=1).min() > 2.99)


def _fitted(positions: Array, images: Array, guess: Array) -> Array:
    """The guess settles the direction normal to a planar molecule, which the nuclei leave open."""
    moments = positions[images].T @ positions
    left, _, right = np.linalg.svd(moments + 1e-3 * abs(moments).max() * guess)
    return left @ right


def standard_operations(symmetry: Symmetry, charges: Array, positions: Array) -> Array:
    """The identity comes first, and for a linear molecule the smallest turn second."""
    if symmetry.rotations == "none":
        return operations(charges, positions, 1e-6)
    if symmetry.rotations == "all":
        turns = np.linalg.qr(np.random.default_rng(0).normal(size=(_GENERIC_TURNS, 3, 3)))[0]
        return np.concatenate([[np.eye(3), -np.eye(3)], turns, turns.transpose(0, 2, 1)])
    angles = 2 * np.pi * np.arange(_AXIAL_STEPS) / _AXIAL_STEPS
    pairs = zip(np.cos(angles), np.sin(angles), strict=True)
    found = np.array([[[c, -s, 0], [s, c, 0], [0, 0, 1]] for c, s in pairs])
    for flip in symmetry.flips[1:]:
        found = np.concatenate([found, found * flip_signs(flip)])
    return found


def _turns(character: float, order: int) -> int:
    """k in character = 2 cos(2 pi k / order)."""
    return round(np.arccos(np.clip(character / 2, -1, 1)) * order / (2 * np.pi))


class _Mulliken:
    """The conventions of J. Chem. Phys. 23, 1997, for the groups that sign flips do not exhaust."""

    def __init__(self, group: PointGroup, characters: Array) -> None:
        self.group, self.characters, self.size = group, characters, round(characters[0])
        self.is_proper = np.linalg.det(group.operations) > 0
        traces = np.trace(group.operations, axis1=1, axis2=2)
        # Each operation is a turn by this angle, which if improper ends with a mirror across it.
        self.angles = np.arccos(np.clip((traces - np.where(self.is_proper, 1, -1)) / 2, -1, 1))
        self.parity = group.character(-np.eye(3), characters)

    def _with(self, order: int, proper: bool) -> Array:
        at_angle = abs(self.angles - 2 * np.pi / order * (order > 1)) < 1e-2
        return np.flatnonzero(at_angle & (self.is_proper == proper))

    def _axis(self, index: int) -> Array:
        sign = 1 if self.is_proper[index] else -1
        return np.linalg.svd(self.group.operations[index] - sign * np.eye(3))[2][-1]

    def name(self) -> str:
        letter = "AETGH"[self.size - 1]
        suffix = "gu"[self.parity < 0] if self.parity else ""
        if len(self._with(3, True)) <= 2:
            return self._axial(letter, suffix)
        deciding = [*self._with(5, True), *self._with(4, True), *self._with(4, False)]
        is_numbered = self.size == 3 or (self.size == 1 and len(self._with(5, True)) == 0)
        index = "12"[bool(self.characters[deciding[0]] < 0)] if deciding and is_numbered else ""
        return letter + index + suffix

    def _axial(self, letter: str, suffix: str) -> str:
        order = round(2 * np.pi / self.angles[self.is_proper & (self.angles > 1e-2)].min())
        principal = self._with(order, True)[0]
        if not self.parity and len(self._with(2 * order, False)):
            order, principal = 2 * order, self._with(2 * order, False)[0]
        axis = self._axis(principal)
        across = self.group.character(np.eye(3) - 2 * np.outer(axis, axis), self.characters)
        suffix = suffix or ("'" * (1 + (across < 0)) if across else "")
        if self.size > 1:
            return letter + str(_turns(self.characters[principal], order)) * (order > 4) + suffix
        return "AB"[bool(self.characters[principal] < 0)] + self._index(axis) + suffix

    def _index(self, axis: Array) -> str:
        """By the two-fold axes across the principal one, or else the mirrors along it.

        Of two classes of those, the one nearest to the nuclei counts.
        """
        charges, positions = self.group.charges, self.group.positions
        for candidates in (self._with(2, True), self._with(1, False)):
            if found := [i for i in candidates if abs(self._axis(i) @ axis) < 1e-2]:
                moves = positions @ self.group.operations[found] - positions
                nearest = found[int((np.linalg.norm(moves, axis=2) @ charges).argmin())]
                return "12"[bool(self.characters[nearest] < 0)]
        return ""
