"""What the projection stage hands on."""

from dataclasses import dataclass
from functools import cached_property

from hacc_steps.numerics.harmonics import harmonic_set
from hacc_steps.numerics.radial import RadialGrid
from hacc_steps.numerics.records import Array, labelled


@dataclass
class InnerRegion:
    """Exchange and the orbitals are confined to these radii and angular momenta."""

    boundaries: tuple[float, ...]
    orders: tuple[int, ...]
    gauge_radius: float
    l_max: int
    m_max: int

    @cached_property
    def grid(self) -> RadialGrid:
        return RadialGrid(self.boundaries, self.orders)

    @cached_property
    def harmonics(self) -> Array:
        return harmonic_set(self.l_max, self.m_max)

    @property
    def radius(self) -> float:
        return self.boundaries[-1]

    @property
    def points(self) -> int:
        """Those inside the boundary; the point on it belongs to the outer region."""
        return sum(self.orders) - 1


@dataclass
class Projection:
    region: InnerRegion
    used: dict[str, object]
    warnings: list[str]
    r: Array = labelled("r", "bohr")
    weight: Array = labelled("r", "bohr")
    lm: Array = labelled("harmonic lm_index")
    # sqrt(weight) r phi_lm(r), made orthonormal on the grid.
    orbitals: Array = labelled("harmonic r orbital")
    # The norm of each orbital that the expansion misses, before that.
    norm_defect: Array = labelled("orbital")
    # Kinetic and nuclear energy, applied to the orbitals.
    hamiltonian_on_grid: Array = labelled("inner_harmonic r orbital", "hartree")
    hamiltonian: Array = labelled("bra_orbital orbital", "hartree")
    operator: Array = labelled("operator")
    operators_on_grid: Array = labelled("operator inner_harmonic r orbital", "au")
    operators: Array = labelled("operator bra_orbital orbital", "au")
