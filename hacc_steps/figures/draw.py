"""Which figures a result gets."""

from pathlib import Path

import xarray as xr

from hacc_steps.figures import spectra, stationary

# Each figure, and the variable that it needs.
_FIGURES = {
    spectra.spectrum: "dP_dE",
    spectra.momentum: "dP_dEdOmega",
    spectra.populations: "ion_density_matrix",
    spectra.harmonics: "harmonic_spectrum",
    spectra.sidebands: "sideband_phase",
    stationary.levels: "width",
    stationary.cross_section: "sigma",
    stationary.static_rate: "stark_shift",
}


def draw_figures(result: xr.Dataset, folder: Path) -> None:
    for draw, variable in _FIGURES.items():
        path = folder / f"{draw.__name__}.png"
        if variable in result:
            draw(result).savefig(path, dpi=130)
        else:  # It may be left from an earlier config of this run.
            path.unlink(missing_ok=True)
