"""What can be said of a config before anything is computed."""

import json
from contextlib import suppress
from importlib.metadata import version

import numpy as np

from hacc_steps.dynamics.laser.field import Shape
from hacc_steps.inputs.config.overlay import Overlay
from hacc_steps.inputs.config.pulse import Pulse
from hacc_steps.pipeline.planning.campaign import Campaign, Scan
from hacc_steps.pipeline.stores.locations import Job, cached_path

_BASIS_LIBRARIES = ("pyscf", "basis-set-exchange")
_SAMPLES_PER_ROW = 4


def understood(campaign: Campaign) -> list[str]:
    """The targets that are used, and what was made of the user's files."""
    lines, used = [], {scan.points[0].target for scan in campaign.runs.values()}
    for name, target in campaign.targets.items():
        if name in used:
            lines += [f"{name}: {target.describe()}", *(f"  {note}" for note in target.notes)]
    for name, scan in campaign.runs.items():
        first = scan.points[0]
        files: list[Pulse | Overlay] = [*first.pulse, *first.overlay]
        lines += [f"{name}: {note}" for each in files for note in each.notes]
    return lines


def library_notes(jobs: dict[str, Job]) -> list[str]:
    """A library's version is in no key, although a new one may revise a named basis."""
    lines = []
    for key, job in jobs.items():
        if job["stage"] in ("states", "hole_states"):
            with suppress(OSError, ValueError, KeyError):
                then = json.loads((cached_path(job, key) / ".zattrs").read_bytes())["versions"]
                if old := [f"{n} {then[n]}" for n in _BASIS_LIBRARIES if then[n] != version(n)]:
                    lines.append(
                        f"{job['target']}: the cached states keep the basis of {' and '.join(old)};"
                        " use an empty cache for that of the installed version"
                    )
    return list(dict.fromkeys(lines))


def ponderomotive_range(scan: Scan) -> list[float]:
    """The least and the most Up in a scan, of each point's strongest pulse."""
    tables: dict[int, float] = {}

    def energy(pulse: Pulse) -> float:
        if not pulse.table:
            return (1 + pulse.ellipticity**2) * (pulse.amplitude / pulse.frequency) ** 2 / 4
        if id(pulse.table) not in tables:
            tables[id(pulse.table)] = _of_table(Shape(pulse), _SAMPLES_PER_ROW * len(pulse.table))
        return tables[id(pulse.table)]

    energies = [max(map(energy, run.pulse)) for run in scan.points if run.pulse]
    return [min(energies), max(energies)] if energies else []


def _of_table(shape: Shape, samples: int) -> float:
    """Up is a quarter of the squared semi-axes of the vector potential."""
    potential = shape.evaluate(np.linspace(shape.start, shape.stop, samples))[0]
    axes = np.linalg.eigh(potential.T @ potential)[1]
    return float(((potential @ axes) ** 2).max(axis=0).sum() / 4)
