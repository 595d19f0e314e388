"""The runs behind one result: its listed values, and the steps of a convergence study."""

from bisect import bisect_left
from itertools import product
from typing import Any

from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.planning.neighbours import neighbour
from hacc_steps.pipeline.stages import demands
from hacc_steps.results.ensembles.members import Quadrature
from hacc_steps.results.ensembles.resolution import photon_resolution
from hacc_steps.results.observables import registry
from hacc_steps.results.observables.cross_section import step_of


def single_values(run: Run, names: list[str]) -> list[Run]:
    return [
        completed(run.changed(**{name: [each] for name, each in zip(names, values, strict=True)}))
        for values in product(*(getattr(run, name) for name in names))
    ]


def completed(run: Run) -> Run:
    for observable in registry.of_run(run):
        run = observable.completed(run)
    return run


def photon_energies(target: Target, run: Run) -> Quadrature | None:
    return photon_resolution(target, run, lambda each: completed(run.changed(photon_energy=[each])))


def energy_steps(target: Target, run: Run) -> list[tuple[Run, list[int]]]:
    """From the lowest, runs whose photon energies share a model and a grid, and their listed places.

    So each energy is computed as it would be alone.
    """
    photons = getattr(run, "photon_energy", [])
    if len(photons) < 2:
        return [(run, [])]

    def needs(place: int) -> object:
        alone: Any = run.changed(photon_energy=[photons[place]])
        return step_of(alone), demands.model(target, alone)

    parts, rest = [], sorted(range(len(photons)), key=photons.__getitem__)
    while rest:
        lowest = needs(rest[0])
        count = bisect_left(rest, True, 1, key=lambda place: needs(place) != lowest)
        places, rest = sorted(rest[:count]), rest[count:]
        parts.append((run.changed(photon_energy=[photons[each] for each in places]), places))
    return parts


def studies(target: Target, run: Run) -> list[str]:
    """One electron has no other channels to try."""
    names = ["l_max", "grid", "radius", *["channels"] * (target.electrons > 1)]
    names += ["gauge_radius", "time_step"] * bool(run.pulse)
    return {False: [], True: names, "model": ["model"], "all": [*names, "model"]}[run.convergence]


def enlarged(target: Target, run: Run, study: str) -> tuple[Target, Run]:
    """Defaults are resolved inside the stages, so most changes travel there as a request."""
    if not study:
        return target, run
    if study == "model":
        return neighbour(target, run)
    grid, numerics = target.grid, run.numerics
    if study in ("l_max", "gauge_radius") or (
        study == "radius" and demands.is_low_rank(target, run)
    ):
        grid = grid.changed(enlarged=study)
    if study in ("l_max", "radius", "time_step"):
        numerics = numerics.changed(enlarged=study)
    if study == "grid":
        grid = grid.changed(order=grid.order + 3)
        numerics = numerics.changed(refinement=1.3 * numerics.refinement)
    if study == "channels" and run.method == "two_electron":
        run = run.changed(bound_electron=run.bound_electron.changed(enlarged=True))
    elif study == "channels":
        run = run.changed(channels=run.channels.changed(one_fewer=True))
    return target.changed(grid=grid), run.changed(numerics=numerics)
