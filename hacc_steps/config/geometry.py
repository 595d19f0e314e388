"""Nuclei, from a line of the config or a file, and what was understood of them."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations

from hacc_steps.config import elements, heavy_atoms
from hacc_steps.config.atom_rows import (
    CLOSEST_NUCLEI,
    LONGEST_BOND,
    Atom,
    Row,
    bond_ratio,
    cartesian_atoms,
    is_too_short,
)
from hacc_steps.config.elements import ELEMENTS
from hacc_steps.config.geometry_text import MOST_ATOMS, Block, find_block, says_bohr, state_charge
from hacc_steps.config.quantities import unit_size
from hacc_steps.config.zmatrix import internal_atoms, is_internal
from hacc_steps.errors import InputError

Nucleus = tuple[int, float, float, float]  # Charge, then position in bohr.

# Beside an energy, a.u. is the energy's unit.
_MENTIONS_BOHR = re.compile(
    r"bohr|(?:^\W*|\b(?:in|coordinates|coords|geometry|positions|xyz)\W+|\br\w*\W+[0-9.]+\s*|[(\[])"
    r"(?:a\.?u\b|atomic units)",
    re.I,
)
_ENERGY = re.compile(r"(?:\be\w*\b[^0-9]{0,20})?-[0-9]+\.[0-9]+\W*(?:in )?(?:a\.?u\b\.?)?", re.I)


@dataclass
class Geometry:
    atoms: list[Atom]
    unit: str = "bohr"  # In which it was written.
    charge: int | None = None
    multiplicity: int | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.atoms:
            raise InputError("there are no atoms; give each as 'symbol x y z'")
        check_count(len(self.atoms))
        for (i, first), (j, second) in combinations(enumerate(self.atoms, 1), 2):
            if math.dist(first.position, second.position) < CLOSEST_NUCLEI:
                raise InputError(
                    f"atoms {i} and {j} coincide; check their coordinates and the unit"
                )

    @property
    def nuclei(self) -> list[Nucleus]:
        return [(a.charge, a.position[0], a.position[1], a.position[2]) for a in self.atoms]


def check_count(atoms: int) -> None:
    if atoms > MOST_ATOMS:
        raise InputError(
            f"has more than the limit of {MOST_ATOMS} atoms; an expansion about one centre cannot"
            " hold a molecule of this size"
        )


def read_geometry(text: str, unit: str | None, is_file: bool, frame: int | None = None) -> Geometry:
    """`frame` counts from 1, or from -1 backwards."""
    if not is_file and re.fullmatch(r"[^\s,;]+;?", word := text.strip()):
        return Geometry([_single_atom(word.rstrip(";"))])
    block = find_block(text, is_file)
    index = _frame_index(block, frame)
    rows = block.frames[index]
    notes: list[str] = []
    check_count(sum(not elements.is_dummy(row.text.split()[0]) for row in rows))
    if block.comments:
        _read_comment(block, block.comments[index], unit)
    if not rows:
        return Geometry([])
    if not (used := unit or block.unit):
        raise InputError("coordinates need a unit; add 'unit: bohr' or 'unit: angstrom'")
    scale = unit_size(used, "length")
    is_stated = block.program not in ("", "xyz", "gaussian") or block.unit == "bohr"
    if is_stated and block.unit and unit_size(block.unit, "length") != scale:
        raise InputError(f"these coordinates are in {block.unit}, not {used}; remove 'unit'")
    if is_internal(rows):
        atoms = internal_atoms(rows, block.variables, scale)
    else:
        atoms, notes = cartesian_atoms(rows, scale, block.program)
    return Geometry(atoms, used, block.charge, block.multiplicity, notes)


def _single_atom(word: str) -> Atom:
    letters = word.upper()
    is_two = word not in ELEMENTS and len(word) == 2 and set(letters) <= set(ELEMENTS)
    if is_two or (
        re.fullmatch(r"[A-Za-z]+[0-9].*|([A-Z][a-z]?){2,}", word)
        and (not elements.is_label(word) or any(map(str.isdigit, word)))
    ):
        atom = f", or write {word.capitalize()} for the element" * (word.capitalize() in ELEMENTS)
        raise InputError(f"{word!r} is a formula; give each atom as 'symbol x y z'{atom}")
    return Atom(*elements.read_label(word), (0.0, 0.0, 0.0))


def _frame_index(block: Block, frame: int | None) -> int:
    count = len(block.frames)
    if frame is None:
        if len({tuple(row.text for row in rows) for rows in block.frames}) > 1:
            raise InputError(f"holds {count} frames; pick one with 'frame: 1', or 'frame: last'")
        return 0
    if not 0 < abs(frame) <= count:
        raise InputError(f"has no frame {frame}; they count from 1 to {count}")
    return frame - 1 if frame > 0 else frame


def _read_comment(block: Block, comment: Row, unit: str | None) -> None:
    state_charge(block, comment.text)
    if says_bohr(comment.text):
        block.unit = "bohr"
    elif unit is None and (said := _other_unit(comment.text)):
        raise InputError(f"{comment.where} mentions {said}, but .xyz means angstrom; set 'unit'")


def _other_unit(comment: str) -> str:
    if re.search(r"angstr|\u00c5", comment, re.I) and "bohr" not in comment.lower():
        return ""
    if _MENTIONS_BOHR.search(_ENERGY.sub(" energy ", comment[:1000])):
        return "bohr"
    match = re.search(r"(?:\bin|units?\W*)\s*\b(nm|pm)\b", comment[:1000])
    return match[1] if match else ""


def parse_inline(text: str, unit: str | None) -> list[Nucleus]:
    return read_geometry(text, unit, is_file=False).nuclei


def parse_xyz(text: str, unit: str | None) -> list[Nucleus]:
    return read_geometry(text, unit, is_file=True).nuclei


def formula(atoms: list[Atom]) -> str:
    """In Hill's order: carbon and hydrogen first if there is carbon, and then by the alphabet."""
    has_carbon = any(atom.charge == 6 for atom in atoms)
    first = {6: 0, 1: 1} if has_carbon else {}
    ordered = sorted(atoms, key=lambda a: (first.get(a.charge, 2), ELEMENTS[a.charge - 1], a.mass))
    counts = Counter(elements.isotope_symbol(atom.charge, atom.mass) for atom in ordered)
    return "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in counts.items())


def _bonds(atoms: list[Atom]) -> list[tuple[Atom, Atom]]:
    """Those of normal length, and the shortest links between the parts that they leave."""
    bonds, part = [], list(range(len(atoms)))
    ratios = {(i, j): bond_ratio(atoms[i], atoms[j]) for i, j in combinations(part, 2)}
    for i, j in sorted(ratios, key=ratios.__getitem__):
        if ratios[i, j] < LONGEST_BOND or part[i] != part[j]:
            bonds.append((atoms[i], atoms[j]))
            part = [part[i] if each == part[j] else each for each in part]
    return bonds


def bond_lengths(atoms: list[Atom], unit: str) -> str:
    lengths: dict[str, set[float]] = {}
    for bond in _bonds(atoms):
        pair = sorted(bond, key=lambda a: (a.charge == 1, a.charge, a.mass))
        name = "-".join(elements.isotope_symbol(a.charge, a.mass) for a in pair)
        length = math.dist(bond[0].position, bond[1].position) / unit_size(unit, "length")
        lengths.setdefault(name, set()).add(float(f"{length:.4g}"))
    parts = [f"{name} {', '.join(map(str, sorted(each)))}" for name, each in lengths.items()]
    return f"{'; '.join(parts)} {unit}" if parts else ""


def doubts(atoms: list[Atom]) -> list[str]:
    """What a wrong unit looks like."""
    pairs = list(combinations(atoms, 2))
    if any(is_too_short(*pair) for pair in pairs):
        return ["a bond is far shorter than normal; check the unit"]
    if (
        pairs
        and min(bond_ratio(*pair) for pair in pairs) > 1.4
        and sum(a.charge for a in atoms) > 2
    ):
        return ["no two atoms are as close as in a normal bond; check the unit"]
    return []


def core_orbitals(charge: int) -> int:
    """The orbitals of the preceding noble gas, and the filled d shell under a p shell."""
    closed = max(shell for shell in (0, 2, 10, 18, 36) if shell < charge)
    return closed // 2 + (heavy_atoms.D_ORBITALS if heavy_atoms.d_edge(charge) else 0)
