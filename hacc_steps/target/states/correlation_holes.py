"""The holes a_p |G> of the correlated ground state that the other channels lack most.

A one-electron operator takes |G> to sum_pq O_qp a+_q a_p |G>. With all holes as channels, the model
would hold the whole dipole strength. Those in the orbitals that only correlation occupies carry that
of satellites and double ionization, which is most of what a Cooper minimum leaves.
"""

from collections import defaultdict

import numpy as np

from hacc_steps.base.ci.configurations import Space
from hacc_steps.base.numerics.linalg import orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.target.orbitals.orbitals import whole_shells
from hacc_steps.target.states.multiplets import Multiplet
from hacc_steps.target.states.pseudo import INDEPENDENT, Added, known_vectors

# In electrons of one spin orbital. A weaker hole changes no cross section.
_WEAKEST = 2e-5


def most_lacking(
    shells: list[list[tuple[Space, Array]]], ions: list[Multiplet], others: list[Added], most: int
) -> Added:
    """Of the holes of whole `shells`, at most so many. `others` are the pseudo-states so far."""
    present = {}
    for space in dict.fromkeys(space for holes in shells for space, _ in holes):
        added = [vector for part in others for vector in part.get(space, [])]
        vectors = np.column_stack([known_vectors(ions, space), *added])
        present[space] = vectors @ orthonormaliser(vectors.T @ vectors, INDEPENDENT**2)

    def lacking(holes: list[tuple[Space, Array]]) -> float:
        parts = (hole @ hole - ((hole @ present[space]) ** 2).sum() for space, hole in holes)
        return float(sum(parts)) / max(len(holes), 1)

    ranked = sorted(((lacking(each), each) for each in shells), key=lambda pair: -pair[0])
    ranked = [(strength, holes) for strength, holes in ranked if strength > _WEAKEST]
    count = whole_shells([len(holes) for _, holes in ranked], [each for each, _ in ranked], most)
    found: Added = defaultdict(list)
    for space, hole in (each for _, holes in ranked[:count] for each in holes):
        found[space].append(hole)
    return found
