"""How large a basis a field needs."""

from math import ceil, sqrt

from hacc_steps.numerics.field import Field

SMALLEST_RADIUS = 60.0
# The phase, in radians, by which the quivering nucleus may perturb an electron at the surface.
_QUIVER_PHASE = 0.03


def default_l_max(field: Field, gauge_radius: float) -> int:
    """The quiver motion and the gauge phase both spread the electron over l."""
    potential, _, excursion = field.peaks
    return 6 + ceil(
        potential * (0.75 * excursion + 1.5 * gauge_radius) + 2 * sqrt(potential * excursion)
    )


def default_radius(field: Field, charge: int) -> float:
    """Far enough to hold the slowest electrons until the pulse ends, and to hide the quiver."""
    flight = (4.5 * max(charge, 1) * (0.62 * (field.stop - field.start)) ** 2) ** (1 / 3)
    quiver = sqrt(charge * field.peaks[2] / (field.lowest_frequency * _QUIVER_PHASE))
    return max(SMALLEST_RADIUS, flight + 15, quiver)
