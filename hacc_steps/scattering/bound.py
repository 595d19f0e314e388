"""Populations of the low bound states at the end of the pulse."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from hacc_steps.hamiltonian.discretisation import Discretisation, Sector
from hacc_steps.hamiltonian.field_free import FieldFree, Resolvent
from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.numerics.records import Array, Table
from hacc_steps.numerics.terms import term_name
from hacc_steps.propagation.record import Propagation

# States are listed up to this effective principal quantum number.
_HIGHEST_SHELL = 3.5
_SOUGHT = 6


def add_neutral_populations(table: Table, layout: Layout, propagation: Propagation) -> None:
    model, system = layout.model, layout.model.system
    ceiling = model.thresholds.min() - system.residual_charge**2 / (2 * _HIGHEST_SHELL**2)
    rows = []
    for sector in dict.fromkeys(block.sector for block in layout.blocks):
        if not sector.states or (
            sector.waves.l.min() >= _HIGHEST_SHELL - 1 and sector.energies[0] > ceiling
        ):
            continue
        energies, vectors = _lowest_states(model, sector)
        finals = [
            np.concatenate(
                [
                    propagation.final_state[block.states],
                    layout.on_grid(propagation.final_state)[block.waves].ravel(),
                ]
            )
            for block in layout.blocks
            if block.sector is sector
        ]
        populations = (abs(np.array(finals) @ vectors) ** 2).sum(axis=0)
        name = term_name(system.symmetry, system.twice_spin, sector.species)
        rows += [
            (e, f"{i + 1} {name}", p)
            for i, (e, p) in enumerate(zip(energies, populations, strict=True))
            if e < ceiling
        ]
    rows.sort()
    table.add("neutral_state", "neutral_state", [row[1] for row in rows])
    table.add("neutral_energy", "neutral_state", [row[0] for row in rows], "hartree")
    table.add("neutral_population", "neutral_state", [row[2] for row in rows])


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
