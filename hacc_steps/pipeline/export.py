"""Stores as CSV or NetCDF, and Dyson orbitals as Molden or cube files."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hacc_steps.config.text import suggestion
from hacc_steps.errors import InputError
from hacc_steps.numerics.records import Array
from hacc_steps.pipeline.stages import read_stage
from hacc_steps.pipeline.store import read_store

_MAIN_VARIABLES = {
    "spectrum": ["dP_dE"], "levels": ["term", "energy", "width", "oscillator_strength"],
    "cross_section": ["sigma"], "static_rate": ["rate"],
}  # fmt: skip


def export(
    dataset: xr.Dataset, store: Path, output: Path, variables: list[str] | None, channel: str | None
) -> None:
    ending = output.suffix.lower()
    if ending not in (".csv", ".nc", ".molden", ".cube"):
        raise InputError(
            f"cannot tell the format of {output.name}; end it in .csv, .nc, .molden or .cube"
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
            _write_csv(dataset, partial, variables)
        elif ending == ".nc":
            _write_netcdf(dataset[variables] if variables else dataset, partial)
        else:
            _write_orbitals(*_dyson_orbitals(dataset, store), partial, channel)
        partial.replace(output)


def _split_complex(dataset: xr.Dataset) -> xr.Dataset:
    for name, variable in list(dataset.data_vars.items()):
        if variable.dtype.kind == "c":
            dataset = dataset.drop_vars([name]).assign(
                {f"{name}_real": variable.real, f"{name}_imag": variable.imag}
            )
    return dataset


def _write_csv(dataset: xr.Dataset, path: Path, variables: list[str] | None) -> None:
    names = variables or _MAIN_VARIABLES.get(dataset.attrs.get("kind", dataset.attrs["stage"]))
    if not names:
        raise InputError(
            f"choose what to write with --variables, from {', '.join(list(map(str, dataset.data_vars))[:20])}"
        )
    chosen = _split_complex(dataset[names])
    table = (chosen if chosen.dims else chosen.expand_dims("row")).to_dataframe().reset_index()
    units = {name: each.attrs.get("units", "1") for name, each in chosen.variables.items()}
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


def _dyson_orbitals(dataset: xr.Dataset, store: Path) -> tuple[Any, Array, Array, list[str]]:
    """The molecule and its Dyson orbitals [Gaussian, channel] in the user's coordinates."""
    from pyscf import gto

    keys = {each["stage"]: each["key"] for each in dataset.attrs.get("stages", [])}
    if dataset.attrs["stage"] == "densities":
        keys = {
            "densities": dataset.attrs["key"],
            "states": dataset.attrs["inputs"][0].split("/")[1],
        }
    if "densities" not in keys:
        raise InputError(
            "Dyson orbitals come from the result of a haCC run, or from a densities store"
        )
    folders = (parent / name for parent in store.absolute().parents for name in ("cache", "."))
    cache = next(
        (each for each in folders if (each / "states" / f"{keys['states']}.zarr").exists()), None
    )
    if cache is None:
        raise InputError(
            "the states of this result are no longer in the cache beside it; run its config again"
        )
    states = read_stage("states", cache / "states" / f"{keys['states']}.zarr")
    dyson = read_store(cache / "densities" / f"{keys['densities']}.zarr")["dyson"][0]
    molecule, axes = gto.loads(states.molecule), np.array(states.system.axes)
    orbitals = (
        molecule.ao_rotation_matrix(axes)
        @ states.orbitals[:, states.system.core_orbitals :]
        @ dyson.T
    )
    molecule.set_geom_(molecule.atom_coords() @ axes + states.system.centre, unit="bohr")
    return (
        molecule,
        orbitals,
        states.neutral_energy[0] - states.ion_energy,
        states.system.channel_labels,
    )


def _write_orbitals(
    molecule: Any,
    orbitals: Array,
    energies: Array,
    labels: list[str],
    path: Path,
    channel: str | None,
) -> None:
    from pyscf.tools import cubegen, molden

    if path.suffix.lower() == ".cube":
        if channel and channel not in labels:
            raise InputError(f"there is no channel {channel!r}; {suggestion(channel, labels)}")
        cubegen.orbital(
            molecule, str(path), orbitals[:, labels.index(channel or labels[0])], margin=6.0
        )
        return
    strengths = np.einsum("ic,ij,jc->c", orbitals, molecule.intor("int1e_ovlp"), orbitals)
    names = [label.replace(" ", "_") for label in labels]
    molden.from_mo(molecule, str(path), orbitals, symm=names, ene=energies, occ=strengths)
