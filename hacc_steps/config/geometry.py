"""Nuclei, from a line of the config or an .xyz file."""

import math
import re
from itertools import combinations

from hacc_steps.config.quantities import unit_size
from hacc_steps.config.text import columns, number
from hacc_steps.errors import InputError

Nucleus = tuple[int, float, float, float]  # Charge, then position in bohr.

ELEMENTS = [
    "H",
    "He",
    "Li",
    "Be",
    "B",
    "C",
    "N",
    "O",
    "F",
    "Ne",
    "Na",
    "Mg",
    "Al",
    "Si",
    "P",
    "S",
    "Cl",
    "Ar",
    "K",
    "Ca",
    "Sc",
    "Ti",
    "V",
    "Cr",
    "Mn",
    "Fe",
    "Co",
    "Ni",
    "Cu",
    "Zn",
    "Ga",
    "Ge",
    "As",
    "Se",
    "Br",
    "Kr",
]
_CLOSEST_NUCLEI = 0.2


def nuclear_charge(word: str) -> int:
    """From a symbol in any case, a numbered symbol such as C2, or an atomic number."""
    if re.fullmatch(r"[0-9]{1,2}(\.0*)?", word) and 1 <= float(word) <= len(ELEMENTS):
        return int(float(word))
    symbol = word.rstrip("0123456789").capitalize()
    if symbol not in ELEMENTS:
        raise InputError(f"unknown element {word!r}; use a symbol or atomic number from H to Kr")
    return ELEMENTS.index(symbol) + 1


def parse_inline(text: str, unit: str | None) -> list[Nucleus]:
    rows = [row.strip() for row in re.split(r"[;\n]", text) if row.strip()]
    if len(rows) == 1 and len(columns(rows[0])) == 1:
        if re.fullmatch(r"[A-Za-z]+[0-9].*", rows[0]):
            raise InputError(f"{text!r} is a formula; give each atom as 'symbol x y z'")
        return [(nuclear_charge(rows[0]), 0.0, 0.0, 0.0)]
    if unit is None:
        raise InputError("coordinates need a unit; add 'unit: bohr' or 'unit: angstrom'")
    return _nuclei([(f"atom {n}", row) for n, row in enumerate(rows, 1)], unit)


def parse_xyz(text: str, unit: str | None) -> list[Nucleus]:
    rows = [(f"line {n}", row.strip()) for n, row in enumerate(text.split("\n"), 1)]
    while rows and (not rows[0][1] or rows[0][1].startswith("#")):
        rows.pop(0)
    declared = None
    if rows and re.fullmatch(r"[0-9]{1,6}[,;\s]*", rows[0][1]):
        declared, rows = int(columns(rows[0][1])[0]), rows[1:]
    rows = [(where, row) for where, row in rows if columns(row) and not row.startswith("#")]
    if declared is not None and rows and not (len(rows) == declared and _is_atom(rows[0][1])):
        where, comment = rows.pop(0)
        if unit is None and re.search(r"bohr|\ba\.?u\b", comment, re.IGNORECASE):
            raise InputError(f"{where} mentions bohr, but .xyz means angstrom; set 'unit'")
    if declared is not None and len(rows) != declared:
        raise InputError(f"the file announces {declared} atoms but holds {len(rows)} lines of them")
    return _nuclei(rows, unit or "angstrom")


def _is_atom(row: str) -> bool:
    try:
        _nucleus(row, 1.0)
    except InputError:
        return False
    return True


def _nucleus(row: str, scale: float) -> Nucleus:
    fields = columns(row.split("#")[0])
    if len(fields) < 4:
        raise InputError(f"expected 'symbol x y z', found {row!r}")
    charge = nuclear_charge(fields[0])
    # GAMESS writes the nuclear charge between the symbol and the coordinates.
    if len(fields) == 5 and re.fullmatch(rf"{charge}(\.0)?", fields[1]):
        raise InputError(f"the second column of {row!r} may be the nuclear charge; remove one")
    x, y, z = (round(number(field) * scale, 10) + 0.0 for field in fields[1:4])
    if max(abs(x), abs(y), abs(z)) > 1e6:
        raise InputError(f"the coordinates of {row!r} are too large")
    return charge, x, y, z


def _nuclei(rows: list[tuple[str, str]], unit: str) -> list[Nucleus]:
    scale = unit_size(unit, "length")
    nuclei = []
    for where, row in rows:
        try:
            nuclei.append(_nucleus(row, scale))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    if not nuclei:
        raise InputError("there are no atoms; give each as 'symbol x y z'")
    for (i, first), (j, second) in combinations(enumerate(nuclei, 1), 2):
        if math.dist(first[1:], second[1:]) < _CLOSEST_NUCLEI:
            raise InputError(f"atoms {i} and {j} coincide; check their coordinates and the unit")
    return nuclei


def core_orbitals(charge: int) -> int:
    """The orbitals of the preceding noble gas, and the 3d shell from gallium on."""
    return 14 if charge > 30 else max(shell for shell in (0, 2, 10, 18) if shell < charge) // 2
