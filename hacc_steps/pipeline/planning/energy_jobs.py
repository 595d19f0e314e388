"""The photon energies of a large molecule, dealt to jobs that a cluster can run side by side."""

from typing import Any

import numpy as np

from hacc_steps.cost.target import TargetSize
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.observables.cross_section import cost

_SECONDS = 120.0
# Each job reads the target, and under a resolution it repeats energies of its neighbours.
_MOST_WASTE = 1.2


def energy_jobs(size: TargetSize, run: Run, places: list[int]) -> list[tuple[Run, list[int]]]:
    """Runs of neighbouring energies, with their share of the listed `places`."""
    own: Any = run
    if size.model.exchange != "low_rank":
        return [(run, places)]
    photons, whole = np.array(own.photon_energy), cost(size, own).seconds
    for count in range(min(int(whole / _SECONDS), len(photons)), 1, -1):
        parts = [np.sort(each) for each in np.array_split(np.argsort(photons), count)]
        runs = [own.changed(photon_energy=photons[each].tolist()) for each in parts]
        if sum(cost(size, each).seconds for each in runs) < _MOST_WASTE * whole:
            return [(r, [places[i] for i in each]) for r, each in zip(runs, parts, strict=True)]
    return [(run, places)]
