"""Readable names of states: `2s2 2p5 2Po_z` for atoms, `1 2Pi_u_x` for molecules."""

from collections import Counter

from hacc_steps.numerics.symmetry import Species, Symmetry
from hacc_steps.numerics.terms import ORBITAL_LETTERS, term_name
from hacc_steps.states.multiplets import Multiplet
from hacc_steps.states.references import filling_weights


def multiplet_names(
    symmetry: Symmetry,
    core: list[Species],
    active: list[Species],
    multiplets: list[Multiplet],
    real: int,
) -> list[str]:
    """Those after the first `real` are pseudo-states."""
    seen: Counter[str] = Counter()
    names = []
    for index, multiplet in enumerate(multiplets):
        term = term_name(symmetry, *multiplet.term)
        if index >= real:
            name = f"pseudo{index - real + 1} {term}"
        elif symmetry.rotations == "all":
            name = f"{_leading_configuration(core, active, multiplet)} {term}"
            name = f"({seen[name] + 1}) {name}" if seen[name] else name
            seen[name.split(") ")[-1]] += 1
        else:
            seen[term] += 1
            name = f"{seen[term]} {term}"
        names.append(name)
    return names


def _leading_configuration(core: list[Species], active: list[Species], multiplet: Multiplet) -> str:
    degrees = [l for l, _ in core + active]
    shells = [f"{l + 1 + degrees[:i].count(l)}{ORBITAL_LETTERS[l]}" for i, l in enumerate(degrees)]
    weights = filling_weights(multiplet, [2 * l + 1 for l, _ in active], 1e-4)
    filling = max(weights, key=lambda each: weights[each])
    counted = zip(shells[len(core) :], filling, strict=True)
    return " ".join(f"{name}{n if n > 1 else ''}" for name, n in counted if n) or (
        "core" if core else "bare"
    )
