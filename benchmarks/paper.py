"""The paper's spectra against the two-electron references: `python -m benchmarks.paper [NAME ...]`.

Names are the beginnings of run names in config/paper.yaml, such as `he`.
"""

import sys
from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from benchmarks.common import ROOT, run_all, write_table
from benchmarks.published import BE_SIGMA
from benchmarks.references import path_of, shipped_config

FOLDER = ROOT / "results" / "paper"
HEADER = ["Spectrum", "Reference's own change", "L1 error by ionic states"]
# The channels that the paper shows at 21 nm.
_XUV = {"he": ("1s 2S", "2p 2Po_z"), "h2": ("1 2Sigma_g+", "1 2Sigma_u+"), "be": ("2s 2S",)}
_NAMES = {"he": "He", "h2": "H2", "be": "Be"}
_TWO_PHOTONS = 2.5


def _models(results: dict[str, xr.Dataset], name: str) -> Iterator[tuple[str, xr.DataArray]]:
    for count in results[name].channels.values:
        yield str(count), results[name].dP_dE.sel(channels=count)
    for suffix in ("many", "pseudo"):
        if (result := results.get(f"{name}_{suffix}")) is not None:
            yield (
                f"{int((~result.is_pseudo_state).sum())}{' + pseudo' * (suffix == 'pseudo')}",
                result.dP_dE,
            )


def _curve(spectrum: xr.DataArray, channel: str | None, energy: np.ndarray) -> np.ndarray:
    labels = [each for each in spectrum.channel.values if channel is None or each.endswith(channel)]
    return np.interp(energy, spectrum.energy, spectrum.sel(channel=labels).sum("channel"))


def _compare(
    results: dict[str, xr.Dataset], name: str, channel: str | None, lowest: float = 0.0
) -> tuple[Figure, list[str]]:
    reference, (target, nanometres) = xr.load_dataset(path_of(name)), name.split("_")
    energy = np.union1d(reference.energy, results[name].energy)
    energy = energy[energy >= lowest]
    exact, enlarged = (
        _curve(reference[each], channel, energy) for each in ("dP_dE", "dP_dE_enlarged")
    )
    title = f"{_NAMES[target]}, {nanometres} nm, {channel or 'total'}" + ", two-photon peak" * bool(
        lowest
    )

    def error(values: np.ndarray) -> str:
        return f"{np.trapezoid(abs(values - exact), energy) / np.trapezoid(exact, energy):.1%}"

    figure = Figure(figsize=(7, 6), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    upper.semilogy(energy, exact, "k", linewidth=2, label="two electrons")
    lower.fill_between(
        energy, 0, abs(enlarged / exact - 1), color="0.8", label="change of the reference"
    )
    inset = (
        upper.inset_axes((0.52, 0.62, 0.2, 0.28), xlim=(1.29, 1.33), ylim=(0, 0.45), title="2s2p")
        if channel == "1s 2S"
        else None
    )
    errors = []
    for colour, (label, spectrum) in enumerate(_models(results, name)):
        if (values := _curve(spectrum, channel, energy)).any():
            for axes, shown in ((upper, values), (lower, abs(values / exact - 1))):
                axes.semilogy(
                    energy,
                    shown,
                    f"C{colour}",
                    linewidth=1,
                    label=f"haCC({label})" * (axes is upper),
                )
            errors.append(f"{label}: {error(values)}")
            if inset:
                inset.plot(energy, values, f"C{colour}", linewidth=1)
    if inset:
        inset.plot(energy, exact, "k", linewidth=1)
        inset.tick_params(labelsize="x-small")
    floor = 1e-6 * np.quantile(exact, 0.9)
    upper.set(title=title, ylabel="dP/dE (1/hartree)", ylim=(floor, 3 * exact.max()))
    lower.set(xlabel="photoelectron energy (hartree)", ylabel="relative error", ylim=(1e-3, 1))
    lower.set_xlim(lowest, energy[exact > floor][-1])
    for axes in (upper, lower):
        axes.legend(fontsize="small", loc="upper right")
        axes.grid(alpha=0.25)
    return figure, [title, error(enlarged), ", ".join(errors)]


def _draw_yield(result: xr.Dataset) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, binding = figure.subplots(), float(result.ionization_potential.mean())
    for count in result.channels.values:
        axes.semilogy(
            result.photon_energy,
            result.total_yield.sel(channels=count),
            "o-",
            markersize=3,
            label=f"haCC({count})",
        )
    for photons in (2, 3):
        axes.axvline(binding / photons, color="grey", linestyle="--")
        axes.annotate(
            f" {photons} photons", (binding / photons, 0.02), xycoords=("data", "axes fraction")
        )
    axes.set(title="H2, 10 fs, 1e12 W/cm2", xlabel="photon energy (hartree)", ylabel="yield")
    axes.legend()
    return figure


def _draw_cross_section(result: xr.Dataset, by_pulse: xr.Dataset) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for count in result.channels.values:
        axes.plot(result.photon_energy_eV, result.sigma.sel(channels=count), label=f"haCC({count})")
    axes.plot(by_pulse.photon_energy_eV, by_pulse.sigma, "C0s", label="haCC(4), flat-top pulse")
    axes.plot(list(BE_SIGMA), list(BE_SIGMA.values()), "ko", label="Verner et al. (1996)")
    axes.set(title="Be", xlabel="photon energy (eV)", ylabel="cross section (Mb)", ylim=(0, 2.5))
    axes.legend()
    return figure


def main(prefixes: list[str]) -> None:
    config = shipped_config("paper.yaml", prefixes)
    targets = {f"paper_{name}": each for name, each in config["targets"].items()}
    runs = {
        name: run | {"target": f"paper_{run['target']}"} for name, run in config["runs"].items()
    }
    results, rows = run_all(runs, targets=targets)[0], []
    FOLDER.mkdir(exist_ok=True)
    for name in (each for each in results if path_of(each).exists()):
        channels = _XUV[name.split("_")[0]] if name.endswith("_21") else ()
        for channel in (None, *channels):
            figure, row = _compare(results, name, channel)
            figure.savefig(FOLDER / f"{name}_{(channel or 'total').replace(' ', '_')}.png", dpi=100)
            rows.append(row)
        rows += [_compare(results, name, channel, _TWO_PHOTONS)[1] for channel in channels[:1]]
    if "h2_yield" in results:
        _draw_yield(results["h2_yield"]).savefig(FOLDER / "h2_yield.png", dpi=100)
    if "be_sigma" in results:
        _draw_cross_section(results["be_sigma"], results["be_sigma_pulse"]).savefig(
            FOLDER / "be_sigma.png", dpi=100
        )
    write_table("paper.md", "spectra", HEADER, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
