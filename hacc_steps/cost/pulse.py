"""The cost of a pulse, from the sizing rules that the stages use. Times are those of one core."""

from dataclasses import dataclass
from math import sqrt
from typing import Any

from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import InnerSize, TargetSize
from hacc_steps.dynamics.hamiltonian.closed_channels import may_confine
from hacc_steps.dynamics.hamiltonian.orientation import geometry_to_lab
from hacc_steps.dynamics.hamiltonian.outer import outer_width
from hacc_steps.dynamics.hamiltonian.sizes import pulse_sizes, sample_count
from hacc_steps.dynamics.laser.lead_in import lead_in
from hacc_steps.dynamics.laser.outline import Outline
from hacc_steps.dynamics.propagation.tableau import STAGES
from hacc_steps.inputs.config.run import Run

# The usual radii in bohr.
_GAUGE_RADIUS, _INNER_RADIUS = 6.0, 10.0
# The wave reaches about this many times the expected l. Over the pulse, this share of the largest
# basis is in use.
_L_REACHED, _MEAN_SHARE = 1.4, 0.55
# Waves for each channel and l: if the field keeps M; if it is linear; and in a plane, over l.
_AXIAL_WAVES, _LINEAR_WAVES, _PLANE_WAVES = 0.8, 5.0, 0.5
# Steps for each sample at the default tolerance, and how many times more RK4 needs.
_STEPS_PER_SAMPLE, _DEFAULT_TOLERANCE, _EXPLICIT_STEPS = 1.0, 3e-4, 13.0

# The step h must keep A^2 h under one over this, on average over the pulse.
_STABLE_STEPS = 1.0

# Measured: a stage's fixed time, and that for each function and each byte of eigenvectors.
_STAGE_SECONDS, _FUNCTION_SECONDS, _BYTE_SECONDS = 6e-5, 9e-9, 1e-10
# Under this photon energy the pseudo-states are usually closed. Their waves then have so many outer points.
_SLOW_PHOTON, _TAIL_POINTS = 0.17, 32
# The stages and factors of a step in double precision, twice while the support changes.
_FUNCTION_BYTES = 900
# The two-electron solver has dense operators between its blocks.
_BLOCK_COPIES = {"hacc": 2, "two_electron": 5.5}
# A Krylov step through a gap takes this share of the steps' time, and its vectors take more memory.
_GAP_COST, _KRYLOV_BYTES = 0.1, 700
# Value and derivative on the surface, with the room to grow; and how many copies a stage holds.
_SAMPLE_BYTES, _SAMPLE_COPIES = 48, 3
# Measured for the amplitudes: the time for each sample of a wave, each wave, each eigenstate of a
# block, and the cube of a block's waves; and the memory for each wave, and each pair in a block.
_SAMPLE_SECONDS, _WAVE_SECONDS, _STATE_SECONDS, _SOLVE_SECONDS = 1.5e-6, 1e-3, 1e-3, 2.6e-5
_WAVE_BYTES, _SOLVER_BYTES = 4e5, 6e4
_USUAL_RANGE = 1.5  # In hartree. A wider range of energies makes the blocks' part grow.
_WORKING_BYTES = 4e8  # Measured beyond those, for one channel and a long pulse.
# The resolvent of each l, at each point and at about as many energies as there are samples.
_RESOLVENT_SECONDS = 5e-9
# The Rydberg series of each further channel, up to a few, take this many times the plain energy grid.
_PER_SERIES, _MOST_SERIES = 3, 3
_FEWEST_ENERGIES, _ENERGIES_PER_SAMPLE = 600, 0.5
_START_SECONDS = 1.0
# For an observable to read and arrange the amplitudes of one channel and harmonic.
_ENTRY = Cost(7e4, 1e-3)
_last: list[Any] = []


@dataclass
class _Size:
    samples: int
    substeps: float
    max_energy: float
    degrees: float
    waves: float
    points: float
    is_axial: bool
    blocks: float  # Those of the inner region that the field reaches.
    gap_share: float  # Of the time.
    pump_share: float  # Of the time outside the gaps: what the stage `pump` propagates.
    rank: int
    inner: InnerSize
    open_share: float  # Of its channels.

    @property
    def stored(self) -> float:
        return _SAMPLE_COPIES * _SAMPLE_BYTES * self.samples * self.waves


def reading_cost(target: TargetSize, run: Run) -> Cost:
    """Of a stage that only reads the propagation or the amplitudes."""
    inner = (size := _size(target, run)).inner
    entries = inner.channels * size.open_share * size.degrees ** (1 if size.is_axial else 2)
    held = 2 * inner.bytes + size.stored + _WAVE_BYTES * size.waves
    return Cost(held, _START_SECONDS) + _ENTRY * entries


def spectrum_extent(target: TargetSize, run: Run) -> tuple[float, float, float]:
    """About how many energies a spectrum has, and the highest l and m that show in it."""
    size = _size(target, run)
    energies = max(_FEWEST_ENERGIES, _ENERGIES_PER_SAMPLE * size.samples)
    degree = size.degrees / _L_REACHED
    return energies, degree, 0 if size.rank == 1 else degree / 2


def amplitudes_cost(target: TargetSize, run: Run) -> Cost:
    inner = (size := _size(target, run)).inner
    span, block_waves = size.max_energy / _USUAL_RANGE, inner.waves * size.open_share
    refined = size.waves * (
        1 + _PER_SERIES * min(inner.channels * size.open_share - 1, _MOST_SERIES)
    )
    seconds = _SAMPLE_SECONDS * size.samples * size.waves + _WAVE_SECONDS * refined
    seconds += _RESOLVENT_SECONDS * size.degrees * size.points * size.samples
    seconds += _STATE_SECONDS * inner.dimension
    seconds += _SOLVE_SECONDS * size.blocks * block_waves**3 * sqrt(span)
    solvers = _SOLVER_BYTES * size.blocks * block_waves**2 * max(span, 1) ** 0.2
    held = _WORKING_BYTES + inner.bytes + solvers + size.stored + _WAVE_BYTES * size.waves
    return Cost(held, _START_SECONDS + seconds)


def pump_cost(target: TargetSize, run: Run) -> Cost:
    return _stepping_cost(target, run, True)


def propagation_cost(target: TargetSize, run: Run) -> Cost:
    return _stepping_cost(target, run, False)


def _stepping_cost(target: TargetSize, run: Run, is_pump: bool) -> Cost:
    inner = (size := _size(target, run)).inner
    driven = (1 - size.gap_share) * (size.pump_share if is_pump else 1 - size.pump_share)
    steps = size.samples * size.substeps * (driven + _GAP_COST * size.gap_share * (not is_pump))
    steps *= max(_DEFAULT_TOLERANCE / run.numerics.tolerance, 1) ** (1 / 3)
    steps *= _EXPLICIT_STEPS if run.numerics.integrator == "rk4" else 1
    reached, functions = inner.bytes * size.blocks / inner.blocks, size.waves * size.points
    stage_seconds = _STAGE_SECONDS + _FUNCTION_SECONDS * _MEAN_SHARE * functions
    closed = (
        size.blocks * inner.waves * (1 - size.open_share) * (target.region.points + _TAIL_POINTS)
    )
    stage_seconds += _FUNCTION_SECONDS * closed
    stage_seconds += _BYTE_SECONDS * reached
    function_bytes = _FUNCTION_BYTES + _KRYLOV_BYTES * bool(size.gap_share)
    return Cost(
        _BLOCK_COPIES[target.method] * inner.bytes + function_bytes * functions + size.stored,
        _START_SECONDS + STAGES * steps * stage_seconds * (1 + run.harmonics),
    )


def _size(target: TargetSize, run: Run) -> _Size:
    """The stages of one point ask in turn, and a plan may have thousands of points."""
    if not (
        _last and _last[0] is target.chemistry and _last[1] is target.region and _last[2] is run
    ):
        _last[:] = target.chemistry, target.region, run, _new_size(target, run)
    found: _Size = _last[3]
    return found


def _new_size(target: TargetSize, run: Run) -> _Size:
    numerics, rotations = run.numerics, target.frame.symmetry.rotations
    is_turned = rotations != "all"
    field = Outline(run.pulse, target.frame.axes @ geometry_to_lab(run).T if is_turned else None)
    sizes = pulse_sizes(field, run, 1, target.chemistry.binding, _GAUGE_RADIUS)
    energy = numerics.max_energy or sizes.max_energy
    degrees = 1 + max(numerics.l_max or _L_REACHED * sizes.expected_l, target.region.l_max)
    is_linear = len(field.directions) == 1
    is_along = rotations == "about_z" and abs(field.directions[0, 2]) > 1 - 1e-9
    is_axial = is_linear and (rotations == "all" or is_along)
    per_l = _LINEAR_WAVES if is_linear else _PLANE_WAVES * degrees * (len(field.directions) - 1)
    length = (numerics.radius or sizes.radius) + sizes.excursion - _INNER_RADIUS
    outside = numerics.order * length / outer_width(numerics, energy, 1 / _INNER_RADIUS)
    samples, duration = (
        sample_count(field, run, energy, target.chemistry.binding),
        field.stop - field.start,
    )
    inner, gaps, shared = target.inner(run), field.gaps, lead_in(run)
    idle, pseudo = sum(stop - start for start, stop in gaps), target.chemistry.pseudo_channels
    is_confined = (
        may_confine(run) and field.highest_frequency < _SLOW_PHOTON and not run.channels.count
    )
    open_share = 1 - is_confined * pseudo / (pseudo + target.chemistry.physical_channels)
    return _Size(
        samples=samples,
        substeps=max(_STEPS_PER_SAMPLE, _STABLE_STEPS * field.peaks[0] ** 2 * duration / samples),
        max_energy=energy,
        degrees=degrees,
        waves=inner.channels * open_share * degrees * (_AXIAL_WAVES if is_axial else per_l),
        points=target.region.points + outside + numerics.absorber_order,
        is_axial=is_axial,
        blocks=2 if is_linear and is_along else inner.blocks,
        gap_share=idle / duration,
        pump_share=1 - (field.stop - gaps[-1][1]) / (duration - idle) if shared else 0,
        rank=len(field.directions),
        inner=inner,
        open_share=open_share,
    )
