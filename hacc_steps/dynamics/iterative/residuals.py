"""A x = b by minimal residuals, for several b that share one growing space of trial vectors."""

from collections.abc import Callable

import numpy as np

from hacc_steps.base.numerics.linalg import orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.errors import ConvergenceError

_MOST_STEPS = 400
# Of the squared norms of vectors that were normalised. Single precision resolves no less.
_DEPENDENT = 1e-9


class MinimalResiduals:
    """Vectors are rows. A later `solve` starts from the space that the earlier ones have built."""

    def __init__(self, apply: Callable[[Array], Array]) -> None:
        self._apply = apply
        # The images are orthonormal; a `mixing` makes them from the earlier ones and A times the trials.
        self._trials: list[Array] = []
        self._images: list[Array] = []
        self._mixings: list[tuple[list[Array], Array]] = []

    @property
    def steps(self) -> int:
        return len(self._trials)

    def solve(self, sources: Array, tolerance: float) -> Array:
        residuals, goals = sources.copy(), tolerance * np.linalg.norm(sources, axis=1)
        weights = self._remove(residuals)
        trials = residuals
        while (is_left := np.linalg.norm(residuals, axis=1) > goals).any():
            if self.steps == _MOST_STEPS:
                raise ConvergenceError("the coupled channels did not converge; move photon_energy")
            self._extend(trials[is_left] if trials is residuals else trials)
            weights += self._remove(residuals, self.steps - 1)
            # Arnoldi's next vectors go on where the residuals would stagnate.
            trials = self._images[-1]
        solutions = np.zeros_like(sources)
        for step in reversed(range(self.steps)):
            overlaps, mixing = self._mixings[step]
            own = weights[step] @ mixing
            solutions += own @ self._trials[step]
            for earlier, each in enumerate(overlaps):
                weights[earlier] -= own @ each
        return solutions

    def _remove(self, vectors: Array, first: int = 0) -> list[Array]:
        """Takes their parts along the images from the vectors, and gives those overlaps."""
        found = []
        for images in self._images[first:]:
            found.append(vectors @ images.conj().T)
            vectors -= found[-1] @ images
        return found

    def _extend(self, trials: Array) -> None:
        trials = _normaliser(trials) @ trials
        images = self._apply(trials)
        overlaps = self._remove(images)
        mixing = _normaliser(images)
        self._trials.append(trials)
        self._images.append(mixing @ images)
        self._mixings.append((overlaps, mixing))


def _normaliser(vectors: Array) -> Array:
    """What makes the rows orthonormal."""
    double = vectors.astype(complex)
    overlap = double.conj() @ double.T
    scale = 1 / np.sqrt(overlap.diagonal().real)
    mixing = orthonormaliser(overlap * np.outer(scale, scale), _DEPENDENT).T * scale
    return np.asarray(mixing, vectors.dtype)
