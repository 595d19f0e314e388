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


def as_note(dump: Mapping[str, Any]) -> dict[str, Any]:
    """The choices in the dump of a record, without the geometry, files and an unused ladder."""
    note = {name: value for name, value in dump.items() if name not in ("nuclei", "molden_text")}
    name = "from a Molden file" if dump["molden_text"] else dump["basis"]["name"]
    basis = {key: value for key, value in dump["basis"].items() if key != "text"}
    return note | {"basis": {"name": name} if name else basis}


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
