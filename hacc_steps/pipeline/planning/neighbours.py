"""The run that `convergence: model` compares with: the same physics, on the neighbouring rung."""

from hacc_steps.dynamics.laser.outline import Outline
from hacc_steps.inputs.config.model import ChannelChoice
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Correlation, Target
from hacc_steps.pipeline.stages import demands
from hacc_steps.target.model.recipes import QUALITIES

# The keys that choose a model for given nuclei and electrons. The other rung makes its own choices.
_MODEL_KEYS = dict.fromkeys((
    "basis", "basis_text", "molden", "molden_text", "ionic_states", "pseudo_states", "inner_holes",
    "core_potential", "coupled_cluster", "correlation_potential",
))  # fmt: skip


def other_quality(target: Target) -> str:
    """The rung below, as it is cheaper. The lowest and a named model have none."""
    place = QUALITIES.index(target.effective_quality) if target.effective_quality else 0
    return QUALITIES[place - 1] if place else "standard"


def other_name(target: Target, run: Run) -> str:
    if target.electrons == 1:
        return "nothing, as one electron is exact"
    if run.method == "two_electron":
        return "a larger bound_electron"
    return f"quality: {other_quality(target)}"


def neighbour(target: Target, run: Run) -> tuple[Target, Run]:
    """It has all its channels, as those that a run leaves out are a part of that run's error.

    Labels differ between rungs, so only a list of measured thresholds carries over.
    """
    if target.electrons == 1:
        return target, run
    if run.method == "two_electron":
        return target, run.changed(bound_electron=run.bound_electron.changed(enlarged=True))
    target = target.changed(
        quality=other_quality(target), ci=Correlation.model_construct(), **_MODEL_KEYS
    )
    thresholds = run.thresholds if isinstance(run.thresholds, list) else None
    run = run.changed(channels=ChannelChoice.model_construct(), thresholds=thresholds)
    # The other rung may list levels that this one lacks, and they must not crowd out the rest.
    return target, run.changed(
        states=2 * getattr(run, "states", 0)
    ) if run.kind == "levels" else run


def comparison(targets: list[Target], points: list[Run]) -> dict[str, object]:
    """The fields of `model_error.Comparison`."""
    target, first = targets[0], points[0]
    # A rung whose model is stated in part, or narrowed, need not be better than the one below.
    is_plain = (
        first.method == "hacc"
        and all(getattr(target, name) is None for name in _MODEL_KEYS)
        and not (target.stated_ci.departures() or any(run.channels.departures() for run in points))
    )
    has_soft_core = target.frozen_core > 0 and target.electrons - 2 * target.frozen_core <= 2
    return {
        "rung": target.effective_quality if is_plain else None,
        "other": other_name(target, first),
        "electrons": target.electrons,
        "is_rough": has_soft_core or any(demands.is_low_rank(each, first) for each in targets),
        "fields": [_fields(run) for run in points] * len(targets),
    }


def _fields(run: Run) -> list[list[float]]:
    if run.thresholds or run.kind == "cross_section":
        return []
    fields = [Outline([pulse]) for pulse in run.pulse]
    static = [[each, 0.0] for each in getattr(run, "field", [])]
    return static + [[each.peaks[1], each.lowest_frequency] for each in fields]
