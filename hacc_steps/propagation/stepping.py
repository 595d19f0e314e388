"""The state's way from one sample to the next, and what is noted at each."""

import logging
import time as clock
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, fields
from math import ceil
from typing import Protocol

import numpy as np

from hacc_steps.config.run import Run
from hacc_steps.hamiltonian.expansion import Expansion
from hacc_steps.hamiltonian.initial import Initial
from hacc_steps.hamiltonian.interaction import Interaction
from hacc_steps.hamiltonian.kernels.spans import BLOCK
from hacc_steps.hamiltonian.laser import Laser
from hacc_steps.hamiltonian.support import State, Support
from hacc_steps.numerics.pacing import Pacer
from hacc_steps.numerics.records import Array
from hacc_steps.propagation import moments
from hacc_steps.propagation.equation import DrivenAtom
from hacc_steps.propagation.growth import SAMPLES_PER_CHECK, Growth
from hacc_steps.propagation.integrators import Stepper
from hacc_steps.propagation.populations import Populations
from hacc_steps.propagation.surface import Surface

log = logging.getLogger(__name__)

Integrator = Callable[[DrivenAtom, float], Stepper]

_SECONDS_BETWEEN_REPORTS = 1.0
# Errors may be this share of the polarisation's amplitude, which is at least this share of the field.
_POLARISATION_SHARE = 0.2
# A convergence study divides the tolerance by this.
_STRICTER = 10.0


class Checkpoint(Protocol):
    def load(self) -> dict[str, Array] | None: ...

    def offer(self, arrays: Callable[[], Mapping[str, Array]], growing: Collection[str]) -> None:
        """Save these if a checkpoint is due."""


@dataclass
class Tally:
    """What has been done, and the largest that each weight has been."""

    done: int = 0
    steps: int = 0
    substeps: int = 1
    functions: int = 0
    work: int = 0  # Functions times steps.
    excited: float = 0.0
    freed: float = 0.0  # Beyond the inner region, and not in the initial state.
    l_max: int = 0
    highest_l: float = 0.0  # In that l, over `freed`.


@dataclass
class Samples:
    """One row for each time."""

    ground: Array
    surface: Array  # Its last axis widens with the surface's entries.
    moments: Array
    gains: Array
    populations: Array


class Stepping:
    def __init__(
        self,
        run: Run,
        laser: Laser,
        expansion: Expansion,
        growth: Growth,
        initial: Initial,
        times: Array,
        integrator: Integrator,
    ) -> None:
        """`initial` belongs to the expansion's layout, which has no high waves."""
        self.growth, self.times, self.tally = growth, times, Tally()
        self._laser, self._integrator, self._origin = laser, integrator, initial.energy
        self._tolerance = run.numerics.tolerance
        self._tolerance /= _STRICTER if run.numerics.enlarged == "time_step" else 1
        self._interaction = Interaction(expansion, laser.components, multipoles=True)
        self._potentials, model = laser.field(times)[0], expansion.layout.model
        self.surface = Surface(model, laser.field, growth.layout.axes, times)
        self._moments = moments.Moments(expansion) if run.harmonics else None
        self.populations = Populations(expansion.layout) if run.populations else None
        rows, channels = len(moments.ROWS) * run.harmonics, model.system.channels * run.harmonics
        self.samples = Samples(
            ground=np.ones(len(times)),
            surface=np.zeros((len(times), 2, 0), complex),
            moments=np.zeros((len(times), rows, 3)),
            gains=np.zeros((len(times), channels, channels), complex),
            populations=np.zeros((len(times), self.populations.size if self.populations else 0)),
        )
        low = Support.whole(expansion.layout)
        self._initial = InitialStates(low, initial)
        self._follow(low.pack(initial.vector), low.waves)
        self._sample_moments(0)

    def run(self, checkpoint: Checkpoint | None) -> None:
        if checkpoint and (saved := checkpoint.load()):
            self._resume(saved)
        reported, growing = clock.monotonic(), [each.name for each in fields(Samples)]
        with Pacer() as pacer:
            while self.tally.done < len(self.times) - 1:
                pacer.tick(self._advance())
                if checkpoint:
                    checkpoint.offer(self._saved, growing)
                if clock.monotonic() > reported + _SECONDS_BETWEEN_REPORTS:
                    reported, share = clock.monotonic(), self.tally.done / (len(self.times) - 1)
                    log.debug("%.0f%% of the pulse", 100 * share, extra={"progress": share})

    def _advance(self) -> int:
        """By one sample. It returns the work done."""
        tally, stepper, samples, i = self.tally, self._stepper, self.samples, self.tally.done + 1
        stepper.substeps, stepper.steps = tally.substeps, 0
        stepper.advance(self.state, self.times[i - 1], self._allowed_error(i))
        work = stepper.steps * self.growth.support.size
        tally.done, tally.substeps = i, stepper.substeps
        tally.steps, tally.work = tally.steps + stepper.steps, tally.work + work
        samples.surface[i, :, : len(self.surface.entries)] = self.surface.sample(
            self.state.waves, i
        )
        amplitudes = self._initial.amplitudes(self.state)
        samples.ground[i] = np.vdot(amplitudes, amplitudes).real
        tally.excited = max(tally.excited, 1 - samples.ground[i])
        self._sample_moments(i)
        if i % SAMPLES_PER_CHECK == 1:
            self._review(amplitudes, i // SAMPLES_PER_CHECK)
        return work

    def _allowed_error(self, index: int) -> float:
        """What stays excited through a half cycle sets the scale.

        The polarisation is often far larger, but errors of its size would swamp a small yield in the
        norm. Before anything is excited, they are measured against the polarisation that will be.
        """
        field, interval = self._laser.field, self.times[1] - self.times[0]
        half_cycle = ceil(np.pi / (field.lowest_frequency * interval))
        lasting = max(1 - float(self.samples.ground[max(index - half_cycle, 0) : index].max()), 0.0)
        expected = _POLARISATION_SHARE * field.peaks[1] / max(1, field.lowest_frequency**2)
        polarisation = max(expected, self.tally.excited**0.5)
        return self._tolerance * max(lasting**0.5, _POLARISATION_SHARE * polarisation)

    def _review(self, amplitudes: Array, check: int) -> None:
        support, tally = self.growth.support, self.tally
        weights, l = support.weights(self.state), support.layout.l[support.waves]
        beyond = weights[:, support.layout.model.bridge // BLOCK :].sum(axis=1)
        beyond[self._initial.rows] = self._initial.remainders(self.state, amplitudes)
        tally.freed = max(tally.freed, float(beyond.sum()))
        if l.max() > tally.l_max:
            tally.l_max, tally.highest_l = int(l.max()), 0.0
        tally.highest_l = max(tally.highest_l, float(beyond[l == tally.l_max].sum()))
        # The eigenstates feed the waves next to them from inside the inner region.
        inside = abs(self._equation.action.expanded) ** 2
        inside = np.add.reduceat(inside, np.arange(0, inside.shape[1], BLOCK), axis=1)
        weights[: len(inside), : inside.shape[1]] += inside
        if self.growth.review(weights, tally.freed, check):
            self._follow(self.state, support.waves)

    def _follow(self, state: State, waves: Array) -> None:
        """Move to the growth's support, from a state on these waves."""
        support, samples = self.growth.support, self.samples
        self.state = support.adopt(state, waves)
        self.tally.functions = max(self.tally.functions, support.size)
        self._equation = DrivenAtom(support, self._laser, self._interaction, self._origin)
        self._stepper = self._integrator(self._equation, self.times[1] - self.times[0])
        self.surface.follow(support)
        if (needed := len(self.surface.entries)) > samples.surface.shape[2]:
            past = samples.surface[: self.tally.done + 1]
            samples.surface = np.zeros((len(self.times), 2, 3 * needed // 2), complex)
            samples.surface[: len(past), :, : past.shape[2]] = past
        if self._moments:
            self._moments.follow(support)
        if self.populations:
            self.populations.follow(support)

    def _sample_moments(self, i: int) -> None:
        if self._moments:
            sample = self._moments.sample(self.state, self._potentials[i])
            self.samples.moments[i], self.samples.gains[i] = sample
        if self.populations:
            self.samples.populations[i] = self.populations.sample(self.state)

    def _saved(self) -> dict[str, Array]:
        support = self.growth.support
        return {
            **{name: np.array(value) for name, value in asdict(self.tally).items()},
            **vars(self.samples),
            **{"inner": self.state.inner, "waves": self.state.waves},
            **{"support": support.waves, "low": support.low, "high": support.high},
            **{"offered_l": np.array(support.layout.l_max), "entries": self.surface.entries},
        }

    def _resume(self, saved: dict[str, Array]) -> None:
        self.tally = Tally(**{each.name: saved[each.name].item() for each in fields(Tally)})
        self.samples = Samples(**{each.name: saved[each.name] for each in fields(Samples)})
        self.growth.offer(int(saved["offered_l"]))
        spans = saved["support"], saved["low"], saved["high"]
        self.growth.use(Support(self.growth.layout, *spans, saved["waves"].dtype))
        self.surface.restart(saved["entries"])
        self._follow(State(saved["inner"], saved["waves"]), saved["support"])


class InitialStates:
    """The eigenstates in the initial state. They lie in coupled waves, whose rows never move."""

    def __init__(self, support: Support, initial: Initial) -> None:
        states = [support.pack(each) for each in initial.states]
        self.rows = np.flatnonzero(np.any([each.waves.any(axis=1) for each in states], axis=0))
        self._inner = np.array([each.inner for each in states])
        self._waves = np.array([each.waves[self.rows].ravel() for each in states])

    def amplitudes(self, state: State) -> Array:
        return self._inner @ state.inner + self._waves @ state.waves[self.rows].ravel()

    def remainders(self, state: State, amplitudes: Array) -> Array:
        """The weight in each of their rows that is not theirs."""
        own = (amplitudes @ self._waves).reshape(len(self.rows), state.waves.shape[1])
        return (abs(state.waves[self.rows] - own) ** 2).sum(axis=1)
