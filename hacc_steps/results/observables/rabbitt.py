"""`sidebands`: RABBITT. Each is fitted to mean [1 + contrast cos(2 omega delay - phase)].

The delay is that of the dressing pulse behind the XUV, whichever of the two is scanned. A sideband is
integrated over a quarter of a photon to either side of its energy.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hacc_steps.base.records import TIME, Array, Table
from hacc_steps.constants import HARTREE_IN_EV, TIME_IN_FS
from hacc_steps.inputs.config.base import MisplacedKey, key
from hacc_steps.inputs.config.ranges import Energies
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity, absolute, relative
from hacc_steps.results.ensembles.resolution import band_weights
from hacc_steps.results.figures import style
from hacc_steps.results.observables.declaration import Figure, Observable, Stage
from hacc_steps.results.observables.spectrum import angle_grid

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray as xr

    from hacc_steps.dynamics.amplitudes.record import Amplitudes
    from hacc_steps.inputs.config.pulse import Pulse
    from hacc_steps.inputs.config.scans import Axis
    from hacc_steps.target.overlap.record import Basis

# Above this condition number, the delays do not tell the fit's three terms apart.
_ILL_POSED = 100.0
_WEAKEST_BEAT = 1e-3
_XUV = 2.5  # Over the dressing photon; a second harmonic is no part of the train.
_ONE_COMB = 0.1  # In beats.
_AS = 1000 * TIME_IN_FS


class Settings(Run):
    sidebands: Energies | None = key(
        None, "spectrum: photoelectron energies at which to fit RABBITT phases to a delay scan."
    )

    def check_scan(self, axes: list[Axis]) -> None:
        if self.sidebands and (fault := self._scan_fault(axes)):
            raise MisplacedKey("sidebands", fault)
        super().check_scan(axes)

    def _scan_fault(self, axes: list[Axis]) -> str:
        delays, dressing = [a for a in axes if a.parameter == "delay"], self.dressing_pulse
        if len(delays) != 1 or len(delays[0].values) < 3 or len(self.pulse) < 2:
            return "needs a sum of pulses, and one delay scanned over at least three values"
        if delays[0].pulse != dressing and len(self.pulse) > 2:
            return f"needs the delay of the dressing pulse {dressing + 1} scanned"
        if {"wavelength", "photon_energy"} & {a.parameter for a in axes if a.pulse == dressing}:
            return "move with the dressing wavelength; use one run for each"
        return ""

    @property
    def dressing_pulse(self) -> int:
        return min(range(len(self.pulse)), key=lambda index: self.pulse[index].frequency)


def compute_sidebands(basis: Basis, amplitudes: Amplitudes, run: Settings) -> Table:
    from hacc_steps.dynamics.amplitudes.distribution import Distribution

    dressing, whole = run.pulse[run.dressing_pulse], Distribution(basis.system, amplitudes, run)
    others = [each for i, each in enumerate(run.pulse) if i != run.dressing_pulse]
    harmonics = [each for each in others if each.frequency > _XUV * dressing.frequency] or others
    axes, theta, _ = angle_grid(whole, run)
    table, centres = Table(), np.array(run.sidebands)
    weights = band_weights(whole.energy, centres, dressing.frequency / 2, run.average.resolution)
    # The spectrum's own azimuths may be too few for a mean.
    count = 2 * whole.azimuthal_degree(axes) + 1
    by_angle = whole.on_grid(axes, theta, 2 * np.pi * np.arange(count) / count).sum(axis=0)
    table.add("sideband", "sideband", centres)
    table.add("theta", "theta", theta)
    table.add("sideband_yield", "sideband", weights @ whole.by_energy().sum(axis=0))
    table.add("sideband_angular_yield", "sideband theta", weights @ by_angle.mean(axis=-1))
    table.add("dressing_delay", "", _centre(dressing) - np.mean([_centre(e) for e in harmonics]))
    return table


def _centre(pulse: Pulse) -> float:
    from hacc_steps.results.ensembles.geometries import pulse_centre

    return pulse_centre([pulse])[0] if pulse.table else pulse.delay


def add_sideband_phases(result: xr.Dataset, run: Settings) -> list[str]:
    frequency, delay = run.pulse[run.dressing_pulse].frequency, style.scanned(result, "delay")[0]
    angle = 2 * frequency * result.dressing_delay.transpose(..., delay).values
    design = np.stack([np.ones_like(angle), np.cos(angle), np.sin(angle)], axis=-2)
    for prefix, inner in (("sideband", ["sideband"]), ("sideband_angular", ["sideband", "theta"])):
        yields = result[f"{prefix}_yield"].transpose(..., *inner, delay)
        rows = yields.values.reshape(*angle.shape[:-1], -1, angle.shape[-1])
        fitted = (rows @ np.linalg.pinv(design)).reshape(*yields.shape[:-1], 3)
        mean, cosine, sine = np.moveaxis(fitted, -1, 0)
        phase = np.arctan2(sine, cosine)
        contrast = np.hypot(cosine, sine) / np.where(mean > 0, mean, np.inf)
        result[f"{prefix}_yield"] = (yields.dims, yields.values)
        result[f"{prefix}_phase"] = (yields.dims[:-1], phase)
        result[f"{prefix}_delay"] = (yields.dims[:-1], phase / (2 * frequency))
        result[f"{prefix}_contrast"] = (yields.dims[:-1], contrast)
    result["sideband_frequency"] = 2 * frequency
    if np.linalg.cond(design).max() > _ILL_POSED:
        return ["the delays do not sample the sidebands' beat; spread them over half a period"]
    contrasts = result.sideband_contrast
    weak = (contrasts < _WEAKEST_BEAT).any(set(contrasts.dims) - {"sideband"})
    return [
        f"the sideband at {energy * HARTREE_IN_EV:.2f} eV hardly beats, so its phase means nothing;"
        " move sidebands to between two harmonics"
        for energy in result.sideband.values[weak.values]
    ]


def sidebands(result: xr.Dataset) -> matplotlib.figure.Figure:
    """RABBITT sidebands against the delay with their fits, and their phases by energy and angle."""
    figure, (trace, by_energy, by_angle) = style.canvas(result, columns=3)
    delay = str(result.sideband_yield.dims[-1])
    title, point = next(style.curves_along(result, delay))
    behind = point.dressing_delay
    dense = np.linspace(float(behind.min()), float(behind.max()), 200)
    for index in range(result.sizes["sideband"]):
        band, colour = point.isel(sideband=index), f"C{index}"
        label, yields = f"{float(band.sideband) * HARTREE_IN_EV:.2f} eV", band.sideband_yield.values
        # Where the fit is not known, the known yields are drawn over their plain mean.
        fit = np.nan_to_num(_beat(band, behind.values), nan=1)[np.isfinite(yields)]
        mean = max(np.nansum(yields) / (fit.sum() or 1), 1e-300)
        trace.plot(behind * TIME_IN_FS, yields / mean, "o", color=colour, label=label)
        trace.plot(dense * TIME_IN_FS, _beat(band, dense), color=colour, linewidth=1)
        phases = band.sideband_angular_phase
        delays = np.angle(np.exp(1j * (phases - phases[0]))) / float(band.sideband_frequency)
        by_angle.plot(np.degrees(band.theta), delays * _AS, color=colour)
    style.finish(trace, "delay behind the XUV (fs)", "sideband yield / its mean", title)
    for index, (label, point) in enumerate(style.curves_along(result, delay)):
        for number, comb in enumerate(_combs(point.sortby("sideband"))):
            energies, name = comb.sideband.values * HARTREE_IN_EV, label * (number == 0)
            own: dict[str, Any] = {"marker": "osD^v"[number % 5], "color": f"C{index}"}
            style.line_with_band(by_energy, energies, comb, "sideband_delay", name, _AS, **own)
    style.finish(by_energy, "sideband energy (eV)", "phase / 2$\\omega$ (as)")
    style.finish(by_angle, "emission angle (deg)", "delay relative to 0 deg (as)")
    return figure


def _combs(point: xr.Dataset) -> list[xr.Dataset]:
    """The sidebands of one ionic state lie whole beats apart."""
    beats = point.sideband.values / float(point.sideband_frequency)
    is_alike = abs((beats[:, None] - beats + 0.5) % 1 - 0.5) < _ONE_COMB
    first = is_alike.argmax(axis=1)
    return [point.isel(sideband=first == each) for each in np.unique(first)]


def _beat(band: xr.Dataset, delays: Array) -> Array:
    """The fit over its mean."""
    angle = float(band.sideband_frequency) * delays - float(band.sideband_phase)
    return 1 + float(band.sideband_contrast) * np.cos(angle)


def _turn(result: xr.Dataset) -> float:
    return 2 * np.pi


def _beat_period(result: xr.Dataset) -> xr.DataArray:
    return 2 * np.pi / result.sideband_frequency


OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        "sideband": Quantity("photoelectron energy of the sideband", "hartree"),
        "sideband_frequency": Quantity("beat frequency, twice the dressing photon", "hartree"),
        "dressing_delay": Quantity("delay of the dressing pulse behind the XUV", TIME, "same"),
        "sideband_yield": Quantity("sideband yield", error=relative()),
        "sideband_phase": Quantity(
            "phase of the sideband's beat", "rad", error=absolute(1), period=_turn
        ),
        "sideband_delay": Quantity(
            "sideband phase over the beat frequency",
            TIME,
            error=absolute(10),
            period=_beat_period,
        ),
        "sideband_contrast": Quantity("contrast of the sideband's beat", error=absolute(1)),
        "sideband_angular_yield": Quantity(
            "sideband yield by angle", "1/sr", error=relative("theta")
        ),
        "sideband_angular_phase": Quantity(
            "phase of the beat by angle", "rad", scale=lambda _: 1, period=_turn
        ),
        "sideband_angular_delay": Quantity(
            "that phase over the beat frequency", TIME, scale=lambda _: 10, period=_beat_period
        ),
        "sideband_angular_contrast": Quantity("contrast of the beat by angle", scale=lambda _: 1),
    },
    applies=lambda run: bool(run.sidebands),
    stage=Stage(
        "sidebands",
        1,
        compute_sidebands,
        ("basis", "amplitudes"),
        (
            "sidebands",
            "pulse",
            "average.resolution",
            "angle",
            "orientation",
            "frame",
            "spectrum.theta",
        ),
    ),
    derive=add_sideband_phases,
    figures=(Figure(sidebands),),
)
