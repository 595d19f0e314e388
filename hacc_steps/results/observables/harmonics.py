"""`harmonics`: the light that the target emits.

With a the acceleration of the electrons and w a Hann window over the pulse,

    amplitude(omega) = (2 pi)^-1/2 int dt w(t) a(t) exp(i omega t)

The time-frequency map has a Gaussian window of width 1 / (3 omega_laser) in addition.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.base.records import DIPOLE, TIME, Array, Table
from hacc_steps.constants import HARTREE_IN_EV, TIME_IN_FS
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.inputs.config.base import key
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity, by_bands, relative
from hacc_steps.results.figures import style
from hacc_steps.results.observables import false_features
from hacc_steps.results.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray as xr

    from hacc_steps.dynamics.propagation.record import Propagation
    from hacc_steps.target.overlap.record import Basis

# In laser photons: the width of the map's filter, which parts short paths from long ones.
_FILTER = 3.0
_MAP_TIMES_PER_PERIOD, _MOST_MAP_TIMES, _MOST_MAP_ENERGIES = 40, 1200, 200
_ACCELERATION = f"bohr/({TIME})^2"
_AMPLITUDE, _SPECTRUM = f"bohr/({TIME})", f"(bohr/({TIME}))^2"


class Settings(Run):
    harmonics: bool = key(False, "spectrum: also record the dipole and the harmonic spectrum.")


def compute_harmonics(basis: Basis, propagation: Propagation, run: Settings) -> Table:
    from hacc_steps.dynamics.propagation.emission import emitted_fields

    emission, table = emitted_fields(basis.system, propagation), Table()
    # Averaged over the turns about a linear field, only the part along it is left.
    kept = np.eye(3) if run.spin_axis is None else np.outer(run.spin_axis, run.spin_axis)
    table.add("time", "time", propagation.time)
    table.add("xyz", "xyz", ["x", "y", "z"])
    table.add("dipole", "time xyz", emission.dipole @ kept)
    table.add("acceleration", "time xyz", emission.acceleration @ kept)
    table.add("window_centre", "", propagation.time[[0, -1]].mean())
    table.add("harmonic_energy", "harmonic_energy", emission.energy)
    for suffix, form in (("", emission.amplitude), ("_from_acceleration", emission.second_form)):
        table.add(f"harmonic_amplitude{suffix}", "harmonic_energy xyz", form @ kept)
        table.add(f"harmonic_spectrum{suffix}", "harmonic_energy xyz", abs(form @ kept) ** 2)
    _add_map(table, min(each.frequency for each in run.pulse))
    binding = basis.system.channel_energies.min() - propagation.ground_energy
    cutoff = false_features.harmonic_cutoff(Field(run.pulse), binding)
    dropped = false_features.dropped_channel_warnings(basis.system, run, binding, cutoff)
    for message in emission.warnings + dropped:
        table.warn(message)
    return table


def _add_map(table: Table, photon: float) -> None:
    energies, (start, stop) = table["harmonic_energy"], table["time"][[0, -1]]
    count = round(_MAP_TIMES_PER_PERIOD * (stop - start) * photon / (2 * np.pi))
    times = np.linspace(start, stop, np.clip(count, 2, _MOST_MAP_TIMES))
    step = max(photon / 2, energies[-1] / _MOST_MAP_ENERGIES)
    centres = np.arange(0, energies[-1] + step, step)
    filters = np.exp(-(((energies - centres[:, None]) / (_FILTER * photon)) ** 2) / 2)
    norm = (2 * np.pi * _FILTER * photon) ** 0.5
    waves = np.exp(-1j * np.outer(energies, times)) * energies[1] / norm
    amplitude = np.array([filters * each @ waves for each in table["harmonic_amplitude"].T])
    table.add("emission_time", "emission_time", times)
    table.add("emission_energy", "emission_energy", centres)
    table.add("emission_amplitude", "xyz emission_energy emission_time", amplitude)
    table.add("harmonic_map", "emission_energy emission_time", (abs(amplitude) ** 2).sum(axis=0))


def add_polarisation(result: xr.Dataset, run: Settings) -> list[str]:
    """Of the ellipse in the plane of the first pulse. Shots that differ share no phase."""
    import xarray as xr

    if not style.scanned(result, "wavelength", "photon_energy"):
        orders = result.harmonic_energy.values / min(each.frequency for each in run.pulse)
        result.coords["harmonic_order"] = ("harmonic_energy", orders)
    if run.average.cep or run.average.focus:
        return []
    major, minor = (
        xr.dot(result.harmonic_amplitude, xr.DataArray(axis, dims="xyz"), dim="xyz")
        for axis in run.pulse[0].axes
    )
    cross, total = 2 * major.conj() * minor, abs(major) ** 2 + abs(minor) ** 2
    circular: Array = np.clip((cross.imag / total.where(total > 0, np.inf)).values, -1, 1)
    amplitude = result.harmonic_amplitude
    result["harmonic_phase"] = (amplitude.dims, np.angle(amplitude.values))
    result["harmonic_ellipticity"] = (total.dims, np.tan(np.arcsin(circular) / 2))
    result["harmonic_tilt"] = np.arctan2(cross.real, abs(major) ** 2 - abs(minor) ** 2) / 2
    return []


def harmonics(result: xr.Dataset) -> matplotlib.figure.Figure:
    """The high-harmonic spectrum, and when each part of it is emitted."""
    from matplotlib.colors import LogNorm

    scan, has_orders = result.attrs["scan"], "harmonic_order" in result.coords
    figure, axes = style.canvas(result, rows=1 + (not scan))
    per_hartree = (
        float(result.harmonic_order[1] / result.harmonic_energy[1]) if has_orders else HARTREE_IN_EV
    )
    name = "harmonic order" if has_orders else "photon energy (eV)"
    x, peak = result.harmonic_energy.values * per_hartree, float(result.harmonic_spectrum.max())
    for label, point in style.curves(result, scan):
        axes[0].plot(x, point.harmonic_spectrum.sum("xyz"), label=label or "result", linewidth=1)
    if not scan:
        second = result.harmonic_spectrum_from_acceleration.sum("xyz")
        axes[0].plot(x, second, "--", label="second form", linewidth=0.8)
    axes[0].set(yscale="log", ylim=(peak * 1e-12, 3 * peak), xlim=(0, x[-1]))
    if has_orders:
        size = HARTREE_IN_EV / per_hartree
        top = axes[0].secondary_xaxis(
            "top", functions=(lambda v: np.multiply(v, size), lambda v: np.divide(v, size))
        )
        top.set_xlabel("photon energy (eV)")
    style.finish(axes[0], name, "|acceleration|$^2$ (au)")
    if not scan:
        # The laser's own frequency would take up the whole scale.
        high = result.harmonic_map.values[min(18, result.sizes["emission_energy"] // 2) :]
        image = axes[1].pcolormesh(
            result.emission_time * TIME_IN_FS,
            result.emission_energy * per_hartree,
            np.maximum(result.harmonic_map.values, 1e-300),
            norm=LogNorm(*np.nanmax(high, initial=1e-30) * np.array([1e-6, 1])),
            cmap="magma",
            rasterized=True,
        )
        axes[1].set(xlabel="time (fs)", ylabel=name)
        figure.colorbar(image, label="emission (au)")
    return figure


_GRID = ("harmonic_energy", "xyz")

OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        "dipole": Quantity(
            "electric dipole moment", DIPOLE, "mean", relative("time", "xyz"), outside="initial"
        ),
        "acceleration": Quantity(
            "acceleration of the electrons",
            _ACCELERATION,
            "mean",
            relative("time", "xyz"),
            outside="initial",
        ),
        "window_centre": Quantity("centre of the window", TIME, "same", hidden=True),
        "harmonic_energy": Quantity(
            "energy of the emitted photon",
            "hartree",
            between="smooth",
            phase_origin="window_centre",
        ),
        "harmonic_order": Quantity("that energy over the lowest laser photon"),
        "harmonic_amplitude": Quantity(
            "complex harmonic amplitude", _AMPLITUDE, "mean", relative(*_GRID)
        ),
        "harmonic_amplitude_from_acceleration": Quantity(
            "the same", _AMPLITUDE, "mean", hidden=True
        ),
        "harmonic_spectrum": Quantity(
            "harmonic spectrum",
            _SPECTRUM,
            error=by_bands("harmonic_energy", "xyz"),
            square_of="harmonic_amplitude",
            is_yield=True,
        ),
        "harmonic_spectrum_from_acceleration": Quantity(
            "harmonic spectrum in the second form",
            _SPECTRUM,
            square_of="harmonic_amplitude_from_acceleration",
        ),
        "harmonic_phase": Quantity("phase of the harmonic amplitude", "rad"),
        "harmonic_ellipticity": Quantity("minor over major axis of the emitted light"),
        "harmonic_tilt": Quantity("angle of its major axis from the laser's", "rad"),
        "emission_time": Quantity("time of emission", TIME, between="smooth"),
        "emission_energy": Quantity("energy of the emitted photon", "hartree", between="smooth"),
        "emission_amplitude": Quantity("amplitude of the map", _AMPLITUDE, "mean", hidden=True),
        "harmonic_map": Quantity(
            "time-frequency map",
            f"{_SPECTRUM} hartree",
            square_of="emission_amplitude",
            is_yield=True,
        ),
    },
    applies=lambda run: run.harmonics,
    stage=Stage("harmonics", 3, compute_harmonics, ("basis", "propagation"), ("pulse", "channels")),
    derive=add_polarisation,
    figures=(Figure(harmonics),),
    needs_dipole=True,
)
