"""From the samples and the state at the end of the pulse to the record of a propagation."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.layout import Layout
from hacc_steps.dynamics.propagation import moments, motion
from hacc_steps.dynamics.propagation.ions import ion_evolution, onto_final_ions
from hacc_steps.dynamics.propagation.record import Propagation
from hacc_steps.dynamics.propagation.stepping import Stepping
from hacc_steps.inputs.config.run import Run

# Above this share in the highest l, spectra are off by more than about 1%.
_HIGHEST_L_WEIGHT = 1e-3


def finished(stepping: Stepping, run: Run) -> Propagation:
    """It uses up the stepping's samples of the surface."""
    model, energy = stepping.expansion.layout.model, stepping.initial.energy
    evolution = ion_evolution(model, stepping.laser, stepping.times, energy)
    if not run.harmonics:
        return _record(stepping, run, evolution)
    result = _record(stepping, run, parts := list(evolution))
    _add_motion(result, stepping, np.concatenate([each for _, each in parts][::-1]))
    return result


def _record(stepping: Stepping, run: Run, evolution: Iterable[tuple[slice, Array]]) -> Propagation:
    """It keeps only the waves that were ever in use."""
    field, initial = stepping.laser.field, stepping.initial
    support, tally, times = stepping.growth.support, stepping.tally, stepping.times
    offered, entries = support.layout, stepping.surface.entries
    is_kept = (np.diff(offered.on_entries(entries).tocsc().indptr) > 0) | offered.closed
    layout = Layout(offered.model, offered.members, offered.high.only(is_kept[offered.low_waves :]))
    columns = np.flatnonzero(np.diff(layout.on_entries(entries).indptr))
    samples, phases = stepping.take_surface(columns), np.exp(1j * field.drift(times)[1])
    for rows, part in evolution:
        part = part * phases[rows, None, None]
        onto_final_ions(samples[rows], entries[columns], layout.model.open_channels, part)
    final = np.zeros(layout.size, complex)
    final[: layout.states] = stepping.state.inner[: layout.states]
    waves = stepping.state.waves[: len(support.waves), : layout.points]
    layout.on_grid(final)[np.cumsum(is_kept)[support.waves] - 1] = waves
    states = np.vstack([initial.vector, initial.states])
    states = np.pad(states, ((0, 0), (0, layout.size - states.shape[1])))
    closed_levels = list(layout.model.closed.levels)
    layout, functions = layout.without_closed_waves()
    states, final = states[:, functions], final[functions]
    outer = replace(layout.model.outer, l_max=layout.l_max)
    potential, electric = field(times) @ field.rotation
    highest_l, none = tally.highest_l / max(tally.freed, 1e-300), np.zeros((0, 3))
    warnings = []
    if highest_l > _HIGHEST_L_WEIGHT and outer.l_max >= stepping.growth.limit:
        warnings.append(
            f"the highest l holds {highest_l:.1e} of the freed electron; raise numerics.l_max"
        )
    return Propagation(
        outer=outer,
        members=layout.members,
        rotation=(layout.axes @ field.rotation).tolist(),
        ground_energy=initial.energy,
        used={
            "l_max": outer.l_max,
            "radius": outer.surface,
            "max_energy": outer.max_energy,
            "time_step": float(times[1] - times[0]),
            "steps": tally.steps,
            "precision": "single" if tally.was_single else "double",
            "functions": tally.functions,
            "mean_functions": tally.work // tally.steps,
            "smallest_weight": stepping.growth.share,
            "highest_l_weight": highest_l,
            "closed_channels": layout.model.system.channels - len(layout.model.open_channels),
        },
        warnings=warnings,
        time=times,
        vector_potential=potential,
        electric_field=electric,
        entries=entries[columns],
        surface=samples,
        position=none,
        nuclear_force=none,
        ground_population=stepping.samples.ground,
        ground_state=states[0],
        final_state=final,
        dipole=none,
        acceleration=none,
        second_acceleration=none,
        initial_states=states[1:],
        adapted_l=layout.model.adapted_l,
        high=layout.high,
        highest_l_weight=highest_l,
        closed_levels=closed_levels,
        closed_yield=np.trapezoid(stepping.samples.absorbed, times, axis=0),
        yields_only=run.numerics.yields_only,
        overshoot=max(float(times[-1] - field.stop), 0.0),
    )


def _add_motion(result: Propagation, stepping: Stepping, evolution: Array) -> None:
    field, initial, expansion = stepping.laser.field, stepping.initial, stepping.expansion
    low, times, samples = expansion.layout, stepping.times, stepping.samples
    has_force = all(
        moments.obeys_ehrenfest(expansion, energy, state, direction)
        for energy, state in zip(initial.energies, initial.states, strict=True)
        for direction in field.directions
    )
    departed = motion.departed_ions(times, samples.gains, evolution)
    position, first, second = motion.completed(
        low, times, field(times)[1], samples.moments, departed, has_force
    )
    result.position = samples.moments[:, moments.POSITION] @ field.rotation
    result.nuclear_force = samples.moments[:, moments.FORCE] @ field.rotation
    result.dipole = -(position + low.model.basis.fixed_position) @ field.rotation
    result.acceleration = first @ field.rotation
    result.second_acceleration = second @ field.rotation
    if stepping.populations:
        result.neutral_names = [each.name for each in stepping.populations.multiplets]
        count = len(result.neutral_names)
        result.neutral_history, outer = np.hsplit(samples.populations, [count])
        result.ion_history = outer.copy()
        result.ion_history[:, low.model.open_channels] += np.einsum("tii->ti", departed).real
