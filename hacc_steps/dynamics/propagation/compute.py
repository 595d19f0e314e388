"""The N-electron state from the initial state to the end of the pulse."""

import logging
from collections.abc import Collection
from dataclasses import replace
from math import ceil

import numpy as np

from hacc_steps.base.machine.threads import serial_blas
from hacc_steps.base.records import Array, Table
from hacc_steps.dynamics.hamiltonian.closed_channels import ClosedChannels, closed_channels
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation
from hacc_steps.dynamics.hamiltonian.expansion import Expansion
from hacc_steps.dynamics.hamiltonian.field_free import FieldFree
from hacc_steps.dynamics.hamiltonian.initial import prepared_state
from hacc_steps.dynamics.hamiltonian.interaction import Interaction
from hacc_steps.dynamics.hamiltonian.laser import Laser
from hacc_steps.dynamics.hamiltonian.layout import Layout, reachable
from hacc_steps.dynamics.hamiltonian.orientation import lab_to_body
from hacc_steps.dynamics.hamiltonian.outer import outer_region
from hacc_steps.dynamics.hamiltonian.sizes import pulse_sizes, sample_count
from hacc_steps.dynamics.hamiltonian.start import Start, box_radius
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.dynamics.laser.lead_in import lead_in
from hacc_steps.dynamics.propagation.finishing import finished
from hacc_steps.dynamics.propagation.growth import Growth
from hacc_steps.dynamics.propagation.integrators import ImplicitExplicit, RungeKutta
from hacc_steps.dynamics.propagation.record import Propagation
from hacc_steps.dynamics.propagation.schedule import Schedule
from hacc_steps.dynamics.propagation.stepping import SAMPLED, Checkpoint, Integrator, Stepping
from hacc_steps.inputs.config.run import Run
from hacc_steps.target.overlap.record import Basis

log = logging.getLogger(__name__)


def propagate(
    basis: Basis,
    run: Run,
    checkpoint: Checkpoint | None = None,
    integrator: Integrator | None = None,
    start: Start | None = None,
    dark: Collection[int] = (),
    pump: Table | None = None,
) -> Propagation:
    """`integrator` replaces the one that the run names. The pulses listed as `dark` are left out.

    `pump` is what `propagate_pump` gave for the run's stand-in, from where this one then goes on.
    """
    with serial_blas():
        stepping = _prepared(basis, run, integrator, start, dark)
        field = stepping.laser.field
        if pump and all(field.shapes[each].start >= stepping.times[pump["done"]] for each in dark):
            stepping.resume(_as_checkpoint(pump, len(stepping.times)))
        stepping.run(checkpoint)
        result = finished(stepping, run)
    log.info("up to %d functions, l to %d", stepping.tally.functions, result.outer.l_max)
    return result


def propagate_pump(
    basis: Basis, run: Run, checkpoint: Checkpoint | None = None, start: Start | None = None
) -> Table:
    """Up to the last gap of a stand-in. The table holds all that a checkpoint would."""
    shared = lead_in(run)
    assert shared
    with serial_blas():
        stepping = _prepared(basis, run, None, start, ())
        stepping.run(
            checkpoint, int(np.searchsorted(stepping.times - stepping.times[0], shared.duration))
        )
    table = Table()
    for name, values in stepping.saved().items():
        values = values[: stepping.tally.done + 1] if name in SAMPLED else values
        table.add(name, " ".join(f"{name}_{axis}" for axis in range(values.ndim)), values)
    return table


def _as_checkpoint(pump: Table, samples: int) -> dict[str, Array]:
    arrays = {name: pump[name] for name in pump.variables}
    for name in SAMPLED:
        rest = np.zeros((samples - len(arrays[name]), *arrays[name].shape[1:]), arrays[name].dtype)
        arrays[name] = np.concatenate([arrays[name], rest])
    return arrays


def _prepared(
    basis: Basis,
    run: Run,
    integrator: Integrator | None,
    start: Start | None,
    dark: Collection[int],
) -> Stepping:
    rotation, shared = lab_to_body(basis.system, run), lead_in(run)
    field = Field(run.pulse, rotation, soft_ramps=run.kind == "cross_section")
    sizing = Field(shared.stand_in.pulse, rotation) if shared else field
    field = field.without(dark, sizing)
    low, expected_l = _low_layout(basis, run, sizing, start)
    expansion, laser = Expansion(low, rounded=True), Laser(field, bool(low.closed.any()))
    multipoles = Interaction(expansion, [], multipoles=True)
    initial = prepared_state(FieldFree(low), multipoles, start, field.start)
    # From an excited state, the ground state may be further away than the threshold.
    span = max(low.model.thresholds.min() - initial.energy, initial.energy - basis.ground_energy)
    count = sample_count(sizing, run, low.model.outer.max_energy, span)
    times, step = (
        np.linspace(field.start, field.stop, count),
        (sizing.stop - sizing.start) / (count - 1),
    )
    if shared:
        times = field.start + step * np.arange(ceil((field.stop - field.start) / step - 1e-6) + 1)
    log.info("surface at %g bohr, %d samples", low.model.outer.surface, len(times))
    if integrator is None:
        integrator = RungeKutta if run.numerics.integrator == "rk4" else ImplicitExplicit
    growth = Growth(low, sizing, run, expected_l, count)
    schedule = Schedule.of(field, times, low.model, span, run)
    return Stepping(run, laser, expansion, growth, initial, times, schedule, integrator)


def layout_of(basis: Basis, propagation: Propagation) -> Layout:
    """That of its `ground_state` and `final_state`."""
    closed = ClosedChannels(tuple(propagation.closed_levels))
    model = Discretisation(basis, propagation.outer, propagation.adapted_l, closed)
    return Layout(model, propagation.members, propagation.high)


def _low_layout(basis: Basis, run: Run, field: Field, start: Start | None) -> tuple[Layout, int]:
    """The waves up to the inner region's l, and the highest l that the field is expected to reach."""
    region, charge = basis.region, basis.system.residual_charge
    binding = basis.system.channel_energies.min() - basis.ground_energy
    sizes = pulse_sizes(field, run, charge, binding, region.gauge_radius)
    radius = max(sizes.radius, box_radius(start) + sizes.excursion * bool(box_radius(start)))
    quiver = sizes.excursion, field.peaks[0]
    outer = outer_region(region, charge, run.numerics, sizes.max_energy, radius, 0, *quiver)
    closed = closed_channels(basis, run, field, outer)
    model = Discretisation(basis, replace(outer, l_max=region.l_max), region.l_max, closed)
    return Layout(model, reachable(model, field.directions, start)), sizes.expected_l
