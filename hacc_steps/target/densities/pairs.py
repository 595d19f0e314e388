"""Where the two-particle densities pair(I, J) of `record` come from.

Together they have C^2 n^4 elements. They are stored while that is little; otherwise the CI vectors
are, and each batch of pairs is made when it is needed.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from hacc_steps.base.ci.hole_tables import FermiVacuum
from hacc_steps.base.ci.junction import LANES
from hacc_steps.base.ci.solver import State, removal_from
from hacc_steps.base.machine.threads import for_each, in_threads
from hacc_steps.base.records import Array
from hacc_steps.target.densities.batches import by_space, space_pairs
from hacc_steps.target.densities.record import MOST_STORED_ELEMENTS, Densities
from hacc_steps.target.densities.two_particle import Layout, PairBatch, TwoParticle
from hacc_steps.target.states.record import StoredSpace, System
from hacc_steps.target.states.restored import restored_states

_NEGLIGIBLE = 1e-13

Result = TypeVar("Result")
# The channels I and J, and the flat indices and values of the elements that are not zero.
Pair = tuple[int, int, Array, Array]


def _of_batches(
    work: Callable[[PairBatch], Result], ions: list[State], irreps: Array, twice_spin: int
) -> list[Result]:
    """Each thread holds one batch at a time."""
    if ions[0].space.rows.shape[1] < 2:
        return []
    vacuum = FermiVacuum.of(np.vstack([space.rows for space in by_space(ions)]))
    densities = TwoParticle(irreps, twice_spin, vacuum)
    results = list(
        in_threads(lambda each: [*map(work, densities.batches(each))], space_pairs(ions))
    )
    removal_from.cache_clear()
    return [result for each in results for result in each]


def computed_pairs(ions: list[State], irreps: Array, twice_spin: int) -> list[Pair]:
    def listed(batch: PairBatch) -> Iterator[Pair]:
        allowed = batch.layout.allowed(len(irreps))
        indices = np.ravel_multi_index(allowed, (len(irreps),) * 4).astype(np.uint32)
        lanes = batch.values[batch.layout.places(*allowed)].T
        for (bra, ket), values in zip(batch.channels.tolist(), lanes, strict=False):
            is_present = abs(values) > _NEGLIGIBLE
            yield bra, ket, indices[is_present], values[is_present]

    batches = _of_batches(lambda batch: list(listed(batch)), ions, irreps, twice_spin)
    return [pair for batch in batches for pair in batch]


def spaces_to_keep(spaces: list[StoredSpace], channels: int, irreps: Array) -> list[StoredSpace]:
    """None, if the pairs themselves can be stored."""
    elements = channels * (channels + 1) / 2 * len(irreps) ** 4 / len(set(irreps.tolist()))
    return spaces if elements > MOST_STORED_ELEMENTS else []


def for_each_batch(work: Callable[[PairBatch], None], densities: Densities, system: System) -> None:
    """On the job's threads. Each pair of channels comes once, in either order."""
    irreps = system.orbital_irreps[system.core_orbitals :]
    if densities.spaces:
        ions = restored_states(densities.spaces)[: system.channels]
        _of_batches(work, ions, irreps, system.twice_spin)
    products = np.bitwise_xor.reduce(system.channel_irreps[densities.pair_channels], axis=1)

    def read(numbers: Array) -> None:
        layout = Layout(irreps, products[numbers[0]])
        values = layout.zeros()
        for lane, number in enumerate(numbers):
            own = slice(*densities.pair_start[number : number + 2])
            places = layout.places(*np.unravel_index(densities.pair_index[own], (len(irreps),) * 4))
            values[places, lane] = densities.pair_value[own]
        work(PairBatch(densities.pair_channels[numbers], layout, values))

    alike = [np.flatnonzero(products == each) for each in np.unique(products)]
    for_each(read, [each[i : i + LANES] for each in alike for i in range(0, len(each), LANES)])
