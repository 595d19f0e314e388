"""What a run asks of its target's stages: how much of the model, and which species."""

from hacc_steps.dynamics.hamiltonian import sizes
from hacc_steps.dynamics.hamiltonian.orientation import geometry_to_lab
from hacc_steps.dynamics.laser.outline import Outline
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.stages import exchange
from hacc_steps.results.observables import registry
from hacc_steps.target.model.build import Demand, model_of, rounded
from hacc_steps.target.model.frame import Frame
from hacc_steps.target.model.inner_sizes import SPARE_ENERGY
from hacc_steps.target.model.low_rank import with_low_rank
from hacc_steps.target.model.record import Model

# The points of a scan have few models among them.
_models: dict[tuple[str, Demand], Model] = {}


def demand(run: Run) -> Demand:
    photons = list(getattr(run, "photon_energy", []))
    electrons = [each.fastest(run) for each in registry.of_run(run)]
    if run.pulse:
        field = Outline(run.pulse)
        photons += [shape.frequency for shape in field.shapes]
        electrons.append(sizes.fastest(field, run, sizes.RETURNING))
    fastest = run.numerics.max_energy or max([0, *electrons])
    # A pulse's range ends with a margin of few electrons.
    return Demand(max(photons, default=0), fastest / (SPARE_ENERGY if run.pulse else 1))


def model(target: Target, run: Run) -> Model:
    own = rounded(target, demand(run))
    if (name := (target.model_dump_json(), own)) not in _models:
        _models[name] = model_of(target, own)
    found = _models[name]
    if exchange.is_low_rank(target, run, own):
        return _for_run(with_low_rank(found, target, own), run)
    if run.method == "hacc":
        return found
    # The two-electron solver has its own l, so its runs can share one grid.
    return found.changed(grid=target.grid.changed(max_energy=found.grid.max_energy))


def is_low_rank(target: Target, run: Run) -> bool:
    return exchange.is_low_rank(target, run, demand(run))


def _for_run(low_rank: Model, run: Run) -> Model:
    """One l and one radius serve the whole electron, and a static field is a part of the target."""
    largest = {
        name: max(getattr(each, name) or 0 for each in (low_rank.grid, run.numerics)) or None
        for name in ("l_max", "radius")
    }
    found = low_rank.changed(grid=low_rank.grid.changed(**largest))
    if not (fields := getattr(run, "field", None)):
        return found
    field = (fields[0] * geometry_to_lab(run)[2]).round(12) + 0.0
    return found.changed(symmetry=False, static_field=tuple(field.tolist()))


def check_axial(run: Run, frame: Frame) -> None:
    """The two-electron solver keeps M = 0."""
    rotation = frame.axes @ geometry_to_lab(run).T
    directions = Outline(run.pulse, rotation).directions if run.pulse else rotation[None, :, 2]
    is_averaged = not (run.kind == "static_rate" or (run.pulse and not run.ensemble))
    is_along_axis = (
        frame.symmetry.rotations == "about_z"
        and abs(directions[0, 2]) > 1 - 1e-9
        and not is_averaged
    )
    if len(directions) > 1 or not (frame.symmetry.rotations == "all" or is_along_axis):
        raise InputError(
            "method: two_electron needs a linear field along the axis of a molecule; set angle,"
            " and for a cross section route: pulse"
        )


def reach(run: Run, frame: Frame, spin_orbit: bool = False) -> str:
    """A molecule with symmetry has many large species, and most runs need two to four of them."""
    has_many = spin_orbit or (frame.symmetry.rotations == "none" and len(frame.symmetry.flips) > 1)
    if has_many and not run.initial_state and all(o.is_one_photon for o in registry.of_run(run)):
        return "dipole"
    if frame.symmetry.rotations != "about_z" or run.method == "two_electron" or run.initial_state:
        return "all"
    if run.pulse:
        directions = Outline(run.pulse, frame.axes @ geometry_to_lab(run).T).directions
        return "all" if directions[:, :2].any() else "axial"
    return "dipole" if all(each.is_one_photon for each in registry.of_run(run)) else "all"
