"""One inner region for each target, of which every run takes the part that it needs.

A job's key stays the one that it would have alone, so it does not depend on the other runs.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from hacc_steps.errors import InputError
from hacc_steps.pipeline.planning.graph import Graph
from hacc_steps.pipeline.stages.declaration import Calculation
from hacc_steps.pipeline.stores.locations import cached_path
from hacc_steps.target.model.inner_sizes import larger_steps
from hacc_steps.target.model.record import Model

# The stages whose stores hold those of any lower `grid.fastest`.
_NESTED = ("integrals", "triplets")


def share_integrals(graph: Graph) -> None:
    """Each overlap job reads the largest set of its family, or a larger one that is cached."""
    families: dict[str, list[str]] = defaultdict(list)
    for key, job in graph.jobs.items():
        if job["stage"] == "overlap" and job["inputs"][0][0] in _NESTED:
            projection = graph.jobs[graph.calculations[key].keys["projection"]]
            family = projection["inputs"], projection["settings"] | {"fastest": None}
            families[repr(family)].append(key)
    for keys in families.values():
        largest = max(map(graph.calculations.__getitem__, keys), key=_energy)
        largest = _cached_instead(graph, largest)
        for key in keys:
            own = graph.calculations[key]
            own.supplier, shared = largest.size, _at(graph, own, largest.model)
            for pair in graph.jobs[key]["inputs"]:
                pair[1] = graph.add(pair[0], shared) if pair[0] in _NESTED else pair[1]
    graph.drop_unused(("projection", *_NESTED))


def _energy(calculation: Calculation) -> float:
    return calculation.model.grid.resolved_energy


def _at(graph: Graph, calculation: Calculation, model: Model) -> Calculation:
    """With that model's grid."""
    size = graph.size_of(calculation.model.changed(grid=model.grid))
    return replace(calculation, size=size, keys={})


def _cached_instead(graph: Graph, needed: Calculation) -> Calculation:
    """The smallest stored set that holds this one, if there is any."""
    scratch = Graph(graph.campaign)
    with suppress(InputError):  # Beyond the limits.
        for grid in larger_steps(needed.model.grid) if len(needed.model.nuclei) > 1 else ():
            other = _at(graph, needed, needed.model.changed(grid=grid))
            key = scratch.add("integrals", other)
            if cached_path(scratch.jobs[key], key).exists():
                return other
    return needed
