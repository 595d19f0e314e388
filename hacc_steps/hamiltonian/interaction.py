"""One-electron operators on the whole N-electron state, with weights that change in time.

On the grid an operator is the sum of its action on the ion and on the free electron, and both are
sparse. The eigenstates of the inner region are expanded to the grid for that. Antisymmetry adds a
thin border. With c, o and y the `inner`, `subtracted` and `dyson` coefficients of the overlap stage
and g the grid's,

    <O> = g (O + O_ion) g + y O y + y O g + g O y - o O_ion o + c (O_inner - S O S) c.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hacc_steps.hamiltonian import kernels
from hacc_steps.hamiltonian.expansion import Expansion
from hacc_steps.hamiltonian.waves import BUNDLE, apply_waves, by_bundle, row_groups
from hacc_steps.numerics.harmonics import flat_index, without_noise
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.simd import aligned
from hacc_steps.numerics.threads import share_out
from hacc_steps.projection import operators

_NEGLIGIBLE = 1e-9


@dataclass
class Component:
    """A Hermitian operator: these weights of `operators.NAMES`, times i if they are antisymmetric."""

    weights: Array
    imaginary: bool = False

    @property
    def factor(self) -> complex:
        return 1j if self.imaginary else 1.0


def vector_components(kind: str, directions: Array) -> list[Component]:
    return [
        Component(operators.vector_weights(kind, each), kind == "velocity") for each in directions
    ]


class Interaction:
    def __init__(
        self,
        expansion: Expansion,
        components: list[Component],
        multipoles: bool = False,
        mask: Array | float = 1.0,
    ) -> None:
        """With `multipoles`, the ion's long-range potential is added. `mask` scales the grid part."""
        self.expansion, self.components = expansion, components
        self._factors = np.array([component.factor for component in components], complex)
        self._source, self._result = expansion.work_vector(), expansion.work_vector()
        self._build_grid_part(multipoles, mask)
        self._build_border()

    def apply(self, weights: Array, vector: Array, out: Array) -> None:
        """out = (sum of weight * component, plus the multipoles) vector."""
        expansion, source, result = self.expansion, self._source, self._result
        expansion.expand(vector, source)
        apply_waves(out, result, source, weights, *self._grid)
        result[: expansion.border] = 0
        kernels.add_sparse(result, *self._border, self._factors * weights, source)
        expansion.contract(result, out)

    def __call__(self, weights: Array, vector: Array) -> Array:
        out = np.empty_like(vector)
        self.apply(np.array(weights, float), vector, out)
        return out

    def angular_matrices(self, component: Component) -> dict[str, sparse.csr_array]:
        """Between the waves, by radial profile."""
        layout = self.expansion.layout
        model, products = layout.model, layout.products
        channels = sparse.eye_array(model.system.channels)
        ion = without_noise(np.tensordot(component.weights, model.basis.operators.ion, 1))
        plain = {"1": sparse.kron(ion, sparse.eye_array((model.outer.l_max + 1) ** 2), "csr")}
        for index in np.flatnonzero(component.weights):
            for term in operators.operator_terms(int(index), model.outer.l_max):
                part = component.weights[index] * sparse.kron(channels, term.angular, "csr")
                plain[term.profile] = plain[term.profile] + part if term.profile in plain else part
        return {
            name: without_noise(products.T @ each @ products, _NEGLIGIBLE)
            for name, each in plain.items()
        }

    def _build_grid_part(self, multipoles: bool, mask: Array | float) -> None:
        layout, stride = self.expansion.layout, self.expansion.stride
        model, count = layout.model, len(self.components)
        gauge_radius = model.basis.region.gauge_radius
        radial = operators.radial_profiles(model.grid, gauge_radius)
        profiles: dict[object, Array] = {}
        # (profile, component, matrix); the constant part is the last component.
        entries: list[tuple[object, int, sparse.coo_array]] = []
        for index, component in enumerate(self.components):
            for name, matrix in self.angular_matrices(component).items():
                key = name if name == operators.DERIVATIVE else (name, component.imaginary)
                entries.append((key, index, matrix.tocoo()))
                if name != operators.DERIVATIVE:
                    profiles[key] = component.factor * radial[name] * mask
        for order, profile in enumerate(model.multipole_profiles(model.grid) if multipoles else []):
            waves = np.flatnonzero(layout.coupled)
            blocks = [sparse.coo_array(block.sector.multipoles[order]) for block in layout.blocks]
            matrix = sparse.block_diag(blocks, format="coo")
            profiles[order] = profile
            entries.append(
                (
                    order,
                    count,
                    sparse.coo_array(
                        (matrix.data, (waves[matrix.row], waves[matrix.col])), (layout.waves,) * 2
                    ),
                )
            )
        names = [*profiles, operators.DERIVATIVE]
        keys = [
            (m.row.astype(np.int64) * len(names) + names.index(name)) * layout.waves + m.col
            for name, _, m in entries
        ]
        distinct, inverse = np.unique(np.concatenate(keys), return_inverse=True)
        table = np.zeros((len(distinct), count + 1))
        owners = np.concatenate([np.full(m.nnz, index) for _, index, m in entries])
        np.add.at(table, (inverse, owners), np.concatenate([m.data for _, _, m in entries]))
        runs, columns = np.divmod(distinct, layout.waves)
        starts = np.searchsorted(
            runs, np.arange(layout.waves)[:, None] * len(names) + np.arange(len(names) + 1)
        )
        padded = np.pad(list(profiles.values()), ((0, 0), (0, stride - layout.points)))
        derivative = model.grid.derivative_beyond(gauge_radius)
        supports = [np.flatnonzero(each) for each in (*padded, abs(derivative).sum(axis=1))]
        spans = np.array([(each[0], each[-1] + 1) if len(each) else (0, 0) for each in supports])
        groups, band = row_groups(derivative)
        # A wave costs about as much as ten of its angular elements.
        shares = share_out(by_bundle(starts[:, -1] - starts[:, 0] + 10))
        scratch = aligned(np.zeros((len(shares), 2, BUNDLE * stride), complex))
        self._grid = (
            layout.first, layout.coupled, layout.points, starts, columns, table,
            aligned(padded.astype(complex)), spans, groups, band, shares, scratch,
        )  # fmt: skip

    def _build_border(self) -> None:
        matrices = [self._border_matrix(component) for component in self.components]
        size = self.expansion.size
        merged = sparse.vstack(matrices, format="csr")
        rows = np.flatnonzero(np.diff(merged.indptr).reshape(len(matrices), size).any(axis=0))
        merged = merged[(rows[:, None] + size * np.arange(len(matrices))).ravel()]
        runs = len(matrices) * np.arange(len(rows))[:, None] + np.arange(len(matrices) + 1)
        self._border = (
            rows,
            merged.indptr[runs].astype(np.int64),
            merged.indices.astype(np.uint32),
            merged.data,
            share_out(np.diff(merged.indptr[:: len(matrices)]) + 4 * len(matrices)),
        )

    def _border_matrix(self, component: Component) -> sparse.csr_array:
        layout, inner, stride = self.expansion.layout, self.expansion.inner, self.expansion.stride
        model, weights = layout.model, component.weights
        stored, system = model.basis.operators, model.system
        index, row, column = stored.inner_position
        whole = sparse.csr_array(
            (stored.inner_value * weights[index], (row, column)), shape=(inner.shape[0],) * 2
        )
        orbitals = inner[: system.channels * system.orbitals]
        channels = sparse.eye_array(system.channels)
        ion = sparse.kron(
            without_noise(np.tensordot(weights, stored.ion, 1)), sparse.eye_array(system.orbitals)
        )
        among = sparse.kron(channels, without_noise(np.tensordot(weights, stored.orbital, 1)))
        on_grid = np.tensordot(weights, stored.on_grid, 1)
        on_grid = np.pad(on_grid, ((0, 0), (0, stride - model.bridge), (0, 0)))
        on_grid = sparse.kron(
            channels, without_noise(on_grid.reshape(-1, system.orbitals), _NEGLIGIBLE), "csr"
        )
        harmonics = np.arange(system.channels)[:, None] * (model.outer.l_max + 1) ** 2 + flat_index(
            model.basis.region.harmonics
        )
        waves = sparse.kron(layout.products[harmonics.ravel()].T, sparse.eye_array(stride), "csr")
        cross = waves @ (on_grid @ orbitals)
        among, overlap = orbitals.T @ among @ orbitals, self.expansion.overlap
        padding = self.expansion.border - 3 * inner.shape[1]
        cross = sparse.vstack([sparse.csr_array((padding, cross.shape[1])), cross])
        blocks = [
            [inner.T @ whole @ inner - overlap @ among @ overlap, None, None, None],
            [None, -(orbitals.T @ ion @ orbitals), None, None],
            [
                None,
                None,
                among,
                cross.T * (-1 if component.imaginary else 1),
            ],
            [None, None, cross, None],
        ]
        return without_noise(sparse.block_array(blocks, format="csr"), _NEGLIGIBLE)
