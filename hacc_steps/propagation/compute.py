"""The N-electron state from the ground state to the end of the pulse."""

import logging
import time as clock
from collections.abc import Callable
from math import ceil
from typing import Protocol

import numpy as np

from hacc_steps.config.run import Run
from hacc_steps.hamiltonian.discretisation import Discretisation
from hacc_steps.hamiltonian.expansion import Expansion
from hacc_steps.hamiltonian.field_free import FieldFree, Resolvent
from hacc_steps.hamiltonian.initial import initial_state
from hacc_steps.hamiltonian.interaction import Component, Interaction, vector_components
from hacc_steps.hamiltonian.layout import Layout, is_axial, reachable
from hacc_steps.hamiltonian.orientation import lab_to_body
from hacc_steps.hamiltonian.outer import outer_region
from hacc_steps.hamiltonian.sizes import default_l_max, default_radius
from hacc_steps.hamiltonian.start import Start
from hacc_steps.numerics.field import Field
from hacc_steps.numerics.linalg import smooth_step_down
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.threads import serial_blas
from hacc_steps.overlap.record import Basis
from hacc_steps.projection.operators import tensor_weights
from hacc_steps.propagation.integrators import ImplicitExplicit, RungeKutta, Stepper
from hacc_steps.propagation.record import Propagation
from hacc_steps.propagation.surface import Surface, onto_final_ions

log = logging.getLogger(__name__)

# The phase that the fastest electron gains from one sample to the next.
_PHASE_PER_SAMPLE = 1.2
# The same for a Rydberg state. Its error adds up over a long pulse, unseen by the step control, and
# this keeps the resonances within 6e-6 of their energies.
_PHASE_AT_THRESHOLD = 0.3
_SECONDS_BETWEEN_REPORTS = 10.0
_HIGHEST_L_WEIGHT = 1e-3
_POLARISATION_SHARE = 0.2


class Checkpoint(Protocol):
    def load(self) -> dict[str, Array] | None: ...

    def offer(self, arrays: dict[str, Array]) -> None:
        """Save these if a checkpoint is due."""


class DrivenAtom:
    """The equation of motion, with the ground-state energy taken out."""

    def __init__(self, layout: Layout, field: Field) -> None:
        self.field, self.size = field, layout.size
        directions = field.directions
        self._pairs = np.triu_indices(len(directions))
        quadratic = [
            Component(tensor_weights("quadratic", directions[i], directions[j]) * (1 + (i != j)))
            for i, j in zip(*self._pairs, strict=True)
        ]
        components = (
            vector_components("length", directions)
            + vector_components("velocity", directions)
            + quadratic
        )
        self.interaction = Interaction(Expansion(layout, rounded=True), components, multipoles=True)
        self.hamiltonian = FieldFree(layout)
        self.stiff, self.driven = self.hamiltonian.apply, self.interaction.apply

    def solver(self, energy: complex) -> Callable[[Array], None]:
        return Resolvent(self.hamiltonian, energy).solve

    def weights(self, times: Array) -> Array:
        potential, field = self.field(times) @ self.field.directions.T
        return np.hstack(
            [field, potential, potential[:, self._pairs[0]] * potential[:, self._pairs[1]]]
        )

    def ion_interaction(self, times: Array) -> Array:
        """[..., I, J] at these times."""
        ion = self.hamiltonian.layout.model.basis.operators.ion
        matrices = [
            each.factor * np.tensordot(each.weights, ion, 1) for each in self.interaction.components
        ]
        return np.tensordot(self.weights(times.ravel()), matrices, 1).reshape(
            *times.shape, *ion.shape[1:]
        )


def propagate(
    basis: Basis,
    run: Run,
    checkpoint: Checkpoint | None = None,
    integrator: Callable[[DrivenAtom, float], Stepper] | None = None,
    start: Start | None = None,
) -> Propagation:
    """`integrator` replaces the one that the run names."""
    settings, system = run.numerics, basis.system
    field = Field(run.pulse, lab_to_body(system, run))
    # A steady rate is read off the surface, so there the slow electrons need not be held.
    radius = default_radius(field, system.residual_charge) if run.kind == "spectrum" else 25.0
    outer = outer_region(
        basis.region,
        system.residual_charge,
        settings,
        field.max_energy,
        radius,
        default_l_max(field, basis.region.gauge_radius),
        field.peaks[2] * 1.01,
    )
    model = Discretisation(basis, outer)
    members = reachable(model, field.directions, start)
    layout = Layout(model, members)
    equation = DrivenAtom(layout, field)
    ground_energy, ground = initial_state(equation.hamiltonian, equation.interaction, start)
    binding = model.thresholds.min() - ground_energy
    longest = settings.time_step or min(
        _PHASE_PER_SAMPLE / (outer.max_energy + binding), _PHASE_AT_THRESHOLD / binding
    )
    longest /= 2 if settings.enlarged == "time_step" else 1
    times = np.linspace(
        field.start, field.stop, max(ceil((field.stop - field.start) / longest), 16) + 1
    )
    surface = Surface(
        layout.products,
        outer.l_max,
        model.grid,
        outer.surface,
        basis.region.gauge_radius,
        is_axial(model, field.directions),
    )
    log.info(
        "%d functions, l to %d, surface at %g bohr, %d samples",
        layout.size,
        outer.l_max,
        outer.surface,
        len(times),
    )
    integrator = integrator or (RungeKutta if settings.integrator == "rk4" else ImplicitExplicit)
    stepper = integrator(equation, times[1] - times[0])
    with serial_blas():
        history = _integrate(equation, stepper, surface, ground, times, run, checkpoint)

    substeps = ceil(
        (times[1] - times[0]) * (np.ptp(model.thresholds) + field.highest_frequency) / 0.5
    )
    gauss_points = (np.arange(substeps)[:, None] + 0.5 + np.array([-1, 1]) / np.sqrt(12)) / substeps
    ions = equation.ion_interaction(times[:-1, None, None] + (times[1] - times[0]) * gauss_points)
    samples = history["surface"] * np.exp(1j * field.drift(times)[1])[:, None, None]
    samples = onto_final_ions(
        samples, surface.entries, times, system.channel_energies - basis.ground_energy, ions
    )
    highest_l = float(history["highest_l"] / max(history["excited"], 1e-300))
    warnings = []
    if highest_l > _HIGHEST_L_WEIGHT:
        warnings.append(
            f"the highest l holds {highest_l:.1e} of the excited population; raise numerics.l_max"
        )
    potential, electric = field(times) @ field.rotation
    used = {
        "l_max": outer.l_max,
        "radius": outer.surface,
        "max_energy": outer.max_energy,
        "time_step": float(times[1] - times[0]),
        "steps": int(history["steps"]),
        "functions": layout.size,
        "highest_l_weight": highest_l,
    }
    return Propagation(
        outer=outer,
        members=members,
        rotation=field.rotation.tolist(),
        ground_energy=ground_energy,
        used=dict(used),
        warnings=warnings,
        time=times,
        vector_potential=potential,
        electric_field=electric,
        entries=surface.entries,
        surface=samples,
        position=history["moments"][:, :3] @ field.rotation,
        nuclear_force=history["moments"][:, 3:] @ field.rotation,
        ground_population=history["ground"],
        ground_state=ground,
        final_state=history["state"],
    )


def layout_of(basis: Basis, propagation: Propagation) -> Layout:
    """That of its `ground_state` and `final_state`."""
    return Layout(Discretisation(basis, propagation.outer), propagation.members)


def _integrate(
    equation: DrivenAtom,
    stepper: Stepper,
    surface: Surface,
    ground: Array,
    times: Array,
    run: Run,
    checkpoint: Checkpoint | None,
) -> dict[str, Array]:
    layout, field = equation.hamiltonian.layout, equation.field
    history = (checkpoint.load() if checkpoint else None) or {
        "done": np.array(0),
        "substeps": np.array(1),
        "steps": np.array(0),
        "state": ground,
        "excited": np.array(0.0),
        "highest_l": np.array(0.0),
        "ground": np.ones(len(times)),
        "surface": np.zeros((len(times), 2, len(surface.entries)), complex),
        "moments": np.zeros((len(times) * run.harmonics, 6)),
    }
    stepper.substeps, stepper.steps = int(history["substeps"]), int(history["steps"])
    moments = _moment_probe(equation) if run.harmonics else None
    excursions = field.drift(times)[0]
    phases = surface.phases(
        field(times)[0], excursions, times[1] - times[0], layout.model.outer.far_charge
    )
    # Before anything is excited, errors are measured against the polarisation that will be.
    floor = 0.2 * field.peaks[1] / max(1, field.lowest_frequency**2)
    top, unscaled = (
        np.flatnonzero(layout.l == layout.l.max()),
        layout.model.grid.index(layout.model.outer.boundaries[-1]),
    )
    tolerance = run.numerics.tolerance / (10 if run.numerics.enlarged == "time_step" else 1)
    half_cycle = ceil(np.pi / (field.lowest_frequency * (times[1] - times[0])))
    state, first = history["state"], int(history["done"])
    if moments and not first:
        history["moments"][0] = moments(state)
    started = reported = clock.monotonic()
    for i in range(first + 1, len(times)):
        # What stays excited through a half cycle sets the scale. The polarisation is often far
        # larger, but errors of its size would swamp a small yield in the norm.
        lasting = max(1 - float(history["ground"][max(i - half_cycle, 0) : i].max()), 0.0)
        scale = max(
            lasting**0.5, _POLARISATION_SHARE * max(floor, float(history["excited"]) ** 0.5)
        )
        state = stepper.advance(state, times[i - 1], tolerance * scale)
        waves, amplitude = layout.on_grid(state), ground @ state
        history["surface"][i] = surface.sample(waves, phases[i], excursions[i])
        history["ground"][i] = abs(amplitude) ** 2
        if moments:
            history["moments"][i] = moments(state)
        history |= {
            "done": np.array(i),
            "substeps": np.array(stepper.substeps),
            "steps": np.array(stepper.steps),
            "state": state,
            "excited": np.maximum(history["excited"], 1 - abs(amplitude) ** 2),
            "highest_l": np.maximum(history["highest_l"], (abs(waves[top, :unscaled]) ** 2).sum()),
        }
        if checkpoint:
            checkpoint.offer(history)
        if (now := clock.monotonic()) > reported + _SECONDS_BETWEEN_REPORTS:
            left, reported = (now - started) / (i - first) * (len(times) - 1 - i), now
            log.info("%.0f%% of the pulse, %.0f s left", 100 * i / (len(times) - 1), left)
    return history


def _moment_probe(equation: DrivenAtom) -> Callable[[Array], Array]:
    """<r> and <n / r^2> inside the absorber. The mask is smooth, so that flux through it is too."""
    layout = equation.hamiltonian.layout
    edge = layout.model.outer.boundaries[-1]
    mask = smooth_step_down(
        layout.model.grid.points, max(0.4 * edge, layout.model.basis.region.radius), edge
    )
    components = vector_components("position", np.eye(3)) + vector_components("force", np.eye(3))
    probe = Interaction(equation.interaction.expansion, components, mask=mask)
    return lambda state: np.array(
        [np.vdot(state, probe(weights, state)).real for weights in np.eye(6)]
    )
