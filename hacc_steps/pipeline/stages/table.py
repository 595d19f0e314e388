"""Every cached stage, declared once. Its key, its job and its Snakemake rule follow from here."""

from collections.abc import Callable, Sequence
from typing import Any

from hacc_steps.cost import chemistry, inner_region, low_rank, pulse
from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize
from hacc_steps.dynamics.laser.lead_in import lead_in
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.model import ChannelModel, TwoElectron
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import InnerGrid, SpinOrbit, Target
from hacc_steps.pipeline.stages.declaration import Calculation, Settings, Stage, part, whole
from hacc_steps.results.observables import declaration, registry
from hacc_steps.target.model.record import HoleModel, StatesModel, ThresholdModel

_START = Cost(0, 2.0)
_CURVE_POINTS = 16
# The keys of a target that only say where its nuclei were read from, or that curves do not read.
_NOT_OF_CURVES = {
    "grid", "atoms", "unit", "frame", "geometries", "bond", "bond_length", "bend", "bond_angle",
    "quality", "exchange", "coupled_cluster", *SpinOrbit.model_fields,
}  # fmt: skip
_OF_PROPAGATION = (
    "kind", "pulse", "numerics", "angle", "orientation", "harmonics", "populations", "initial_state",
    "method",
)  # fmt: skip
_OF_EVERY_OBSERVABLE = ("initial_state", "spin_axis", "shares_multiplets")


def _by_size(cost: Callable[[TargetSize], Cost]) -> Callable[[Calculation], Cost]:
    return lambda c: _START + cost(c.size)


def _check_basis(c: Calculation) -> None:
    if c.model.basis.name:
        from hacc_steps.target.orbitals.shells import check_gaussians

        try:
            check_gaussians(c.model)
        except InputError as error:
            raise InputError(f"targets.{c.run.target}.basis: {error}") from None


def _two_electron_settings(c: Calculation) -> Settings:
    nuclei = part(c.model, ["nuclei", "charge", "symmetry", "centre", "grid"])
    pairs = zip(nuclei, whole(c.run.bound_electron), strict=True)
    values, departures = ({"target": a, "bound_electron": b} for a, b in pairs)
    return values, departures


def _overlap_inputs(c: Calculation) -> list[str]:
    model, run = c.model, c.run
    if run.method == "two_electron":
        if model.spin_orbit:
            raise InputError("method: two_electron has no spin_orbit; remove one of them")
        return ["two_electron"]
    inputs = ["integrals", *["triplets", "spin_orbit"] * model.spin_orbit]
    if model.coupled_cluster and (isinstance(run.thresholds, dict) or not run.thresholds):
        inputs.append("thresholds")
    return inputs


def _overlap_settings(c: Calculation) -> Settings:
    model, run = c.model, c.run
    is_all = run.channels.departures() == {"count": model.channels.ionic_states}
    if is_all and not (model.has_pseudo_states or model.spin_orbit):
        run = run.changed(channels=run.channels.changed(count=None))
    # The defaults of these keys are those of the run.
    departures = part(run, ChannelModel.model_fields)[1]
    demanded = {
        "reach": c.reach,
        "drops_near_null": model.drops_near_null,
        "fastest": model.grid.resolved_energy,
    }
    return run.model.model_dump() | demanded, departures | demanded


def _overlap(integrals: Any, model: ChannelModel, *others: Any) -> Any:
    if len(others) > 1:  # The triplets and their coupling.
        from hacc_steps.target.spin_orbit.compute import compute_coupled_basis

        return compute_coupled_basis(integrals, model, *others)
    from hacc_steps.target.overlap.compute import compute_basis

    return compute_basis(integrals, model, *others)


def _recording(run: Run) -> Run:
    records = any(each.needs_dipole for each in registry.of_run(run))
    return run if records == run.harmonics else run.changed(harmonics=records)


def _pump(c: Calculation, needs: Sequence[str]) -> list[str]:
    return ["pump"] if "pump" in needs and lead_in(c.run) else []


def _pump_settings(c: Calculation) -> Settings:
    shared = lead_in(_recording(c.run))
    assert shared
    return part(shared.stand_in, _OF_PROPAGATION)


def _amplitudes(basis: Any, propagation: Any, run: Any) -> Any:
    from hacc_steps.dynamics.amplitudes.compute import compute_amplitudes

    return compute_amplitudes(basis, propagation, run.spectrum.energy)


def _curves_cost(c: Calculation) -> Cost:
    one = _START + chemistry.states(c.size)
    return Cost(one.bytes, _CURVE_POINTS * one.seconds)


def _is_low_rank(c: Calculation) -> bool:
    return c.model.exchange == "low_rank"


def _dyson_cost(c: Calculation) -> Cost:
    read = low_rank.hole_states if _is_low_rank(c) else chemistry.densities
    return Cost(read(c.size).bytes + 4e8, 1)


def _of_observable(declared: declaration.Stage) -> Stage:
    earlier = [each for each in declared.needs if each in ("propagation", "amplitudes")]
    keys = [*declared.keys, *_OF_EVERY_OBSERVABLE]
    return Stage(
        declared.version,
        lambda **given: registry.describe(declared.compute(**given), declared.name),
        None,
        lambda c: declared.cost(c.size, c.run),
        lambda c: [
            "low_rank" if _is_low_rank(c) else "overlap",
            *earlier,
            *_pump(c, declared.needs),
        ],
        # Otherwise the overlap stage has applied these two.
        lambda c: part(c.run, [*keys, *["channels", "thresholds"] * _is_low_rank(c)]),
        needs=declared.needs,
    )


STAGES = {
    "states": Stage(
        version=9,
        function="hacc_steps.target.states.compute:compute_states",
        record="hacc_steps.target.states.record:States",
        cost=_by_size(chemistry.states),
        settings=lambda c: part(c.model, StatesModel.model_fields),
        section=StatesModel,
        check=_check_basis,
        tells_sizes=True,
    ),
    "projection": Stage(
        version=3,
        function="hacc_steps.target.projection.compute:project_orbitals",
        record="hacc_steps.target.projection.record:Projection",
        cost=_by_size(inner_region.projection),
        inputs=["states"],
        settings=lambda c: whole(c.model.grid),
        section=InnerGrid,
        tells_sizes=True,
        is_local=True,  # It takes seconds, which is less than a queue does.
    ),
    "densities": Stage(
        version=1,
        function="hacc_steps.target.densities.compute:compute_densities",
        record="hacc_steps.target.densities.record:Densities",
        cost=_by_size(chemistry.densities),
        inputs=["states"],
    ),
    "thresholds": Stage(
        version=4,
        function="hacc_steps.target.thresholds.compute:compute_thresholds",
        record="hacc_steps.target.thresholds.record:Thresholds",
        cost=_by_size(chemistry.thresholds),
        inputs=["states"],
        settings=lambda c: part(c.model, ThresholdModel.model_fields),
        section=ThresholdModel,
    ),
    "integrals": Stage(
        version=3,
        function="hacc_steps.target.integrals.compute:compute_integrals",
        record="hacc_steps.target.integrals.record:Integrals",
        cost=_by_size(inner_region.integrals),
        inputs=["states", "projection", "densities"],
        narrow=lambda states, *others: (states.system, *others),
    ),
    "two_electron": Stage(
        version=4,
        function="hacc_steps.target.two_electron.compute:compute_two_electron",
        record="hacc_steps.target.integrals.record:Integrals",
        cost=_by_size(inner_region.two_electron),
        settings=_two_electron_settings,
        section=TwoElectron,
    ),
    "spin_orbit": Stage(
        version=3,
        function="hacc_steps.target.spin_orbit.compute:compute_coupling",
        record="hacc_steps.target.spin_orbit.record:Coupling",
        cost=_by_size(chemistry.spin_orbit),
        inputs=["states"],
        settings=lambda c: part(c.model, ["spin_orbit_scale"]),
        section=SpinOrbit,
    ),
    "triplets": Stage(
        version=3,
        function="hacc_steps.target.spin_orbit.compute:compute_triplets",
        record="hacc_steps.target.integrals.record:Integrals",
        cost=_by_size(inner_region.triplets),
        inputs=["states", "projection"],
    ),
    "overlap": Stage(
        version=6,
        function=_overlap,
        record="hacc_steps.target.overlap.record:Basis",
        cost=lambda c: _START + inner_region.overlap(c.size, c.run, c.reach, c.supplier),
        inputs=_overlap_inputs,
        settings=_overlap_settings,
        section=ChannelModel,
    ),
    "hole_states": Stage(
        version=1,
        function="hacc_steps.target.hole_states.compute:compute_hole_states",
        record="hacc_steps.target.hole_states.record:HoleStates",
        cost=_by_size(low_rank.hole_states),
        settings=lambda c: part(c.model, HoleModel.model_fields),
        section=HoleModel,
        check=_check_basis,
    ),
    "low_rank": Stage(
        version=1,
        function="hacc_steps.target.low_rank.compute:compute_low_rank",
        record="hacc_steps.target.low_rank.record:LowRank",
        cost=_by_size(low_rank.low_rank),
        inputs=["hole_states"],
        settings=lambda c: whole(c.model.grid),
        section=InnerGrid,
    ),
    "pump": Stage(
        version=1,
        function="hacc_steps.dynamics.propagation.compute:propagate_pump",
        record=None,
        cost=lambda c: pulse.pump_cost(c.size, _recording(c.run)),
        inputs=["overlap"],
        settings=_pump_settings,
        needs=["basis", "start", "checkpoint"],
    ),
    "propagation": Stage(
        version=6,
        function="hacc_steps.dynamics.propagation.compute:propagate",
        record="hacc_steps.dynamics.propagation.record:Propagation",
        cost=lambda c: pulse.propagation_cost(c.size, _recording(c.run)),
        inputs=lambda c: ["overlap", *_pump(c, ["pump"])],
        settings=lambda c: part(_recording(c.run), _OF_PROPAGATION),
        needs=["basis", "start", "checkpoint", "pump"],
    ),
    "amplitudes": Stage(
        version=6,
        function=_amplitudes,
        record="hacc_steps.dynamics.amplitudes.record:Amplitudes",
        cost=lambda c: pulse.amplitudes_cost(c.size, c.run),
        inputs=["overlap", "propagation"],
        settings=lambda c: part(c.run, ["spectrum.energy"]),
        needs=["basis", "propagation"],
    ),
    "modes": Stage(
        version=1,
        function="hacc_steps.target.nuclei.modes:compute_modes",
        record="hacc_steps.target.nuclei.record:Modes",
        cost=lambda _: Cost(1e9, 60),
        settings=lambda c: part(c.target, ["nuclei", "charge", "multiplicity", "given_masses"]),
        section=Target,
        is_local=True,  # Its time is not known well enough to ask a queue for it.
    ),
    "curves": Stage(
        version=1,
        function="hacc_steps.target.nuclei.curves:compute_curves",
        record="hacc_steps.target.nuclei.record:Curves",
        cost=_curves_cost,
        inputs=["modes"],
        settings=lambda c: whole(c.target, _NOT_OF_CURVES),
        section=Target,
    ),
    "dyson": Stage(
        version=1,
        function="hacc_steps.target.nuclei.tracking:dyson_orbitals",
        record="hacc_steps.target.nuclei.record:DysonOrbitals",
        cost=_dyson_cost,
        inputs=lambda c: ["hole_states"] if _is_low_rank(c) else ["states", "densities"],
    ),
    **{o.stage.name: _of_observable(o.stage) for o in registry.observables() if o.stage},
}


def versions() -> dict[str, str]:
    return {name: str(stage.version) for name, stage in STAGES.items()}
