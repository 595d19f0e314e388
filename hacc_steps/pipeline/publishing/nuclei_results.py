"""Joining the results of several geometries: states by their identity, and vibrational averages."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from hacc_steps.base.records import Table
from hacc_steps.pipeline.stores.mixtures import separated
from hacc_steps.pipeline.stores.store import table_to_record
from hacc_steps.results.ensembles import averaging, geometries, vibronic
from hacc_steps.results.ensembles.grids import aligned
from hacc_steps.results.ensembles.members import Check
from hacc_steps.results.ensembles.quantity import Quantities, Quantity
from hacc_steps.target.nuclei.bands import Bands, bands_of
from hacc_steps.target.nuclei.record import Curves, DysonOrbitals, Modes
from hacc_steps.target.nuclei.tracking import tracked

_ABSENT = "the state is not computed at this geometry"
QUANTITIES: Quantities = {
    "ion_energy": Quantity("total energy of the ion", "hartree", "same", nan_means=_ABSENT),
    "vibration_error": Quantity(
        "estimated relative error of the vibrational average", "1", "worst"
    ),
    "atom": Quantity("number of the atom"),
    "mode": Quantity("number of the normal mode"),
    "equilibrium_geometry": Quantity("equilibrium geometry", "bohr", "same"),
    "equilibrium_length": Quantity("bond length at the potential curve's minimum", "bohr", "same"),
    "vibrational_quantum": Quantity("energy of a vibrational quantum", "hartree", "same"),
}

Tree = dict[str, Any]
Reader = Callable[[str], Table]


def identified(
    datasets: list[xr.Dataset], keys: list[str], neighbours: list[int], read: Reader, by_label: bool
) -> tuple[list[xr.Dataset], list[list[str]]]:
    """With the labels and signs of the first geometry's states, and the warnings of each."""
    distinct = list(dict.fromkeys(keys))
    near = [distinct.index(keys[neighbours[keys.index(key)]]) for key in distinct]
    orbitals = [table_to_record(read(key), DysonOrbitals) for key in distinct]
    tracks = dict(zip(distinct, tracked(orbitals, near, by_label), strict=True))
    results, warnings = [], []
    for dataset, track in zip(datasets, map(tracks.__getitem__, keys), strict=True):
        labels = dataset.channel.values.tolist()
        signs = np.array([track.signs.get(each, 1.0) for each in labels])
        dataset = dataset.copy()
        for name, variable in dataset.data_vars.items():
            if "ket_channel" in variable.dims:
                factors = xr.DataArray(np.outer(signs, signs), dims=("channel", "ket_channel"))
                dataset[name] = variable.copy(data=(variable * factors).values)
        names = [track.names.get(each, each) for each in labels]
        sides = {"channel", "ket_channel"} & set(dataset.dims)
        results.append(dataset.assign_coords({d: (d, names, dataset[d].attrs) for d in sides}))
        warnings.append(
            [
                f"the ionic state {name} changes its character between two geometries, as at a"
                " crossing, where the nuclei do not follow one state; look at a finer scan"
                for name in track.changed
                if name in names
            ]
        )
    return results, warnings


class VibrationalAverage:
    def __init__(self, read: Reader, quantities: Quantities, run: Any) -> None:
        self._read, self._quantities, self._run = read, quantities, run
        self._bands = lru_cache(self._bands_of)

    def _bands_of(
        self, key: str, level: int, lengths: tuple[float, ...]
    ) -> tuple[Bands, list[str]]:
        curves = table_to_record(self._read(key), Curves)
        return bands_of(curves, level, np.array(lengths)), curves.warnings

    def __call__(self, tree: Tree, parts: list[xr.Dataset]) -> tuple[xr.Dataset, list[str]]:
        nuclei, keys = tree["nuclei"], tree["nuclei"]["dyson"]
        lengths = nuclei.get("lengths")
        # The lengths alternate about the middle one; a polyatomic's points all lie next to the mean.
        neighbours = [max(n - 2, 0) if lengths else 0 for n in range(len(parts))]
        parts, messages = identified(parts, keys, neighbours, self._read, by_label=bool(lengths))
        warnings = [*_missing_states(parts), *(each for own in messages for each in own)]
        datasets = aligned(parts, self._quantities)
        if lengths:
            return self._of_bond(tree, datasets, warnings)
        result, more = self._averaged(datasets, tree["weights"], Check(**tree["check"]))
        if nuclei["is_isotropic"]:
            _share_multiplets(result, table_to_record(self._read(keys[0]), DysonOrbitals))
        modes = table_to_record(self._read(nuclei["jobs"][0]), Modes)
        result["equilibrium_geometry"] = (("atom", "xyz"), modes.equilibrium)
        result["vibrational_quantum"] = ("mode", modes.frequency)
        result.coords["xyz"] = ["x", "y", "z"]
        for name in ("atom", "mode"):
            result.coords[name] = np.arange(1, result.sizes[name] + 1)
        return result, warnings + more

    def _averaged(
        self, datasets: list[xr.Dataset], weights: list[float], check: Check
    ) -> tuple[xr.Dataset, list[str]]:
        result = averaging.average(datasets, weights, weights, True, self._quantities)
        # What is the same for all orientations depends on the geometry.
        for name, variable in result.data_vars.items():
            if self._quantities[str(name)].average == "same" and variable.dtype.kind == "f":
                mean = np.tensordot(weights, [each[name].values for each in datasets], 1)
                variable.values = np.where(np.isnan(mean), variable.values, mean)
        errors = averaging.estimated_errors(check, datasets, result, self._quantities)
        result["vibration_error"] = max(errors.values(), default=0.0)
        return result, averaging.coarseness(check, errors)

    def _of_bond(
        self, tree: Tree, datasets: list[xr.Dataset], warnings: list[str]
    ) -> tuple[xr.Dataset, list[str]]:
        nuclei, lengths = tree["nuclei"], np.array(tree["nuclei"]["lengths"])
        order = np.argsort(lengths)
        bands, of_curves = self._bands(nuclei["jobs"][1], nuclei["level"], tuple(lengths[order]))
        weights = bands.weights[np.argsort(order)]
        check = geometries.bond_check(lengths, weights)
        result, more = self._averaged(datasets, weights.tolist(), check)
        result["equilibrium_length"] = bands.equilibrium
        result["vibrational_quantum"] = bands.quantum
        warnings = [*warnings, *more, *geometries.long_pulse(self._run, bands.quantum)]
        if not nuclei["amplitudes"]:
            return result, warnings
        mixtures = [separated(self._read(nuclei["amplitudes"][n])) for n in order]
        resolve: Any = vibronic.resolved_spectra
        if "dP_dE" not in result:
            resolve = partial(vibronic.resolved_cross_sections, fwhm=self._run.average.resolution)
        components = [
            (each[0][0], [table for _, table in each]) for each in zip(*mixtures, strict=True)
        ]
        labels = result.channel.values.tolist()
        first = components[0][1]
        bands = _at_thresholds_of(result, bands, first[0])
        resolved: Any = sum(weight * resolve(nodes, bands, result) for weight, nodes in components)
        result = result.assign(resolved).merge(vibronic.band_variables(first, bands, labels))
        relevant = [each for each in of_curves if any(name in each for name in first[0]["level"])]
        return result, warnings + relevant


def _at_thresholds_of(result: xr.Dataset, bands: Bands, node: Table) -> Bands:
    """The curves give each band its shape, and the run its place. They come by channel."""
    by_ion = {}
    for label, name in zip(node["channel"].tolist(), node["level"].tolist(), strict=True):
        if name in bands.by_ion and label in result.channel:
            vertical = result.ion_energy.sel(channel=label) - result.ground_energy
            by_ion[label] = bands.by_ion[name].centred(float(vertical))
    return replace(bands, by_ion=by_ion)


def _missing_states(parts: list[xr.Dataset]) -> list[str]:
    warnings = []
    sets = [set(each.channel.values.tolist()) for each in parts]
    if some := sorted(set.union(*sets) - set.intersection(*sets)):
        warnings.append(
            f"the channels {', '.join(some)} are there at only some geometries, so the average lacks"
            " a part of them; raise quality, or choose channels by their labels"
        )
    if "term" in parts[0] and any(not each.term.equals(parts[0].term) for each in parts):
        warnings.append(
            "levels cross or split as the nuclei move, and are averaged by their rank; the terms"
            " are those of the mean geometry"
        )
    return warnings


def _share_multiplets(result: xr.Dataset, orbitals: DysonOrbitals) -> None:
    """Geometries that were left out as equivalent favour the other components of a multiplet."""
    numbers = dict(zip(orbitals.labels, orbitals.multiplets, strict=True))
    own = np.array([numbers.get(label, -1 - n) for n, label in enumerate(result.channel.values)])
    partners = np.equal.outer(own, own)
    for variable in result.data_vars.values():
        if "channel" in variable.dims and variable.dtype.kind in "fc":
            if "ket_channel" in variable.dims:
                diagonal = partners @ variable.values.diagonal() / partners.sum(axis=1)
                variable.values = variable.values * ~partners + np.diag(diagonal)
                continue
            values = np.moveaxis(variable.values, axis := variable.dims.index("channel"), 0)
            shared = np.array([values[row].mean(axis=0) for row in partners])
            variable.values = np.moveaxis(shared, 0, axis)
