"""The state's way from one sample to the next, and what is noted at each."""

import logging
import time as clock
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, fields
from math import ceil
from typing import Protocol

import numpy as np

from hacc_steps.base.machine.pacing import Pacer
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.expansion import Expansion
from hacc_steps.dynamics.hamiltonian.initial import Initial
from hacc_steps.dynamics.hamiltonian.interaction import Interaction
from hacc_steps.dynamics.hamiltonian.kernels.spans import BLOCK
from hacc_steps.dynamics.hamiltonian.laser import Laser
from hacc_steps.dynamics.hamiltonian.sizes import needs_populations_only
from hacc_steps.dynamics.hamiltonian.support import State, Support
from hacc_steps.dynamics.propagation import moments
from hacc_steps.dynamics.propagation.equation import DrivenAtom
from hacc_steps.dynamics.propagation.growth import SAMPLES_PER_CHECK, Growth
from hacc_steps.dynamics.propagation.initial_states import InitialStates
from hacc_steps.dynamics.propagation.integrators import Stepper
from hacc_steps.dynamics.propagation.krylov import KrylovSpace
from hacc_steps.dynamics.propagation.populations import Populations
from hacc_steps.dynamics.propagation.schedule import Schedule
from hacc_steps.dynamics.propagation.surface import Surface
from hacc_steps.errors import ConvergenceError
from hacc_steps.inputs.config.run import Run

log = logging.getLogger(__name__)

Integrator = Callable[[DrivenAtom, float], Stepper]

_SECONDS_BETWEEN_REPORTS = 1.0
_TIMES_AT_ONCE = 256
# Complex scaling may swell a wave for a moment, but never this much.
_RUNAWAY_WEIGHT = 10.0
# Errors may be this share of the polarisation's amplitude, which is at least this share of the field.
_POLARISATION_SHARE = 0.2
# A convergence study divides the tolerance by this.
_STRICTER = 10.0
# Most of the estimated error is in phases, which yields do not feel.
_LOOSER = 10.0
# A Krylov step may have this share of the error that steps may make in unit time.
_KRYLOV_ERROR = 0.03
# It costs about as much as this many steps. After one that held for fewer, steps are taken for
# several times as long.
_KRYLOV_SAMPLES, _PAUSE = 30, 3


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
    was_single: bool = False  # The precision of the outer waves, at any time.
    next_krylov_step: int = 0  # The first sample from which one may start.
    krylov_samples: float = 2 * _KRYLOV_SAMPLES  # The samples that it is expected to hold for.


@dataclass
class Samples:
    """One row for each time."""

    is_taken: Array  # Or else passed over by a step.
    ground: Array
    surface: Array  # Its last axis widens with the surface's entries.
    moments: Array
    gains: Array
    populations: Array
    absorbed: Array  # The rate at which each closed level loses population.


SAMPLED = [each.name for each in fields(Samples)]


class Stepping:
    def __init__(
        self,
        run: Run,
        laser: Laser,
        expansion: Expansion,
        growth: Growth,
        initial: Initial,
        times: Array,
        schedule: Schedule,
        integrator: Integrator,
    ) -> None:
        """`initial` belongs to the expansion's layout, which has no high waves."""
        self.growth, self.times, self.tally = growth, times, Tally()
        self.laser, self.expansion, self.initial = laser, expansion, initial
        self._integrator = integrator
        self._schedule, self._tolerance = schedule, run.numerics.tolerance
        self._tolerance /= _STRICTER if run.numerics.enlarged == "time_step" else 1
        self._tolerance *= _LOOSER if needs_populations_only(run) else 1
        self._interaction = Interaction(expansion, laser.components, multipoles=True)
        self._fields, model = laser.field(times), expansion.layout.model
        self.surface = Surface(model, laser.field, growth.layout.axes, times)
        self._moments = (
            moments.Moments(expansion, laser.field.directions) if run.harmonics else None
        )
        self.populations = None
        if run.populations:
            self.populations = Populations(expansion.layout, laser.field, initial.energies)
        rows, channels = len(moments.ROWS) * run.harmonics, len(model.open_channels) * run.harmonics
        self.samples = Samples(
            is_taken=np.arange(len(times)) == 0,
            ground=np.ones(len(times)),
            surface=np.zeros((len(times), 2, 0), complex),
            moments=np.zeros((len(times), rows, 3)),
            gains=np.zeros((len(times), channels, channels), complex),
            populations=np.zeros((len(times), self.populations.size if self.populations else 0)),
            absorbed=np.zeros((len(times), len(model.closed.levels)), np.float32),
        )
        self.state: State
        self._equation: DrivenAtom
        self._stepper: Stepper | None
        low = Support.whole(expansion.layout)
        self._initial = InitialStates(low, initial)
        self._follow(low.pack(initial.vector), low.waves)
        self._sample_moments(0)

    def run(self, checkpoint: Checkpoint | None, until: int | None = None) -> None:
        """To the last sample, or just past the one given."""
        if checkpoint and (saved := checkpoint.load()):
            self.resume(saved)
        reported, last = clock.monotonic(), until or len(self.times) - 1
        with Pacer() as pacer:
            while self.tally.done < last:
                pacer.tick(self._cross_gap() if self._is_in_gap() else self._advance())
                if checkpoint:
                    checkpoint.offer(self.saved, SAMPLED)
                if clock.monotonic() > reported + _SECONDS_BETWEEN_REPORTS:
                    reported, share = clock.monotonic(), self.tally.done / last
                    log.debug("%.0f%% of the pulse", 100 * share, extra={"progress": share})

    def take_surface(self, columns: Array) -> Array:
        """All samples of these entries, moved together in the memory that they had."""
        whole, shape = self.samples.surface, (len(self.times), 2, len(columns))
        self.samples.surface, kept = np.zeros(0), whole.ravel()[: np.prod(shape)].reshape(shape)
        for first in range(0, len(whole), _TIMES_AT_ONCE):
            rows = slice(first, first + _TIMES_AT_ONCE)
            kept[rows] = whole[rows][..., columns]
        self._schedule.fill(kept, self.samples.is_taken)
        return kept

    def _advance(self) -> int:
        """To the next stop. It returns the work done."""
        tally, samples, last = self.tally, self.samples, self.tally.done
        i = int(self._schedule.stops[last])
        interval = (i - last) * (self.times[1] - self.times[0])
        if self._stepper is None or self._stepper.interval != interval:
            self._stepper = self._integrator(self._equation, interval)
        stepper = self._stepper
        stepper.substeps, stepper.steps = tally.substeps, 0
        stepper.advance(self.state, self.times[last], self._allowed_error(last + 1))
        work = stepper.steps * self.growth.support.size
        tally.done, tally.substeps, samples.is_taken[i] = i, stepper.substeps, True
        tally.steps, tally.work = tally.steps + stepper.steps, tally.work + work
        on_surface = self.surface.sample(self.state.waves, i)
        samples.surface[i, :, : on_surface.shape[1]] = on_surface
        amplitudes = self._initial.amplitudes(self.state)
        samples.ground[i] = np.vdot(amplitudes, amplitudes).real
        if i > last + 1:
            samples.ground[last:i] = np.interp(range(last, i), [last, i], samples.ground[[last, i]])
        tally.excited = max(tally.excited, 1 - samples.ground[i])
        self._sample_moments(i)
        samples.absorbed[last + 1 : i + 1] = self._equation.absorption(self.state)
        if (check := (i - 1) // SAMPLES_PER_CHECK) > (last - 1) // SAMPLES_PER_CHECK:
            self._review(amplitudes, check)
        return work

    def _is_in_gap(self) -> bool:
        done = self.tally.done
        is_long = self._schedule.gap_ends[done] > done + _KRYLOV_SAMPLES
        return bool(is_long and done >= self.tally.next_krylov_step)

    def _cross_gap(self) -> int:
        """As far into the gap as one Krylov step holds. It returns the work of steps that cost as much."""
        tally, samples, support = self.tally, self.samples, self.growth.support
        last = tally.done
        if self.growth.open_all_radii(support.weights(self.state), tally.freed):
            self._follow(self.state, support.waves)
        support, interval = self.growth.support, self.times[1] - self.times[0]
        rest, stationary = self._initial.split(self.state, support)
        # The surface's phase changes over the time in which a unit speed crosses the box.
        most = ceil(support.layout.model.outer.surface / interval)
        times = interval * np.arange(1, min(self._schedule.gap_ends[last] - last, most) + 1)
        space = KrylovSpace(self._equation, rest, tally.krylov_samples * interval)
        step = space.step(stationary, times, _KRYLOV_ERROR * self._allowed_error(last + 1))
        count = len(step.coefficients)
        i = tally.done = last + count
        tally.krylov_samples = (tally.krylov_samples * max(count, _KRYLOV_SAMPLES)) ** 0.5
        tally.next_krylov_step = i + _PAUSE * _KRYLOV_SAMPLES * (count < _KRYLOV_SAMPLES)
        if i > last:
            rows = slice(last + 1, i + 1)
            samples.is_taken[rows], samples.ground[rows] = True, samples.ground[last]
            samples.surface[rows, :, : len(self.surface.entries)] = self.surface.sample_sums(
                [each.waves for each in step.states()], step.coefficients, last
            )
            for sample in range(last + 1 if self._moments or self.populations else i, i + 1):
                self.state = step.state(sample - last - 1)
                self._sample_moments(sample)
        return _KRYLOV_SAMPLES * support.size

    def _allowed_error(self, index: int) -> float:
        """What stays excited through a half cycle sets the scale.

        The polarisation is often far larger, but errors of its size would swamp a small yield in the
        norm. Before anything is excited, they are measured against the polarisation that will be.
        """
        field, interval = self.laser.field, self.times[1] - self.times[0]
        half_cycle = ceil(np.pi / (field.lowest_frequency * interval))
        lasting = max(1 - float(self.samples.ground[max(index - half_cycle, 0) : index].max()), 0.0)
        expected = _POLARISATION_SHARE * field.peaks[1] / max(1, field.lowest_frequency**2)
        polarisation = max(expected, self.tally.excited**0.5)
        return self._tolerance * max(lasting**0.5, _POLARISATION_SHARE * polarisation)

    def _review(self, amplitudes: Array, check: int) -> None:
        support, tally = self.growth.support, self.tally
        weights, l = support.weights(self.state), support.layout.l[support.waves]
        beyond = weights[:, support.layout.model.boundary_point // BLOCK :].sum(axis=1)
        beyond[self._initial.rows] = self._initial.remainders(self.state, amplitudes)
        tally.freed = max(tally.freed, float(beyond.sum()))
        if tally.freed > _RUNAWAY_WEIGHT:
            raise ConvergenceError(
                "the wave grows without bound in the absorber; lower numerics.scaling_angle"
                " or numerics.absorber_order"
            )
        if l.max() > tally.l_max:
            tally.l_max, tally.highest_l = int(l.max()), 0.0
        tally.highest_l = max(tally.highest_l, float(beyond[l == tally.l_max].sum()))
        # The eigenstates feed the waves next to them from inside the inner region.
        inside = self._equation.action.inner_weights()
        weights[: len(inside), : inside.shape[1]] += inside
        if self.growth.review(weights, tally.freed, check):
            self._follow(self.state, support.waves)

    def _follow(self, state: State, waves: Array) -> None:
        """Move to the growth's support, from a state on these waves."""
        support, samples = self.growth.support, self.samples
        self.state = support.adopt(state, waves)
        self.tally.functions = max(self.tally.functions, support.size)
        self.tally.was_single |= bool(support.dtype == np.complex64)
        self._equation = DrivenAtom(support, self.laser, self._interaction, self.initial.energy)
        self._stepper = None
        self.surface.follow(support)
        if (needed := len(self.surface.entries)) > samples.surface.shape[2]:
            past = samples.surface[: self.tally.done + 1]
            samples.surface = np.zeros((len(self.times), 2, 5 * needed // 4), complex)
            samples.surface[: len(past), :, : past.shape[2]] = past
        if self._moments:
            self._moments.follow(support)
        if self.populations:
            self.populations.follow(support)

    def _sample_moments(self, i: int) -> None:
        if self._moments:
            sample = self._moments.sample(self.state, *self._fields[:, i])
            self.samples.moments[i], self.samples.gains[i] = sample
        if self.populations:
            self.samples.populations[i] = self.populations.sample(self.state)

    def saved(self) -> dict[str, Array]:
        support = self.growth.support
        return {
            **{name: np.array(value) for name, value in asdict(self.tally).items()},
            **vars(self.samples),
            **{"inner": self.state.inner, "waves": self.state.waves},
            **{"support": support.waves, "low": support.low, "high": support.high},
            **{"offered_l": np.array(support.layout.l_max), "entries": self.surface.entries},
        }

    def resume(self, saved: dict[str, Array]) -> None:
        self.tally = Tally(**{each.name: saved[each.name].item() for each in fields(Tally)})
        self.samples = Samples(**{each.name: saved[each.name] for each in fields(Samples)})
        self.growth.offer(int(saved["offered_l"]))
        spans = saved["support"], saved["low"], saved["high"]
        self.growth.use(Support(self.growth.layout, *spans, saved["waves"].dtype))
        self.surface.restart(saved["entries"])
        self._follow(State(saved["inner"], saved["waves"]), saved["support"])
