"""The outer region: its radii, resolution and angular momenta, chosen from the field."""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from hacc_steps.config.numerics import Numerics
from hacc_steps.errors import InputError
from hacc_steps.numerics.linalg import smooth_step_down
from hacc_steps.numerics.radial import Absorber, RadialGrid, element_width
from hacc_steps.numerics.records import Array
from hacc_steps.projection.record import InnerRegion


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
) -> OuterRegion:
    """The surface moves by up to `excursion`, and must stay between the potentials and the absorber."""
    if settings.truncation and settings.truncation[0] < inner.radius:
        raise InputError(
            f"numerics.truncation: must begin beyond the orbitals, at {inner.radius:g} bohr or more"
        )
    nearest = (settings.truncation[1] if settings.truncation else inner.radius + 4) + excursion
    if settings.radius and settings.radius < nearest - 1e-9:
        raise InputError(
            f"numerics.radius: this target and field need at least {nearest + 0.05:.1f} bohr"
        )
    surface = settings.radius or float(
        ceil(nearest + 1 if settings.truncation else max(radius, nearest + 6))
    )
    surface *= 1.3 if settings.enlarged == "radius" else 1
    max_energy = settings.max_energy or max_energy
    # Slow electrons are sped up by the Coulomb field, and need no wider elements than these.
    width = (
        element_width(max(max_energy, 0.8) + charge / inner.radius, settings.order)
        / settings.refinement
    )
    boundaries = list(inner.boundaries)
    for stop in (surface, surface + excursion + 1)[: 1 + (excursion > 0)]:
        count = ceil((stop - boundaries[-1]) / width)
        boundaries += [*np.linspace(boundaries[-1], stop, count + 1)[1:-1].tolist(), stop]
    widths = np.diff(boundaries[len(inner.orders) :])
    orders = np.clip(np.ceil(settings.order * (0.4 + 0.7 * widths / width)), 4, settings.order)
    l_max = max(settings.l_max or l_max, inner.l_max)
    l_max += 2 + l_max // 5 if settings.enlarged == "l_max" else 0
    return OuterRegion(
        boundaries=tuple(boundaries),
        orders=inner.orders + tuple(int(order) for order in orders),
        absorber=Absorber(
            settings.absorber_order, settings.scaling_angle, 0.2 * sqrt(2 * max(max_energy, 0.8))
        ),
        surface=surface,
        coupled_radius=settings.truncation[1] if settings.truncation else surface - excursion,
        charge=charge,
        truncation=settings.truncation,
        l_max=l_max,
        m_max=l_max if settings.m_max is None else min(max(settings.m_max, inner.m_max), l_max),
        max_energy=max_energy,
    )
