"""The cost of a pulse, from the sizing rules that the stages use. Times are those of one core."""

from dataclasses import dataclass

from hacc_steps.config.run import Run
from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize
from hacc_steps.hamiltonian.orientation import geometry_to_lab
from hacc_steps.hamiltonian.outer import outer_width
from hacc_steps.hamiltonian.sizes import pulse_sizes, sample_count
from hacc_steps.numerics.field import Field
from hacc_steps.propagation.tableau import STAGES

# A job is planned before its target is computed. These stand in: the binding energy of helium, which
# errs towards short steps, and the usual radii in bohr.
_BINDING, _GAUGE_RADIUS, _INNER_RADIUS = 0.9, 6.0, 10.0
# The wave reaches about this many times the expected l. Over the pulse, this share of the largest
# basis is in use.
_L_REACHED, _MEAN_SHARE = 1.4, 0.55
# Waves for each channel and l: if the field keeps M; if it is linear; and in a plane, over l.
_AXIAL_WAVES, _LINEAR_WAVES, _PLANE_WAVES = 0.8, 5.0, 0.5
# Steps for each sample at the default tolerance, and how many times more RK4 needs.
_STEPS_PER_SAMPLE, _DEFAULT_TOLERANCE, _EXPLICIT_STEPS = 1.0, 3e-4, 13.0

# Measured: a stage's fixed time, and that for each function and each byte of eigenvectors.
_STAGE_SECONDS, _FUNCTION_SECONDS, _BYTE_SECONDS = 1e-4, 7e-9, 1e-10
# The stages and factors of a step in double precision, twice while the support changes.
_FUNCTION_BYTES = 900
# A flight through a gap takes this share of the steps' time, and its vectors take more memory.
_GAP_COST, _FLIGHT_BYTES = 0.1, 700
# Value and derivative on the surface, with the room to grow; and how many copies a stage holds.
_SAMPLE_BYTES, _SAMPLE_COPIES = 48, 3
# Measured for the amplitudes: the time for each sample of a wave, each wave, each eigenstate of a
# block, and the cube of a block's waves; and the memory for each wave, and each pair in a block.
_SAMPLE_SECONDS, _WAVE_SECONDS, _STATE_SECONDS, _SOLVE_SECONDS = 1.5e-6, 1e-3, 1e-3, 2.5e-4
_WAVE_BYTES, _CHAIN_BYTES = 4e5, 6e4
_WORKING_BYTES = 4e8  # Measured beyond those, for one channel and a long pulse.
# The resolvent of each l, at each point and at about as many energies as there are samples.
_RESOLVENT_SECONDS = 5e-9
# The Rydberg series of each further channel, up to a few, take this many times the plain energy grid.
_PER_SERIES, _MOST_SERIES = 3, 3
_START_SECONDS = 1.0
# What an observable takes to read and arrange the amplitudes, as a share of their own time.
READING_SHARE = 0.06


@dataclass
class _Size:
    samples: int
    degrees: float
    waves: float
    points: float
    is_axial: bool
    gap_share: float  # Of the time.


def pulsed_cost(stage: str, target: TargetSize, run: Run) -> Cost:
    """Of the stage `propagation` or `amplitudes`."""
    inner, size = target.inner(run), _size(target, run)
    stored = _SAMPLE_COPIES * _SAMPLE_BYTES * size.samples * size.waves
    if stage != "propagation":
        refined = size.waves * (1 + _PER_SERIES * min(inner.channels - 1, _MOST_SERIES))
        seconds = _SAMPLE_SECONDS * size.samples * size.waves + _WAVE_SECONDS * refined
        seconds += _RESOLVENT_SECONDS * size.degrees * size.points * size.samples
        seconds += _STATE_SECONDS * inner.dimension
        seconds += _SOLVE_SECONDS * inner.waves**3
        chains = _CHAIN_BYTES * inner.blocks * inner.waves**2
        held = _WORKING_BYTES + inner.bytes + chains + stored + _WAVE_BYTES * size.waves
        return Cost(held, _START_SECONDS + seconds)
    steps = size.samples * _STEPS_PER_SAMPLE * (1 - (1 - _GAP_COST) * size.gap_share)
    steps *= max(_DEFAULT_TOLERANCE / run.numerics.tolerance, 1) ** (1 / 3)
    steps *= _EXPLICIT_STEPS if run.numerics.integrator == "rk4" else 1
    # Along a linear molecule's axis, two species are reached.
    is_along = size.is_axial and target.frame.symmetry.rotations == "about_z"
    reached, functions = (
        inner.bytes * (2 / inner.blocks if is_along else 1),
        size.waves * size.points,
    )
    stage_seconds = _STAGE_SECONDS + _FUNCTION_SECONDS * _MEAN_SHARE * functions
    stage_seconds += _BYTE_SECONDS * reached
    function_bytes = _FUNCTION_BYTES + _FLIGHT_BYTES * bool(size.gap_share)
    return Cost(
        2 * inner.bytes + function_bytes * functions + stored,
        _START_SECONDS + STAGES * steps * stage_seconds * (1 + run.harmonics),
    )


def _size(target: TargetSize, run: Run) -> _Size:
    numerics, rotations = run.numerics, target.frame.symmetry.rotations
    field = Field(run.pulse, target.frame.axes @ geometry_to_lab(run).T)
    sizes = pulse_sizes(field, run, 1, _BINDING, _GAUGE_RADIUS)
    energy = numerics.max_energy or sizes.max_energy
    degrees = 1 + max(numerics.l_max or _L_REACHED * sizes.expected_l, target.l_max)
    is_linear = len(field.directions) == 1
    is_along = rotations == "about_z" and abs(field.directions[0, 2]) > 1 - 1e-9
    is_axial = is_linear and (rotations == "all" or is_along)
    per_l = _LINEAR_WAVES if is_linear else _PLANE_WAVES * degrees * (len(field.directions) - 1)
    length = (numerics.radius or sizes.radius) + sizes.excursion - _INNER_RADIUS
    outside = numerics.order * length / outer_width(numerics, energy, 1 / _INNER_RADIUS)
    return _Size(
        samples=sample_count(field, run, energy, _BINDING),
        degrees=degrees,
        waves=target.inner(run).channels * degrees * (_AXIAL_WAVES if is_axial else per_l),
        points=target.points + outside + numerics.absorber_order,
        is_axial=is_axial,
        gap_share=sum(stop - start for start, stop in field.gaps) / (field.stop - field.start),
    )
