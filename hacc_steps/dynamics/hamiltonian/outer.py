"""The outer region: its radii, resolution and angular momenta, chosen from the field."""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from hacc_steps.base.numerics.linalg import smooth_step_down
from hacc_steps.base.numerics.radial import Absorber, RadialGrid, element_width
from hacc_steps.base.records import Array
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.numerics import Numerics
from hacc_steps.target.projection.record import InnerRegion

# In bohr: the least room for the ion's multipoles to fade, and what a default adds to make that gentle.
_FADING_ROOM, _GENTLE_ROOM = 4.0, 6.0
# Between the moving surface and whatever lies on either side of it.
_CLEARANCE = 1.0
# Slow electrons are sped up by the Coulomb field, and need no wider elements than this energy.
_LEAST_ENERGY = 0.8
# A narrow element keeps this share of the order, and gains this much more at the full width.
_ORDER_KEPT, _ORDER_GAINED, _LOWEST_ORDER = 0.4, 0.7, 4
# A moving surface reads the wave between the points, where it is less accurate than on them. In a
# weak field it stays within one element, which gets this many more orders.
_SURFACE_ORDERS = 3
# The absorber's functions decay at this share of the highest momentum: about as fast as a wave of
# half that momentum does under the default scaling.
_ABSORBER_DECAY = 0.2
# Along the complex path, the gauge phase exp(i A r) grows. Functions that decay more slowly than this
# times A let it amplify the wave in every half cycle. A range of 10 Up already gives as much.
_DECAY_PER_POTENTIAL = 0.44
# What a convergence study adds: a share of the radius, and a share of l plus one of each parity.
_MORE_RADIUS, _MORE_L, _BOTH_PARITIES = 0.3, 0.2, 2


@dataclass
class OuterRegion:
    boundaries: tuple[float, ...]  # Of the whole grid; complex scaling starts at the last.
    orders: tuple[int, ...]
    absorber: Absorber
    surface: float
    # Beyond this radius the electron feels the potential -charge / r alone.
    coupled_radius: float
    charge: int
    truncation: tuple[float, float] | None
    l_max: int
    m_max: int
    max_energy: float

    @property
    def grid(self) -> RadialGrid:
        return RadialGrid(self.boundaries, self.orders, self.absorber)

    @property
    def grid_to_surface(self) -> RadialGrid:
        elements = self.boundaries.index(self.surface)
        return RadialGrid(self.boundaries[: elements + 1], self.orders[:elements])

    @property
    def far_charge(self) -> int:
        return 0 if self.truncation else self.charge

    def coulomb_tail(self, r: Array) -> Array:
        return -self.charge / r * (smooth_step_down(r, *self.truncation) if self.truncation else 1)


def outer_region(
    inner: InnerRegion,
    charge: int,
    settings: Numerics,
    max_energy: float,
    radius: float,
    l_max: int,
    excursion: float = 0.0,
    potential: float = 0.0,
) -> OuterRegion:
    """The surface moves by up to `excursion`, and must stay between the potentials and the absorber.

    `potential` is the peak of the vector potential.
    """
    surface = _surface(inner, settings, radius, excursion)
    max_energy = settings.max_energy or max_energy
    width = outer_width(settings, max_energy, charge / inner.radius)
    boundaries = list(inner.boundaries)
    for stop in (surface, surface + excursion + _CLEARANCE)[: 1 + (excursion > 0)]:
        count = ceil((stop - boundaries[-1]) / width)
        boundaries += [*np.linspace(boundaries[-1], stop, count + 1)[1:-1].tolist(), stop]
    shares = _ORDER_KEPT + _ORDER_GAINED * np.diff(boundaries[len(inner.orders) :]) / width
    orders = np.clip(np.ceil(settings.order * shares), _LOWEST_ORDER, settings.order)
    if excursion:
        orders[boundaries.index(surface) - 1 - len(inner.orders)] += _SURFACE_ORDERS
    l_max = enlarged_l(settings, max(settings.l_max or l_max, inner.l_max))
    decay = _ABSORBER_DECAY * sqrt(2 * max(max_energy, _LEAST_ENERGY))
    decay = max(decay, _DECAY_PER_POTENTIAL * potential)
    return OuterRegion(
        boundaries=tuple(boundaries),
        orders=inner.orders + tuple(int(order) for order in orders),
        absorber=Absorber(settings.absorber_order, settings.scaling_angle, decay),
        surface=surface,
        coupled_radius=settings.truncation[1] if settings.truncation else surface - excursion,
        charge=charge,
        truncation=settings.truncation,
        l_max=l_max,
        m_max=l_max if settings.m_max is None else min(max(settings.m_max, inner.m_max), l_max),
        max_energy=max_energy,
    )


def outer_width(settings: Numerics, max_energy: float, attraction: float) -> float:
    """Of an element. `attraction` is the Coulomb energy where the outer region begins."""
    energy = max(max_energy, _LEAST_ENERGY) + attraction
    return element_width(energy, settings.order) / settings.refinement


def enlarged_l(settings: Numerics, l_max: int) -> int:
    return l_max + (_BOTH_PARITIES + int(_MORE_L * l_max)) * (settings.enlarged == "l_max")


def _surface(inner: InnerRegion, settings: Numerics, radius: float, excursion: float) -> float:
    truncation = settings.truncation
    if truncation and truncation[0] < inner.radius:
        raise InputError(
            f"numerics.truncation: must begin beyond the orbitals, at {inner.radius:g} bohr or more"
        )
    nearest = (truncation[1] if truncation else inner.radius + _FADING_ROOM) + excursion
    if settings.radius and settings.radius < nearest - 1e-9:
        raise InputError(
            f"numerics.radius: this target and field need at least {ceil(10 * nearest) / 10} bohr"
        )
    default = nearest + _CLEARANCE if truncation else max(radius, nearest + _GENTLE_ROOM)
    surface = settings.radius or float(ceil(default))
    return surface * (1 + _MORE_RADIUS * (settings.enlarged == "radius"))
