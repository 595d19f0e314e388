"""The light that the target emits, in two forms that Ehrenfest's theorem makes equal."""

from dataclasses import dataclass

import numpy as np

from hacc_steps.numerics.records import Array
from hacc_steps.propagation.record import Propagation
from hacc_steps.states.record import System

_PADDING = 4


@dataclass
class Emission:
    """Along the lab's axes. Every array is linear in the emitted field, so ensembles add them."""

    dipole: Array  # [time, xyz]
    acceleration: Array  # [time, xyz], of the electrons
    energy: Array
    amplitude: Array  # [energy, xyz]: the windowed acceleration's transform, in the form to be used
    second_form: Array  # The same from another operator, as a check.


def emitted_fields(system: System, propagation: Propagation) -> Emission:
    times, position = propagation.time, propagation.position
    binding = system.channel_energies.min() - propagation.ground_energy
    step, window = times[1] - times[0], np.hanning(len(times))[:, None]
    energies = 2 * np.pi * np.fft.rfftfreq(_PADDING * len(times), step)
    kept = energies < propagation.outer.max_energy + binding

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
    electrons = system.charges[0] - system.residual_charge + 1 - 2 * system.core_orbitals
    acceleration = (
        -system.charges[0] * propagation.nuclear_force - electrons * propagation.electric_field
    )
    second = transform(acceleration * window)
    return Emission(-position, acceleration, energies[kept], from_dipole, second)
