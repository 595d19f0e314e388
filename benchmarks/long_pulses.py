"""Yields and rates in pulses of many cycles, against other calculations and a measurement."""

from typing import Any

import numpy as np

from benchmarks.accuracy import error_table, relative, table
from benchmarks.common import Row, run_all
from hacc_steps.constants import TIME_IN_FS

_HELIUM_IP = "24.587 eV"
# The pulse on nitrogen is this many times shorter than the measured one, and its yield is scaled up.
_SHORTER = 8


def _yields(
    target: str, case: str, light: dict[str, Any], cores: int, **keys: Any
) -> tuple[Any, Any]:
    """The result over the intensities of the case, and the values of its reference."""
    intensities, values = table("long_pulse_yields", "intensity", "value", case=case)
    light = light | {"intensity": [f"{each} W/cm2" for each in intensities]}
    run = {"target": target, "pulse": light, "spectrum": False} | keys
    targets = {"he_geometry": {"atoms": "He"}}
    return run_all({"long": run}, cores=cores, targets=targets)[0]["long"], values


def _gaussian(nanometres: float) -> dict[str, Any]:
    return {"wavelength": f"{nanometres} nm", "fwhm": "6 fs", "envelope": "gaussian"}


def helium_depletion(cores: int) -> list[Row]:
    ours, theirs = _yields("he_geometry", "He_depletion", _gaussian(390), cores)
    return [
        relative("He, depletion, 390 nm, 6 fs", "two electrons", 1 - ours.ground_population, theirs)
    ]


def argon_depletion(cores: int) -> list[Row]:
    """The reference has the paper's model, without a correlation potential."""
    rows, keys = [], {"channels": 3, "thresholds": ["0.5627 hartree"]}
    for target, model in (("ar", "`ionic_states: 4`"), ("ar_geometry", "`standard`")):
        ours, theirs = _yields(target, "Ar_absorbed", _gaussian(800), cores, **keys)
        for name, values in (
            ("depletion", 1 - ours.ground_population),
            ("yield", ours.total_yield),
        ):
            rows.append(
                relative(
                    f"Ar, 3 channels of {model}, {name}, 800 nm, 6 fs", "tRecX", values, theirs
                )
            )
    return rows


def helium_rates(cores: int) -> list[Row]:
    """The ramps drop out of the difference between two flat tops."""
    light = {
        "wavelength": "390 nm",
        "envelope": "flat_top",
        "ramp": 6,
        "duration": ["40 fs", "60 fs"],
    }
    keys = {"channels": 1, "thresholds": [_HELIUM_IP]}
    ours, theirs = _yields("he_geometry", "He_rate", light, cores, **keys)
    rates = (-np.log1p(-ours.total_yield)).diff("duration").squeeze() / np.ptp(ours.duration.values)
    name = "He, 1 channel, rate at 390 nm, 2.05 to 2.45e14 W/cm²"
    return [relative(name, "R-matrix Floquet", 1e15 * rates / TIME_IN_FS, theirs)]


def nitrogen_yields(cores: int) -> list[Row]:
    """The intensities that give the measured yields follow from a parabola through ours, in logarithms."""
    light = {"wavelength": "800 nm", "fwhm": f"{100 / _SHORTER} fs"}
    ours, theirs = _yields("n2", "N2_yield", light, cores, ensemble={"points": 2})
    scaled = _SHORTER * ours.total_yield.values
    intensities, yields = np.log(ours.intensity.values), np.log(scaled)
    needed = np.polynomial.Polynomial.fit(yields, intensities, 2)(np.log(theirs))
    name = "N₂, random orientations, 800 nm, 100 fs"
    return [
        relative(f"{name}: yield", "measured", scaled, theirs),
        relative(
            f"{name}: intensity for that yield", "measured", np.exp(needed), np.exp(intensities)
        ),
    ]


_TABLE = error_table("real pulses")
PARTS = {
    each.__name__: _TABLE.part(each)
    for each in (helium_depletion, argon_depletion, helium_rates, nitrogen_yields)
}
