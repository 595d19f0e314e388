"""The electrons' position <r>(t) outside the pulse, and its Fourier transform over all time.

After the pulse, the state is sum_k c_k |k> + |x>, with k the eigenstates that it started from. Then

    int_T^inf dt exp(iz(t - T)) c_k* <k| r |x(t)> = i c_k* <k| r (z + E_k - H0)^-1 |x>

holds every line with its own width. Terms of second order in x do not oscillate at the probe's
frequencies, and are continued as a constant.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.hamiltonian.poles import coupled_part
from hacc_steps.hamiltonian.start import Start
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.reduction import Poles, reduced_resolvent
from hacc_steps.numerics.symmetry import Species
from hacc_steps.scattering.response import Response, response_in

Parts = dict[tuple[Species, int], Array]
_NEGLIGIBLE = 1e-8


@dataclass
class Line:
    """One term c_k* <k| r |x> within one block, along one direction."""

    direction: int
    energy: float  # E_k
    poles: Poles
    image: Array
    source: Array  # c_k* x

    @property
    def strengths(self) -> Array:
        """Of the poles, whatever the pulse has done."""
        return np.asarray(abs(self.image @ self.poles.vectors))


class FreeDecay:
    """Along `directions` in the body frame. `frequencies` are complex, and span those to be used."""

    def __init__(
        self, layout: Layout, start: Start, ends: Array, directions: Array, frequencies: Array
    ) -> None:
        """`ends` are the first and the last state of the propagation."""
        responses = [response_in(layout.model, (replace(s, amplitude=1),)) for s in start]
        states = [_parts(each.layout, each.state) for each in responses]
        images = [[_parts(r.layout, each) for each in directions @ r.images] for r in responses]
        first, last = (_parts(layout, each) for each in ends)
        energies = np.array([each.energy for each in responses])
        moments = np.array([[[_product(a, b) for b in states] for a in own] for own in images])
        self._gaps, self._beats = (energies[:, None] - energies).ravel(), []
        for vector in (first, last):
            weights = np.array([_product(each, vector) for each in states])
            beats = np.einsum("k,kdj,j->kjd", weights.conj(), moments, weights)
            self._beats.append(beats.reshape(-1, len(directions)))
        rest = {
            block: part
            - sum(c * s[block] for c, s in zip(weights, states, strict=True) if block in s)
            for block, part in last.items()
        }
        self.lines = [
            line
            for response, own, weight in zip(responses, images, weights, strict=True)
            for line in _lines(
                response, own, {b: weight.conj() * x for b, x in rest.items()}, frequencies
            )
        ]

    def before(self, z: Array, position: Array) -> Array:
        """The transform [z, direction] up to the first sample, where <r> is `position`."""
        return -self._beating(z, self._beats[0], position)

    def after(self, z: Array, position: Array) -> Array:
        total, now = np.zeros((len(z), len(position)), complex), np.zeros(len(position))
        for line in self.lines:
            forward = 1j * line.poles.product(line.source, line.energy + z)
            backward = 1j * line.poles.product(line.source, line.energy - z.conj())
            total[:, line.direction] += forward + backward.conj()
            now[line.direction] += 2 * (line.image @ line.source).real
        return total + self._beating(z, self._beats[1], position - now)

    def _beating(self, z: Array, beats: Array, position: Array) -> Array:
        constant = position - beats.sum(axis=0)
        return np.asarray(1j / (z[:, None] + self._gaps) @ beats + 1j * constant / z[:, None])


def _parts(layout: Layout, vector: Array) -> Parts:
    return {
        (block.sector.species, block.partner): coupled_part(layout, block, vector)
        for block in layout.blocks
        if block.sector.states
    }


def _product(first: Parts, second: Parts) -> complex:
    return complex(sum(first[block] @ second[block] for block in first.keys() & second.keys()))


def _lines(response: Response, images: list[Parts], rest: Parts, z: Array) -> Iterator[Line]:
    model, state = response.layout.model, _parts(response.layout, response.state)
    for direction, parts in enumerate(images):
        for block in sorted(parts.keys() & rest.keys()):
            image = parts[block] - state[block] * (state[block] @ parts[block])
            if np.linalg.norm(image) > _NEGLIGIBLE:
                matrix = model.coupled_matrix(model.sector(block[0]))
                ranges = [response.energy + z, response.energy - z.conj()]
                poles = reduced_resolvent(matrix, image, ranges)
                yield Line(direction, response.energy, poles, image, rest[block])
