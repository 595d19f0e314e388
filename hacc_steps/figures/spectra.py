"""Figures of a `spectrum` result."""

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from hacc_steps.constants import HARTREE_IN_EV, TIME_IN_FS
from hacc_steps.figures.style import canvas, curves, finish, lab_axis, line_with_band, multiplets
from hacc_steps.observables.momentum import density_at, momentum_extent

_DECADES = 7


def spectrum(result: xr.Dataset) -> Figure:
    scan, energy = result.attrs["scan"], result.energy.values * HARTREE_IN_EV
    figure, axes = canvas(result, rows=1 + bool(scan))
    for label, point in curves(result, scan):
        if scan:
            line_with_band(axes[0], energy, point, "dP_dE", label, linewidth=1)
        else:
            for name, channels in multiplets(result).items():
                line_with_band(
                    axes[0], energy, point.isel(channel=channels), "dP_dE", name, linewidth=1
                )
    peak = max(float(result.dP_dE.sum("channel").max()), 1e-30)
    axes[0].set(yscale="log", ylim=(peak * 10.0**-_DECADES, 2 * peak), xlim=(0, energy[-1]))
    finish(axes[0], "photoelectron energy (eV)", "dP/dE (1/hartree)")
    if scan:
        values, name = lab_axis(result, scan[-1])
        for label, point in curves(result, scan[:-1]):
            line_with_band(axes[1], values, point, "total_yield", label, marker="o", markersize=3)
        axes[1].set_yscale(
            "log" if result.total_yield.max() > 20 * result.total_yield.min() > 0 else "linear"
        )
        finish(axes[1], name, "total yield")
    return figure


def _last_point(result: xr.Dataset) -> tuple[str, xr.Dataset]:
    return list(curves(result, result.attrs["scan"]))[-1]


def momentum(result: xr.Dataset) -> Figure:
    """The cut through the plane in which the field is strongest."""
    label, point = _last_point(result)
    strengths = (point.vector_potential**2).sum("time").values + np.array([2e-9, 1e-9, 3e-9])
    first, second = sorted(np.argsort(strengths)[1:])
    axis = np.linspace(-1.05, 1.05, 500) * momentum_extent(point, 1e-4)
    momenta = [np.zeros(1)] * 3
    momenta[first], momenta[second] = axis[:, None], axis
    density = density_at(point.dP_dEdOmega.sum("channel").values, point.energy.values, *momenta)
    figure, (axes,) = canvas(result)
    peak = max(np.quantile(density, 0.9999), 1e-30)
    image = axes.imshow(
        np.maximum(density, peak * 1e-6),
        origin="lower",
        extent=(axis[0], axis[-1]) * 2,
        norm=LogNorm(peak * 1e-5, peak),
        cmap="magma",
    )
    axes.set(xlabel=f"$p_{'xyz'[second]}$ (au)", ylabel=f"$p_{'xyz'[first]}$ (au)", title=label)
    figure.colorbar(image, label="dP/d$^3p$ (au), all channels")
    return figure


def populations(result: xr.Dataset) -> Figure:
    label, point = _last_point(result)
    figure, (bars, matrix) = canvas(result, columns=2)
    for names, values, kind in (
        (point.neutral_state, point.neutral_population, "neutral"),
        (point.channel, point.channel_yield, "ion"),
    ):
        bars.barh(
            [f"{name} " if kind == "ion" else name for name in names.values[:20]],
            np.maximum(values.values[:20], 1e-30),
            label=kind,
        )
    bars.set(
        xscale="log", xlim=(1e-6 * min(max(float(point.total_yield), 1e-20), 1e-3), 2), title=label
    )
    bars.invert_yaxis()
    bars.tick_params(axis="y", labelsize="small")
    finish(bars, "final population", "")
    density = abs(point.ion_density_matrix.values)
    peak = max(density.max(), 1e-30)
    image = matrix.imshow(
        np.maximum(density, 1e-9 * peak), norm=LogNorm(1e-6 * peak, peak), cmap="viridis"
    )
    matrix.set_xticks(range(len(density)), point.channel.values, rotation=90, fontsize="small")
    matrix.set_yticks(range(len(density)), point.channel.values, fontsize="small")
    figure.colorbar(image, label="|density matrix of the ion|")
    return figure


def harmonics(result: xr.Dataset) -> Figure:
    figure, (axes,) = canvas(result)
    energy = result.harmonic_energy * HARTREE_IN_EV
    for label, point in curves(result, result.attrs["scan"]):
        axes.plot(
            energy,
            point.harmonic_spectrum.sum("xyz"),
            label=label or "from the dipole",
            linewidth=1,
        )
        if "harmonic_spectrum_from_acceleration" in point and not label:
            axes.plot(
                energy,
                point.harmonic_spectrum_from_acceleration.sum("xyz"),
                "--",
                label="from the acceleration",
                linewidth=1,
            )
    peak = float(result.harmonic_spectrum.max())
    axes.set(yscale="log", ylim=(peak * 1e-12, 3 * peak))
    finish(axes, "photon energy (eV)", "|acceleration|$^2$ (au)")
    return figure


def sidebands(result: xr.Dataset) -> Figure:
    figure, (trace, phases) = canvas(result, columns=2)
    delay = str(result.sideband_yield.dims[-1])
    others = [name for name in result.attrs["scan"] if name != delay]
    _, point = next(curves(result, others))
    values, name = lab_axis(result, delay)
    for energy, yields in zip(point.sideband.values, point.sideband_yield.values, strict=True):
        trace.plot(
            values,
            yields / max(yields.mean(), 1e-300),
            "o-",
            label=f"{energy * HARTREE_IN_EV:.2f} eV",
        )
    finish(trace, name, "sideband yield / its mean")
    for label, point in curves(result, others):
        phases.plot(
            point.sideband * HARTREE_IN_EV,
            point.sideband_delay * TIME_IN_FS * 1000,
            "o-",
            label=label,
        )
    finish(phases, "sideband energy (eV)", "phase / 2$\\omega$ (as)")
    return figure
