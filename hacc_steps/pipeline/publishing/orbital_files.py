"""The initial state's Dyson orbitals as Molden and cube files: normalised, and on the nuclei alone."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pyscf import gto
from pyscf.tools import cubegen, molden

from hacc_steps.base.numerics.linalg import orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.initial import InitialLevel
from hacc_steps.inputs.parsing.text import suggestion
from hacc_steps.pipeline.stages.compute import read_stage
from hacc_steps.pipeline.stores.store import read_store
from hacc_steps.target.hole_states.record import hole_orbitals
from hacc_steps.target.states.named_neutral import named_neutral
from hacc_steps.target.states.record import System

_HIGHEST_MOLDEN_L = 4
# A channel with less strength than this cannot be reached by removing one electron.
_NO_STRENGTH = 1e-12


@dataclass
class DysonOrbitals:
    molecule: gto.Mole  # In the user's coordinates.
    coefficients: Array  # [Gaussian, channel], normalised
    strengths: Array  # The squared norms.
    energies: Array
    labels: list[str]


def write_orbitals(dataset: xr.Dataset, store: Path, path: Path, channel: str | None) -> None:
    orbitals = _dyson_orbitals(dataset, store)
    if path.suffix.lower() == ".cube":
        _write_cube(orbitals, path, channel or orbitals.labels[0])
    else:
        _write_molden(orbitals, path)


def _attribute(dataset: xr.Dataset, name: str) -> Any:
    value = dataset.attrs.get(name, {})
    return json.loads(value) if isinstance(value, str) else value


def _initial_state(dataset: xr.Dataset, system: System) -> int:
    """Its number among the CI's neutral states."""
    if not (levels := _attribute(dataset, "settings").get("run", {}).get("initial_state")):
        return 0
    excitations = (dataset.initial_energy - dataset.ground_energy).values
    if len(levels) > 1:
        raise InputError(
            "each level of a superposition has its own Dyson orbitals; run one of them"
        )
    return named_neutral(system, InitialLevel.restore(levels[0]), float(excitations.mean()))


def _stage_keys(dataset: xr.Dataset) -> dict[str, str]:
    if dataset.attrs["stage"] == "hole_states":
        return {"hole_states": dataset.attrs["key"]}
    if dataset.attrs["stage"] == "densities":
        states = _attribute(dataset, "inputs")[0].split("/")[1]
        return {"densities": dataset.attrs["key"], "states": states}
    stages = _attribute(dataset, "stages")
    found = {each["stage"] for each in stages}
    holder = "densities" if "densities" in found else "hole_states"
    if (count := len({each["key"] for each in stages if each["stage"] == holder})) != 1:
        raise InputError(
            "Dyson orbitals come from the result of a haCC run, or from a densities store"
            + "; this result has several geometries, so run one of them" * (count > 1)
        )
    return {each["stage"]: each["key"] for each in stages}


def _dyson_orbitals(dataset: xr.Dataset, store: Path) -> DysonOrbitals:
    keys = _stage_keys(dataset)
    stage = "states" if "states" in keys else "hole_states"
    folders = (parent / name for parent in store.absolute().parents for name in ("cache", "."))
    cache = next((f for f in folders if (f / stage / f"{keys[stage]}.zarr").exists()), None)
    if cache is None:
        raise InputError(
            "the states of this result are no longer in the cache beside it; run its config again"
        )
    states = read_stage(stage, cache / stage / f"{keys[stage]}.zarr")
    if stage == "states":
        initial = _initial_state(dataset, states.system)
        dyson = read_store(cache / "densities" / f"{keys['densities']}.zarr")["dyson"][initial]
        energy = states.neutral_energy[initial]
    else:
        dyson, energy = hole_orbitals(states.system)[0], states.system.neutrals[0].energy
    molecule, axes = gto.loads(states.molecule), np.array(states.system.axes)
    strengths = (dyson**2).sum(axis=1)
    kept = np.flatnonzero(strengths > _NO_STRENGTH)
    active = molecule.ao_rotation_matrix(axes) @ states.orbitals[:, states.system.core_orbitals :]
    molecule.set_geom_(molecule.atom_coords() @ axes + states.system.centre, unit="bohr")
    return DysonOrbitals(
        molecule,
        active @ dyson[kept].T / np.sqrt(strengths[kept]),
        strengths[kept],
        energy - states.ion_energy[kept],
        [states.system.channel_labels[each] for each in kept],
    )


def _on_nuclei(molecule: gto.Mole) -> gto.Mole:
    """Every nucleus takes a copy of the functions that have none."""
    shells = [molecule._basis[molecule.atom_symbol(n)] for n in range(molecule.natm)]
    nuclei = np.flatnonzero(molecule.atom_charges())
    floating = [shell for n, own in enumerate(shells) if n not in nuclei for shell in own]
    names = {n: f"{molecule.atom_pure_symbol(n)}{n + 1}" for n in nuclei}
    basis = {
        name: [shell for shell in shells[n] + floating if shell[0] <= _HIGHEST_MOLDEN_L]
        for n, name in names.items()
    }
    atoms = [(name, molecule.atom_coord(n)) for n, name in names.items()]
    return gto.M(atom=atoms, basis=basis, unit="bohr", spin=None, verbose=0)


def _write_molden(orbitals: DysonOrbitals, path: Path) -> None:
    """The orbitals are fitted where the format cannot hold their functions."""
    molecule = _on_nuclei(orbitals.molecule)
    basis = orthonormaliser(molecule.intor("int1e_ovlp"), 1e-8)
    cross = gto.intor_cross("int1e_ovlp", molecule, orbitals.molecule)
    parts = basis.T @ cross @ orbitals.coefficients
    molden.from_mo(
        molecule,
        str(path),
        basis @ parts / np.linalg.norm(parts, axis=0),
        symm=[label.replace(" ", "_") for label in orbitals.labels],
        ene=orbitals.energies,
        occ=orbitals.strengths,
    )


def _write_cube(orbitals: DysonOrbitals, path: Path, label: str) -> None:
    if label not in orbitals.labels:
        raise InputError(
            f"there is no Dyson orbital of {label!r}; {suggestion(label, orbitals.labels)}"
        )
    index = orbitals.labels.index(label)
    cube = cubegen.Cube(_on_nuclei(orbitals.molecule), margin=6.0)
    planes = np.split(cube.get_coords(), cube.nx)
    values = [
        orbitals.molecule.eval_gto("GTOval", p) @ orbitals.coefficients[:, index] for p in planes
    ]
    comment = (
        f"Normalised Dyson orbital of {label}; its strength is {orbitals.strengths[index]:.6f}"
    )
    cube.write(np.reshape(values, (cube.nx, cube.ny, cube.nz)), str(path), comment)
