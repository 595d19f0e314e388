"""N-photon cross sections from the decay rate in a flat-top pulse: rate = sigma flux^N.

The rate is read off the steady outgoing wave at the surface. Unlike the norm, its component at
the N-photon energy is free of the transients of the ramps and of the other orders.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps import constants
from hacc_steps.config.averages import Ensemble
from hacc_steps.config.pulse import Pulse
from hacc_steps.ensembles.quantity import Quantity, absolute, relative, relative_if_visible
from hacc_steps.figures import stationary
from hacc_steps.numerics.records import RATE, Array, Table
from hacc_steps.observables.cross_section import Settings
from hacc_steps.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    from hacc_steps.overlap.record import Basis
    from hacc_steps.propagation.record import Propagation

_STEADY = 0.02
# The paper's pulse: 40 flat cycles between ramps of 3.
_CYCLES, _INTENSITY = 23.0, 1e12 / constants.INTENSITY_IN_W_PER_CM2
# At high frequencies it is lengthened to this, to tell the line from resonances an eV away.
_SHORTEST = 600.0


def with_flat_top(run: Settings) -> Settings:
    """For the run's first photon energy. Without an angle, it is an average over orientations."""
    photon = run.photon_energy[0]
    pulse = Pulse.model_construct(
        photon_energy=photon,
        intensity=run.intensity or _INTENSITY,
        cycles=max(_CYCLES, float(round(_SHORTEST * photon / (4 * np.pi)))),
        envelope="flat_top",
    )
    if run.angle:
        return run.changed(pulse=[pulse])
    # The rate has degree 2N in the orientation, and beta two more.
    ensemble = (run.ensemble or Ensemble.model_construct()).changed(degree=2 * run.photons + 2)
    return run.changed(pulse=[pulse], ensemble=ensemble)


def compute_rate_cross_section(basis: Basis, propagation: Propagation, run: Settings) -> Table:
    from hacc_steps.numerics.patterns import Pattern
    from hacc_steps.scattering import channels

    system, pulse, order = basis.system, run.pulse[0], run.photons
    excess = propagation.ground_energy + order * pulse.frequency - system.channel_energies
    start, stop = propagation.time[[0, -1]] + np.array([1, -1]) * pulse.ramp * pulse.period
    start += 0.4 * (stop - start)  # By then the slow electrons have reached the surface too.
    third = (stop - start) / 3
    waves, early, late = (
        _steady_waves(propagation, excess, *window)
        for window in ((start, stop), (start, stop - third), (start + third, stop))
    )
    entries, rotation = propagation.entries, np.array(propagation.rotation)
    moments = [
        Pattern(entries[own, 1:], waves[None, own]).turned(rotation).legendre_moments(2)[:, 0]
        for own in (entries[:, 0] == channel for channel in range(system.channels))
    ]
    rates, _, second = (channels.listing(system, shared=True) @ moments).T
    size, units = _per_rate(pulse, order)
    table = channels.channel_table(basis, propagation.ground_energy, bool(run.initial_state))
    table.add("partial_sigma", "channel", rates * size, units)
    table.add("sigma", "", rates.sum() * size, units)
    table.add("rate", "", rates.sum())
    table.add("beta", "channel", channels.ratio(5 * second, rates))
    if abs(np.linalg.norm(early) ** 2 - np.linalg.norm(late) ** 2) > _STEADY * rates.sum():
        table.warn("the rate is not steady; move photon_energy from the resonance or threshold")
    return table


def _per_rate(pulse: Pulse, order: int) -> tuple[float, str]:
    """The cross section of a unit rate, and its units."""
    flux = constants.SPEED_OF_LIGHT * pulse.amplitude**2 / (8 * np.pi * pulse.frequency)
    if order == 1:
        return constants.AREA_IN_MB / flux, "Mb"
    size = constants.BOHR_IN_CM ** (2 * order) * (constants.TIME_IN_FS * 1e-15) ** (order - 1)
    return size / flux**order, f"cm{2 * order} s{order - 1 if order > 2 else ''}"


def _steady_waves(propagation: Propagation, excess: Array, start: float, stop: float) -> Array:
    """Amplitudes per entry whose squares are rates, for a full initial state."""
    from hacc_steps.numerics.coulomb import open_waves

    times, outer = propagation.time, propagation.outer
    window = np.sin(np.pi * np.clip((times - start) / (stop - start), 0, 1)) ** 2
    window /= window.sum()
    result = np.zeros(len(propagation.entries), complex)
    for channel in np.flatnonzero(excess > 0):
        own = propagation.entries[:, 0] == channel
        coulomb = open_waves(excess[[channel]], outer.far_charge, outer.surface, outer.l_max)[0][0]
        value = window * np.exp(1j * excess[channel] * times) @ propagation.surface[:, 0, own]
        result[own] = value / coulomb[propagation.entries[own, 1]] * (2 * excess[channel]) ** 0.25
    return np.asarray(result / np.sqrt(window @ propagation.ground_population))


OBSERVABLE = Observable(
    "cross_section",
    Settings,
    {
        "sigma": Quantity("cross section", None, error=relative()),
        "partial_sigma": Quantity(
            "partial cross section", None, error=relative_if_visible("channel")
        ),
        "rate": Quantity("ionization rate in the flat top", RATE, error=relative()),
        "beta": Quantity(
            "asymmetry parameter", error=absolute(1, "channel"), weight="partial_sigma"
        ),
    },
    applies=lambda run: run.by_pulse,
    stage=Stage(
        "flat_top_rate",
        1,
        compute_rate_cross_section,
        ("basis", "propagation"),
        ("pulse", "photons"),
    ),
    figures=(Figure(stationary.cross_section),),
    listed=lambda run: ["angle"] * bool(run.angle) + ["photon_energy"],
    completed=with_flat_top,
)
