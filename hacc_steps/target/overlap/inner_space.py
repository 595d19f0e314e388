"""Which combinations of the inner functions a+_p |I> are kept.

Some are forbidden by Pauli's principle, or repeat others, and would vanish for uncorrelated ions.
With correlated ions a few per cent of their norm is left, and that is a multiple excitation whose
channels are missing. It cannot decay as it should, and shows as a false resonance amid the continuum.

A model that its keys name keeps these near-null vectors, as the paper does, and a recipe drops them.
Groups of functions are added in turn, so that dropping a later one takes nothing from the waves of
the physical channels.
"""

import numpy as np

from hacc_steps.base.numerics.linalg import orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.inputs.config.model import ChannelModel
from hacc_steps.target.integrals.adapted import NEUTRAL, Adapted
from hacc_steps.target.states.record import System

# The overlap is analytic, so it stays accurate much closer to singularity than the grid's.
_ANALYTIC_MARGIN = 1e-2
# Near-null vectors have squared norms below about 0.07, and states of their own above 0.25.
_NEAR_NULL = 0.15


def inner_columns(system: System, functions: Adapted, overlap: Array, model: ChannelModel) -> Array:
    """Orthonormal, as [function, column]."""
    threshold = _ANALYTIC_MARGIN * model.dependency_threshold
    if not model.drops_near_null:
        return orthonormaliser(overlap, threshold)
    return np.hstack(block_gram_schmidt(overlap, _groups(system, functions, threshold)))


def _groups(system: System, functions: Adapted, threshold: float) -> list[tuple[Array, float]]:
    is_neutral = functions.level == NEUTRAL
    is_pseudo = np.array([level.pseudo for level in system.ions])[functions.level]
    occupied = system.core_orbitals + (system.ion_electrons + 1 + system.twice_spin) // 2
    is_empty = functions.first_product % system.orbitals >= occupied
    return [
        (~is_neutral & is_empty & ~is_pseudo, threshold),
        (~is_neutral & is_empty & is_pseudo, _NEAR_NULL),
        (~is_neutral & ~is_empty, _NEAR_NULL),
        (is_neutral, threshold),
    ]


def block_gram_schmidt(overlap: Array, groups: list[tuple[Array, float]]) -> list[Array]:
    """Of each group, what is new to the earlier ones and has more than this squared norm."""
    found: list[Array] = []
    for members, least in groups:
        new = np.eye(len(overlap))[:, members]
        for earlier in found:
            new -= earlier @ (earlier.T @ overlap @ new)
        found.append(new @ orthonormaliser(new.T @ overlap @ new, least))
    return found
