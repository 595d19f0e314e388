"""N-photon cross sections from the decay rate in a flat-top pulse: rate = sigma flux^N.

The rate is read off the steady outgoing wave at the surface. Unlike the norm, its component at
the N-photon line is free of the transients of the ramps and of the other orders. The line is sought,
as the ponderomotive energy and the Stark shifts move it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hacc_steps import constants
from hacc_steps.base.records import RATE, Array, Table
from hacc_steps.inputs.config.averages import Ensemble
from hacc_steps.inputs.config.base import MisplacedKey, PositiveCount, key
from hacc_steps.inputs.config.pulse import Pulse
from hacc_steps.results.ensembles.quantity import Quantity, absolute, relative, relative_if_visible
from hacc_steps.results.figures import stationary
from hacc_steps.results.observables import cross_section, false_features
from hacc_steps.results.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    from hacc_steps.dynamics.propagation.record import Propagation
    from hacc_steps.target.overlap.record import Basis

_STEADY = 0.02
# The paper's 40 flat cycles, between ramps.
_FLAT, _RAMP, _INTENSITY = 40, 6.0, 1e12 / constants.INTENSITY_IN_W_PER_CM2
# At high frequencies it is lengthened to this, to tell the line from resonances an eV away.
_SHORTEST = 600.0
# A line is sought among this many energies, as far as a dipole of this size could shift it.
_TRIALS, _LARGEST_DIPOLE = 49, 2.0
# Below this rate, rounding errors compete with the line.
_FAINTEST = 1e-26
# With less of the initial state left, the run has not measured its decay.
_LEAST_SURVIVAL = 1e-4
# A line that has moved by this share of its energy, or of the photon's, no longer goes as flux^N.
_LARGE_SHIFT = 0.1
# Nor does it once the shift of the intermediate Rydberg levels changes it by this share.
_RYDBERG_EFFECT = 0.05


class Settings(cross_section.Settings):
    flat_cycles: PositiveCount | None = key(
        None, "cross_section: the length of the flat top. Default: 40, or 14 fs if longer.", ge=10
    )

    def check(self) -> None:
        if self.flat_cycles and not self.by_pulse:
            raise MisplacedKey("flat_cycles", "needs route: pulse")
        super().check()


def with_flat_top(run: Settings) -> Settings:
    """For the run's first photon energy. Without an angle, it is an average over orientations."""
    photon = run.photon_energy[0]
    flat = run.flat_cycles or max(_FLAT, 2 * round(_SHORTEST * photon / (4 * np.pi)))
    ramp = _RAMP * max((run.flat_cycles or 0) / _FLAT, 1)
    pulse = Pulse.model_construct(
        photon_energy=photon,
        intensity=run.intensity or _INTENSITY,
        cycles=ramp + flat / 2,
        ramp=ramp,
        envelope="flat_top",
    )
    if run.angle:
        return run.changed(pulse=[pulse])
    # The rate has degree 2N in the orientation, and beta two more.
    ensemble = (run.ensemble or Ensemble.model_construct()).changed(degree=2 * run.photons + 2)
    return run.changed(pulse=[pulse], ensemble=ensemble)


def compute_rate_cross_section(basis: Basis, propagation: Propagation, run: Settings) -> Table:
    from hacc_steps.base.numerics.patterns import Pattern
    from hacc_steps.dynamics.amplitudes import channels

    system, pulse, order = basis.system, run.pulse[0], run.photons
    excess = propagation.ground_energy + order * pulse.frequency - system.channel_energies
    top = _FlatTop(propagation, pulse)
    lines = np.array([top.line(channel, energy) for channel, energy in enumerate(excess)])
    third = (top.stop - top.start) / 3
    waves, early, late = (
        top.steady_waves(lines, top.start + delay, top.stop - lead)
        for delay, lead in ((0, 0), (0, third), (third, 0))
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
    drift = abs(np.linalg.norm(early) ** 2 - np.linalg.norm(late) ** 2) / (rates.sum() or np.inf)
    main = int(np.argmax(np.array(moments)[:, 0] if rates.any() else excess))
    if doubt := _doubt(top, rates.sum(), drift, excess[main], lines[main], order):
        table.warn(f"at {pulse.amplitude**2 * constants.INTENSITY_IN_W_PER_CM2:.3g} W/cm2 {doubt}")
    reached = propagation.ground_energy + pulse.frequency * np.arange(1, order + 1)
    for message in false_features.range_warnings(system, propagation.ground_energy, reached):
        table.warn(message)
    return table


def _doubt(top: _FlatTop, rate: float, drift: float, excess: float, line: float, order: int) -> str:
    """What is wrong with a rate whose strongest channel has this field-free and this true energy."""
    if excess <= 0:
        return ""
    if top.survival < _LEAST_SURVIVAL:
        return "the pulse empties the initial state, and the rate is not reliable; lower intensity"
    if line <= 0:
        return "the field lifts the threshold above these photons; lower intensity"
    if drift > _STEADY and rate < _FAINTEST:
        return "the rate is lost in rounding errors; raise intensity"
    if drift > _STEADY:
        return (
            f"the rate is not steady, and drifts by {drift:.0%}: a resonance or threshold is near, and"
            " sigma may depend on intensity; raise flat_cycles, or move photon_energy"
        )
    if abs(line - excess) > _LARGE_SHIFT * min(excess, top.pulse.frequency):
        return (
            f"the line is shifted by {(line - excess) * constants.HARTREE_IN_EV:.2g} eV; rate holds"
            " for this intensity, but sigma needs a lower one"
        )
    if (change := _rydberg_effect(top, excess, order)) > _RYDBERG_EFFECT:
        return (
            f"the field shifts the intermediate levels, which may change sigma by {change:.0%} or"
            " more; rate holds for this intensity, but sigma needs a lower one"
        )
    return ""


def _rydberg_effect(top: _FlatTop, excess: float, order: int) -> float:
    """A rate goes as 1 / detuning^2. Rydberg levels rise by Up, and none is further than Z^2 / 2 n^3."""
    photon, charge = top.pulse.frequency, top.propagation.outer.far_charge
    bindings = photon * np.arange(1, order) - excess
    shell = charge / np.sqrt(2 * bindings[bindings > 0].min(initial=np.inf))
    return float((top.pulse.amplitude / photon) ** 2 * shell**3 / max(charge, 1) ** 2)


def _per_rate(pulse: Pulse, order: int) -> tuple[float, str]:
    """The cross section of a unit rate, and its units."""
    flux = constants.SPEED_OF_LIGHT * pulse.amplitude**2 / (8 * np.pi * pulse.frequency)
    if order == 1:
        return constants.AREA_IN_MB / flux, "Mb"
    size = constants.BOHR_IN_CM ** (2 * order) * (constants.TIME_IN_FS * 1e-15) ** (order - 1)
    return size / flux**order, f"cm{2 * order} s{order - 1 if order > 2 else ''}"


@dataclass
class _FlatTop:
    """The later part of it, by when the slow electrons have reached the surface too."""

    propagation: Propagation
    pulse: Pulse

    def __post_init__(self) -> None:
        times, left = self.propagation.time, self.propagation.ground_population
        start, self.stop = times[[0, -1]] + np.array([1, -1]) * self.pulse.ramp * self.pulse.period
        self.start, self.survival = start + 0.4 * (self.stop - start), float(left[-1])
        weights = self._window(self.start, self.stop)
        self._decay = -np.polyfit(times, np.log(left), 1, w=weights)[0]
        # In the field, the dressed state holds more than the field-free one does. As the pulse is
        # symmetric, the square root of what survives it is left at its centre.
        norm = self.survival**0.5 * np.exp(-self._decay * (times - times.mean()))
        self._samples = self.propagation.surface[:, 0] / np.sqrt(norm)[:, None]

    def _window(self, start: float, stop: float) -> Array:
        progress = np.clip((self.propagation.time - start) / (stop - start), 0, 1)
        window = np.sin(np.pi * progress) ** 2
        return window / window.sum()

    def _amplitudes(self, channel: int, energies: Array, start: float, stop: float) -> Array:
        """[energy, entry of this channel]."""
        phases = np.exp(1j * np.outer(energies, self.propagation.time)) * self._window(start, stop)
        return phases @ self._samples[:, self.propagation.entries[:, 0] == channel]

    def line(self, channel: int, excess: float) -> float:
        """The electron's energy in a channel that has this one without the field's shifts."""
        photon, field = self.pulse.frequency, self.pulse.amplitude
        expected = excess - (field / photon) ** 2 / 4
        reach = min(photon / 2, _LARGEST_DIPOLE * field)
        if excess <= 0 or channel not in self.propagation.entries[:, 0]:
            return expected
        trials, step = np.linspace(expected - reach, expected + reach, _TRIALS, retstep=True)
        power = (abs(self._amplitudes(channel, trials, self.start, self.stop)) ** 2).sum(axis=1)
        peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] > power[2:]))
        # Side lobes are under 1e-3 of their line.
        peaks = peaks[power[peaks] > 1e-2 * power[peaks].max(initial=0)]
        if not len(peaks):
            return expected
        nearest = peaks[abs(trials[peaks] - expected).argmin()]
        left, middle, right = np.log(power[nearest - 1 : nearest + 2])
        return float(trials[nearest] + step / 2 * (left - right) / (left - 2 * middle + right))

    def steady_waves(self, lines: Array, start: float, stop: float) -> Array:
        """Amplitudes per entry whose squares are rates, for a full initial state."""
        from hacc_steps.base.numerics.coulomb import open_waves

        outer, entries = self.propagation.outer, self.propagation.entries
        radii = outer.surface * (np.arange(100) + 0.5) / 100
        result = np.zeros(len(entries), complex)
        for channel in np.flatnonzero(lines > 0):
            own, energy = entries[:, 0] == channel, lines[[channel]]
            coulomb = open_waves(energy, outer.far_charge, outer.surface, outer.l_max)[0][0]
            # The electrons on the surface left this much earlier, when the state was fuller.
            travel = outer.surface * np.mean((2 * energy + 2 * outer.far_charge / radii) ** -0.5)
            value = self._amplitudes(int(channel), energy, start, stop)[0]
            value *= np.exp(-self._decay * travel / 2) * (2 * energy) ** 0.25
            result[own] = value / coulomb[entries[own, 1]]
        return result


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
        3,
        compute_rate_cross_section,
        ("basis", "propagation"),
        ("pulse", "photons"),
    ),
    figures=(Figure(stationary.cross_section),),
    listed=lambda run: ["angle"] * bool(run.angle) + ["photon_energy"],
    completed=with_flat_top,
)
