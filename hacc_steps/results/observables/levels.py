"""`kind: levels`: bound and autoionizing states, and the static polarizability."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.base.records import Table
from hacc_steps.cost.record import Cost
from hacc_steps.cost.stationary import factorisations_cost, solves_cost
from hacc_steps.inputs.config.base import Energy, PositiveCount, key
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity, absolute, relative, relative_if_visible
from hacc_steps.results.figures import stationary
from hacc_steps.results.observables.declaration import ENERGY_SCALE, Figure, Observable, Stage

if TYPE_CHECKING:
    from hacc_steps.cost.target import TargetSize
    from hacc_steps.dynamics.hamiltonian.start import Start
    from hacc_steps.target.overlap.record import Basis

# The factorisations of each species: at two scalings, and for the polarizability.
_SOLVES, _FACTORISATIONS = 100, 3
_POLARIZABILITY = "e^2 bohr^2/hartree"
_of_level = partial(Quantity, nan_means="fewer levels were found at this point of the scan")


class Settings(Run):
    near: Energy | None = key(None, "levels: a total energy. Default: the ground state's.")
    states: PositiveCount = key(8, "levels: how many multiplets to list.", le=200)


def compute_levels(basis: Basis, run: Settings, start: Start | None = None) -> Table:
    from hacc_steps.dynamics.amplitudes.channels import channel_table
    from hacc_steps.dynamics.stationary.resonances import levels_near, polarizability
    from hacc_steps.dynamics.stationary.response import dipole_response
    from hacc_steps.target.states.record import whole_multiplets

    system, threshold = basis.system, basis.system.channel_energies.min()
    near = basis.ground_energy if run.near is None else run.near
    response = dipole_response(basis, run.numerics, 1.2 * (near - threshold), start)
    levels = levels_near(response, near, run.states)
    energies = np.array([each.energy for each in levels], complex)
    table = channel_table(basis, response.energy, bool(run.initial_state))
    table.add("energy", "state", energies.real)
    table.add("excitation_energy", "state", energies.real - table["ground_energy"])
    table.add("width", "state", np.maximum(-2 * energies.imag, 0) * (energies.real > threshold))
    strengths = [sum(pole.strength for pole in each.poles) for each in levels]
    table.add("oscillator_strength", "state", np.array(strengths, float))
    table.add("term", "state", np.array([each.term for each in levels], str))
    table.add("degeneracy", "state", np.array([each.degeneracy for each in levels], int))
    is_alone = not run.initial_state and len(whole_multiplets(system.neutrals)[0]) == 1
    tensor, axes = polarizability(response, is_alone, not run.initial_state), np.array(system.axes)
    table.add("polarizability", "", tensor.trace() / 3)
    table.add("polarizability_tensor", "xyz ket_xyz", axes.T @ tensor @ axes)
    for name in ("xyz", "ket_xyz"):
        table.add(name, name, ["x", "y", "z"])
    table.notes["used"] = response.used
    if not levels:
        table.warn(
            "no state near this energy is stable against the scaling; change near or add channels"
        )
    return table


def _cost(size: TargetSize, run: Settings) -> Cost:
    return solves_cost(size, run, _SOLVES) + factorisations_cost(size, run, _FACTORISATIONS)


OBSERVABLE = Observable(
    "levels",
    Settings,
    {
        "energy": _of_level("total energy", "hartree", "same", absolute(ENERGY_SCALE)),
        "excitation_energy": _of_level(
            "energy above the ground state", "hartree", "same", absolute(ENERGY_SCALE)
        ),
        "width": _of_level("autoionization width", "hartree", "same", relative_if_visible("state")),
        "oscillator_strength": _of_level(
            "oscillator strength from the initial state", error=relative_if_visible("state")
        ),
        "term": Quantity("term symbol", average="same"),
        "degeneracy": Quantity("spatial degeneracy", average="same"),
        "polarizability": Quantity("mean static polarizability", _POLARIZABILITY, error=relative()),
        "polarizability_tensor": Quantity(
            "static polarizability", _POLARIZABILITY, error=relative("xyz", "ket_xyz")
        ),
        "ket_xyz": Quantity("Cartesian component"),
    },
    stage=Stage(
        "levels", 2, compute_levels, ("basis", "start"), ("near", "states", "numerics"), _cost
    ),
    figures=(Figure(stationary.levels),),
)
