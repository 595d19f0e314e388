"""The laser field. The electron's charge is -1: H = (p + A)^2 / 2, and E = -dA/dt.

A pulse has the vector potential A0 f(t) [major sin(phase) - ellipticity minor cos(phase)], with
A0 = E0 / omega and phase = omega t (1 + chirp t / (2 half_length)) + cep.
"""

from collections.abc import Callable, Collection
from copy import copy
from functools import cached_property

import numpy as np
import scipy  # It loads its submodules on first use, and most pulses need none.

from hacc_steps.base.records import Array
from hacc_steps.dynamics.laser.bandwidth import band_of
from hacc_steps.dynamics.laser.dispersion import dispersed
from hacc_steps.inputs.config.pulse import GAUSSIAN_CUT, Pulse

# A rescattered electron reaches this many Up (Paulus et al., J. Phys. B 27, L703).
CUTOFF = 10.007
# Beyond that the spectrum needs two photons to fall off, and five more within 0.6 hartree.
_PHOTONS, _SMALL_PHOTONS, _SMALL_PHOTONS_ENERGY = 2, 5, 0.6
# Peaks are read off this many points per period, which finds them to 0.5%.
_POINTS_PER_PERIOD, _MOST_POINTS = 32, 1_000_000
# A soft ramp leaves its foot and meets its top with this power of time.
_RAMP_ORDER = 7


class Shape:
    """One pulse: `evaluate(t)` gives A and E as [2, time, xyz]."""

    def __init__(self, pulse: Pulse, soft_ramps: bool = False) -> None:
        self.pulse, self._soft_ramps = pulse, soft_ramps
        self.evaluate: Callable[[Array], Array]
        self.start: float
        self.stop: float
        if pulse.table:
            table = np.array(pulse.table)
            table[:, 0] += pulse.delay
            self._tabulate(table)
            times, step = np.linspace(self.start, self.stop, 2 * len(table), retstep=True)
            self.frequency, self.highest_frequency = band_of(self.evaluate(times)[1], float(step))
        else:
            self.start, self.stop = pulse.delay - pulse.half_length, pulse.delay + pulse.half_length
            self.frequency = pulse.frequency
            bandwidth = np.pi / pulse.half_length
            self.highest_frequency = pulse.frequency * (1 + abs(pulse.chirp)) + bandwidth
            self.evaluate = self._analytic
        if pulse.gdd:  # Dispersion keeps the spectrum, and so the frequencies.
            span, band = (self.start, self.stop), (pulse.frequency, self.highest_frequency)
            self._tabulate(dispersed(self.evaluate, span, band, pulse.gdd))

    def _envelope(self, x: Array) -> tuple[Array, Array]:
        """Its value and slope, for x from -1 to 1."""
        pulse = self.pulse
        if pulse.envelope == "gaussian":
            value, edge = np.exp(-((GAUSSIAN_CUT * x) ** 2)), np.exp(-(GAUSSIAN_CUT**2))
            return (value - edge) / (1 - edge), -2 * GAUSSIAN_CUT**2 * x * value / (1 - edge)
        power, ramp = 2, pulse.ramp * pulse.period / pulse.half_length
        if pulse.envelope != "flat_top":
            power, ramp = int(pulse.envelope[3:]), 1.0
        elif self._soft_ramps:
            rise, n = np.minimum((1 - abs(x)) / ramp, 1), _RAMP_ORDER
            slope = (rise * (1 - rise)) ** (n - 1) / scipy.special.beta(n, n)
            return scipy.special.betainc(n, n, rise), -np.sign(x) * slope / ramp
        angle = np.pi / 2 * np.sign(x) * np.maximum(abs(x) - 1 + ramp, 0) / ramp
        slope = -power * np.pi / (2 * ramp) * np.cos(angle) ** (power - 1) * np.sin(angle)
        return np.cos(angle) ** power, slope

    def _analytic(self, times: Array) -> Array:
        pulse = self.pulse
        x = np.clip((times - pulse.delay) / pulse.half_length, -1, 1)
        envelope, slope = self._envelope(x)
        phase = pulse.frequency * pulse.half_length * x * (1 + pulse.chirp * x / 2) + pulse.cep
        carrier = np.exp(1j * phase)
        rate = slope / pulse.half_length + 1j * pulse.frequency * (1 + pulse.chirp * x) * envelope
        major, minor = np.array(pulse.axes)
        vector = pulse.amplitude / pulse.frequency * (-1j * major - pulse.ellipticity * minor)
        return np.multiply.outer(np.array([envelope, -rate]) * carrier * (abs(x) < 1), vector).real

    def _tabulate(self, table: Array) -> None:
        times, field = table[:, 0], table[:, 1:]
        if field.shape[1] == 1:
            field = field * np.array(self.pulse.axes[0])
        self.start, self.stop = times[0], times[-1]
        # The config admits only a small residual of A; it is removed as a constant field.
        residual = scipy.interpolate.CubicSpline(times, field).integrate(self.start, self.stop)
        spline = scipy.interpolate.CubicSpline(times, field - residual / (self.stop - self.start))
        integral = spline.antiderivative()

        def evaluate(at: Array) -> Array:
            inside = (at > self.start) & (at < self.stop)
            return np.array([-integral(at), spline(at)]) * inside[:, None]

        self.evaluate = evaluate


def spanning_rows(samples: Array) -> Array:
    _, values, vectors = np.linalg.svd(samples, full_matrices=False)
    vectors = vectors[values > 1e-9 * values[0]]
    axes = abs(vectors).max(axis=0) > 1e-9
    if axes.sum() == len(vectors):
        return np.eye(3)[axes]
    return vectors * axes * np.sign(vectors @ np.array([0.1, 0.01, 1.0]))[:, None]


def _resolving(start: float, stop: float, frequency: float) -> Array:
    periods = (stop - start) * frequency / (2 * np.pi)
    return np.linspace(start, stop, int(min(_POINTS_PER_PERIOD * periods, _MOST_POINTS)) + 2)


class Field:
    """A sum of pulses, seen from the frame body = rotation @ lab.

    The kinks of a flat top's cos^2 ramps excite every state by one photon, which swamps a rate of
    high order. `soft_ramps` have none.
    """

    def __init__(
        self, pulses: list[Pulse], rotation: Array | None = None, soft_ramps: bool = False
    ) -> None:
        self._set_shapes([Shape(pulse, soft_ramps) for pulse in pulses], rotation)

    def _set_shapes(self, shapes: list[Shape], rotation: Array | None) -> None:
        self.shapes = self._active = shapes
        self.rotation = np.eye(3) if rotation is None else rotation
        self.start = float(min(shape.start for shape in self.shapes))
        self.stop = float(max(shape.stop for shape in self.shapes))
        self.lowest_frequency = float(min(shape.frequency for shape in self.shapes))
        self.highest_frequency = float(max(shape.highest_frequency for shape in self.shapes))

    def __call__(self, times: Array) -> Array:
        """A and E, as [2, time, xyz]."""
        total = np.zeros((2, len(times), 3))
        for shape in self._active:
            is_on = (times >= shape.start) & (times <= shape.stop)
            total[:, is_on] += shape.evaluate(times[is_on])
        return total @ self.rotation.T

    def without(self, dark: Collection[int], like: "Field") -> "Field":
        """With these pulses switched off, for the difference that they make.

        It keeps its span, and takes the other field's peaks and directions, and so its box and steps.
        Then two propagations make the same errors, which cancel in their difference.
        """
        part = copy(self)
        part.peaks, part.directions = like.peaks, like.directions
        part.ponderomotive_energy = like.ponderomotive_energy
        part._active = [shape for i, shape in enumerate(self.shapes) if i not in dark]
        return part

    def drift(self, times: Array) -> tuple[Array, Array]:
        """The integrals of A and of A^2 / 2 from the last of these closely spaced times."""
        nodes, weights = np.polynomial.legendre.leggauss(5)
        steps = np.diff(times)[:, None] / 2
        points = times[:-1, None] + steps * (1 + nodes)
        potential = self(points.ravel())[0].reshape(*points.shape, 3)
        integrand = np.dstack([potential, (potential**2).sum(axis=2) / 2])
        total = np.vstack([np.zeros(4), np.cumsum(steps * (weights @ integrand), axis=0)])
        total -= total[-1]
        return total[:, :3], total[:, 3]

    @property
    def gaps(self) -> list[tuple[float, float]]:
        """The stretches between the pulses."""
        gaps, reached = [], self.start
        for shape in sorted(self.shapes, key=lambda each: each.start):
            gaps += [(reached, shape.start)] * bool(shape.start > reached)
            reached = max(reached, shape.stop)
        return gaps

    @cached_property
    def strong_time(self) -> float:
        """From the first to the last moment at which a pulse has half of its own peak intensity."""
        moments = []
        for shape in self.shapes:
            times = _resolving(shape.start, shape.stop, shape.highest_frequency)
            intensity = (shape.evaluate(times)[1] ** 2).sum(axis=1)
            moments += times[intensity >= intensity.max() / 2][[0, -1]].tolist()
        return float(np.ptp(moments))

    @cached_property
    def _times(self) -> Array:
        return _resolving(self.start, self.stop, self.highest_frequency)

    @cached_property
    def peaks(self) -> tuple[float, float, float]:
        """The largest vector potential, field and excursion."""
        vectors = (*self(self._times), self.drift(self._times)[0])
        potential, field, excursion = np.linalg.norm(vectors, axis=2).max(axis=1).tolist()
        return potential, field, excursion

    @cached_property
    def directions(self) -> Array:
        """Orthonormal rows that span the field."""
        return spanning_rows(self(self._times)[0])

    @cached_property
    def ponderomotive_energy(self) -> float:
        """A0^2 / 4 along the major axis. In a short pulse, A itself stays well below its envelope A0."""
        potential = self(self._times)[0]
        count = len(potential)
        analytic = 2 * np.fft.ifft(np.fft.rfft(potential, 2 * count, axis=0), 2 * count, axis=0)
        major = ((abs(analytic) ** 2).sum(axis=1) + abs((analytic**2).sum(axis=1))) / 2
        return max(float(major.max()), self.peaks[0] ** 2) / 4

    @property
    def max_energy(self) -> float:
        """Of a photoelectron, but for its binding energy's part in the cutoff."""
        return max(self.energy_from(shape) for shape in self.shapes)

    def energy_from(self, shape: Shape) -> float:
        """The same, for the electrons that one of the pulses frees."""
        photon = shape.highest_frequency
        more_photons = min(_SMALL_PHOTONS * photon, _SMALL_PHOTONS_ENERGY)
        return CUTOFF * self.ponderomotive_energy + _PHOTONS * photon + more_photons
