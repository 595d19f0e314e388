"""What antisymmetry adds to a one-electron operator on the grid.

With c, o and y the `inner`, `subtracted` and `dyson` coefficients of the overlap stage, and g those
of the grid,

    <O> = g (O + O_ion) g  +  y O y + y O g + g O y - o O_ion o + c (O_inner - S O S) c.

All but the first term are due to antisymmetry, and form a sparse matrix on the work vector of `Expansion`.
"""

import numpy as np
from scipy import sparse

from hacc_steps.base.numerics.harmonics import flat_index, without_noise
from hacc_steps.dynamics.hamiltonian.angular_matrices import NEGLIGIBLE
from hacc_steps.dynamics.hamiltonian.components import Component
from hacc_steps.dynamics.hamiltonian.expansion import Expansion
from hacc_steps.dynamics.hamiltonian.kernels.runs import Runs, in_runs


def antisymmetry_runs(expansion: Expansion, components: list[Component]) -> Runs:
    matrices = [antisymmetry_matrix(expansion, each) for each in components]
    for each in matrices:
        each.resize((expansion.size,) * 2)
    return in_runs(matrices, [each.factor for each in components])


def antisymmetry_matrix(expansion: Expansion, component: Component) -> sparse.csr_array:
    """Without the component's factor."""
    model, inner, weights = expansion.layout.model, expansion.inner, component.weights
    stored, system, overlap = model.basis.operators, model.system, expansion.overlap
    used = np.flatnonzero((weights != 0)[stored.inner_position[0]])
    index, row, column = stored.inner_position[:, used]
    values = stored.inner_value[used] * weights[index]
    whole = sparse.csr_array((values, (row, column)), shape=(inner.shape[0],) * 2)
    orbitals = inner[: system.channels * system.orbitals]
    ion = without_noise(np.tensordot(weights, stored.ion, 1))
    ion = orbitals.T @ sparse.kron(ion, sparse.eye_array(system.orbitals)) @ orbitals
    among = without_noise(np.tensordot(weights, stored.orbital, 1))
    among = orbitals.T @ sparse.kron(sparse.eye_array(system.channels), among) @ orbitals
    cross = _grid_by_orbital(expansion, component, orbitals)
    blocks = [
        [inner.T @ whole @ inner - overlap @ among @ overlap, None, None, None],
        [None, -ion, None, None],
        [None, None, among, cross.T * (-1 if component.imaginary else 1)],
        [None, None, cross, None],
    ]
    return without_noise(sparse.block_array(blocks, format="csr"), NEGLIGIBLE)


def _grid_by_orbital(
    expansion: Expansion, component: Component, orbitals: sparse.csr_array
) -> sparse.csr_array:
    """[g, y], given the inner functions as [(channel, orbital), y]."""
    layout = expansion.layout
    model, channels = layout.model, layout.model.system.channels
    on_grid = np.tensordot(component.weights, model.basis.operators.on_grid, 1)
    on_grid = without_noise(on_grid.reshape(-1, model.system.orbitals), NEGLIGIBLE)
    rows = np.arange(channels)[:, None] * (model.adapted_l + 1) ** 2
    rows = rows + flat_index(model.basis.region.harmonics)
    waves = layout.low_products[rows.ravel()][:, np.flatnonzero(layout.coupled)]
    waves = sparse.kron(waves.T, sparse.eye_array(model.boundary_point), "csr")
    on_points = waves @ (sparse.kron(sparse.eye_array(channels), on_grid, "csr") @ orbitals)
    return on_points if expansion.is_whole else expansion.radial_matrix @ on_points
