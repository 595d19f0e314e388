"""`absorption`: the cross section that a probe pulse sees, alone or in a second field.

    sigma(omega) = (4 pi omega / c) Im [d(omega) . E(omega)*] / |E(omega)|^2

Dephasing damps d and E alike from before the probe on, which gives each line the added FWHM 2 / T.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import numpy as np

from hacc_steps.config.base import MisplacedKey, Section, Switched, Time, key
from hacc_steps.config.pulse import Pulse
from hacc_steps.config.ranges import Energies
from hacc_steps.config.run import Run
from hacc_steps.constants import AREA_IN_MB, HARTREE_IN_EV, SPEED_OF_LIGHT
from hacc_steps.cost.record import Cost
from hacc_steps.cost.stationary import solves_cost
from hacc_steps.ensembles.quantity import Quantity, relative
from hacc_steps.figures import style
from hacc_steps.numerics.records import Array, Table
from hacc_steps.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray as xr

    from hacc_steps.cost.target import TargetSize
    from hacc_steps.hamiltonian.start import Start
    from hacc_steps.overlap.record import Basis
    from hacc_steps.propagation.record import Propagation
    from hacc_steps.scattering.free_decay import FreeDecay

# Of the probe's peak spectral intensity: the default band, and where a quotient is refused trust.
_BAND, _TOO_FAINT = 3e-2, 1e-4
_POINTS, _MOST_POINTS, _POINTS_PER_LINE = 300, 6000, 40
_VISIBLE_LINE = 1e-6  # Of the strongest pole.
_NARROWEST = 1e-6  # In hartree; the space of poles is built this far from the real axis at least.
_SOLVES = 300


class Absorption(Section):
    photon_energy: Energies | None = key(None, "Default: the probe's band, refined at every line.")
    dephasing: Time | None = key(None, "The time in which the dipole falls by 1/e.", gt=0)


class Settings(Run):
    absorption: Annotated[Absorption | None, Switched] = key(
        None, "spectrum: `true`, or a mapping, for what the pulse of the highest frequency loses."
    )

    def check(self) -> None:
        if self.absorption and self.method == "two_electron":
            raise MisplacedKey("absorption", "does not apply to method: two_electron; remove it")
        if self.absorption and self.average.focus:
            raise MisplacedKey("average.focus", "has no meaning for a cross section; remove it")
        super().check()


def probe_pulses(pulses: list[Pulse]) -> list[Pulse]:
    highest = max(each.frequency for each in pulses)
    return [each for each in pulses if each.frequency > highest / 2]


def compute_absorption(
    basis: Basis, propagation: Propagation, run: Settings, start: Start | None = None
) -> Table:
    from hacc_steps.hamiltonian.orientation import lab_to_body
    from hacc_steps.hamiltonian.start import first_component
    from hacc_steps.numerics.field import Field
    from hacc_steps.propagation.compute import layout_of
    from hacc_steps.scattering.free_decay import FreeDecay

    assert run.absorption
    probe, times, table = Field(probe_pulses(run.pulse)), propagation.time, Table()
    rate = 1 / (run.absorption.dephasing or np.inf)
    photons = np.unique(run.absorption.photon_energy or _band(times, probe(times)[1], rate))
    directions = Field(run.pulse).directions
    decay = FreeDecay(
        layout_of(basis, propagation),
        start or first_component(basis.system),
        np.array([propagation.ground_state, propagation.final_state]),
        directions @ lab_to_body(basis.system, run).T,
        photons + 1j * max(rate, _NARROWEST),
    )
    lines = _lines(decay, photons)
    if not run.absorption.photon_energy:
        photons = _refined(photons, lines - 1j * rate)
    # The damping sets in softly, so that it spreads nothing of a second field into the probe's band.
    onset = 4 / photons[0]
    elapsed = (times - probe.start) / onset + 5
    damping = np.exp(-rate * onset * np.logaddexp(0, elapsed))[:, None]
    position = (propagation.position - propagation.position[0]) @ directions.T
    field = _transform(times, damping * propagation.electric_field @ directions.T, photons)
    early = photons + 1j * rate * (1 + np.tanh(elapsed[0] / 2)) / 2
    phases = np.exp(1j * np.multiply.outer(times[[0, -1]], photons))[..., None]
    dipole = -(
        _transform(times, damping * position, photons)
        + damping[0] * phases[0] * decay.before(early, position[0])
        + damping[-1] * phases[1] * decay.after(photons + 1j * rate, position[-1])
    )
    intensity = (abs(field) ** 2).sum(axis=1)
    absorbed = 4 * np.pi * photons / SPEED_OF_LIGHT * (dipole * field.conj()).imag.sum(axis=1)
    table.add("photon_energy", "photon_energy", photons)
    table.add("absorption_sigma", "photon_energy", AREA_IN_MB * absorbed / intensity)
    table.add("probe_spectrum", "photon_energy", intensity / intensity.max())
    peak = (
        abs(_transform(times, damping * probe(times)[1], _band(times, probe(times)[1], 0))) ** 2
    ).sum(axis=1)
    if intensity.min() < _TOO_FAINT * peak.max():
        table.warn(
            "the probe hardly reaches some of absorption.photon_energy; narrow it, or shorten the probe"
        )
    if not rate and (abs(lines.imag) < _NARROWEST).any():
        table.warn(
            "bound lines in the probe's band have no width, and do not show; set absorption.dephasing"
        )
    return table


def _transform(times: Array, signal: Array, photons: Array) -> Array:
    """int dt exp(i omega t) signal[time, direction]: the trapezoidal rule, corrected at the end."""
    step = times[1] - times[0]
    weights = np.convolve(np.diff(times), [0.5, 0.5])[:, None]
    parts = np.array_split(photons, 1 + len(photons) * len(times) // 2_000_000)
    total = np.vstack([np.exp(1j * np.outer(each, times)) @ (weights * signal) for each in parts])
    slope = np.array([3, -16, 36, -48, 25]) @ signal[-5:] / (12 * step)
    end = np.exp(1j * photons * times[-1])[:, None] * (slope + 1j * photons[:, None] * signal[-1])
    return np.asarray(total - step**2 / 12 * end)


def _band(times: Array, field: Array, rate: float) -> Array:
    """On a lattice that all delays of a scan share."""
    count = 16 * len(times)
    frequencies = 2 * np.pi * np.fft.rfftfreq(count, times[1] - times[0])
    power = (abs(np.fft.rfft(field, count, axis=0)) ** 2).sum(axis=1)
    low, high = frequencies[np.flatnonzero(power > _BAND * power.max())[[0, -1]]]
    step = max(min((high - low) / _POINTS, rate / 3 or np.inf), (high - low) / _MOST_POINTS)
    step = 2.0 ** np.floor(np.log2(step))
    return np.asarray(step * np.arange(max(np.ceil(low / step), 1), high / step))


def _lines(decay: FreeDecay, photons: Array) -> Array:
    """The complex frequencies of the visible poles in the band."""
    found = [
        (line.poles.energies - line.energy)[line.strengths > _VISIBLE_LINE * line.strengths.max()]
        for line in decay.lines
    ]
    lines = np.concatenate([np.zeros(0, complex), *found])
    return np.asarray(lines[(lines.real > photons[0]) & (lines.real < photons[-1])])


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
        point = next(style.curves(result.sortby(delays[0]), [n for n in scan if n != delays[0]]))[1]
        values, name = style.lab_axis(point, delays[0])
        sigma = point.absorption_sigma.values
        top = max(float(np.quantile(abs(sigma), 0.98)), 1e-30)
        image = axes[1].pcolormesh(
            energy, values, sigma, vmin=-top, vmax=top, cmap="RdBu_r", rasterized=True
        )
        axes[1].set(xlabel="photon energy (eV)", ylabel=name)
        figure.colorbar(image, label="cross section (Mb)", extend="both")
    return figure


def _cost(size: TargetSize, run: Settings) -> Cost:
    return solves_cost(size, run, _SOLVES)


OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        "absorption_sigma": Quantity(
            "absorption cross section", "Mb", error=relative("photon_energy")
        ),
        "probe_spectrum": Quantity("spectral intensity of the field, over its peak", "1", "mean"),
    },
    applies=lambda run: bool(run.absorption),
    stage=Stage(
        "absorption",
        1,
        compute_absorption,
        ("basis", "start", "propagation"),
        ("absorption", "pulse", "angle", "orientation", "numerics"),
        _cost,
    ),
    figures=(Figure(absorption),),
    needs_dipole=True,
)
