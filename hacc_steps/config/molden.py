"""The geometry of a Molden file, read early so that it is checked with the rest of the config."""

import re

from hacc_steps.config.geometry import Nucleus, parse_inline
from hacc_steps.errors import InputError


def molden_nuclei(text: str) -> list[Nucleus]:
    for section in ("[atoms]", "[gto]", "[mo]"):
        if section not in text.lower():
            raise InputError(f"the Molden file has no {section.upper()} section")
    heading, *rows = re.split(r"\[atoms\]", text, flags=re.IGNORECASE)[1].split("[")[0].split("\n")
    atoms = [" ".join(row.split()[2:]) for row in rows if row.strip()]
    return parse_inline(";".join(atoms), "angstrom" if "ang" in heading.lower() else "bohr")
