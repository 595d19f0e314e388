"""A one-electron operator between the waves, where the electron and the ion are distinguishable:

O + O_ion = sum over terms of (matrix between the waves) x (radial profile, or derivative).
"""

import numpy as np
from scipy import sparse

from hacc_steps.base.numerics.harmonics import flat_index, without_noise
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.closed_channels import polarisability, second_order
from hacc_steps.dynamics.hamiltonian.components import Component
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation
from hacc_steps.dynamics.hamiltonian.layout import Layout
from hacc_steps.target.projection.operators import operator_terms, radial_profiles, vector_weights

NEGLIGIBLE = 1e-9
# The profile of the ion's part.
CONSTANT = "1"
_MULTIPOLES = "dipole", "quadrupole"
# In the terms of `closed_channels`: the coupling, the Stark shift, and the induced dipole.
_FADED, _DRESSED, _INDUCED = "g ", "1-g^2", "(1-g^2) dipole"

Matrices = dict[str, sparse.csr_array]


def profiles(model: Discretisation) -> dict[str, Array]:
    """By the names that the matrices have."""
    found = radial_profiles(model.grid, model.basis.region.gauge_radius)
    found |= dict(zip(_MULTIPOLES, model.multipole_profiles(model.grid), strict=True))
    if model.closed.fading:
        g = model.closed.coupling(model.grid.points)
        found |= {_FADED + name: g * found[name] for name in (CONSTANT, *_MULTIPOLES)}
        found |= {_DRESSED: 1 - g**2, _INDUCED: (1 - g**2) * found[_MULTIPOLES[0]]}
    return found


def angular_matrices(layout: Layout, component: Component) -> Matrices:
    """By radial profile."""
    waves = _Waves(layout)
    if component.stark:
        return _stark_shift(waves, *component.stark)
    weights = component.weights_about(layout.axes)
    electron: Matrices = {}
    for index in np.flatnonzero(weights):
        for term in operator_terms(int(index), layout.l_max):
            electron[term.profile] = electron.get(term.profile, 0) + weights[index] * term.angular
    found = {CONSTANT: waves.of_ion(component.weights)}
    found |= {name: waves.of_electron(matrix) for name, matrix in electron.items()}
    if not layout.closed.any():
        return found
    if component.polarises:
        found[_INDUCED] = _through_closed(layout, found[CONSTANT], _multipole(layout, 0))
    return found | _faded(layout, CONSTANT, found[CONSTANT])


def multipole_matrices(layout: Layout) -> Matrices:
    """The ion's long-range potential."""
    found: Matrices = {}
    for order, name in enumerate(_MULTIPOLES):
        matrix = _multipole(layout, order)
        found |= _faded(layout, name, matrix) if layout.closed.any() else {name: matrix}
    return found


class _Waves:
    """Takes operators on the plain products of channels and harmonics to the waves."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self._channels = layout, layout.model.system.channels
        self._harmonics = np.unique(flat_index(layout.entries[:, 1:]))
        rows = np.arange(self._channels)[:, None] * (layout.l_max + 1) ** 2 + self._harmonics
        self._products = layout.products[rows.ravel()]

    def of_ion(self, weights: Array) -> sparse.csr_array:
        ion = np.tensordot(weights, self.layout.model.basis.operators.ion, 1)
        return self.of_channels(ion)

    def of_channels(self, matrix: Array) -> sparse.csr_array:
        return self._between(without_noise(matrix), sparse.eye_array(len(self._harmonics)))

    def of_electron(self, matrix: sparse.csr_array) -> sparse.csr_array:
        own = matrix[self._harmonics][:, self._harmonics]
        return self._between(sparse.eye_array(self._channels), own)

    def _between(self, ion: sparse.sparray, electron: sparse.sparray) -> sparse.csr_array:
        plain = sparse.kron(ion, electron, "csr")
        return without_noise(self._products.T @ (plain @ self._products), NEGLIGIBLE)


def _multipole(layout: Layout, order: int) -> sparse.csr_array:
    waves = np.flatnonzero(layout.coupled)
    blocks = [sparse.coo_array(block.sector.multipoles[order]) for block in layout.blocks]
    matrix = sparse.block_diag(blocks, format="coo")
    places = waves[matrix.row], waves[matrix.col]
    return sparse.csr_array((matrix.data, places), (layout.waves,) * 2)


def _faded(layout: Layout, name: str, matrix: sparse.csr_array) -> Matrices:
    """Only the part among the open channels keeps its profile."""
    onto_open = sparse.diags_array(~layout.closed * 1.0)
    kept = sparse.csr_array(onto_open @ matrix @ onto_open)
    return {name: kept, _FADED + name: without_noise(matrix - kept, NEGLIGIBLE)}


def _through_closed(
    layout: Layout, first: sparse.csr_array, second: sparse.csr_array
) -> sparse.csr_array:
    model, couplings, mixings = layout.model, [], []
    energies = model.thresholds[layout.level]
    for each in (first.tocoo(), second.tocoo()):
        own = layout.closed[each.row] & ~layout.closed[each.col]
        row, column, values = each.row[own], each.col[own], each.data[own]
        mixing = values * model.closed.inverse_gaps(energies[row] - energies[column])
        couplings.append(sparse.csr_array((values, (row, column)), each.shape))
        mixings.append(sparse.csr_array((mixing, (row, column)), each.shape))
    return without_noise(second_order(*couplings, *mixings), NEGLIGIBLE)


def _stark_shift(waves: _Waves, first: Array, second: Array) -> Matrices:
    """A wave whose l the closed channels lack has its whole shift at all radii."""
    layout, model = waves.layout, waves.layout.model
    whole = waves.of_channels(-polarisability(model.basis, model.closed, first, second))
    dipoles = (waves.of_ion(vector_weights("length", each)) for each in (first, second))
    present = _through_closed(layout, *dipoles)
    return {CONSTANT: without_noise(whole - present, 1e-7), _DRESSED: present}
