"""The low bound multiplets of H0, whose populations a result lists."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from hacc_steps.hamiltonian.discretisation import Discretisation, Sector
from hacc_steps.hamiltonian.field_free import FieldFree, Resolvent
from hacc_steps.hamiltonian.layout import Block, Layout
from hacc_steps.numerics.records import Array

# States are listed up to this effective principal quantum number.
_HIGHEST_SHELL = 3.5
_SOUGHT = 6


@dataclass
class BoundMultiplet:
    energy: float
    name: str
    blocks: list[Block]  # Of the partners that the layout has.
    vector: Array  # Within one of them.

    def states(self, layout: Layout) -> Array:
        """[partner, function]."""
        found = np.zeros((len(self.blocks), layout.size), complex)
        for state, block in zip(found, self.blocks, strict=True):
            inner = len(block.sector.energies)
            state[block.states] = self.vector[:inner]
            layout.on_grid(state)[block.waves] = self.vector[inner:].reshape(-1, layout.points)
        return found


def bound_multiplets(layout: Layout) -> list[BoundMultiplet]:
    """By rising energy."""
    model, system = layout.model, layout.model.system
    ceiling = model.thresholds.min() - system.residual_charge**2 / (2 * _HIGHEST_SHELL**2)
    found = []
    for sector in dict.fromkeys(block.sector for block in layout.blocks):
        if not sector.states or (
            sector.waves.l.min() >= _HIGHEST_SHELL - 1 and sector.energies[0] > ceiling
        ):
            continue
        energies, vectors = _lowest_states(model, sector)
        blocks = [block for block in layout.blocks if block.sector is sector]
        term = system.term(sector.species)
        found += [
            BoundMultiplet(float(energy), f"{i + 1} {term}", blocks, vectors[:, i])
            for i, energy in enumerate(energies)
            if energy < ceiling
        ]
    # Noise must not decide the order of a hydrogenic shell.
    return sorted(found, key=lambda each: (round(each.energy, 4), each.name))


def _lowest_states(model: Discretisation, sector: Sector) -> tuple[Array, Array]:
    """The ion's multipoles are left out beyond the inner region, where these states are faint."""
    alone = Layout(model, [(sector.species, 0)])
    shift = min(sector.energies[0], model.thresholds.min() - 0.1) - 0.05
    resolvent = Resolvent(FieldFree(alone), shift - model.basis.ground_energy)

    def solve(vector: Array) -> Array:
        vector = vector.astype(complex)
        alone.on_grid(vector)[np.arange(alone.points) < alone.first[:, None]] = 0
        resolvent.solve(vector)
        return vector

    start = solve(np.cos(np.arange(alone.size)))
    values, vectors = eigs(
        LinearOperator((alone.size,) * 2, solve, dtype=complex), _SOUGHT, v0=start, ncv=40, tol=1e-4
    )
    energies = (shift - 1 / values).real
    order = np.argsort(energies)
    return energies[order], (vectors / np.sqrt((vectors**2).sum(axis=0)))[:, order]
