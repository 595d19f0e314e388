"""N-photon cross sections from the decay rate in a flat-top pulse: rate = sigma flux^N.

The rate is read off the steady outgoing wave at the surface. Unlike the norm, its component at
the N-photon energy is free of the transients of the ramps and of the other orders.
"""

import numpy as np

from hacc_steps import constants
from hacc_steps.config.run import Run
from hacc_steps.numerics.coulomb import open_waves
from hacc_steps.numerics.harmonics import sphere_quadrature
from hacc_steps.numerics.records import Array, Table
from hacc_steps.observables import channels
from hacc_steps.overlap.record import Basis
from hacc_steps.propagation.record import Propagation

_STEADY = 0.02


def compute_rate_cross_section(basis: Basis, propagation: Propagation, run: Run) -> Table:
    system, pulse, order = basis.system, run.pulse[0], run.photons
    excess = propagation.ground_energy + order * pulse.frequency - system.channel_energies
    start, stop = propagation.time[[0, -1]] + np.array([1, -1]) * pulse.ramp * pulse.period
    start += 0.4 * (stop - start)  # By then the slow electrons have reached the surface too.
    third = (stop - start) / 3
    waves, early, late = (
        _steady_waves(propagation, excess, *window)
        for window in ((start, stop), (start, stop - third), (start + third, stop))
    )
    channel = propagation.entries[:, 0]
    rates = np.bincount(channel, abs(waves) ** 2, system.channels)
    flux = constants.SPEED_OF_LIGHT * pulse.amplitude**2 / (8 * np.pi * pulse.frequency)
    size, units = constants.AREA_IN_MB, "Mb"
    if order > 1:
        size = constants.BOHR_IN_CM ** (2 * order) * (constants.TIME_IN_FS * 1e-15) ** (order - 1)
        units = f"cm{2 * order} s{order - 1 if order > 2 else ''}"
    same_level, share = channels.multiplet_groups(system)
    table = channels.channel_table(system, propagation.ground_energy)
    table.add(
        "partial_sigma",
        "channel",
        same_level @ rates * share / flux**order * size,
        units,
    )
    table.add("sigma", "", rates.sum() / flux**order * size, units)
    table.add("rate", "", rates.sum(), "au")
    second = same_level @ _second_moments(propagation, waves, system.channels)
    table.add(
        "beta",
        "channel",
        np.divide(5 * second, same_level @ rates, out=0 * second, where=same_level @ rates > 0),
    )
    if abs(np.linalg.norm(early) ** 2 - np.linalg.norm(late) ** 2) > _STEADY * rates.sum():
        table.warn(
            f"the rate at {pulse.frequency:.4f} hartree is not steady;"
            " move photon_energy from the resonance or threshold"
        )
    return table


def _steady_waves(propagation: Propagation, excess: Array, start: float, stop: float) -> Array:
    """Amplitudes per entry whose squares are rates, for a full ground state."""
    times, outer = propagation.time, propagation.outer
    window = np.sin(np.pi * np.clip((times - start) / (stop - start), 0, 1)) ** 2
    window /= window.sum()
    result = np.zeros(len(propagation.entries), complex)
    for channel in np.flatnonzero(excess > 0):
        own = propagation.entries[:, 0] == channel
        coulomb = open_waves(excess[[channel]], outer.far_charge, outer.surface, outer.l_max)[0][0]
        value = window * np.exp(1j * excess[channel] * times) @ propagation.surface[:, 0, own]
        result[own] = value / coulomb[propagation.entries[own, 1]] * (2 * excess[channel]) ** 0.25
    return result / np.sqrt(window @ propagation.ground_population)


def _second_moments(propagation: Propagation, waves: Array, count: int) -> Array:
    """Each channel's rate, weighted by P2 of the angle to the field."""
    directions, weights = sphere_quadrature(2 * propagation.outer.l_max + 2)
    weights = weights * (1.5 * (directions @ np.array(propagation.rotation)[:, 2]) ** 2 - 0.5)
    members = (propagation.entries[:, 0] == channel for channel in range(count))
    return np.array(
        [
            abs(channels.in_directions(propagation.entries[own, 1:], waves[own], directions)) ** 2
            @ weights
            for own in members
        ]
    )
