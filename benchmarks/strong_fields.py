"""Strong pulses: spectra and yields against other programs, and the cost of the default numerics."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.accuracy import table, table_rows
from benchmarks.common import (
    SPEED,
    Row,
    compile_kernels,
    distance,
    from_empty_cache,
    pulse,
    run_all,
    stored,
)
from benchmarks.pages import Table
from hacc_steps.base.records import Array
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.dynamics.propagation.compute import layout_of
from hacc_steps.dynamics.propagation.record import Propagation
from hacc_steps.inputs.config.run import Run
from hacc_steps.target.overlap.record import Basis

_SPECTRA = {
    "H, linear, `cycles: 3` (SCID-TDSE)": ("h_800nm_coulomb", pulse(800, 1e14)),
    "H, circular, `cycles: 1` (QPC-TDSE)": (
        "h_800nm_circular",
        pulse(800, 1e14, 1) | {"polarization": "x", "ellipticity": 1},
    ),
}
_DELAYS = {"start": "-1.5 fs", "stop": "1.5 fs", "points": 16}
_XUV = {"photon_energy": "90 eV", "intensity": "1e12 W/cm2", "fwhm": "0.25 fs", "delay": _DELAYS}
DELAY_SCAN = {"target": "he", "pulse": [pulse(800, 1e12, 2), _XUV]}
_TIMED: dict[str, tuple[str, dict[str, Any]]] = {
    "He": (
        "He, 5 channels, 800 nm, 4e14 W/cm², `cycles: 3`",
        {"target": "he", "pulse": pulse(800, 4e14)},
    ),
    "Ar": (
        "Ar, 4 states and pseudo-states, 1200 nm, 1e14 W/cm², `cycles: 1.5`",
        {"target": "ar", "pulse": pulse(1200, 1e14, 1.5)},
    ),
    "Ar_automatic": (
        "The same with the automatic model",
        {"target": "ar_geometry", "pulse": pulse(1200, 1e14, 1.5)},
    ),
    "N2": (
        "N₂, 4 channels at 45°, 800 nm, 1e14 W/cm², `cycles: 2`",
        {"target": "n2", "channels": 4, "pulse": pulse(800, 1e14, 2), "angle": "45 deg"},
    ),
    "H": ("H, 1600 nm, 5e13 W/cm², `cycles: 2`", {"target": "h", "pulse": pulse(1600, 5e13, 2)}),
    "delays": (
        "He, 16 delays of 90 eV on 800 nm",
        DELAY_SCAN,
    ),
}
_RAISED = {"smallest_weight": 1e-9, "tolerance": 1e-5, "refinement": 1.3}
_PULSE_STAGES = ("propagation", "amplitudes", "spectrum")
_OUTSIDE = 20.0
_FOR_YIELDS = {"He": "he", "Ar": "ar_geometry"}


def tabulated(name: str) -> xr.Dataset:
    energy, density = table(name, "E", "dP_dE")
    return xr.Dataset({"dP_dE": (("channel", "energy"), density[None])}, {"energy": energy})


def _bins(spectrum: xr.Dataset, edges: Array) -> Array:
    sums = spectrum.dP_dE.sum("channel").cumulative_integrate("energy")
    return np.diff(np.interp(edges, spectrum.energy, sums))


def errors(ours: xr.Dataset, reference: xr.Dataset, light: object) -> list[str]:
    """The L1 distance, and the worst of the bins of one Up up to 10 Up or the reference's end."""
    width = Field(Run.model_validate({"target": "", "pulse": light}).pulse).ponderomotive_energy
    edges = width * np.arange(11)
    edges = edges[edges <= float(reference.energy[-1])]
    worst = abs(_bins(ours, edges) / _bins(reference, edges) - 1).max()
    return [f"{distance(ours, reference):.2%}", f"{worst:.1%} of {len(edges) - 1}"]


def spectra(cores: int) -> list[Row]:
    rows = []
    for name, (file, light) in _SPECTRA.items():
        ours = run_all({"h": {"target": "h", "pulse": light}}, cores=cores)[0]["h"]
        rows.append([name, *errors(ours, tabulated(file), light)])
    return rows


def beyond(basis: Basis, propagation: Propagation, radius: float) -> float:
    """The probability of an electron beyond this radius at the end of the pulse."""
    layout, state = layout_of(basis, propagation), propagation.final_state
    grid = layout.model.grid
    by_point = (abs(layout.on_grid(state)) ** 2).sum(axis=0)
    inside = np.interp(radius, np.cumsum(grid.weights.real), np.cumsum(by_point))
    return float(1 - (abs(state[: layout.states]) ** 2).sum() - inside)


def yield_run(row: dict[str, str], folder: Path) -> dict[str, Any]:
    """These pulses have their envelope on E. Only direct electrons matter, in a small box."""
    frequency, periods = 45.56335 / float(row["nm"]), int(row["pulse"][3:])
    amplitude = (float(row["intensity"]) / 3.509445e16) ** 0.5
    phase = np.linspace(0, 2 * np.pi * periods, 200 * periods + 1)
    field = amplitude * np.sin(phase) * np.sin(phase / (2 * periods)) ** 2
    np.savetxt(
        path := folder / f"{row['atom']}-{row['intensity']}.txt", np.c_[phase / frequency, field]
    )
    light = {"file": str(path), "time_unit": "au", "field_unit": "au"}
    # Such a pulse also displaces the electron for good.
    excursion = Field(Run.model_validate({"target": "", "pulse": light}).pulse).peaks[2]
    radius = max(_OUTSIDE + 14 + 1.15 * amplitude / frequency**2, _OUTSIDE + 1.05 * excursion)
    numerics = {
        "radius": f"{radius:.0f} bohr",
        "max_energy": f"{0.6 * (amplitude / frequency) ** 2 + 1:.1f} hartree",
        "smallest_weight": 1e-5,
    }
    return {"pulse": light, "numerics": numerics}


def yields(atom: str, cores: int) -> list[Row]:
    rows = []
    SPEED.mkdir(parents=True, exist_ok=True)
    for row in table_rows("strong_field_yields"):
        name = f"{row['atom']}, {row['nm']} nm, {row['intensity']} W/cm²"
        if row["measure"] == "out20" and row["atom"] == atom:
            run = {"target": _FOR_YIELDS[atom]} | yield_run(row, SPEED)
            ours = beyond(*stored(run, "overlap", "propagation"), _OUTSIDE)  # type: ignore[call-arg]
            theirs = float(row["value"])
            rows.append(
                [
                    name,
                    f"{ours:.3g}",
                    f"{theirs:.3g} ({row['method']})",
                    f"{ours / theirs - 1:+.1%}",
                ]
            )
    return rows


def _first(result: xr.Dataset) -> xr.Dataset:
    return result.isel({name: 0 for name in result.dP_dE.dims if name not in ("channel", "energy")})


def speed(name: str, run: dict[str, Any], cores: int) -> list[Row]:
    """The pulse's own stages on one core. The errors are against a run with every setting raised."""
    light, raised = run["pulse"], run | {"numerics": _RAISED}
    if isinstance(light, list):
        light, raised["pulse"] = light[0], [light[0], _XUV | {"delay": _DELAYS["start"]}]
    compile_kernels()
    converged = run_all({"raised": raised}, cores=cores)[0]["raised"]
    result = from_empty_cache({"default": run}, 1)[0]["default"]
    seconds = sum(s["seconds"] for s in result.attrs["stages"] if s["stage"] in _PULSE_STAGES)
    return [[name, f"{seconds:.0f} s", *errors(_first(result), converged, light)]]


_ERRORS = ("L1 error", "Worst bin of 1 U_p")
_YIELDS = Table("validation.md", "yields", ("Beyond 20 bohr", "haCC", "Reference", "Difference"))
_SPEED = Table(
    "performance.md", "strong pulses", ("Default numerics", "Time", *_ERRORS), is_timed=True
)
PARTS = {
    "spectra": Table("validation.md", "spectra", ("800 nm, 1e14 W/cm²", *_ERRORS)).part(spectra),
    **{f"{atom}_yields": _YIELDS.part(partial(yields, atom)) for atom in _FOR_YIELDS},
    **{f"{name}_time": _SPEED.part(partial(speed, *case)) for name, case in _TIMED.items()},
}
