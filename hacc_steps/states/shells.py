"""The Gaussian shells of an element, by the name of a basis or from its file."""

import contextlib
import re
import warnings
from pathlib import Path
from typing import Any

from pyscf import gto

from hacc_steps.config.geometry import ELEMENTS
from hacc_steps.config.target import Target
from hacc_steps.config.text import number
from hacc_steps.errors import InputError
from hacc_steps.numerics.terms import ORBITAL_LETTERS

Shells = list[Any]


def load_shells(name: str, charge: int, text: str | None = None) -> Shells:
    symbol = ELEMENTS[charge - 1]
    if text:
        return _nwchem_shells(text, symbol)
    # PySCF would take anything but a plain name for a definition, and evaluate parts of it.
    if re.fullmatch(r"[\w+*(), -]+", name) and not Path(name).is_file():
        with (
            contextlib.suppress(RuntimeError, KeyError, ValueError, OSError),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            return list(gto.basis.load(name, symbol))
    raise InputError(
        f"basis {name!r} is unknown or lacks {symbol}; try cc-pVTZ, or check the file's path"
    )


def _nwchem_shells(text: str, symbol: str) -> Shells:
    blocks: list[tuple[str, list[list[float]]]] = []
    is_wanted = False
    for line_number, line in enumerate(text.split("\n"), 1):
        fields = line.split("#")[0].lower().split()
        if fields and fields[0][0].isalpha():
            is_wanted = fields[0] == symbol.lower()
            if is_wanted and (len(fields) != 2 or fields[1] not in ("sp", *ORBITAL_LETTERS[:7])):
                raise InputError(
                    f"line {line_number} of the basis file is no shell; core potentials are not supported"
                )
            blocks += [(fields[-1], [])] * is_wanted
        elif fields and is_wanted:
            blocks[-1][1].append([number(field) for field in fields])
    shells: Shells = []
    for letters, rows in blocks:
        widths = {len(row) for row in rows}
        if len(widths) != 1 or min(widths) <= len(letters) or min(row[0] for row in rows) <= 0:
            raise InputError(f"the basis file has a malformed {letters} shell for {symbol}")
        for i, letter in enumerate(letters, 1):
            shells.append(
                [
                    ORBITAL_LETTERS.index(letter),
                    *([row[0], row[i]] if letters == "sp" else row for row in rows),
                ]
            )
    if not shells:
        raise InputError(
            f"the basis file has no shells for {symbol}; check that it is in NWChem format"
        )
    return sorted(shells, key=lambda shell: shell[0])


def given_shells(target: Target, charge: int) -> Shells | None:
    """Those that the target asks for, or None where it leaves the choice to the default."""
    return load_shells(target.basis, charge, target.basis_text) if target.basis else None


def check_gaussians(target: Target) -> None:
    """Refuse, before any job runs, a basis that the states stage could not use."""
    for charge in {nucleus[0] for nucleus in target.nuclei}:
        given_shells(target, charge)
