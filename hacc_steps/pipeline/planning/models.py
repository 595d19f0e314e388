"""What a result records of its model, and the config that reproduces it."""

from typing import Any

from hacc_steps.inputs.config.base import lowered
from hacc_steps.inputs.config.portable import packed
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.planning.campaign import Campaign
from hacc_steps.pipeline.stages import demands
from hacc_steps.pipeline.stores.locations import Job
from hacc_steps.target.model.build import rounded
from hacc_steps.target.model.description import as_note, lacking


def model_notes(geometries: list[Target], points: list[Run]) -> dict[str, Any]:
    """The attributes of a result. With vibrations, the model is that of the geometry as given."""
    distinct = {rounded(geometries[0], demands.demand(each)): each for each in points}
    models = (demands.model(each, run) for each in geometries for run in distinct.values())
    notes = [as_note(each.model_dump(mode="json")) for each in models]
    quality, lacks = geometries[0].effective_quality, []
    if points[0].method == "two_electron":  # It has no use for the rest.
        quality, notes = None, [{"grid": each["grid"]} for each in notes]
    elif not quality and geometries[0].exchange != "low_rank":
        lacks = lacking(geometries[0], max(distinct, key=lambda each: each.photon_energy))
    notes = list({repr(each): each for each in notes}.values())
    return {
        "quality": quality or "none",
        "model": notes[0] if len(notes) == 1 else notes,
        "model_lacks": lacks,
    }


def lacking_lines(jobs: dict[str, Job]) -> list[str]:
    """One for each target that names its model, and lacks something for it."""
    lacks: dict[str, list[str]] = {}
    for settings in (job["settings"] for job in jobs.values() if job["stage"] == "publish"):
        lacks.setdefault(settings["first"]["target"], []).extend(settings["notes"]["model_lacks"])
    return [
        f"{name} names its model, and so lacks {', '.join(dict.fromkeys(parts))};"
        " add quality: standard to have them beside its own keys"
        for name, parts in lacks.items()
        if parts
    ]


def reproducing_config(campaign: Campaign, run: str) -> dict[str, Any]:
    """It states `quality`, so that a key which is added later replaces its own field only."""
    name, written = campaign.runs[run].points[0].target, campaign.written
    target, keys = campaign.targets[name], lowered(written.targets[name])
    if target.effective_quality and target.stated_ci == target.ci:
        keys = keys | {"quality": target.effective_quality}
    config = {"targets": {name: keys}, "runs": {run: written.runs[run]}}
    if limits := campaign.limits.departures():
        config["limits"] = limits
    return packed(config, campaign.folders)
