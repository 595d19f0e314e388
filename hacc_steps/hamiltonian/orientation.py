"""How the lab's axes lie in the body frame."""

import numpy as np

from hacc_steps.config.run import Run
from hacc_steps.numerics.field import Field
from hacc_steps.numerics.records import Array
from hacc_steps.states.record import System


def euler_rotation(alpha: float, beta: float, gamma: float) -> Array:
    """Active z-y-z rotation: lab = rotation @ geometry."""

    def turn(angle: float, first: int, second: int) -> Array:
        matrix = np.eye(3)
        matrix[[first, second], [first, second]] = np.cos(angle)
        matrix[second, first], matrix[first, second] = np.sin(angle), -np.sin(angle)
        return matrix

    return turn(alpha, 0, 1) @ turn(beta, 2, 0) @ turn(gamma, 0, 1)


def geometry_to_lab(run: Run) -> Array:
    """With `angle`, the lab's z axis lies in the geometry's xz plane, towards +x."""
    return euler_rotation(*(run.orientation or (0.0, -run.angle[0] if run.angle else 0.0, 0.0)))


def direction_in_body(system: System, angle: float) -> Array:
    """The unit vector at this angle to the geometry's z axis, turned to use the most symmetry."""
    direction = np.array(system.axes) @ np.array([np.sin(angle), 0, np.cos(angle)])
    direction = _alignment(system, direction[None]) @ direction
    return np.where(abs(direction) > 1e-9, direction, 0)


def lab_to_body(system: System, run: Run) -> Array:
    rotation = np.array(system.axes) @ geometry_to_lab(run).T
    return _alignment(system, Field(run.pulse, rotation).directions) @ rotation


def _alignment(system: System, directions: Array) -> Array:
    """A symmetry of the target that brings a linear field onto z, or else into the xz plane."""
    if len(directions) > 1 or system.symmetry.rotations == "none":
        return np.eye(3)
    x, y, z = directions[0]
    azimuth = np.arctan2(y, x) if np.hypot(x, y) > 1e-9 else 0.0
    polar = np.arctan2(np.hypot(x, y), z) if system.symmetry.rotations == "all" else 0.0
    return euler_rotation(azimuth, polar, 0).T
