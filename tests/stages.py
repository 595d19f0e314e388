"""The stages called directly, without stores, and remembered across the tests of a process."""

import json
from functools import cache, wraps

import numpy as np

from hacc_steps.dynamics.propagation.compute import propagate
from hacc_steps.inputs.config.target import Target
from hacc_steps.results.observables.cross_section import compute_cross_section
from hacc_steps.results.observables.harmonics import compute_harmonics
from hacc_steps.results.observables.levels import compute_levels
from hacc_steps.results.observables.registry import run_model
from hacc_steps.results.observables.spectrum import compute_spectrum
from hacc_steps.target.densities.compute import compute_densities
from hacc_steps.target.integrals.compute import compute_integrals
from hacc_steps.target.model.build import model_of
from hacc_steps.target.overlap.compute import compute_basis
from hacc_steps.target.projection.compute import project_orbitals
from hacc_steps.target.states.compute import compute_states
from hacc_steps.target.thresholds.compute import compute_thresholds

H = {"atoms": "H"}
HE = {"atoms": "He", "ionic_states": 5}
H2_ATOMS = {"atoms": "H 0 0 -0.7; H 0 0 0.7", "unit": "bohr"}
SMALL_H2 = H2_ATOMS | {"basis": "cc-pVDZ", "grid": {"l_max": 4, "order": 9}}


def remembered(function):
    cached = cache(lambda text: function(*json.loads(text)[0], **json.loads(text)[1]))
    return wraps(function)(lambda *args, **kwargs: cached(json.dumps([args, kwargs])))


def run_of(**keys):
    return run_model().model_validate({"target": ""} | keys)


def pulse(wavelength, intensity, cycles=3, **more):
    return {
        "wavelength": f"{wavelength} nm",
        "intensity": f"{intensity} W/cm2",
        "cycles": cycles,
    } | more


@remembered
def states(target):
    return compute_states(model_of(Target.model_validate(target)))


def thresholds(target, *ladder):
    """In the first of these bases that fits, or in those of the target's own model."""
    model = model_of(Target.model_validate(target))
    return compute_thresholds(
        states(target), model.changed(threshold_ladder=ladder or model.threshold_ladder)
    )


@remembered
def projection(target):
    chemistry = {key: value for key, value in target.items() if key != "grid"}
    return project_orbitals(states(chemistry), model_of(Target.model_validate(target)).grid)


@remembered
def integrals(target):
    own = states({key: value for key, value in target.items() if key != "grid"})
    return compute_integrals(own.system, projection(target), compute_densities(own))


@remembered
def basis(target, **model):
    return compute_basis(integrals(target), run_of(kind="levels", **model).model)


def _basis_of(target, keys):
    model = ("channels", "thresholds", "remove_spurious", "dependency_threshold")
    return basis(target, **{key: value for key, value in keys.items() if key in model})


@remembered
def spectrum(target, **keys):
    own, run = _basis_of(target, keys), run_of(**keys)
    return spectrum_of(own, propagate(own, run), run)


def spectrum_of(own, propagation, run):
    table = compute_spectrum(own, propagation, run)
    if run.harmonics:
        emitted = compute_harmonics(own, propagation, run)
        table.variables |= emitted.variables
        for message in emitted.notes.get("warnings", []):
            table.warn(message)
    return table


def levels(target, **keys):
    return compute_levels(_basis_of(target, keys), run_of(kind="levels", **keys))


def cross_section(target, electronvolts, **keys):
    run = run_of(
        kind="cross_section", photon_energy=[f"{each} eV" for each in electronvolts], **keys
    )
    return compute_cross_section(_basis_of(target, keys), run)


def distance(first, second):
    """The L1 distance of two total spectra, relative to the second."""
    energy, reference = second["energy"], second["dP_dE"].sum(axis=0)
    other = np.interp(energy, first["energy"], first["dP_dE"].sum(axis=0))
    return np.trapezoid(abs(other - reference), energy) / np.trapezoid(reference, energy)
