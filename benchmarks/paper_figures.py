"""The paper's figures."""

from textwrap import fill

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from benchmarks.comparison import Comparison
from benchmarks.published import BE_SIGMA
from benchmarks.references import path_of

# The lower panel averages over this many intervals; single narrow resonances would fill it.
_BINS = 120


def spectra(whole: Comparison, feature: tuple[str, float, float] | None) -> Figure:
    figure = Figure(figsize=(9.5, 6), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[2.4, 1])
    upper, lower = left.subplots(2, sharex=True, height_ratios=[2, 1])
    panels, energy = right.subplot_mosaic([["legend"], ["feature"]]), whole.energy
    smooth = np.interp(np.linspace(0, energy[-1], 400), energy, whole.exact)
    floor = 1e-6 * smooth.max()
    edges = np.linspace(0, energy[-1] * np.flatnonzero(smooth > floor)[-1] / 399, _BINS + 1)
    exact = whole.binned(whole.exact, edges)

    def relative(values: np.ndarray) -> np.ndarray:
        return whole.binned(abs(values - whole.exact), edges) / exact

    centres = (edges[1:] + edges[:-1]) / 2
    upper.semilogy(energy, whole.exact, "k", linewidth=2, label="two electrons")
    band = lower.fill_between(centres, 0, relative(whole.smaller), color="0.8")
    for colour, (label, values) in enumerate(whole.models.items()):
        upper.semilogy(energy, values, f"C{colour}", linewidth=0.9, label=f"haCC({label})")
        lower.semilogy(centres, relative(values), f"C{colour}", linewidth=1)
    upper.set(title=whole.title, ylabel="dP/dE (1/hartree)", ylim=(floor, 5 * smooth.max()))
    lower.set(xlabel="photoelectron energy (hartree)", ylabel="relative error", ylim=(1e-3, 2))
    lower.set_xlim(0, edges[-1])
    handles, labels = upper.get_legend_handles_labels()
    panels["legend"].legend(
        [*handles, band],
        [*labels, "uncertainty of the reference"],
        fontsize="small",
        loc="upper left",
    )
    panels["legend"].axis("off")
    if feature:
        part, axes = whole.within(*feature), panels["feature"]
        axes.plot(part.energy, part.exact, "k", linewidth=2)
        for colour, values in enumerate(part.models.values()):
            axes.plot(part.energy, values, f"C{colour}", linewidth=0.9)
        even = part.binned(part.exact, np.linspace(*feature[1:], 31)) * 30 / np.ptp(feature[1:])
        axes.set(title=feature[0], xlabel="hartree", xlim=feature[1:], ylim=(0, 1.8 * even.max()))
        axes.yaxis.set_major_formatter("{x:.2g}")
    else:
        panels["feature"].axis("off")
    for axes in (upper, lower):
        axes.grid(alpha=0.25)
    return figure


def convergence(comparisons: list[Comparison]) -> Figure:
    figure = Figure(figsize=(10, 2.6 * -(-len(comparisons) // 3)), layout="constrained")
    for number, each in enumerate(comparisons, 1):
        axes = figure.add_subplot(-(-len(comparisons) // 3), 3, number)
        errors = {k: 100 * each.error(v) for k, v in each.models.items() if "cleaned" not in k}
        colours = ["C2" if "pseudo" in k else "C1" if "neutral" in k else "C0" for k in errors]
        axes.bar_label(axes.barh(list(errors), list(errors.values()), color=colours), fmt=" %.1f")
        axes.axvspan(0, 100 * each.error(each.smaller), color="0.3", alpha=0.3, linewidth=0)
        axes.set_title(fill(each.title, 26), fontsize="medium")
        axes.set_xlim(0, 1.4 * max(errors.values()))
        axes.invert_yaxis()
    figure.supxlabel("L1 error in %; the grey band is the uncertainty of the reference")
    figure.supylabel("ionic states, and what is added")
    return figure


def yields(result: xr.Dataset) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, binding = figure.subplots(), float(result.ionization_potential.mean())
    for count, style in zip(result.channels.values, ("o-", "x--"), strict=False):
        own = result.total_yield.sel(channels=count)
        axes.semilogy(result.photon_energy, own, style, markersize=4, label=f"haCC({count})")
    exact = xr.load_dataset(path_of("h2_yield"))
    axes.plot(
        exact.photon_energy, exact.total_yield, "ks", fillstyle="none", ms=9, label="two electrons"
    )
    for photons in (2, 3):
        axes.axvline(binding / photons, color="grey", linestyle=":")
        axes.annotate(
            f" {photons} photons", (binding / photons, 0.95), xycoords=("data", "axes fraction")
        )
    axes.set(title="H2, 10 fs, 1e12 W/cm2", xlabel="photon energy (hartree)", ylabel="yield")
    axes.legend(loc="lower right")
    return figure


def cross_section(result: xr.Dataset, by_pulse: xr.Dataset) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for count in result.channels.values:
        axes.plot(result.photon_energy_eV, result.sigma.sel(channels=count), label=f"haCC({count})")
    axes.plot(by_pulse.photon_energy_eV, by_pulse.sigma, "C0s", label="haCC(4), flat-top pulse")
    axes.plot(list(BE_SIGMA), list(BE_SIGMA.values()), "ko", label="Verner et al. (1996)")
    axes.set(title="Be", xlabel="photon energy (eV)", ylabel="cross section (Mb)", ylim=(0, 2.5))
    axes.legend()
    return figure
