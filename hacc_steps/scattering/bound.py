"""Populations of the low bound states at the end of the pulse."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from hacc_steps.hamiltonian.discretisation import Discretisation, Sector
from hacc_steps.hamiltonian.field_free import FieldFree, Resolvent
from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.terms import term_name
from hacc_steps.propagation.record import Propagation

# States are listed up to this effective principal quantum number.
_HIGHEST_SHELL = 3.5
_SOUGHT = 6


def neutral_populations(layout: Layout, propagation: Propagation) -> tuple[Array, Array, Array]:
    """The name, energy and population of each multiplet."""
    model, system = layout.model, layout.model.system
    ceiling = model.thresholds.min() - system.residual_charge**2 / (2 * _HIGHEST_SHELL**2)
    rows = []
    for sector in dict.fromkeys(block.sector for block in layout.blocks):
        if not sector.states or (
            sector.waves.l.min() >= _HIGHEST_SHELL - 1 and sector.energies[0] > ceiling
        ):
            continue
        found, vectors = _lowest_states(model, sector)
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
        shares = (abs(np.array(finals) @ vectors) ** 2).sum(axis=0)
        name = term_name(system.symmetry, system.twice_spin, sector.species)
        rows += [
            (e, f"{i + 1} {name}", p)
            for i, (e, p) in enumerate(zip(found, shares, strict=True))
            if e < ceiling
        ]
    rows.sort()
    energies, names, populations = ([row[i] for row in rows] for i in range(3))
    return np.array(names, str), np.array(energies, float), np.array(populations, float)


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
