"""Nothing physical depends on how a molecule is typed or expanded: every kind of run, every variable."""

import numpy as np
import pytest
from campaigns import geometry, light, result
from scipy.spatial.transform import Rotation
from stages import run_of

from hacc_steps.results.ensembles.grids import grid_dimensions
from hacc_steps.results.ensembles.interpolation import resample
from hacc_steps.results.observables import registry

# Polar, charged and with two channels; and a polyatomic whose symmetry is a mirror plane only.
MOLECULES = {
    "linear": (["He", "H"], [[0, 0, 0], [0, 0, 1.46]], {"charge": 1, "ionic_states": 2}),
    "bent": ("HHH", [[0, 0, 0], [0, 0.7, 0.35], [0, -0.55, 0.5]], {"charge": 2, "ionic_states": 1}),
}
PULSE = light(90, 1e14, 1)
GRID = {"theta": 9, "phi": 6}
# They describe the numerics, or are a difference of two numbers near one.
DIAGNOSTICS = {"highest_l_weight", "bound_loss", "flux_balance"}
# They mean nothing where there is no signal, and follow from variables that are compared.
QUOTIENTS = {"harmonic_phase", "harmonic_ellipticity", "harmonic_tilt"}


def runs(turn):
    """For a geometry that was turned so. A field's angle can follow only a turn about y."""
    tilt = f"{0.7 + turn.as_rotvec()[1]} rad"
    angles = [
        f"{each} rad"
        for each in (Rotation.from_euler("ZYZ", [0.3, 0.9, 0.5]) * turn.inv()).as_euler("ZYZ")
    ]
    extras = {
        "harmonics": True,
        "absorption": {"photon_energy": ["80 eV", "100 eV"], "dephasing": "1 fs"},
    }
    return {
        "levels": {"kind": "levels", "states": 2},
        "cross_section": {"kind": "cross_section", "photon_energy": ["100 eV", "110 eV"]},
        "static_rate": {"kind": "static_rate", "field": "0.3 au", "angle": tilt},
        "spectrum": {"pulse": PULSE, "orientation": angles, "spectrum": GRID} | extras,
        "ensemble": {"pulse": PULSE, "ensemble": {"points": 2}, "spectrum": GRID},
    }


def variant(molecule, change, kind, is_fine):
    symbols, positions, keys = MOLECULES[molecule]
    random = np.random.default_rng([len(molecule), len(change)])
    order, turn, positions = np.arange(len(symbols)), Rotation.identity(), np.array(positions)
    if change == "retyped":
        order = np.roll(order, 1)
        about_y = Rotation.from_rotvec([0, random.uniform(0.2, 2), 0])
        turn = about_y if kind == "static_rate" else Rotation.random(rng=random)
        positions = turn.apply(positions) + random.normal(size=3)
    elif change == "centre":
        centre = (
            positions.mean(axis=0)
            + 0.05 * random.normal(size=3) * [0, 1, 1] * (molecule == "bent")
            - [0, 0, 0.3 * (molecule == "linear")]
        )
        keys = keys | {"centre": [f"{each} bohr" for each in centre]}
    elif change == "no symmetry":
        keys = keys | {"symmetry": False}
    target = geometry([symbols[i] for i in order], positions[order]) | keys
    fine = {"l_max": 5, "max_energy": "20 hartree"} if is_fine and molecule == "linear" else {}
    target |= {"basis": "6-31g", "grid": {"l_max": 3} | fine}
    run = runs(turn)[kind]
    # The resonances below a second channel would take most of a pulse's time.
    found = result(target, **run, **({"channels": 1} if "pulse" in run else {}))
    if kind == "levels":
        matrix = turn.as_matrix()
        found.polarizability_tensor.values = matrix.T @ found.polarizability_tensor.values @ matrix
    return found


def comparable(found):
    """Without what is a convention: the labels of states, and the signs of the ion's states."""
    if "beta" in found and "dP_dE" in found:
        found = found.assign(beta=found.beta * found.dP_dE).sel(order=slice(6))
    if "ion_density_matrix" in found:
        found = found.assign(ion_density_matrix=abs(found.ion_density_matrix))
        found = found.isel(neutral_state=[int(found.neutral_energy.argmin("neutral_state"))])
    return found.drop_vars(
        ["term", "angle", "angle_deg", *DIAGNOSTICS, *QUOTIENTS], errors="ignore"
    )


TOLERANCES = {"retyped": 1e-5, "no symmetry": 5e-4, "centre": 0.02}
QUICK = {("linear", "cross_section", change) for change in TOLERANCES}
QUICK |= {("linear", kind, "retyped") for kind in ("levels", "spectrum")}
CASES = [
    pytest.param(
        molecule,
        kind,
        change,
        marks=[] if (molecule, kind, change) in QUICK else pytest.mark.long,
    )
    for molecule in MOLECULES
    for kind in runs(Rotation.identity())
    for change in TOLERANCES
    if (molecule, kind) not in {("bent", "ensemble"), ("bent", "static_rate")}
]


@pytest.mark.parametrize(("molecule", "kind", "change"), CASES)
def test_every_variable_stays_the_same(molecule, kind, change):
    """A new centre changes what a finite basis leaves out, and so needs a larger one."""
    plain, other = (
        comparable(variant(molecule, each, kind, change == "centre")) for each in ("none", change)
    )
    quantities = registry.quantities_of(run_of(**runs(Rotation.identity())[kind]))
    for dimension in grid_dimensions(plain):
        other = resample(other, dimension, plain[dimension].values, quantities)
    assert set(other.data_vars) == set(plain.data_vars)
    errors = {}
    for name, variable in plain.data_vars.items():
        values, changed = variable.values * 1.0, other[name].values * 1.0
        floor = {"dichroism": 1, "width": 1, "excited_population": plain.get("total_yield")}.get(
            name, 1e-30
        )
        errors[name] = abs(changed - values).max() / max(abs(values).max(), floor)
    # Time steps and the search for a decaying state leave larger errors than a linear solve.
    allowed = TOLERANCES[change] / (10 if kind in ("levels", "cross_section") else 1)
    assert {name: error for name, error in errors.items() if not error < allowed} == {}
