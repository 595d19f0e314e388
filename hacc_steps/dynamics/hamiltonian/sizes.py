"""How large a basis and how short a step a field needs. The stages and the cost model both ask here."""

from dataclasses import dataclass
from math import ceil, pi, sqrt

from hacc_steps.dynamics.laser.field import CUTOFF, Field
from hacc_steps.inputs.config.run import Run

# It holds the Rydberg states up to n = 5.
SMALLEST_RADIUS = 60.0
# A steady rate is read off the surface, so there the slow electrons need not be held.
_STEADY_RADIUS = 25.0
# An electron of zero energy is at (9 Z t^2 / 2)^(1/3). Few are freed before this share of the pulse
# is left, and they start up to this many bohr out.
_TRAVEL_SHARE, _HEAD_START = 0.62, 15.0
# The phase, in radians, by which the quivering nucleus may perturb an electron at the surface.
# Without a spectrum, it need only leave Rydberg states apart from slow electrons.
_QUIVER_PHASE, _QUIVER_IF_YIELDS = 0.03, 0.12
# The field's peaks are read off a grid of times, and may lie this much higher.
_PEAK_MARGIN = 1.01

# The cutoff lies at 10 Up plus this share of the binding energy (Busuladzic, Gazibegovic-Busuladzic
# and Milosevic, Laser Phys. 16, 289). That expansion is for a large Up, so it adds at most one more.
_BINDING_IN_CUTOFF = 0.538

# The phase that the fastest electron gains from one sample to the next.
_PHASE_PER_SAMPLE = 1.2
# The same at 10 Up. The plateau's electrons stay for many steps, in a field that adds to their speed.
_PHASE_AT_CUTOFF = 0.9
# The same for a Rydberg state. Its error adds up over a long pulse, unseen by the step control, and
# this keeps the resonances within 6e-6 of their energies.
_PHASE_AT_THRESHOLD = 0.3
# Without a spectrum or a dipole, only populations count, and both phases may be this much larger.
_PHASE_IF_YIELDS, _THRESHOLD_PHASE_IF_YIELDS = 1.4, 0.5
# The same for Up. A longer step lets the norm of a quivering electron grow by per cents.
_QUIVER_PER_STEP = 0.2
# The correction for the end of the time integral needs eight, and a spline as many.
_FEWEST_INTERVALS = 16

# The l of a field-free start; those of a drift momentum up to A, with the quiver amplitude and the
# gauge radius as its lever; and the spread of the quiver motion.
_FEWEST_L, _QUIVER_LEVER, _GAUGE_LEVER, _L_SPREAD = 6, 0.75, 1.5, 2.0

# Leaving out a share w of the freed electron puts about w of the yield into the wrong energies. The
# plateau's last Up holds about 3e-3 / (A^4 alpha^2): Rutherford's cross section over the returning
# wave's area. At the default tolerance, w is then 0.3% of that.
_PLATEAU_WEIGHT = 0.1 / 3
# Over the tolerance: the most that still resolves weak lines, and the least above the steps' noise.
_LARGEST_WEIGHT, _LEAST_WEIGHT = 1e-3 / 3, 1e-6 / 3
# A convergence study divides it by this.
_STRICTER = 30.0
# The same over the tolerance, without a spectrum: for the yields, and for harmonics.
_YIELD_WEIGHT, _DIPOLE_WEIGHT = 0.1 / 3, 1e-3 / 3
# Electrons leave with up to this many Up, and come back to the ion with up to this many.
DIRECT, RETURNING = 2.0, 3.17


@dataclass
class PulseSizes:
    max_energy: float
    radius: float
    excursion: float  # The furthest that the surface moves.
    expected_l: int  # A first guess; the propagation measures what it needs.


def pulse_sizes(
    field: Field, run: Run, charge: int, binding: float, gauge_radius: float
) -> PulseSizes:
    """The defaults, which `outer_region` weighs against the run's own numerics."""
    cutoff_shift = min(_BINDING_IN_CUTOFF * binding, field.ponderomotive_energy)
    radius = (returning_radius if run.numerics.yields_only else default_radius)(field, charge)
    return PulseSizes(
        max_energy=fastest(field, run, RETURNING if run.harmonics else DIRECT) + cutoff_shift,
        radius=radius if run.kind == "spectrum" else _STEADY_RADIUS,
        excursion=_PEAK_MARGIN * field.peaks[2],
        expected_l=expected_l(field, gauge_radius),
    )


def fastest(field: Field, run: Run, cutoff: float) -> float:
    """Without a spectrum, electrons beyond this many Up are counted, but need not be resolved."""
    return (
        field.max_energy - (CUTOFF - cutoff) * field.ponderomotive_energy * run.numerics.yields_only
    )


def expected_l(field: Field, gauge_radius: float) -> int:
    """The quiver motion and the gauge phase both spread the electron over l."""
    potential, _, excursion = field.peaks
    lever = _QUIVER_LEVER * excursion + _GAUGE_LEVER * gauge_radius
    return _FEWEST_L + ceil(potential * lever + _L_SPREAD * sqrt(potential * excursion))


def smallest_weight(field: Field, run: Run) -> float:
    """The share of the freed electron below which a pulse leaves waves and radii out."""
    (potential, _, excursion), settings = field.peaks, run.numerics
    plateau = _PLATEAU_WEIGHT / max(potential**4 * excursion**2, 1)
    default = settings.tolerance * min(max(plateau, _LEAST_WEIGHT), _LARGEST_WEIGHT)
    if settings.yields_only:
        default = min(settings.tolerance, 1e-2) * (
            _DIPOLE_WEIGHT if run.harmonics else _YIELD_WEIGHT
        )
    share = default if settings.smallest_weight is None else settings.smallest_weight
    return share / (_STRICTER if settings.enlarged == "l_max" else 1)


def default_radius(field: Field, charge: int) -> float:
    """Far enough to hold the slowest electrons until the pulse ends, and to hide the quiver."""
    reach = (9 / 2 * max(charge, 1) * (_TRAVEL_SHARE * (field.stop - field.start)) ** 2) ** (1 / 3)
    return max(SMALLEST_RADIUS, reach + _HEAD_START, _hiding_quiver(field, charge, _QUIVER_PHASE))


def returning_radius(field: Field, charge: int) -> float:
    """Far enough to hold the Rydberg electrons that come back to the ion while the field is strong."""
    orbit = 2 * (max(charge, 1) * (field.strong_time / (2 * pi)) ** 2) ** (1 / 3)
    return max(
        SMALLEST_RADIUS, orbit + _HEAD_START, _hiding_quiver(field, charge, _QUIVER_IF_YIELDS)
    )


def _hiding_quiver(field: Field, charge: int, phase: float) -> float:
    return sqrt(charge * field.peaks[2] / (field.lowest_frequency * phase))


def sample_count(field: Field, run: Run, max_energy: float, binding: float) -> int:
    """They span the pulse evenly, and no step is longer than their spacing."""
    longest = longest_step(max_energy, field.ponderomotive_energy, binding, run)
    return 1 + max(ceil((field.stop - field.start) / longest), _FEWEST_INTERVALS)


def longest_step(
    max_energy: float, ponderomotive: float, binding: float, run: Run, excites: bool = True
) -> float:
    """Unless the field `excites` the target, there are no Rydberg states to follow."""
    rates = [
        (max_energy + binding) / _PHASE_PER_SAMPLE,
        min(CUTOFF * ponderomotive, max_energy) / _PHASE_AT_CUTOFF,
        excites * binding / _PHASE_AT_THRESHOLD,
    ]
    if needs_populations_only(run):
        rates = [(max_energy + binding) / _PHASE_IF_YIELDS, binding / _THRESHOLD_PHASE_IF_YIELDS]
    if run.numerics.yields_only:
        rates.append(ponderomotive / _QUIVER_PER_STEP)
    longest = run.numerics.time_step or 1 / max(rates)
    return longest / (2 if run.numerics.enlarged == "time_step" else 1)


def needs_populations_only(run: Run) -> bool:
    return run.numerics.yields_only and not run.harmonics
