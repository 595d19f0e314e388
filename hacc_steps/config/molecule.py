"""The keys of a target that name its nuclei, electrons and Gaussians, with their files read."""

from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from hacc_steps.config import geometry
from hacc_steps.config.base import (
    Integer,
    MisplacedKey,
    PositiveCount,
    Section,
    find_file,
    key,
    within,
)
from hacc_steps.config.molden import molden_nuclei
from hacc_steps.config.quantities import unit_size
from hacc_steps.config.text import read_text


class Molecule(Section):
    atoms: str | None = key(
        None, "An element, `symbol x y z; ...`, or an .xyz file. Optional with `molden`."
    )
    unit: str | None = key(None, "`bohr` or `angstrom`. Required with coordinates written here.")
    charge: Integer = key(0, "Charge of the target before ionization.", ge=-1)
    multiplicity: PositiveCount | None = key(None, "2S + 1. Default: the lowest.")
    basis: str | None = key(
        None,
        "A name known to PySCF or the Basis Set Exchange, or a file in NWChem format."
        " Default: cc-pVXZ, extended for the ionic states.",
    )
    molden: str | None = key(None, "A Molden file whose orbitals replace Hartree-Fock.")

    nuclei: tuple[geometry.Nucleus, ...] = ()
    basis_text: str | None = None
    molden_text: str | None = None

    @classmethod
    def prepare(cls, data: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
        unit = str(data["unit"]) if "unit" in data else None
        if unit:
            within("unit", lambda: unit_size(unit, "length"))
        if "basis" in data and (basis_file := find_file(data["basis"], folders)):
            data |= {"basis_text": read_text(basis_file), "basis": "from a file"}
        if "molden" in data:
            if clash := {"atoms", "basis"} & data.keys():
                raise MisplacedKey(clash.pop(), "the Molden file gives this; remove the key")
            if not (molden_file := find_file(data["molden"], folders)):
                raise MisplacedKey("molden", f"there is no file {data['molden']!r}")
            text = read_text(molden_file)
            return data | {
                "molden_text": text,
                "nuclei": within("molden", lambda: molden_nuclei(text)),
            }
        if not isinstance(atoms := data.get("atoms"), str | int | list):
            raise MisplacedKey("atoms", "is required: an element, 'symbol x y z; ...' or a file")
        atoms = "; ".join(map(str, atoms)) if isinstance(atoms, list) else str(atoms)
        if path := find_file(atoms, folders):
            nuclei = within("atoms", lambda: geometry.parse_xyz(read_text(path), unit))
        elif atoms.lower().strip().endswith(".xyz"):
            raise MisplacedKey("atoms", f"there is no file {atoms!r} beside the config")
        else:
            nuclei = within("atoms", lambda: geometry.parse_inline(atoms, unit))
        return data | {"atoms": atoms, "nuclei": nuclei}

    @property
    def electrons(self) -> int:
        return sum(nucleus[0] for nucleus in self.nuclei) - self.charge

    @property
    def twice_spin(self) -> int:
        return self.electrons % 2 if self.multiplicity is None else self.multiplicity - 1

    @model_validator(mode="after")
    def _has_electrons(self) -> Self:
        if self.electrons < 1:
            raise MisplacedKey("charge", "leaves no electron to ionize; lower it")
        if self.twice_spin > self.electrons or (self.electrons - self.twice_spin) % 2:
            possible = ", ".join(map(str, range(self.electrons % 2 + 1, self.electrons + 2, 2)[:3]))
            raise MisplacedKey(
                "multiplicity", f"is impossible with {self.electrons} electrons; use {possible}"
            )
        return self
