"""Streaking delays and dichroism beside their references."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from benchmarks.common import WORK, Row, compile_kernels, from_empty_cache, pulse, run_all
from benchmarks.pages import Table
from hacc_steps.base.records import Array
from hacc_steps.constants import HARTREE_IN_EV, TIME_IN_FS
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.inputs.config.pulse import Pulse

FOLDER = WORK / "experiments"
# Photon energy in eV: theory and measurement in as. Ossiander et al., Nature Phys. 13, 280 (2017).
SHAKE_UP = {93.9: (-12.7, -12.6), 97.2: (-11.0, -10.6), 108.2: (-5.9, -5.0), 113.0: (-5.8, -4.9)}
_INFRARED = pulse(800, 4e11, 1)
# Wider than the default, for a finer discretization of the ion's higher states and continuum.
_WIDE_HELIUM = {"atoms": "He", "grid": {"radius": "14 bohr", "l_max": 3}}
_TIME_IN_AS = 1000 * TIME_IN_FS
_ELECTRONS = (4.0, 6.0, 8.0)  # Their energies in eV.
_SMALL_MODEL = {
    "unit": "angstrom",
    "basis": "6-31g",
    "ci": {"method": "koopmans"},
    "ionic_states": 1,
}


def _probe(photon: float) -> dict[str, Any]:
    return {"photon_energy": f"{photon} eV", "intensity": "1e12 W/cm2", "fwhm": "250 as"}


def _mean(energy: Array, spectrum: Array) -> float:
    """The mean momentum."""
    return float(
        np.trapezoid(np.sqrt(2 * energy) * spectrum, energy) / np.trapezoid(spectrum, energy)
    )


def _gaussian(energy: Array, spectrum: Array) -> float:
    """The momentum at the centre of a fitted Gaussian."""
    roots = np.sqrt(np.gradient(energy))

    def misfit(shape: Array) -> Array:
        height, centre, width = shape
        return roots * (height * np.exp(-(((energy - centre) / width) ** 2)) - spectrum)

    spectrum = spectrum / np.trapezoid(spectrum, energy)
    guess = 3, _mean(energy, spectrum) ** 2 / 2, 0.2
    return float(np.sqrt(2 * least_squares(misfit, guess, ftol=1e-14, xtol=1e-12).x[1]))


def _shift(result: xr.Dataset, channels: Array, centre: Callable[[Array, Array], float]) -> float:
    """In as. At a zero of A, a shift moves a line by shift * E along the field, and back against it."""
    spectra = result.dP_dEdOmega.isel(channel=channels, phi=0).sum("channel")
    along, against = (centre(result.energy.values, spectra.isel(theta=i).values) for i in (0, -1))
    field = float(Field([Pulse.model_validate(_INFRARED)])(np.zeros(1))[1, 0, 2])
    return (along - against) / (2 * field) * _TIME_IN_AS


def streaking(cores: int) -> list[Row]:
    keys = {
        "target": "wide_he",
        "method": "two_electron",
        "spectrum": {"theta": 3, "phi": 1},
        "numerics": {"radius": "30 bohr"},
    }
    runs = {
        f"streak_{photon}": keys | {"pulse": [_probe(photon), _INFRARED]} for photon in SHAKE_UP
    }
    results, rows = run_all(runs, FOLDER, cores, {"wide_he": _WIDE_HELIUM})[0], []
    for (photon, references), result in zip(SHAKE_UP.items(), results.values(), strict=True):
        shell = np.rint(np.sqrt(-2 / result.ion_energy.values))
        lines = (shell == 2, _mean), (shell > 1, _mean), (shell > 1, _gaussian)
        shifts = [_shift(result, own, at) - _shift(result, shell == 1, at) for own, at in lines]
        rows.append([f"{each:.1f}" for each in (photon, *shifts, *references)])
    return rows


def trace(cores: int) -> list[Row]:
    compile_kernels()
    probe = _probe(100.0) | {"delay": {"start": "-1 fs", "stop": "1 fs", "points": 32}}
    run = {
        "target": "he",
        "pulse": [probe, pulse(800, 4e11, 1.5)],
        "streaking": True,
        "spectrum": {"theta": 3},
    }
    results, seconds = from_empty_cache({"trace": run}, cores)
    main, shake_up = results["trace"].streaking_line_delay.values[:2] * _TIME_IN_AS
    name = "He, 32 delays, 5 channels, 100 eV on 3 periods of 800 nm"
    return [[name, str(cores), f"{seconds:.0f} s", f"{shake_up - main:.1f} as"]]


def _peroxide(hand: int) -> dict[str, Any]:
    """O-O 1.475 and O-H 0.95 angstrom, OOH 94.8 and HOOH 111.5 degrees."""
    bend, twist = np.radians([94.8, hand * 111.5 / 2])
    x, z = 0.95 * np.sin(bend) * np.array([np.sin(twist), np.cos(twist)])
    y = 0.7375 - 0.95 * np.cos(bend)
    atoms = f"O 0 0.7375 0; O 0 -0.7375 0; H {x:.5f} {y:.5f} {z:.5f}; H {-x:.5f} {-y:.5f} {z:.5f}"
    return {"atoms": atoms} | _SMALL_MODEL


def dichroism(cores: int) -> list[Row]:
    water = {"atoms": "O 0 0 0; H 0.9591 0 0; H -0.2373 0.9293 0"} | _SMALL_MODEL
    targets = {"right": _peroxide(1), "left": _peroxide(-1), "water": water}
    light = {"photon_energy": "19 eV", "intensity": "1e11 W/cm2", "cycles": 4, "polarization": "x"}
    grid = {"energy": [f"{each} eV" for each in _ELECTRONS], "theta": 3}
    gas = {"target": "right", "ensemble": "random", "spectrum": grid}
    pulsed = run_all(
        {f"gas_{sign}": gas | {"pulse": light | {"ellipticity": sign}} for sign in (1, -1)},
        FOLDER,
        cores,
        targets,
    )[0]
    binding = pulsed["gas_1"].ionization_potential.item() * HARTREE_IN_EV
    weak = {
        "kind": "cross_section",
        "photon_energy": [f"{each + binding} eV" for each in _ELECTRONS],
    }
    direct = run_all({name: weak | {"target": name} for name in targets}, FOLDER, cores, targets)[0]
    names = {
        "right": "H₂O₂, resolvent",
        "gas_1": "H₂O₂, pulse",
        "gas_-1": "H₂O₂, pulse of the other helicity",
        "left": "Its mirror image, resolvent",
        "water": "H₂O, resolvent",
    }
    return [
        [
            label,
            *(f"{100 * value + 0:.2f}" for value in (direct | pulsed)[name].dichroism.values[0]),
        ]
        for name, label in names.items()
    ]


_SHIFTS = (
    "Photon (eV)",
    "n = 2 alone",
    "n ≥ 2, mean",
    "n ≥ 2, Gaussian",
    "Published theory",
    "Measured",
)
_DICHROISM = ("Dichroism (%)", *(f"{each:g} eV" for each in _ELECTRONS))
_TRACE = ("Streaking trace", "Cores", "Wall time", "Shift")
PARTS = {
    "streaking": Table("validation.md", "streaking", _SHIFTS).part(streaking),
    "dichroism": Table("validation.md", "dichroism", _DICHROISM).part(dichroism),
    "trace": Table("performance.md", "trace", _TRACE, is_timed=True).part(trace),
}
