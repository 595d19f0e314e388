"""`sidebands`: RABBITT. Each is fitted to mean [1 + contrast cos(2 omega delay - phase)].

A sideband is integrated over a quarter of a photon to either side of its energy.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.config.base import MisplacedKey, key
from hacc_steps.config.ranges import Energies
from hacc_steps.config.run import Run
from hacc_steps.constants import HARTREE_IN_EV, TIME_IN_FS
from hacc_steps.ensembles.quantity import Quantity, absolute, relative
from hacc_steps.figures import style
from hacc_steps.numerics.records import TIME
from hacc_steps.observables.declaration import Figure, Observable

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray as xr

    from hacc_steps.config.scans import Axis

# Above this condition number, the delays do not tell the fit's three terms apart.
_ILL_POSED = 100.0
_WEAKEST_BEAT = 1e-3
_AS = 1000 * TIME_IN_FS


class Settings(Run):
    sidebands: Energies | None = key(
        None, "spectrum: photoelectron energies at which to fit RABBITT phases to a delay scan."
    )

    def check_scan(self, axes: list[Axis]) -> None:
        delays = [axis for axis in axes if axis.parameter == "delay"]
        is_scan = len(delays) == 1 and len(delays[0].values) > 2 and len(self.pulse) > 1
        if self.sidebands and not is_scan:
            raise MisplacedKey(
                "sidebands",
                "needs a sum of pulses, and one delay scanned over at least three values",
            )
        if self.sidebands and {"wavelength", "photon_energy"} & {
            axis.parameter for axis in axes if axis.pulse == self.dressing_pulse
        }:
            raise MisplacedKey(
                "sidebands", "move with the dressing wavelength; use one run for each"
            )
        super().check_scan(axes)

    @property
    def dressing_pulse(self) -> int:
        return min(range(len(self.pulse)), key=lambda index: self.pulse[index].frequency)


def add_sideband_phases(result: xr.Dataset, run: Settings) -> list[str]:
    import xarray as xr

    frequency, delay = run.pulse[run.dressing_pulse].frequency, style.scanned(result, "delay")[0]
    result.coords["sideband"] = run.sidebands
    inside = abs(result.energy - result.sideband) < frequency / 4
    weights = inside * xr.DataArray(np.convolve(np.diff(result.energy), [0.5, 0.5]), dims="energy")
    angle = 2 * frequency * result[delay].values
    design = np.array([np.ones_like(angle), np.cos(angle), np.sin(angle)])
    for prefix, spectrum in (
        ("sideband", result.dP_dE.sum("channel")),
        ("sideband_angular", result.dP_dEdOmega.sum("channel").mean("phi")),
    ):
        angles = [each for each in spectrum.dims if each == "theta"]
        yields = xr.dot(spectrum, weights, dim="energy").transpose(..., "sideband", *angles, delay)
        mean, cosine, sine = np.moveaxis(yields.values @ np.linalg.pinv(design), -1, 0)
        phase, contrast = (
            np.arctan2(sine, cosine),
            np.hypot(cosine, sine) / np.where(mean > 0, mean, np.inf),
        )
        result[f"{prefix}_yield"] = (yields.dims, yields.values)
        for name, values in (
            ("phase", phase),
            ("delay", phase / (2 * frequency)),
            ("contrast", contrast),
        ):
            result[f"{prefix}_{name}"] = (yields.dims[:-1], values)
    result["sideband_frequency"] = 2 * frequency
    if np.linalg.cond(design) > _ILL_POSED:
        return ["the delays do not sample the sidebands' beat; spread them over half a period"]
    weak = (result.sideband_contrast < _WEAKEST_BEAT).any(
        set(result.sideband_contrast.dims) - {"sideband"}
    )
    return [
        f"the sideband at {energy * HARTREE_IN_EV:.2f} eV hardly beats, so its phase means nothing;"
        " move sidebands to between two harmonics"
        for energy in result.sideband.values[weak.values]
    ]


def sidebands(result: xr.Dataset) -> matplotlib.figure.Figure:
    """RABBITT sidebands against the delay with their fits, and their phases by energy and angle."""
    figure, (trace, by_energy, by_angle) = style.canvas(result, columns=3)
    delay = str(result.sideband_yield.dims[-1])
    others = [name for name in result.attrs["scan"] if name != delay]
    title, point = next(style.curves(result, others))
    dense = np.linspace(result[delay].values.min(), result[delay].values.max(), 200)
    for index in range(result.sizes["sideband"]):
        band, colour = point.isel(sideband=index), f"C{index}"
        label = f"{float(band.sideband) * HARTREE_IN_EV:.2f} eV"

        def fit(at: np.ndarray, band: xr.Dataset = band) -> np.ndarray:
            angle = float(band.sideband_frequency) * at - float(band.sideband_phase)
            return np.asarray(1 + float(band.sideband_contrast) * np.cos(angle))

        yields = band.sideband_yield.values
        mean = max(yields.sum() / fit(band[delay].values).sum(), 1e-300)
        trace.plot(band[delay] * TIME_IN_FS, yields / mean, "o", color=colour, label=label)
        trace.plot(dense * TIME_IN_FS, fit(dense), color=colour, linewidth=1)
        change = np.angle(
            np.exp(1j * (band.sideband_angular_phase - band.sideband_angular_phase[0]))
        )
        by_angle.plot(
            np.degrees(band.theta), change / float(band.sideband_frequency) * _AS, color=colour
        )
    trace.set_title(title, fontsize="medium")
    style.finish(trace, "delay (fs)", "sideband yield / its mean")
    for label, point in style.curves(result, others):
        by_energy.plot(
            point.sideband * HARTREE_IN_EV, point.sideband_delay * _AS, "o-", label=label
        )
    style.finish(by_energy, "sideband energy (eV)", "phase / 2$\\omega$ (as)")
    style.finish(by_angle, "emission angle (deg)", "delay relative to 0 deg (as)")
    return figure


OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        "sideband": Quantity("photoelectron energy of the sideband", "hartree"),
        "sideband_frequency": Quantity("beat frequency, twice the dressing photon", "hartree"),
        "sideband_yield": Quantity("sideband yield", error=relative()),
        "sideband_phase": Quantity("phase of the sideband's beat", "rad", error=absolute(1)),
        "sideband_delay": Quantity(
            "sideband phase over the beat frequency", TIME, error=absolute(10)
        ),
        "sideband_contrast": Quantity("contrast of the sideband's beat", error=absolute(1)),
        "sideband_angular_yield": Quantity(
            "sideband yield by angle", "1/sr", error=relative("theta")
        ),
        "sideband_angular_phase": Quantity("phase of the beat by angle", "rad"),
        "sideband_angular_delay": Quantity("that phase over the beat frequency", TIME),
        "sideband_angular_contrast": Quantity("contrast of the beat by angle"),
    },
    applies=lambda run: bool(run.sidebands),
    derive=add_sideband_phases,
    figures=(Figure(sidebands),),
)
