"""`spectrum: false`: what a pulse ionizes and what it leaves bound, without a photoelectron spectrum."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.base.records import VECTOR_POTENTIAL, Table
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity, absolute, relative, relative_if_visible
from hacc_steps.results.figures import spectra
from hacc_steps.results.observables import false_features
from hacc_steps.results.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    from hacc_steps.dynamics.amplitudes.distribution import Distribution
    from hacc_steps.dynamics.amplitudes.record import Amplitudes
    from hacc_steps.dynamics.propagation.record import Propagation
    from hacc_steps.target.overlap.record import Basis

_SMALLEST_LOSS = 1e-11  # Less is rounding error.


def compute_yields(
    basis: Basis,
    propagation: Propagation,
    amplitudes: Amplitudes,
    run: Run,
    whole: Distribution | None = None,
) -> Table:
    """A spectrum starts from this table too, and has its distribution already."""
    from hacc_steps.dynamics.amplitudes import channels
    from hacc_steps.dynamics.amplitudes.distribution import Distribution

    system = basis.system
    table = channels.channel_table(basis, propagation.ground_energy, bool(run.initial_state))
    whole = whole or Distribution(system, amplitudes, run)
    matrix = whole.ion_density_matrix()
    table.add("ket_channel", "ket_channel", table["channel"])
    table.add("ion_density_matrix", "channel ket_channel", matrix)
    table.add("channel_yield", "channel", matrix.diagonal().real)
    table.add("total_yield", "", matrix.trace().real)
    is_visible = whole.by_energy().sum(axis=0) * np.ptp(whole.energy) > 1e-2 * table["total_yield"]
    visible = system.channel_energies.min() + whole.energy[is_visible]
    channels.warn_of_spurious_state(table, basis, visible)
    energies = table["ion_energy"][:, None] + whole.energy
    yields = whole.by_energy() * np.gradient(whole.energy)
    for message in false_features.pulse_warnings(
        system, propagation.ground_energy, run, energies, yields
    ):
        table.warn(message)
    _add_populations(table, amplitudes)
    table.add("time", "time", propagation.time)
    table.add("xyz", "xyz", ["x", "y", "z"])
    table.add("electric_field", "time xyz", propagation.electric_field)
    table.add("vector_potential", "time xyz", propagation.vector_potential)
    return table


def _add_populations(table: Table, amplitudes: Amplitudes) -> None:
    loss = 1 - amplitudes.ground_population - amplitudes.excited_population
    table.add("ground_population", "", amplitudes.ground_population)
    table.add("excited_population", "", amplitudes.excited_population)
    table.add("bound_loss", "", loss)
    table.add("flux_balance", "", table["total_yield"] / max(loss, _SMALLEST_LOSS))
    table.add("highest_l_weight", "", amplitudes.highest_l_weight)
    for name in ("neutral_state", "neutral_energy", "neutral_population"):
        table.add(name, "neutral_state", getattr(amplitudes, name))


def _completed(run: Run) -> Run:
    """An absorption spectrum follows the excited electrons for as long as a photoelectron's does."""
    is_enough = not getattr(run, "absorption", None)
    return run.changed(numerics=run.numerics.changed(yields_only=is_enough))


QUANTITIES = {
    "ket_channel": Quantity("state of the ion"),
    "neutral_state": Quantity("rank and term of a bound multiplet"),
    "channel_yield": Quantity(
        "yield of a channel", error=relative_if_visible("channel"), is_yield=True
    ),
    "total_yield": Quantity("ionization probability", error=relative(), is_yield=True),
    "ion_density_matrix": Quantity(
        "density matrix of the ion", error=relative("channel", "ket_channel"), is_yield=True
    ),
    "ground_population": Quantity(
        "population left in the initial state",
        "1",
        "mean",
        absolute(1),
        is_yield=True,
        scale=lambda left: -left * np.log(left.clip(1e-300, 1)),
    ),
    "excited_population": Quantity(
        "population of all other bound states", error=relative(beside="total_yield")
    ),
    "bound_loss": Quantity("loss of bound population"),
    "flux_balance": Quantity("yield over the loss of bound population", weight="bound_loss"),
    "highest_l_weight": Quantity("share of the excitation in the highest l", "1", "worst"),
    "neutral_energy": Quantity(
        "total energy of a bound multiplet",
        "hartree",
        "same",
        absolute(0.1),
        nan_means="the field does not reach this state",
    ),
    "neutral_population": Quantity(
        "final population of a bound multiplet",
        "1",
        "mean",
        relative_if_visible("neutral_state"),
    ),
    "vector_potential": Quantity("vector potential", VECTOR_POTENTIAL, "mean"),
}

OBSERVABLE = Observable(
    "spectrum",
    Run,
    QUANTITIES,
    applies=lambda run: not run.spectrum.is_wanted,
    stage=Stage(
        "yields",
        1,
        compute_yields,
        ("basis", "propagation", "amplitudes"),
        ("pulse", "harmonics", "angle", "orientation"),
    ),
    completed=_completed,
    figures=(Figure(spectra.yields), Figure(spectra.populations)),
)
