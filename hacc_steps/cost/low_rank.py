"""The costs of the stages with low-rank exchange, by their operations and their largest arrays."""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from hacc_steps.cost import sizes
from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize
from hacc_steps.target.model import ball_sizes

_DOUBLE, _SINGLE = 1 / 5e10, 1 / 1e11  # Seconds for each operation of a large product.
_BYTE = 1 / 5e9  # Seconds to read it, where a product has few columns.
_DIAGONALISED = 7 * _DOUBLE  # For the cube of a matrix's size.
# Fitting functions on an atom up to He, Ne, Ar and beyond.
_ROWS, _FITTED = (2, 10, 18), (18, 77, 113, 200)
# The smallest exponent of a Gaussian: from nitrogen to neon, and otherwise.
_TIGHT, _USUAL = 0.2, 0.11
_SCF_STEPS, _POINTS_PER_ATOM, _STEPS_PER_ENERGY = 14, 3e4, 30


@dataclass
class Sizes:
    gaussians: float
    fitted: float
    occupied: float
    holes: float
    irreps: int
    functions: float  # Of the ball.
    harmonics: float
    smooth_points: float

    @property
    def pairs(self) -> float:
        """Of one irrep."""
        return self.holes * (self.gaussians - self.occupied) / self.irreps

    @property
    def states(self) -> float:
        return self.functions + self.gaussians

    @property
    def reached(self) -> int:
        return min(self.irreps, 3)

    @property
    def stored_bytes(self) -> float:
        products = self.states * self.holes * self.fitted / self.irreps
        direct = self.smooth_points * self.holes**2
        return 4 * (products + direct + self.states**2 / self.irreps + self.reached * self.pairs**2)


def _sizes(size: TargetSize) -> Sizes:
    model, charges = size.model, size.frame.charges
    exponents = np.where((charges > 6) & (charges < 11), _TIGHT, _USUAL)
    radius, l_max, cut = ball_sizes.sizes(
        model.grid, size.frame.positions, exponents, model.static_field
    )
    l, phase = np.arange(l_max + 1), sqrt(2 * cut) * radius
    return Sizes(
        gaussians=size.chemistry.gaussians,
        fitted=float(np.take(_FITTED, np.searchsorted(_ROWS, charges)).sum()),
        occupied=model.electrons / 2,
        holes=model.channels.ionic_states or model.valence_orbitals,
        irreps=size.irreps,
        functions=float((2 * l + 1) @ (np.maximum(phase / pi - 0.45 * l, 0) + 1.5)),
        harmonics=(l_max + 1) ** 2,
        smooth_points=(0.65 * phase + 5) * (2.5 * l_max + 2) ** 2 / 2,
    )


def _hartree_fock(own: Sizes, gaussians: float) -> Cost:
    triples = own.fitted * gaussians**2
    return Cost(20 * triples, triples * (1e-7 + 4 * _SCF_STEPS * own.occupied * _DOUBLE))


def hole_states(size: TargetSize) -> Cost:
    one = _one_reference(size)
    return Cost(1.3 * one.bytes, 2 * one.seconds) if any(size.model.static_field) else one


def _one_reference(size: TargetSize) -> Cost:
    own, model = _sizes(size), size.model
    transformed = Cost(0, 4 * own.fitted * own.gaussians**3 * _DOUBLE)
    total = _hartree_fock(own, own.gaussians) + transformed
    rings = 2 * _DIAGONALISED + 12 * _DOUBLE if model.propagator_basis else 0
    work = 4 * own.fitted * (own.holes * own.gaussians) ** 2 * _DOUBLE + rings * own.pairs**3
    pairs = Cost(80 * own.pairs**2, own.reached * work)
    if not (basis := model.propagator_basis):
        return total + pairs
    count = sizes.basis_size(model.changed(basis=basis), size.frame.charges.tolist())[0]
    holes = model.valence_orbitals
    work = holes * count**2 * (2 * own.fitted * count + 2 * holes**2 * count + 60 * holes**3)
    propagator = Cost(24 * (holes * count) ** 2 + 8 * count**3, work * _SINGLE)
    propagator += _hartree_fock(own, count) * (count != own.gaussians)
    return total + Cost(max(pairs.bytes, propagator.bytes), pairs.seconds + propagator.seconds)


def low_rank(size: TargetSize) -> Cost:
    own, atoms = _sizes(size), len(size.model.nuclei)
    block, products = own.states / own.irreps, own.occupied * own.fitted / own.irreps
    points = (atoms * _POINTS_PER_ATOM + 2 * own.smooth_points) / own.irreps
    on_points = points * (6000 * own.states * _DOUBLE + 1200 * own.occupied * own.fitted * _SINGLE)
    on_points += 0.2 * points * own.irreps * block * (block * _DOUBLE + products * _SINGLE)
    on_points += atoms * _POINTS_PER_ATOM * own.functions * 1e-8
    dense = own.irreps * block**2 * (1.5 * _DIAGONALISED * block + 4 * products * _SINGLE)
    counted = own.reached * own.pairs**2 * own.smooth_points * _SINGLE
    held = own.stored_bytes + 16 * own.states * products + 16 * own.irreps * block**2
    held += 48 * block**2 + 130 * own.functions * own.gaussians + 8 * own.fitted * own.gaussians**2
    return Cost(held + 8 * own.smooth_points * own.gaussians, on_points + dense + counted)


def solves(size: TargetSize, energies: float) -> Cost:
    own = _sizes(size)
    columns = 2 * (1 + 3 - own.reached)
    vector = 8 * columns * own.states * own.holes
    step = 2 * own.stored_bytes * _BYTE + 2 * _STEPS_PER_ENERGY * vector * _BYTE
    step += (
        vector * (own.states / own.irreps + 4 * own.harmonics) * _SINGLE * own.reached / own.irreps
    )
    setup = 3 * own.holes * own.reached * own.states * own.harmonics**2 / own.irreps**3 * _DOUBLE
    held = 2 * own.stored_bytes + 5 * _STEPS_PER_ENERGY * vector
    held += 500 * energies * own.holes * own.harmonics
    return Cost(held, energies * (setup + _STEPS_PER_ENERGY * step) + 20 * own.stored_bytes * _BYTE)
