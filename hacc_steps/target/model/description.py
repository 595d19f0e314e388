"""A model in words: as a store shows it, and what it lacks beside the standard one."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from hacc_steps.inputs.config.target import Target
from hacc_steps.inputs.molecules.elements import ELEMENTS
from hacc_steps.target.model.budget import FEW_ELECTRONS
from hacc_steps.target.model.build import Demand, model_of
from hacc_steps.target.model.record import Model, Part

# The keys that name a model, as the advice at the end of a warning has them.
_ADVISED_KEY = re.compile(r"\b(ionic_states|pseudo_states|basis|ci)\b[^;]*$")
_OF_LOW_RANK = {
    "charge", "twice_spin", "symmetry", "centre", "basis", "propagator_basis", "exchange",
    "channels", "ionic_states", "outer_valence", "ci", "method", "frozen_core",
    "grid", "radius", "order", "max_energy", "l_max", "fastest", "radial_scale",
}  # fmt: skip


def as_note(dump: Mapping[str, Any]) -> dict[str, Any]:
    """The choices in the dump of a record, without the geometry, files and an unused ladder."""
    left_out = "nuclei", "molden_text", "static_field"
    note = {name: value for name, value in dump.items() if name not in left_out}
    name = "from a Molden file" if dump["molden_text"] else dump["basis"]["name"]
    basis = {key: value for key, value in dump["basis"].items() if key != "text"}
    note["basis"] = {"name": name} if name else basis
    return _of_low_rank(note) if dump.get("exchange") == "low_rank" else note


def _of_low_rank(note: dict[str, Any]) -> dict[str, Any]:
    """Without the fields that only a CI reads."""
    note = {name: value for name, value in note.items() if name in _OF_LOW_RANK}
    for part in ("channels", "ci", "grid"):
        note[part] = {name: value for name, value in note[part].items() if name in _OF_LOW_RANK}
    if basis := note["propagator_basis"]:
        note["propagator_basis"] = {name: value for name, value in basis.items() if name != "text"}
    return note


def mixed_exchange(notes: Any) -> list[str]:
    """A warning, if the models of a result differ in it."""
    if isinstance(notes, Mapping) or len({each.get("exchange") for each in notes}) < 2:
        return []
    return [
        "exact exchange does not fit at the highest energies or at some geometries, so the model"
        " changes there, and the result may have a step; set exchange: low_rank to have one model"
    ]


def rows(note: Mapping[str, Any], part: Any = Model, path: str = "") -> Iterator[list[str]]:
    """The name, value and meaning of each choice. Another version's record may have other fields."""
    for name, value in note.items():
        field = part.model_fields.get(name) if part else None
        if isinstance(value, Mapping) and name != "name":
            kinds = (field.annotation, *get_args(field.annotation)) if field else ()
            inner = next((each for each in kinds if hasattr(each, "model_fields")), None)
            yield from rows(value, inner, f"{path}{name}.")
        elif value is not None:
            meaning = field.description if field and issubclass(part, Part) else None
            text = f"{value:.4g}" if isinstance(value, float) else str(value)
            yield [path + name, text.lower() if isinstance(value, bool) else text, meaning or ""]


def lacking(target: Target, demand: Demand) -> list[str]:
    """What `quality: standard` would add to a target that names its model."""
    own, standard = model_of(target, demand), model_of(target.changed(quality="standard"), demand)
    cores = zip(own.nuclei, own.core_electrons, standard.core_electrons, strict=True)
    elements = dict.fromkeys(ELEMENTS[nucleus[0] - 1] for nucleus, a, b in cores if a != b)
    states = own.channels.ionic_states or own.valence_orbitals
    is_full = own.ci.method == "fci" or (
        own.ci.method == "auto"
        and own.correlated_electrons <= FEW_ELECTRONS
        and not (own.ci.active_space or own.ci.references)
    )
    has_ion = own.correlated_electrons > 1
    parts = {
        f"the relativistic core potential of {' and '.join(elements)}": bool(elements),
        "coupled-cluster thresholds": standard.coupled_cluster > own.coupled_cluster,
        "the correlation potential": (
            standard.correlation_potential != own.correlation_potential and not is_full
        ),
        "polarisation responses": not own.responses.orders and standard.responses.count(states) > 0,
        "correlation holes": standard.responses.settled(states).correlation_holes > 0,
        "nearby ionic states": has_ion and not own.channels.ionic_states,
        "inner-valence holes": (
            standard.channels.inner_holes > own.channels.inner_holes and own.valence_orbitals > 1
        ),
        "the d shell": standard.channels.d_shell > own.channels.d_shell,
        "the corrections of pseudo-states": has_ion and standard.has_pseudo_states,
    }
    return [name for name, lacks in parts.items() if lacks]


def keeping_standard(warning: str) -> str:
    """For a geometry alone, which would lose its model by following such advice as it stands."""
    is_risky = ";" in warning and _ADVISED_KEY.search(warning)
    return warning + " (with quality: standard, to keep the rest of the model)" * bool(is_risky)
