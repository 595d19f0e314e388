"""The targets of the ladder, and their cross sections and beta beside the references."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.accuracy import table
from benchmarks.cross_sections import CASES, Case, folding, sigma
from hacc_steps.base.records import Array
from hacc_steps.constants import HARTREE_IN_EV

# The uncertainty of a reference that states none: a share of a cross section, or a beta.
_UNSTATED = 0.05
# In eV.
_ELECTRON_AFFINITY_OF_OXYGEN = 1.4611


def _cation(element: str, span: tuple[int, int], more: dict[str, tuple[str, str]]) -> Case:
    fit = {"Verner's fit": ("cation_sigma", "sigma")}
    return Case(element, more or fit, span, {"charge": 1}, fit if more else {})


LADDER = {name: each for name, each in CASES.items() if each.spectra} | {
    # Each begins where the resolution no longer reaches the threshold.
    "Li+": _cation("Li", (79, 133), {"Opacity Project": ("li_cation_sigma", "sigma")}),
    "Na+": _cation("Na", (50, 139), {}),
    "Ne+": _cation("Ne", (44, 120), {}),
    "Mg+": _cation("Mg", (18, 43), {}),
    "O-": Case("O", more={"charge": -1}),
}
# The band's rule is set on every other target.
CALIBRATING = list(LADDER)[::2]
# By state: the start of its label, the source, the file and the column.
_PARTIAL = {
    "N2": {
        "X": ("1 2Sigma_g+", "GLOW compilation", "n2_partial_sigma", "X"),
        "A": ("1 2Pi_u", "GLOW compilation", "n2_partial_sigma", "A"),
        "B": ("1 2Sigma_u+", "GLOW compilation", "n2_partial_sigma", "B"),
    },
    "CO": {
        "A": ("1 2Pi", "Avakyan", "co_co2_sigma", "CO_A"),
        "B": ("2 2Sigma+", "Avakyan", "co_co2_sigma", "CO_B"),
    },
    "CO2": {"C": ("1 2Sigma_g+", "Avakyan", "co_co2_sigma", "CO2_C")},
}


@dataclass
class Points:
    name: str
    source: str
    ours: Array
    references: Array  # [table, point]. The error is the distance outside their range.
    band: Array = field(default_factory=lambda: np.zeros(0))
    uncertainty: Array | None = None  # Only beta has one of its own, and its errors are absolute.

    @property
    def is_relative(self) -> bool:
        return self.uncertainty is None

    @property
    def tests_band(self) -> bool:
        return bool(self.band.size)

    @property
    def _nearest(self) -> Array:
        return np.clip(self.ours, self.references.min(axis=0), self.references.max(axis=0))

    @property
    def _scale(self) -> Array | float:
        return self._nearest if self.is_relative else 1.0

    @property
    def errors(self) -> Array:
        return (self.ours - self._nearest) / self._scale * (100 if self.is_relative else 1)

    @property
    def in_per_cent(self) -> Array:
        """The band and the error's size, as two rows."""
        return 100 * np.array([self.band, abs(self.ours - self._nearest)]) / self._scale

    @property
    def is_covered(self) -> Array:
        uncertainty = _UNSTATED * self._nearest if self.uncertainty is None else self.uncertainty
        return abs(self.ours - self._nearest) <= self.band + uncertainty


def _beta_table(name: str) -> Array:
    """The photon energy, beta and its uncertainty."""
    rows = table("beta", "eV", "beta", "uncertainty", target=name).reshape(3, -1)
    rows[0] += _ELECTRON_AFFINITY_OF_OXYGEN * (name == "O-")
    return rows


def run_of(name: str) -> dict[str, Any]:
    """The anion's beta is measured against the electron's energy, so it takes the measured threshold."""
    case, more = LADDER[name], {}
    energies = np.union1d(case.energies if case.spectra else [], _beta_table(name)[0].round(4))
    if name == "O-":
        more["thresholds"] = [f"{_ELECTRON_AFFINITY_OF_OXYGEN} eV"]
    return sigma("own", energies, **more)


def points_of(name: str, result: xr.Dataset) -> list[Points]:
    case, photons = LADDER[name], result.photon_energy * HARTREE_IN_EV
    result, found = result.assign_coords(photon_energy=photons), []
    if case.spectra:
        dense = result.sel(photon_energy=case.energies, method="nearest")
        ion = {"ion": name} if name.endswith("+") else {}
        tables = {s: table(f, "photon_eV", c, **ion) for s, (f, c) in case.spectra.items()}
        found.append(_folded(name, case, tables, dense.sigma, dense.sigma_model_error))
        for source, (file, column) in case.other_spectra.items():
            found.append(
                _folded(name, case, {source: table(file, "photon_eV", column, **ion)}, dense.sigma)
            )
        for state, (label, source, file, column) in _PARTIAL.get(name, {}).items():
            own = dense.partial_sigma[dense.channel.str.startswith(label)].sum("channel")
            tables = {source: table(file, "photon_eV", column)}
            found.append(_folded(f"{name} to {state}", case, tables, own))
    energies, beta, uncertainty = _beta_table(name)
    if energies.size:
        own = result.isel(channel=0).sel(photon_energy=energies, method="nearest")
        title = f"{name} beta, {len(beta)} points"
        band = own.beta_model_error.values
        found.append(Points(title, "measured", own.beta.values, beta[None], band, uncertainty))
    return found


def _folded(name: str, case: Case, tables: dict[str, Array], *ours: xr.DataArray) -> Points:
    """`ours` is a cross section, and perhaps its band."""
    first, last = (f(each[0, i] for each in tables.values()) for f, i in ((max, 0), (min, -1)))
    compared, weights = folding(case.energies, (first, last), case.span)
    theirs = [np.exp(np.interp(case.energies, e, np.log(s))) for e, s in tables.values()]
    value, *band = (weights @ each.values for each in ours)
    title = f"{name}, {compared[0]}-{compared[-1]} eV"
    return Points(title, ", ".join(tables), value, theirs @ weights.T, *band)
