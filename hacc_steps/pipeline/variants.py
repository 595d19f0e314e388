"""The runs behind one result: listed values, orientations, and the steps of a convergence study."""

from itertools import product
from typing import Any, TypeVar

import numpy as np

from hacc_steps.config.base import Section
from hacc_steps.config.pulse import Pulse
from hacc_steps.config.run import Run
from hacc_steps.config.target import Target
from hacc_steps.constants import INTENSITY_IN_W_PER_CM2
from hacc_steps.errors import InputError
from hacc_steps.hamiltonian.orientation import geometry_to_lab
from hacc_steps.numerics.field import Field
from hacc_steps.numerics.symmetry import Symmetry
from hacc_steps.states.frame import Frame

Changed = TypeVar("Changed", bound=Section)

# The paper's pulse for cross sections: 40 flat cycles between ramps of 3.
_FLAT_TOP_CYCLES, _FLAT_TOP_INTENSITY = 23.0, 1e12 / INTENSITY_IN_W_PER_CM2
# At high frequencies it is lengthened to this, to tell the line from resonances an eV away.
_SHORTEST_FLAT_TOP = 600.0


def _with(section: Changed, **changes: Any) -> Changed:
    return section.model_copy(update=changes)


def listed_axes(run: Run) -> list[str]:
    """The lists of a run whose values each take a job."""
    if run.kind == "static_rate":
        return ["field", "angle"]
    if run.kind == "cross_section" and run.by_pulse:
        return ["angle"] * bool(run.angle) + ["photon_energy"]
    return []


def single_values(run: Run, names: list[str]) -> list[Run]:
    points = [
        _with(run, **{name: [value] for name, value in zip(names, values, strict=True)})
        for values in product(*(getattr(run, name) for name in names))
    ]
    if not (run.kind == "cross_section" and run.by_pulse):
        return points
    return [_with(each, pulse=[_flat_top(each)]) for each in points]


def _flat_top(run: Run) -> Pulse:
    cycles = max(
        _FLAT_TOP_CYCLES, float(round(_SHORTEST_FLAT_TOP * run.photon_energy[0] / (4 * np.pi)))
    )
    intensity = run.intensity or _FLAT_TOP_INTENSITY
    return Pulse.model_construct(
        photon_energy=run.photon_energy[0], intensity=intensity, cycles=cycles, envelope="flat_top"
    )


def fastest_electron(run: Run) -> float:
    return run.numerics.max_energy or (
        Field(run.pulse).max_energy if run.pulse else max(run.photon_energy, default=0)
    )


def is_along_z(run: Run) -> bool:
    return bool(run.pulse) and not Field(run.pulse).directions[:, :2].any()


def check_axial(run: Run, frame: Frame) -> None:
    """The two-electron solver keeps M = 0."""
    rotation = frame.axes @ geometry_to_lab(run).T
    directions = Field(run.pulse, rotation).directions if run.pulse else rotation[None, :, 2]
    is_averaged = not (
        run.kind == "static_rate" or (run.pulse and (run.kind == "spectrum" or run.angle))
    )
    is_along_axis = (
        frame.symmetry.rotations == "about_z"
        and abs(directions[0, 2]) > 1 - 1e-9
        and not is_averaged
    )
    if len(directions) > 1 or not (frame.symmetry.rotations == "all" or is_along_axis):
        raise InputError(
            "method: two_electron needs a linear field along the axis of a molecule; set angle,"
            " and for a cross section route: pulse"
        )


def reach(run: Run, frame: Frame) -> str:
    """A linear molecule has many large species, and most runs need two or three of them."""
    if frame.symmetry.rotations != "about_z" or run.method == "two_electron":
        return "all"
    if run.pulse:
        directions = Field(run.pulse, frame.axes @ geometry_to_lab(run).T).directions
        return "all" if directions[:, :2].any() else "axial"
    return "dipole" if run.kind == "cross_section" else "all"


def orientations(run: Run, target: Target, symmetry: Symmetry) -> list[tuple[float, Run]]:
    """Weights and runs: Gauss-Jacobi points in the cosine of the tilt, and even steps in the turns.

    The turn about the lab's z axis is left out for a field along it; results are averaged over
    their azimuth instead.
    """
    is_flat_top = run.kind == "cross_section" and run.by_pulse and not run.angle
    if not run.pulse or not (run.ensemble or is_flat_top) or symmetry.rotations == "all":
        return [(1.0, _with(run, ensemble=None) if run.pulse else run)]
    points, azimuths, power = run.photons + 1, 2 * run.photons + 1, 0.0
    if run.ensemble:
        points, azimuths, power = run.ensemble.points, run.ensemble.azimuths, run.ensemble.alignment
    cosines, weights = _aligned_quadrature(points, power)
    upright = (
        symmetry.rotations == "about_z"
        and np.ptp(np.array(target.nuclei)[:, 1:3], axis=0).max() < 1e-6
    )
    if upright and is_along_z(run) and 4 in symmetry.flips:
        # Head and tail are alike, and the mirror image in the azimuth is averaged over.
        weights = (weights * np.where(cosines > 1e-12, 2, 1))[cosines > -1e-12]
        cosines = cosines[cosines > -1e-12]
    turns = (2 * np.pi * np.arange(azimuths) / azimuths).tolist()
    first, last = [0.0] if is_along_z(run) else turns, [0.0] if upright else turns
    return [
        (
            float(weight) / len(first) / len(last),
            _with(
                run, ensemble=None, orientation=(alpha, round(float(np.arccos(cosine)), 12), gamma)
            ),
        )
        for (cosine, weight), alpha, gamma in product(
            zip(cosines, weights, strict=True), first, last
        )
    ]


def _aligned_quadrature(points: int, power: float) -> tuple[Any, Any]:
    """Gauss points for the weight |x|^(2 power) on [-1, 1], from its three-term recurrence."""
    k = np.arange(1, points)
    couplings = (k + 2 * power * (k % 2)) / np.sqrt((2 * k + 2 * power) ** 2 - 1)
    nodes, vectors = np.linalg.eigh(np.diag(couplings, 1) + np.diag(couplings, -1))
    return nodes, vectors[0] ** 2


def studies(run: Run) -> list[str]:
    names = ["l_max", "grid", "radius", "channels"]
    return [*names, "gauge_radius", "time_step"] if run.pulse or run.by_pulse else names


def enlarged(target: Target, run: Run, study: str) -> tuple[Target, Run]:
    """Defaults are resolved inside the stages, so most changes travel there as a request."""
    grid, numerics = target.grid, run.numerics
    if study in ("l_max", "gauge_radius"):
        grid = _with(grid, enlarged=study)
    if study in ("l_max", "radius", "time_step"):
        numerics = _with(numerics, enlarged=study)
    if study == "grid":
        grid, numerics = (
            _with(grid, order=grid.order + 3),
            _with(numerics, refinement=1.3 * numerics.refinement),
        )
    if study == "channels" and run.method == "two_electron":
        run = _with(run, bound_electron=_with(run.bound_electron, enlarged=True))
    elif study == "channels":
        run = _with(run, channels=_with(run.channels, one_fewer=True))
    return _with(target, grid=grid), _with(run, numerics=numerics)
