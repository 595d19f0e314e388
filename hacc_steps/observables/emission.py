"""High-harmonic spectra: |Fourier transform of the electrons' acceleration|^2, Hann-windowed."""

import numpy as np

from hacc_steps.numerics.records import Array, Table
from hacc_steps.propagation.record import Propagation
from hacc_steps.states.record import System

_PADDING = 4


def add_harmonics(table: Table, system: System, propagation: Propagation) -> None:
    times, position = propagation.time, propagation.position
    step, window = times[1] - times[0], np.hanning(len(times))[:, None]
    energies = 2 * np.pi * np.fft.rfftfreq(_PADDING * len(times), step)
    kept = energies < propagation.outer.max_energy + table["ionization_potential"]

    def transform(signal: Array) -> Array:
        return (step * np.fft.rfft(signal, _PADDING * len(times), axis=0) / np.sqrt(2 * np.pi))[
            kept
        ]

    # Integration by parts moves the time derivatives from the position to the window.
    phase, rate = np.linspace(0, 2 * np.pi, len(times))[:, None], 2 * np.pi / np.ptp(times)
    change, omega = position - position[0], energies[kept, None]
    from_dipole = (
        transform(change * rate**2 / 2 * np.cos(phase))
        - 1j * omega * transform(change * rate * np.sin(phase))
        - omega**2 * transform(change * window)
    )
    table.add("dipole", "time xyz", -position, "au")
    table.add("harmonic_energy", "harmonic_energy", energies[kept], "hartree")
    table.add("harmonic_spectrum", "harmonic_energy xyz", abs(from_dipole) ** 2, "au")
    # Ehrenfest's theorem needs the force of every nucleus, and is exact only for a complete basis.
    if not np.any(system.positions):
        electrons = system.charges[0] - system.residual_charge + 1 - 2 * system.core_orbitals
        acceleration = (
            -system.charges[0] * propagation.nuclear_force - electrons * propagation.electric_field
        )
        table.add("acceleration", "time xyz", acceleration, "au")
        table.add(
            "harmonic_spectrum_from_acceleration",
            "harmonic_energy xyz",
            abs(transform(acceleration * window)) ** 2,
            "au",
        )
