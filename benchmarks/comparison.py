"""The haCC spectra of one target and pulse, on a common grid with their two-electron reference."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from benchmarks.references import path_of

COARSE_BIN = 0.05
NAMES = {"he": "He", "h2": "H2", "be": "Be"}
# The ends of run names, and what they add to the count of ionic states.
_VARIANTS = {
    "many": "",
    "cleaned": ", cleaned",
    "neutral": " + neutral",
    "pseudo": " + pseudo",
    "pseudo2": " + pseudo 2",
}


@dataclass
class Comparison:
    title: str
    energy: np.ndarray
    exact: np.ndarray  # In the larger of the reference's two bases.
    smaller: np.ndarray
    models: dict[str, np.ndarray]

    def error(self, values: np.ndarray) -> float:
        """The L1 distance from the reference, relative to it."""
        difference = np.trapezoid(abs(values - self.exact), self.energy)
        return float(difference / np.trapezoid(self.exact, self.energy))

    def binned(self, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
        areas = np.diff(self.energy) * (values[1:] + values[:-1]) / 2
        return np.diff(np.interp(edges, self.energy, np.concatenate([[0], areas.cumsum()])))

    def coarse_error(self, values: np.ndarray) -> float:
        """The same, after both are summed over bins that hide narrow resonances."""
        edges = np.arange(self.energy[0], self.energy[-1] + COARSE_BIN, COARSE_BIN)
        difference = abs(self.binned(values - self.exact, edges)).sum()
        return float(difference / self.binned(self.exact, edges).sum())

    def within(self, feature: str, lowest: float, highest: float) -> "Comparison":
        kept = (self.energy >= lowest) & (self.energy <= highest)
        return Comparison(
            f"{self.title}, {feature}",
            *(each[kept] for each in (self.energy, self.exact, self.smaller)),
            {label: values[kept] for label, values in self.models.items()},
        )


def compare(results: dict[str, xr.Dataset], name: str, channel: str | None = None) -> Comparison:
    """`channel` is the end of a label. Without one, all channels are summed."""
    reference, own = xr.load_dataset(path_of(name)), results[name]
    spectra = {str(count): own.dP_dE.sel(channels=count) for count in own.channels.values}
    for suffix, addition in _VARIANTS.items():
        if (result := results.get(f"{name}_{suffix}")) is not None:
            spectra[f"{int((~result.is_pseudo_state).sum())}{addition}"] = result.dP_dE
    energy = np.unique(np.concatenate([each.energy for each in (reference, *spectra.values())]))

    def curve(spectrum: xr.DataArray) -> np.ndarray:
        labels = [each for each in spectrum.channel.values if each.endswith(channel or "")]
        return np.interp(energy, spectrum.energy, spectrum.sel(channel=labels).sum("channel"))

    target, nanometres = name.split("_")
    return Comparison(
        f"{NAMES[target]}, {nanometres} nm, {channel or 'total'}",
        energy,
        curve(reference.dP_dE_enlarged),
        curve(reference.dP_dE),
        {label: values for label, each in spectra.items() if (values := curve(each)).any()},
    )
