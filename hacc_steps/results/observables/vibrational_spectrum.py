"""A diatomic's spectra by vibrational level, and the kinetic energy release.

The nuclei are taken to stand still during the pulse, so the phases of one bond length count from
the pulse's centre. `ensembles.vibronic` integrates the amplitudes over the bond length.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.base.records import Table
from hacc_steps.results.ensembles.quantity import Quantity, relative
from hacc_steps.results.figures import vibrations
from hacc_steps.results.observables.declaration import Figure, Observable, Stage
from hacc_steps.results.observables.vibrational_sigma import BANDS, Settings, channel_rows

if TYPE_CHECKING:
    from hacc_steps.dynamics.amplitudes.record import Amplitudes
    from hacc_steps.dynamics.propagation.record import Propagation
    from hacc_steps.target.overlap.record import Basis


def compute_waves(
    basis: Basis, propagation: Propagation, amplitudes: Amplitudes, run: Settings
) -> Table:
    from hacc_steps.base.numerics.harmonics import flat_index
    from hacc_steps.dynamics.amplitudes.channels import detected
    from hacc_steps.results.ensembles.geometries import pulse_centre

    system = basis.system
    entries, values = detected(system, amplitudes.entries, amplitudes.amplitude)
    table, true = channel_rows(system, run.shares_multiplets)
    since = propagation.time[-1] - pulse_centre(run.pulse)[0]
    columns = flat_index(entries[:, 1:])
    waves = np.zeros((len(true), len(values), columns.max() + 1, true.shape[1]), np.complex64)
    for (row, spin), channel in np.ndenumerate(true):
        absorbed = system.channel_energies[channel] + amplitudes.energy - amplitudes.ground_energy
        own = entries[:, 0] == channel
        waves[row, ..., spin][:, columns[own]] = (
            values[:, own] * np.exp(1j * absorbed * since)[:, None]
        )
    table.add("energy", "energy", amplitudes.energy)
    table.add("amplitude", "channel energy harmonic", waves.reshape(*waves.shape[:2], -1))
    return table


OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        **BANDS,
        "vibrational_dP_dE": Quantity(
            "photoelectron spectrum of a vibrational level",
            "1/hartree",
            error=relative("channel", "v", "energy"),
            is_yield=True,
        ),
        "vibrational_yield": Quantity(
            "yield of a vibrational level", error=relative("channel", "v"), is_yield=True
        ),
        "dissociative_yield": Quantity("yield of dissociative ionization", is_yield=True),
        "unresolved_yield": Quantity("yield of channels without a potential curve", is_yield=True),
        "dP_dKER": Quantity("yield by kinetic energy release", "1/hartree", is_yield=True),
        "energy": Quantity("photoelectron energy", "hartree"),
        "amplitude": Quantity("photoelectron amplitude by harmonic", "hartree^-0.5"),
    },
    applies=lambda run: run.has_bands and run.spectrum.is_wanted,
    stage=Stage("bond_waves", 2, compute_waves, ("basis", "propagation", "amplitudes"), ("pulse",)),
    figures=(Figure(vibrations.vibrational_levels),),
)
