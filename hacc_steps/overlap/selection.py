"""Choosing channels by count, label, symmetry or energy, and species by the field."""

import re

from hacc_steps.config.model import ChannelChoice
from hacc_steps.errors import InputError
from hacc_steps.numerics.symmetry import Species
from hacc_steps.states.counts import split_message, whole_counts
from hacc_steps.states.record import Level, System


def select_levels(system: System, choice: ChannelChoice) -> list[int]:
    """The indices of the chosen ionic multiplets."""
    levels = system.ions
    chosen = list(range(len(levels)))
    for key, words, matches in (
        ("labels", choice.labels, _has_label),
        ("symmetry", choice.symmetry, _has_term),
    ):
        for word in words or []:
            if not any(matches(level, word) for level in levels):
                split = word in system.channel_labels
                problem = "is part of a degenerate multiplet" if split else "matches no ionic state"
                names = ", ".join(repr(level.name) for level in levels)
                raise InputError(f"channels.{key}: {word!r} {problem}; the multiplets are {names}")
        if words:
            chosen = [i for i in chosen if any(matches(levels[i], word) for word in words)]
    if choice.below is not None:
        chosen = [i for i in chosen if levels[i].energy - levels[0].energy <= choice.below]
    if not chosen:
        raise InputError("channels: no ionic state meets all these conditions; relax one")
    if choice.count:  # A count is one of true states.
        chosen = [i for i in chosen if not levels[i].pseudo] or chosen
    totals = whole_counts(
        [system.symmetry.size(levels[i].species) for i in chosen],
        [levels[i].energy for i in chosen],
        [(levels[i].twice_spin, levels[i].species[0]) for i in chosen],
    )
    count = choice.count or totals[-1]
    if count not in totals:
        raise InputError(split_message("channels", count, totals))
    if choice.one_fewer:
        count = max((total for total in totals if 0 < total < count), default=count)
    return chosen[: totals.index(count) + 1]


def is_reached(system: System, species: Species, reach: str) -> bool:
    symmetry, ground = system.symmetry, system.neutrals[0].species
    if reach == "dipole":
        photons = symmetry.harmonic_shells(1, 1)
        return species == ground or any(species in symmetry.couple(ground, p) for p, _ in photons)
    if reach == "axial":
        return species == ground or species in symmetry.couple(ground, (0, symmetry.irrep(4)))
    return True


def _has_label(level: Level, word: str) -> bool:
    return level.name.lower().startswith(" ".join(word.lower().split()))


def _has_term(level: Level, word: str) -> bool:
    return (
        re.match(rf"\d*{re.escape(word.strip())}", level.name.split()[-1], re.IGNORECASE)
        is not None
    )
