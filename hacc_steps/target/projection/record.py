"""What the projection stage hands on."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hacc_steps.base.numerics.harmonics import harmonic_set
from hacc_steps.base.numerics.radial import RadialGrid
from hacc_steps.base.records import Array, labelled
from hacc_steps.target.states.record import Level

PER_OPERATOR = "atomic unit of each operator"


@dataclass
class InnerRegion:
    """Exchange and the orbitals are confined to these radii and angular momenta."""

    boundaries: tuple[float, ...]
    orders: tuple[int, ...]
    gauge_radius: float
    l_max: int
    m_max: int
    pseudo_l_max: int | None = None  # Where pseudo-states have fewer l.
    # The l_max of the lowest `Step`, if there are others. It limits the multipoles for them all.
    least_l_max: int | None = None

    def l_max_of(self, level: Level) -> int:
        return self.pseudo_l_max if level.pseudo and self.pseudo_l_max else self.l_max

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
class RadialBasis:
    """The radial functions of each l, as orthonormal combinations of the inner grid's points."""

    functions: Array = labelled("l r radial_function", "1", "radial functions, padded with zeros")
    counts: Array = labelled("l", "1", "number of radial functions")
    cut: float | None = None  # Their highest energy, unless they are the points themselves.

    @classmethod
    def whole(cls, region: InnerRegion) -> "RadialBasis":
        count = region.l_max + 1
        return cls(np.tile(np.eye(region.points), (count, 1, 1)), np.full(count, region.points))

    @cached_property
    def exists(self) -> Array:
        """False for the padding, as [l, function]."""
        return np.arange(self.functions.shape[2]) < self.counts[:, None]

    def of(self, l: int) -> Array:
        return self.functions[l, :, : self.counts[l]]

    def leading(self, counts: list[int], cut: float | None) -> "RadialBasis":
        """So many functions for each l, and none for any higher l."""
        part = RadialBasis(self.functions[: len(counts), :, : max(counts)], np.array(counts), cut)
        part.functions = part.functions * part.exists[:, None]
        return part

    def on(self, points: Array) -> "RadialBasis":
        """For values that vanish at all other points."""
        if len(points) == self.functions.shape[1]:
            return self
        return RadialBasis(self.functions[:, points], self.counts, self.cut or np.inf)

    def contract(self, l: Array, values: Array) -> Array:
        """[wave of these l, r, column] as [wave, padded function, column]."""
        return values if self.cut is None else self.functions[l].transpose(0, 2, 1) @ values

    def contract_matrix(self, row_l: Array, matrix: Array, column_l: Array) -> Array:
        """[(wave, r), (wave', r')] as [(wave, function), (wave', function')]."""
        for l in () if self.cut is None else (row_l, column_l):
            matrix = self.contract(l, matrix.reshape(len(l), -1, matrix.shape[1]))[self.exists[l]].T
        return matrix


@dataclass
class Step:
    """The part of the inner region that a run takes, whose electrons have up to this energy."""

    energy: float
    l_max: int
    pseudo_l_max: int
    wanted_l_max: int  # Above `l_max` where that had to be lowered to fit.
    radial_counts: list[int]
    radial_cut: float | None


@dataclass
class Projection:
    region: InnerRegion
    radial: RadialBasis
    used: dict[str, object]
    warnings: list[str]
    r: Array = labelled("r", "bohr", "radius")
    weight: Array = labelled("r", "bohr", "radial quadrature weight")
    lm: Array = labelled("harmonic lm_index", "1", "l and m of each harmonic")
    orbitals: Array = labelled(
        "harmonic r orbital", "1", "sqrt(weight) r phi_lm(r), made orthonormal on the grid"
    )
    norm_defect: Array = labelled("orbital", "1", "norm that the expansion misses")
    hamiltonian_on_grid: Array = labelled(
        "inner_harmonic r orbital", "hartree", "kinetic and nuclear energy, applied to the orbitals"
    )
    hamiltonian: Array = labelled("bra_orbital orbital", "hartree", "kinetic and nuclear energy")
    operator: Array = labelled("operator", "1", "name of the one-electron operator")
    operators_on_grid: Array = labelled(
        "operator inner_harmonic r orbital", PER_OPERATOR, "operators, applied to the orbitals"
    )
    operators: Array = labelled(
        "operator bra_orbital orbital", PER_OPERATOR, "operators between the orbitals"
    )
    # Core potentials are sums of projectors. The two Hamiltonians above include them.
    projectors: Array = labelled("inner_harmonic r projector", "1", "projectors of core potentials")
    projector_strength: Array = labelled("projector", "hartree", "factor of each projector")
    steps: list[Step] = field(default_factory=list)  # The last is the whole.
