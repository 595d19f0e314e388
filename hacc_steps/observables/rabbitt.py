"""RABBITT: each sideband's yield is fitted to mean [1 + contrast cos(2 omega delay - phase)]."""

import numpy as np
import xarray as xr


def add_sideband_phases(
    result: xr.Dataset, energies: list[float], delay: str, frequency: float
) -> None:
    """A sideband is integrated over a quarter of a photon to either side of its energy."""
    sidebands = xr.DataArray(energies, dims="sideband", attrs={"units": "hartree"})
    spectrum = result.dP_dE.sum("channel")
    yields = (spectrum * (abs(result.energy - sidebands) < frequency / 4)).integrate("energy")
    yields = yields.transpose(..., "sideband", delay)
    angle = 2 * frequency * result[delay].values
    mean, cosine, sine = np.moveaxis(
        yields.values @ np.linalg.pinv([np.ones_like(angle), np.cos(angle), np.sin(angle)]), -1, 0
    )
    result.coords["sideband"] = sidebands
    result["sideband_yield"] = (yields.dims, yields.values, {"units": "1"})
    result["sideband_phase"] = (yields.dims[:-1], np.arctan2(sine, cosine), {"units": "rad"})
    result["sideband_delay"] = (
        yields.dims[:-1],
        np.arctan2(sine, cosine) / (2 * frequency),
        {"units": "au"},
    )
    result["sideband_contrast"] = (
        yields.dims[:-1],
        np.hypot(cosine, sine) / np.where(mean > 0, mean, np.inf),
        {"units": "1"},
    )
