"""`kind: spectrum`: photoelectrons by channel, energy and angle, and what the pulse leaves bound."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np

from hacc_steps.config.base import Lowered, MisplacedKey, PositiveCount, Section, key
from hacc_steps.config.ranges import Energies
from hacc_steps.config.run import Run
from hacc_steps.ensembles.quantity import Quantity, absolute, relative, relative_if_visible
from hacc_steps.figures import angular, spectra
from hacc_steps.numerics.records import VECTOR_POTENTIAL, Table
from hacc_steps.observables import spin
from hacc_steps.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    from hacc_steps.overlap.record import Basis
    from hacc_steps.propagation.record import Propagation
    from hacc_steps.scattering.distribution import Distribution
    from hacc_steps.scattering.record import Amplitudes

_FEWEST_ORDERS, _MOST_ORDERS = 6, 64
_SMALLEST_LOSS = 1e-11  # Less is rounding error.


class SpectrumGrid(Section):
    energy: Energies | None = key(
        None, "Photoelectron energies, a list or a range. Default: refined until resolved."
    )
    theta: PositiveCount | None = key(
        None, "Polar angles from 0 to pi. Default: from l.", ge=3, le=721
    )
    phi: PositiveCount | None = key(None, "Azimuths from 0 to below 2 pi. Default: from m.", le=720)
    momentum: PositiveCount | None = key(
        None,
        "Points per axis of a Cartesian momentum grid, with its cuts and projections.",
        ge=8,
        le=401,
    )


class Settings(Run):
    frame: Annotated[Literal["lab", "molecule"], Lowered] = key(
        "lab", "spectrum: the axes of `theta` and `phi`."
    )
    spectrum: SpectrumGrid = key(SpectrumGrid.model_construct(), "spectrum: its grids.")

    def check(self) -> None:
        if self.kind == "spectrum" and not self.pulse:
            raise MisplacedKey("pulse", "is required for kind: spectrum")
        if self.ensemble and self.frame == "molecule":
            raise MisplacedKey("frame", "an ensemble is averaged in the lab frame; remove this")
        super().check()


def compute_spectrum(
    basis: Basis, propagation: Propagation, run: Settings, amplitudes: Amplitudes | None = None
) -> Table:
    from hacc_steps.scattering import channels
    from hacc_steps.scattering.compute import compute_amplitudes
    from hacc_steps.scattering.distribution import Distribution

    system = basis.system
    table = channels.channel_table(basis, propagation.ground_energy, bool(run.initial_state))
    if amplitudes is None:  # Without the pipeline, which also hands their warnings on.
        amplitudes = compute_amplitudes(basis, propagation, run.spectrum.energy)
        table.notes["warnings"] = list(amplitudes.warnings)
    whole = Distribution(system, amplitudes, run)
    matrix = whole.ion_density_matrix()
    table.add("ket_channel", "ket_channel", table["channel"])
    table.add("ion_density_matrix", "channel ket_channel", matrix)
    table.add("channel_yield", "channel", matrix.diagonal().real)
    table.add("total_yield", "", matrix.trace().real)
    is_visible = whole.by_energy().sum(axis=0) * np.ptp(whole.energy) > 1e-2 * table["total_yield"]
    visible = system.channel_energies.min() + whole.energy[is_visible]
    channels.warn_of_spurious_state(table, basis, visible)
    listed = Distribution(system, amplitudes, run, at_listed=True) if run.spectrum.energy else whole
    _add_distributions(table, listed, run)
    spin.add_to_spectrum(table, listed, run)
    _add_populations(table, amplitudes)
    table.add("time", "time", propagation.time)
    table.add("xyz", "xyz", ["x", "y", "z"])
    table.add("electric_field", "time xyz", propagation.electric_field)
    table.add("vector_potential", "time xyz", propagation.vector_potential)
    return table


def _add_distributions(table: Table, distribution: Distribution, run: Settings) -> None:
    from hacc_steps.hamiltonian.orientation import geometry_to_lab
    from hacc_steps.scattering.channels import ratio

    axes = geometry_to_lab(run) if run.frame == "molecule" else np.eye(3)
    degree, azimuthal = distribution.l_max, distribution.azimuthal_degree(axes)
    theta = np.linspace(0, np.pi, run.spectrum.theta or (61 if degree <= 12 else 121))
    azimuths = run.spectrum.phi or next((n for n in (12, 24, 48) if n > 2 * azimuthal), 96)
    phi = 2 * np.pi * np.arange(azimuths) / azimuths
    orders = np.arange(1, np.clip(2 * degree, _FEWEST_ORDERS, _MOST_ORDERS) + 1)
    moments, by_energy = distribution.legendre_moments(len(orders)), distribution.by_energy()
    for name, values in (("energy", distribution.energy), ("theta", theta), ("phi", phi)):
        table.add(name, name, values)
    table.add("order", "order", orders)
    table.add("dP_dE", "channel energy", by_energy)
    table.add("dP_dEdOmega", "channel energy theta phi", distribution.on_grid(axes, theta, phi))
    coefficients = (2 * orders[:, None] + 1) * moments[:, 1:]
    table.add("beta", "channel order energy", ratio(coefficients, by_energy[:, None]))


def _add_populations(table: Table, amplitudes: Amplitudes) -> None:
    loss = 1 - amplitudes.ground_population - amplitudes.excited_population
    table.add("ground_population", "", amplitudes.ground_population)
    table.add("excited_population", "", amplitudes.excited_population)
    table.add("bound_loss", "", loss)
    table.add("flux_balance", "", table["total_yield"] / max(loss, _SMALLEST_LOSS))
    table.add("highest_l_weight", "", amplitudes.highest_l_weight)
    for name in ("neutral_state", "neutral_energy", "neutral_population"):
        table.add(name, "neutral_state", getattr(amplitudes, name))


_NOT_REACHED = "the field does not reach this state"

OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        "energy": Quantity("photoelectron energy", "hartree"),
        "order": Quantity("order of the Legendre polynomial"),
        "ket_channel": Quantity("state of the ion"),
        "neutral_state": Quantity("rank and term of a bound multiplet"),
        "dP_dE": Quantity(
            "photoelectron spectrum", "1/hartree", error=relative("channel", "energy")
        ),
        "dP_dEdOmega": Quantity(
            "angle-resolved photoelectron spectrum",
            "1/(hartree sr)",
            error=relative("channel", "energy", "theta", "phi"),
        ),
        "beta": Quantity(
            "Legendre coefficient about lab z, over that of order 0",
            error=absolute(1, "channel", "energy"),
            weight="dP_dE",
        ),
        "channel_yield": Quantity("yield of a channel", error=relative_if_visible("channel")),
        "total_yield": Quantity("ionization probability", error=relative()),
        "ion_density_matrix": Quantity(
            "density matrix of the ion", error=relative("channel", "ket_channel")
        ),
        "ground_population": Quantity(
            "population left in the initial state", "1", "mean", absolute(1)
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
            nan_means=_NOT_REACHED,
        ),
        "neutral_population": Quantity(
            "final population of a bound multiplet",
            "1",
            "mean",
            relative_if_visible("neutral_state"),
        ),
        "vector_potential": Quantity("vector potential", VECTOR_POTENTIAL, "mean"),
        **spin.OF_SPECTRUM,
    },
    shared_keys=("pulse", "angle", "orientation", "ensemble", "average"),
    stage=Stage(
        "spectrum",
        1,
        compute_spectrum,
        ("basis", "propagation", "amplitudes"),
        ("angle", "orientation", "frame", "spectrum.energy", "spectrum.theta", "spectrum.phi"),
    ),
    figures=(
        Figure(spectra.spectrum),
        Figure(angular.momentum),
        Figure(angular.anisotropy),
        Figure(spectra.populations),
        Figure(angular.molecular_frame, lambda run: run.frame == "molecule"),
    ),
)
