"""`absorption`: the cross section that a probe pulse sees, alone or in a second field.

    sigma(omega) = (4 pi omega / c) Im [d(omega) . E(omega)*] / |E(omega)|^2

E is the probe's field, and d the dipole that it adds: that of the run less that of the same run
without the probe. Dephasing damps d and E alike, which gives each line the added FWHM 2 / T.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import numpy as np

from hacc_steps.base.records import Array, Table
from hacc_steps.constants import AREA_IN_MB, HARTREE_IN_EV, INTENSITY_IN_W_PER_CM2, SPEED_OF_LIGHT
from hacc_steps.cost.pulse import propagation_cost
from hacc_steps.cost.record import Cost
from hacc_steps.cost.stationary import solves_cost
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.dynamics.laser.outline import Outline
from hacc_steps.inputs.config.base import (
    Listed,
    MisplacedKey,
    PositiveCount,
    Section,
    Switched,
    Time,
    key,
)
from hacc_steps.inputs.config.pulse import Pulse
from hacc_steps.inputs.config.ranges import Energies
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity, relative
from hacc_steps.results.ensembles.resolution import REACH, gaussian_kernel
from hacc_steps.results.figures import style
from hacc_steps.results.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray as xr

    from hacc_steps.cost.target import TargetSize
    from hacc_steps.dynamics.hamiltonian.start import Start
    from hacc_steps.dynamics.propagation.record import Propagation
    from hacc_steps.dynamics.propagation.stepping import Checkpoint
    from hacc_steps.dynamics.stationary.free_decay import FreeDecay
    from hacc_steps.target.overlap.record import Basis

# Of the probe's peak spectral intensity: the default band, and where a quotient is refused trust.
_BAND, _TOO_FAINT = 3e-2, 1e-4
_POINTS, _MOST_POINTS, _POINTS_PER_LINE = 300, 6000, 40
_VISIBLE_LINE = 1e-6  # Of the strongest pole.
_NARROWEST = 1e-6  # In hartree; the space of poles is built this far from the real axis at least.
_SOLVES = 300
# A pulse near the probe's frequency is a pump if its field is this strong, and so many times the probe's.
_PUMP_FIELD, _PUMP_RATIO = (1e12 / INTENSITY_IN_W_PER_CM2) ** 0.5, 10
_DEPLETED = 0.05


class Absorption(Section):
    photon_energy: Energies | None = key(None, "Default: the probe's band, refined at every line.")
    dephasing: Time | None = key(None, "The time in which the dipole falls by 1/e.", gt=0)
    probe: Annotated[list[PositiveCount], Listed] | None = key(
        None,
        "The pulses of a sum that make up the probe, from 1. Default: the highest frequencies.",
    )


class Settings(Run):
    absorption: Annotated[Absorption | None, Switched] = key(
        None, "spectrum: `true`, or a mapping, for what the pulse of the highest frequency loses."
    )

    def check(self) -> None:
        if self.absorption and self.method == "two_electron":
            raise MisplacedKey("absorption", "does not apply to method: two_electron; remove it")
        if self.absorption and self.average.focus:
            raise MisplacedKey("average.focus", "has no meaning for a cross section; remove it")
        probe = self.absorption.probe if self.absorption else None
        if probe is not None and not 0 < max(probe, default=0) <= len(self.pulse):
            raise MisplacedKey("absorption.probe", f"must count from 1 to {len(self.pulse)}")
        super().check()


def probe_pulses(pulses: list[Pulse]) -> list[Pulse]:
    highest = max(each.frequency for each in pulses)
    return [each for each in pulses if each.frequency > highest / 2]


def _probe_indices(run: Settings) -> list[int]:
    if run.absorption and run.absorption.probe:
        return sorted({number - 1 for number in run.absorption.probe})
    probes = probe_pulses(run.pulse)
    fields = {i: Outline([each]).peaks[1] for i, each in enumerate(run.pulse) if each in probes}
    highest = max(fields, key=lambda i: (run.pulse[i].frequency, -fields[i]))
    return [i for i in fields if fields[i] <= max(_PUMP_FIELD, _PUMP_RATIO * fields[highest])]


def compute_absorption(
    basis: Basis,
    propagation: Propagation,
    run: Settings,
    start: Start | None = None,
    checkpoint: Checkpoint | None = None,
    pump: Table | None = None,
) -> Table:
    from hacc_steps.dynamics.hamiltonian.orientation import lab_to_body
    from hacc_steps.dynamics.hamiltonian.start import first_component
    from hacc_steps.dynamics.propagation.compute import layout_of, propagate
    from hacc_steps.dynamics.stationary.free_decay import FreeDecay

    assert run.absorption
    start, indices, table = start or first_component(basis.system), _probe_indices(run), Table()
    probe, directions = Field([run.pulse[i] for i in indices]), Field(run.pulse).directions
    potential, electric = probe(propagation.time)
    rate = 1 / (run.absorption.dephasing or np.inf)
    band = _band(propagation.time, electric, rate)
    listed = photons = np.unique(run.absorption.photon_energy or band)
    if fwhm := run.average.resolution:
        photons = _around(listed, fwhm, band[1] - band[0])
    decay = FreeDecay(
        layout_of(basis, propagation),
        start,
        directions @ lab_to_body(basis.system, run).T,
        photons + 1j * max(rate, _NARROWEST),
    )
    lines = _lines(decay, photons)
    if fwhm or not run.absorption.photon_energy:
        photons = _refined(photons, lines - 1j * rate)
    z, times = photons + 1j * rate, propagation.time - probe.start

    def dipole_of(own: Propagation) -> Array:
        position = (own.position - own.position[0]) @ directions.T
        tail = decay.after(z, layout_of(basis, own), own.final_state, position[-1])
        return -_transform(times, position, z) - np.exp(1j * z * times[-1])[:, None] * tail

    def field_at(at: Array) -> Array:
        """From A, which is smoother at the ends of a pulse than E is."""
        return 1j * at[:, None] * _transform(times, potential @ directions.T, at, ends_open=False)

    dipole, field = dipole_of(propagation), field_at(z)
    if len(indices) < len(run.pulse) or len(start) > 1:
        recording = run.changed(harmonics=True)
        unprobed = propagate(basis, recording, checkpoint, None, start, indices, pump)
        dipole -= dipole_of(unprobed)
        if (lost := 1 - unprobed.ground_population[-1]) > _DEPLETED:
            table.warn(
                f"the pump takes {lost:.0%} out of the initial state; what those ions and excited"
                " states absorb after the pulses end is not in absorption_sigma"
            )
    intensity = (abs(field) ** 2).sum(axis=1)
    absorbed = 4 * np.pi * photons / SPEED_OF_LIGHT * (dipole * field.conj()).imag.sum(axis=1)
    sigma = AREA_IN_MB * absorbed / intensity
    if fwhm:
        kernel = gaussian_kernel(photons, listed, fwhm)
        photons, sigma, intensity = listed, kernel @ sigma, np.interp(listed, photons, intensity)
    table.add("photon_energy", "photon_energy", photons)
    table.add("absorption_sigma", "photon_energy", sigma)
    peak = (abs(field_at(band + 1j * rate)) ** 2).sum(axis=1).max()
    table.add("probe_spectrum", "photon_energy", intensity / peak)
    if intensity.min() < _TOO_FAINT * peak:
        table.warn(
            "the probe hardly reaches some of absorption.photon_energy; narrow it, or shorten the probe"
        )
    if not rate and (abs(lines.imag) < _NARROWEST).any():
        table.warn(
            "bound lines in the probe's band have no width, and do not show; set absorption.dephasing"
        )
    return table


def _transform(times: Array, signal: Array, z: Array, ends_open: bool = True) -> Array:
    """int dt exp(izt) signal[time, direction] from t = 0, by the trapezoidal rule.

    If the signal goes on beyond the last time, the rule is corrected there.
    """
    step = times[1] - times[0]
    weighted = (np.convolve(np.diff(times), [0.5, 0.5])[:, None] * signal)[times > 0]
    parts = np.array_split(z, 1 + len(z) * len(times) // 2_000_000)
    total = np.vstack([np.exp(1j * np.outer(each, times[times > 0])) @ weighted for each in parts])
    slope = np.array([3, -16, 36, -48, 25]) @ signal[-5:] / (12 * step)
    end = np.exp(1j * z * times[-1])[:, None] * (slope + 1j * z[:, None] * signal[-1])
    return total - ends_open * step**2 / 12 * end


def _band(times: Array, field: Array, rate: float) -> Array:
    """On a lattice that all delays of a scan share."""
    count = 16 * len(times)
    frequencies = 2 * np.pi * np.fft.rfftfreq(count, times[1] - times[0])
    power = (abs(np.fft.rfft(field, count, axis=0)) ** 2).sum(axis=1)
    low, high = frequencies[np.flatnonzero(power > _BAND * power.max())[[0, -1]]]
    step = max(min((high - low) / _POINTS, rate / 3 or np.inf), (high - low) / _MOST_POINTS)
    step = 2.0 ** np.floor(np.log2(step))
    return step * np.arange(max(np.ceil(low / step), 1), high / step)


def _around(listed: Array, fwhm: float, step: float) -> Array:
    """All that a spectrometer mixes into the listed energies, on a lattice that no list moves."""
    step = min(step, fwhm / 8)
    reach = np.arange(-(count := np.ceil(REACH * fwhm / step)), count + 2)
    numbers = np.unique(np.floor(listed / step)[:, None] + reach)
    return step * numbers[numbers > 0]


def _lines(decay: FreeDecay, photons: Array) -> Array:
    """The complex frequencies of the visible poles in the band."""
    found = [
        (line.poles.energies - line.energy)[line.strengths > _VISIBLE_LINE * line.strengths.max()]
        for line in decay.lines
    ]
    lines = np.concatenate([np.zeros(0, complex), *found])
    return lines[(lines.real > photons[0]) & (lines.real < photons[-1])]


def _refined(photons: Array, lines: Array) -> Array:
    """More points on each line that the even grid does not resolve, evenly spaced in its phase."""
    step = photons[1] - photons[0]
    narrow = lines[(-lines.imag > _NARROWEST) & (-lines.imag < 2 * step)]
    phases = np.tan(np.pi * ((np.arange(_POINTS_PER_LINE) + 0.5) / _POINTS_PER_LINE - 0.5))
    added = (narrow.real[:, None] + narrow.imag[:, None] * phases).round(8).ravel()
    return np.union1d(photons, added[(added > photons[0]) & (added < photons[-1])])


def absorption(result: xr.Dataset) -> matplotlib.figure.Figure:
    """The absorption cross section; for a scan of the delay, also as a map."""
    scan, delays = result.attrs["scan"], style.scanned(result, "delay")
    has_map = bool(delays) and result.sizes[delays[0]] > 3
    figure, axes = style.canvas(result, rows=1 + has_map, share_x=True)
    energy = result.photon_energy.values * HARTREE_IN_EV
    for label, point in style.curves(result, scan, 3 if has_map else 8):
        style.line_with_band(axes[0], energy, point, "absorption_sigma", label, linewidth=1)
    style.finish(axes[0], "photon energy (eV)" * (not has_map), "absorption cross section (Mb)")
    if has_map:
        point = next(style.curves_along(result.sortby(delays[0]), delays[0]))[1]
        values, name = style.lab_axis(point, delays[0])
        sigma = point.absorption_sigma.values
        top = max(float(np.nanquantile(abs(sigma), 0.98)), 1e-30)
        image = axes[1].pcolormesh(
            energy, values, sigma, vmin=-top, vmax=top, cmap="RdBu_r", rasterized=True
        )
        axes[1].set(xlabel="photon energy (eV)", ylabel=name)
        figure.colorbar(image, label="cross section (Mb)", extend="both")
    return figure


def _cost(size: TargetSize, run: Settings) -> Cost:
    cost = solves_cost(size, run, _SOLVES)
    if len(_probe_indices(run)) < len(run.pulse) or len(run.initial_state) > 1:
        cost += propagation_cost(size, run.changed(harmonics=True))
    return cost


OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        "absorption_sigma": Quantity(
            "absorption cross section", "Mb", error=relative("photon_energy")
        ),
        "probe_spectrum": Quantity("spectral intensity of the probe, over its peak", "1", "mean"),
    },
    applies=lambda run: bool(run.absorption),
    stage=Stage(
        "absorption",
        3,
        compute_absorption,
        ("basis", "start", "pump", "propagation", "checkpoint"),
        ("absorption", "pulse", "angle", "orientation", "numerics", "average.resolution"),
        _cost,
    ),
    # Its lines include those of the pseudo-states.
    completed=lambda run: run.changed(numerics=run.numerics.changed(closed_channels="everywhere")),
    figures=(Figure(absorption),),
    needs_dipole=True,
)
