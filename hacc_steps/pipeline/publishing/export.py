"""Stores as CSV or NetCDF, a run as its config, and Dyson orbitals as Molden or cube files."""

import json
import math
import tempfile
from pathlib import Path

import xarray as xr

from hacc_steps import constants
from hacc_steps.base import records
from hacc_steps.errors import InputError
from hacc_steps.inputs.parsing.text import suggestion
from hacc_steps.pipeline.publishing.model_notes import export_config

_MAIN_VARIABLES = {
    "spectrum": ["dP_dE"], "levels": ["term", "energy", "width", "oscillator_strength"],
    "cross_section": ["sigma"], "static_rate": ["rate"],
}  # fmt: skip
# For each atomic unit: the laboratory's, and how many of those it is.
_LAB_UNITS = {
    "hartree": ("eV", constants.HARTREE_IN_EV),
    "1/hartree": ("1/eV", 1 / constants.HARTREE_IN_EV),
    "1/(hartree sr)": ("1/(eV sr)", 1 / constants.HARTREE_IN_EV),
    "Mb/hartree": ("Mb/eV", 1 / constants.HARTREE_IN_EV),
    "hartree^-0.5": ("eV^-0.5", constants.HARTREE_IN_EV**-0.5),
    records.TIME: ("fs", constants.TIME_IN_FS),
    f"({records.TIME})^2": ("fs^2", constants.TIME_IN_FS**2),
    records.RATE: ("1/fs", 1 / constants.TIME_IN_FS),
    records.FIELD: ("V/m", constants.FIELD_IN_V_PER_M),
    f"({records.FIELD})^2": ("W/cm2", constants.INTENSITY_IN_W_PER_CM2),
    "bohr": ("angstrom", constants.BOHR_IN_ANGSTROM),
    "rad": ("deg", 180 / math.pi),
}
_LAB_UNITS_BY_NAME = {
    ("wavelength", "bohr"): ("nm", constants.BOHR_IN_ANGSTROM / 10),
    # Stores of format 1 may say "au" for these.
    ("intensity", "au"): ("W/cm2", constants.INTENSITY_IN_W_PER_CM2),
    ("time", "au"): _LAB_UNITS[records.TIME],
    ("delay", "au"): _LAB_UNITS[records.TIME],
}


def export(
    dataset: xr.Dataset,
    store: Path,
    output: Path,
    variables: list[str] | None,
    channel: str | None,
    units: str = "atomic",
) -> None:
    ending = output.suffix.lower()
    if ending in (".yaml", ".yml"):
        return export_config(dataset.attrs, output)
    if ending not in (".csv", ".nc", ".molden", ".cube"):
        raise InputError(
            f"cannot tell the format of {output.name}; end it in .csv, .nc, .yaml, .molden or .cube"
        )
    for name in variables or []:
        if name not in dataset:
            raise InputError(
                f"the store has no variable {name!r}; {suggestion(name, map(str, dataset.data_vars))}"
            )
    # An export that fails leaves any earlier file as it was.
    with tempfile.TemporaryDirectory(dir=output.parent) as folder:
        partial = Path(folder, output.name)
        if ending == ".csv":
            _write_csv(dataset, partial, variables, units == "lab")
        elif ending == ".nc":
            _write_netcdf(dataset[variables] if variables else dataset, partial)
        else:
            from hacc_steps.pipeline.publishing.orbital_files import write_orbitals

            write_orbitals(dataset, store, partial, channel)
        partial.replace(output)


def _split_complex(dataset: xr.Dataset) -> xr.Dataset:
    for name, variable in list(dataset.data_vars.items()):
        if variable.dtype.kind == "c":
            parts = {f"{name}_real": variable.values.real, f"{name}_imag": variable.values.imag}
            dataset = dataset.drop_vars([name])
            dataset.update({part: variable.copy(data=values) for part, values in parts.items()})
    return dataset


def _write_csv(
    dataset: xr.Dataset, path: Path, variables: list[str] | None, in_lab_units: bool
) -> None:
    names = variables or _MAIN_VARIABLES.get(dataset.attrs.get("kind", dataset.attrs["stage"]))
    if not variables and names == ["dP_dE"] and "dP_dE" not in dataset:
        names = ["channel_yield"]
    if not names:
        raise InputError(
            f"choose what to write with --variables, from {', '.join(list(map(str, dataset.data_vars))[:20])}"
        )
    chosen = _split_complex(dataset[names])
    table = (chosen if chosen.dims else chosen.expand_dims("row")).to_dataframe().reset_index()
    units = {name: each.attrs.get("units", "1") for name, each in chosen.variables.items()}
    for name, unit in units.items() if in_lab_units else ():
        named = _LAB_UNITS_BY_NAME.get((str(name).rstrip("_0123456789"), unit))
        if lab := named or _LAB_UNITS.get(unit):
            units[name], table[name] = lab[0], table[name] * lab[1]
    table.rename(
        columns={name: f"{name} [{unit}]" for name, unit in units.items() if unit != "1"}
    ).to_csv(path, index=False)


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    result = _split_complex(dataset).copy()
    result.attrs = {
        name: value if isinstance(value, str | int) else json.dumps(value)
        for name, value in dataset.attrs.items()
    }
    result.to_netcdf(path, engine="h5netcdf")
