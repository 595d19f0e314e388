"""The resolvent of H0 inside the surface for a species with many waves, by iteration.

Outside the inner region only the ion's multipoles W couple the waves, and weakly. Without them the
resolvent P is that of each wave alone, corrected at the surface for the outgoing wave and at the
bridge for the inner region. GMRES then solves (1 - P W) psi = P source in a few steps, each with
work in proportion to the waves squared, where a `Chain` diagonalises all waves on every element.
"""

from collections.abc import Callable

import numpy as np

from hacc_steps.errors import ConvergenceError
from hacc_steps.hamiltonian.discretisation import Discretisation, Sector
from hacc_steps.numerics.radial import RadialGrid
from hacc_steps.numerics.records import Array
from hacc_steps.scattering.chain import Chain, Sources
from hacc_steps.scattering.outgoing import Outgoing
from hacc_steps.scattering.slices import Slice

# With fewer waves than this, a chain is as quick.
_MANY = 24
_TOLERANCE = 1e-7
_MOST_STEPS = 300
_NO_SOURCE = 1e-10


def stationary_chain(model: Discretisation, grid: RadialGrid, sector: Sector) -> Chain:
    """For sources alone; it has no use for the history of a pulse."""
    if sector.coupled.sum() < _MANY:
        return Chain.coupled(model, grid, sector)
    return ManyWaves(model, grid, sector)


def on_surface(outgoing: Outgoing, energies: Array, images: Array) -> Array:
    """u(R) as [image, energy, wave]. Images share their work, and skip the species that they miss.

    Energies that come as [row, neighbour] are flattened. Neighbours take the same steps, so that
    their differences are as accurate as they are themselves.
    """
    numbers = np.arange(energies.size).reshape(len(energies), -1)
    energies = energies.ravel()
    lowest = energies[numbers].min(axis=1)
    result = np.zeros((len(images), len(energies), outgoing.layout.waves), complex)
    slopes = outgoing.slopes(energies)
    by_group = zip(*(outgoing.sources(image) for image in images), strict=True)
    for group, parts in zip(outgoing.groups, by_group, strict=True):
        own = [i for i, part in enumerate(parts) if abs(part.slices[0]).max() > _NO_SOURCE]
        if not own:
            continue
        sources = Sources(
            [
                np.concatenate(each, -1)
                for each in zip(*(parts[i].slices for i in own), strict=True)
            ],
            [np.concatenate(each, -1) for each in zip(*(parts[i].cuts for i in own), strict=True)],
        )
        rows = np.flatnonzero((lowest > group.threshold) | bool(group.blocks))
        for part in group.batches(lowest, rows[np.argsort(lowest[rows], kind="stable")]):
            batch = numbers[part].ravel()
            values = group.chain.on_surface(
                energies[batch] - group.threshold,
                outgoing.slopes_of(slopes, group, batch),
                sources,
                None,
            )
            for i, columns in zip(own, np.split(values, len(own), axis=2), strict=True):
                result[i][batch[:, None, None], group.waves] = columns
    return result


class ManyWaves(Chain):
    """Waves come by rising l. Vectors are [wave, point from the bridge on, energy, column]."""

    def __init__(self, model: Discretisation, grid: RadialGrid, sector: Sector) -> None:
        waves, outside = sector.waves, slice(model.bridge, None)
        self.model, self.grid, self.l = model, grid, waves.l[sector.coupled]
        self.thresholds = model.thresholds[waves.level[sector.coupled]]
        self.slices = [Slice(sector.energies, sector.bridge)]
        self._multipoles = list(
            zip(sector.multipoles, model.multipole_profiles(grid)[:, outside].real, strict=True)
        )
        potentials = model.potential(grid, np.arange(self.l.max() + 1))[:, outside]
        levels, vectors = np.linalg.eigh(
            [grid.kinetic[outside, outside] + np.diag(v) for v in potentials]
        )
        self.levels, self.vectors = levels[self.l] + self.thresholds[:, None], vectors[self.l]

    def sources(self, states: Array, waves: Array) -> Sources:
        share = np.sqrt(self.grid.weights / self.model.grid.weights[: self.grid.size]).real
        return Sources(
            [states], [(waves[:, : self.grid.size] * share[:, None])[:, self.model.bridge :]]
        )

    def on_surface(
        self, energies: Array, slopes: Array, sources: Sources, history: Array | None
    ) -> Array:
        inner, uncoupled = self.slices[0], _Uncoupled(self, energies, slopes)
        source = np.repeat(sources.cuts[0][:, :, None], len(energies), axis=2).astype(complex)
        green = 1 / (energies - inner.energies[:, None])
        source[:, 0] += _product(
            inner.coupling.T, green[..., None] * sources.slices[0][:, None] + 0j
        )
        solution = _gmres(lambda x: x - uncoupled(self._coupling(x)), uncoupled(source))
        return solution[:, -1].transpose(1, 0, 2) / np.sqrt(self.grid.weights[-1])

    def _coupling(self, vector: Array) -> Array:
        return np.asarray(
            sum(
                _product(matrix, vector) * profile[:, None, None]
                for matrix, profile in self._multipoles
            )
        )


class _Uncoupled:
    """P at some energies."""

    def __init__(self, waves: ManyWaves, energies: Array, slopes: Array) -> None:
        self._vectors = waves.vectors
        self._gaps = 1 / (energies - waves.levels[..., None])[..., None]
        # What a source at the bridge gives, and one at the surface; each adds a term of rank one.
        bridge, surface = (
            self._on_points(self._gaps * self._vectors[:, end, :, None, None] + 0j)
            for end in (0, -1)
        )
        flux = slopes.T[:, None, :, None] / (2 * waves.grid.weights[-1])
        self._reflected = -surface * flux / (1 + flux * surface[:, -1:])
        self._bridge = bridge + self._reflected * bridge[:, -1:]
        dressed = waves.slices[0].dressed(energies)
        own = self._bridge[:, 0, :, 0].T[:, None]
        self._scattered = np.linalg.solve(np.eye(len(waves.l)) - dressed * own, dressed)

    def _on_points(self, vector: Array, transposed: bool = False) -> Array:
        matrices = self._vectors.transpose(0, 2, 1) if transposed else self._vectors
        flat = np.ascontiguousarray(vector).reshape(*vector.shape[:2], -1).view(float)
        return (matrices @ flat).view(complex).reshape(vector.shape)

    def __call__(self, source: Array) -> Array:
        wave = self._on_points(self._gaps * self._on_points(source, transposed=True))
        wave += self._reflected * wave[:, -1:]
        at_bridge = self._scattered @ wave[:, 0].transpose(1, 0, 2)
        return wave + self._bridge * at_bridge.transpose(1, 0, 2)[:, None]


def _product(matrix: Array, vector: Array) -> Array:
    """Of a real matrix and the first index of a complex array."""
    flat = np.ascontiguousarray(vector).reshape(len(vector), -1).view(float)
    return (matrix @ flat).view(complex).reshape(len(matrix), *vector.shape[1:])


def _gmres(apply: Callable[[Array], Array], source: Array) -> Array:
    """Each energy and column has its own Krylov space. Images are kept orthonormal, as in GCR."""

    def dot(left: Array, right: Array) -> Array:
        return np.asarray(np.einsum("wpec,wpec->ec", left.conj(), right))

    solution, residual, goal = (
        np.zeros_like(source),
        source.copy(),
        _TOLERANCE**2 * dot(source, source).real,
    )
    earlier: list[tuple[Array, Array]] = []
    for _ in range(_MOST_STEPS):
        if (dot(residual, residual).real <= goal).all():
            return solution
        step, image = residual.copy(), apply(residual)
        for old_step, old_image in earlier:
            overlap = dot(old_image, image)
            step -= overlap * old_step
            image -= overlap * old_image
        norm = np.sqrt(dot(image, image).real) + 1e-300
        earlier.append((step / norm, image / norm))
        length = dot(earlier[-1][1], residual)
        solution += length * earlier[-1][0]
        residual -= length * earlier[-1][1]
    raise ConvergenceError("the coupled waves did not converge; lower numerics.radius")
