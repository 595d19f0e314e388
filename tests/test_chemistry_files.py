"""Geometries, bases and orbitals as other programs write them, and ours as they read them."""

import contextlib
import random
import re
from functools import cache
from itertools import combinations

import basis_set_exchange
import numpy as np
import pytest
from pydantic import ValidationError
from pyscf import gto, scf
from pyscf.tools import molden

from hacc_steps.constants import BOHR_IN_ANGSTROM
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.pulse import Pulse
from hacc_steps.inputs.config.target import Target
from hacc_steps.inputs.molecules.geometry_frames import read_geometry
from hacc_steps.inputs.molecules.molden_target import read_molden
from hacc_steps.target.model.build import model_of
from hacc_steps.target.model.frame import body_frame
from hacc_steps.target.orbitals.imported import molden_density
from hacc_steps.target.orbitals.shells import given_shells, load_shells

ROWS = ["0.0 0.0 0.1173", "0.0 0.7572 -0.4692", "0.0 -0.7572 -0.4692"]
BOHRS = [" ".join(f"{float(x) / BOHR_IN_ANGSTROM:.6f}" for x in row.split()) for row in ROWS]


def water(pattern, rows=ROWS):
    return "".join(
        pattern.format(n=n, s=symbol, z=z, xyz=xyz) + "\n"
        for n, symbol, z, xyz in zip((1, 2, 3), "OHH", (8, 1, 1), rows, strict=True)
    )


PLAIN = water("{s} {xyz}")
WATERS = {
    "folded by YAML": PLAIN.replace("\n", " "),
    "freeze flags": water("{s} 0 {xyz}"),
    "charges after": water("{s} {xyz} 0.4"),
    "indices": water("{n} {s} {xyz}"),
    "labels": water("{s}_{n} {xyz}"),
    "Gaussian table": water("{n} {z} 0 {xyz}"),
    "Gaussian input": "%chk=a\n#P HF/STO-3G\n\n1 water\n\n0 1\n"
    + water("{s} -1 {xyz}")
    + "\n1 2 1.0\n",
    "Gaussian output": "Standard orientation:\n---\nCenter Atomic\n---\n"
    + water("{n} {z} 0 {xyz}")
    + "---\n",
    "ORCA input": "! HF Bohrs\n* xyz 0 1\n" + water("{s} {xyz}", BOHRS) + "*\n",
    "ORCA table": "CARTESIAN COORDINATES (A.U.)\n---\nNO LB ZA\n"
    + water("{n} {s} {z}.0 0 1.0 {xyz}", BOHRS),
    "ORCA internal": "O 0 0 0 0 0 0\nH 1 0 0 0.95778 0 0\nH 1 2 0 0.95778 104.48 0\n",
    "GAMESS rows": water("{s} {z}.0 {xyz}"),
    "GAMESS input": " $contrl units=bohr $end\n $data\nx\nC1\n"
    + water("ATOM{n} {z}.0 {xyz}", BOHRS)
    + " $end",
    "Turbomole": "$coord\n" + water("{xyz} {s}", BOHRS).lower() + "$end\n",
    "Z-matrix": "O1\nH2 O1 r\nH3 1 r 2 a\nVariables:\nr = 0.95778\na 104.48\n",
    "dummy": "O\nX 1 1.0\nH 1 0.95778 2 52.24\nH 1 0.95778 2 52.24 3 180.0\n",
    "unit in the comment": "3\nunits=bohr\n" + water("{s} {xyz}", BOHRS),
    "energy in the comment": "3\n E(RHF) = -76.02 a.u.\n" + PLAIN,
}


def distances(geometry):
    return [
        np.linalg.norm(np.subtract(a.position, b.position))
        for a, b in combinations(geometry.atoms, 2)
    ]


@pytest.mark.parametrize("name", WATERS)
def test_water_as_each_program_writes_it(name):
    text = WATERS[name]
    is_bare = not re.search("bohr|A.U.|coord", text, re.I)
    for is_file in [False] + [True] * (name != "folded by YAML"):
        read = read_geometry(text, "angstrom" if is_bare else None, is_file)
        assert [atom.charge for atom in read.atoms] == [8, 1, 1]
        assert distances(read) == pytest.approx([1.80994, 1.80994, 2.86180], abs=1e-4)


def test_a_dihedral_has_the_sign_of_pyscf():
    text = "O\nO 1 1.45\nH 1 0.97 2 100\nH 2 0.97 1 100 3 115"
    ours = np.array([atom.position for atom in read_geometry(text, "bohr", False).atoms])
    theirs = gto.M(atom=text, unit="bohr").atom_coords()
    assert np.linalg.det(ours[1:] - ours[0]) == pytest.approx(np.linalg.det(theirs[1:] - theirs[0]))


@pytest.mark.parametrize(
    ("atoms", "message"),
    [
        ("CO", "formula"),
        ("HF", "formula"),
        ("HCl", "formula"),
        ("H 0 0.0 0.0 0.0; H 0 0.0 3.0 3.0", "column 2 or 3"),
        ("H 0 0 0 q H 0 0 1", "several atoms"),
        ("He 0 0 0; Bq 0 0 1", "ghost"),
        ("7H 0 0 0; 9H 0 0 1", "no isotope"),
        ("O; H 1 r", "variable 'r'"),
        ("$DATA;water;CNV 2;;O 8.0 0 0 0;$END", "C1"),
        (";".join(f"H 0 0 {n}" for n in range(33)), "limit of 32 atoms"),
    ],
)
def test_doubtful_geometries_are_refused(atoms, message):
    with pytest.raises(ValidationError, match=message):
        Target.model_validate({"atoms": atoms, "unit": "angstrom"})


def test_frames_isotopes_and_the_charge_of_a_block(tmp_path):
    (path := tmp_path / "a.xyz").write_text(
        "".join(f"2\n{n}\nD 0 0 0\nH 0 0 0.7{n}\n" for n in range(3))
    )
    with pytest.raises(ValidationError, match="holds 3 frames"):
        Target.model_validate({"atoms": str(path)})
    last = Target.model_validate({"atoms": str(path), "frame": "last"})
    assert last.describe() == "HD, charge 0, multiplicity 1; H-D 0.72 angstrom"
    assert last.masses == pytest.approx([2.014102, 1.007825])
    for label in ("13C 0 0 0", "C(Iso=13, Spin=1) 0 0 0", "C-13 0 0 0", "C 0 0 0 M=13.003355"):
        ion = Target.model_validate({"atoms": f"1 2; {label}; O13 0 0 1.1"})
        assert [ion.charge, ion.twice_spin, *ion.masses] == pytest.approx(
            [1, 1, 13.003355, 15.994915]
        )


FORMATS = [
    "nwchem",
    "gaussian94",
    "psi4",
    "qchem",
    "orca",
    "gamess_us",
    "turbomole",
    "molpro",
    "cfour",
    "dalton",
    "molcas_library",
    "json",
]


def core_levels(shells):
    atom = gto.M(atom="O", basis={"O": shells}, verbose=0)
    return scf.hf.eig(scf.hf.get_hcore(atom), atom.intor("int1e_ovlp"))[0]


@pytest.mark.parametrize("name", ["6-31G*", "cc-pVDZ"])
@pytest.mark.parametrize("form", FORMATS)
def test_basis_files_of_each_program(form, name):
    text = basis_set_exchange.get_basis(name, elements=[1, 8], fmt=form)
    expected = gto.basis.parse(basis_set_exchange.get_basis(name, elements=[8], fmt="nwchem"))
    assert core_levels(load_shells("", 8, text)) == pytest.approx(core_levels(expected), abs=1e-6)


@pytest.mark.parametrize("form", [None, "nwchem", "gaussian94", "turbomole"])
@pytest.mark.parametrize(("name", "charge"), [("lanl2dz", 18), ("SBKJC-VDZ", 8), ("CRENBL", 3)])
def test_a_basis_for_a_core_potential_is_never_run_bare(form, name, charge):
    text = form and basis_set_exchange.get_basis(name, elements=[charge], fmt=form)
    with pytest.raises(InputError, match="core potential"):
        given_shells(
            model_of(Target.model_validate({"atoms": "H"}).changed(basis=name, basis_text=text)),
            charge,
        )


def test_a_basis_for_each_element(tmp_path):
    (path := tmp_path / "h.nw").write_text('H S\n 0.3 1\nBASIS "cd basis"\nH S\n 3 1\nEND\n')
    basis = {"h": str(path), "default": "STO-3G"}
    target = Target.model_validate({"atoms": PLAIN, "unit": "angstrom", "basis": basis})
    assert given_shells(model_of(target), 1) == [[0, [0.3, 1.0]]]
    assert given_shells(model_of(target), 8) == gto.basis.load("STO-3G", "O")


@cache
def solved(cartesian=False, charge=0):
    extra = [[2, [0.9, 1.0]], [3, [1.1, 0.7], [0.5, 0.4]], [4, [1.0, 1.0]]]
    basis = {"Li": gto.basis.load("6-31G", "Li"), "H": gto.basis.load("6-31G", "H") + extra}
    molecule = gto.M(
        atom="Li 0.1 0.2 0.3; H 1.0 1.1 1.2",
        basis=basis,
        cart=cartesian,
        charge=charge,
        spin=charge,
        verbose=0,
    )
    return (scf.UHF if charge else scf.RHF)(molecule).run()


def molden_text(solver, path):
    molden.from_scf(solver, str(path))
    return path.read_text()


def scaled(text, factors):
    """With the coefficients of the last functions multiplied by these."""
    head, body = text.split("[MO]")
    first = max(map(int, re.findall(r"(?m)^ *(\d+) ", body))) - len(factors) + 1

    def row(match):
        index = int(match[1]) - first
        return f"{match[1]} {float(match[2]) * (factors[index] if index >= 0 else 1):.10f}"

    return head + "[MO]" + re.sub(r"(?m)^ *(\d+) +(\S+)$", row, body)


def as_orca(text):
    lines, l = [], 0
    for line in scaled(text, [1] * 5 + [-1] * 2 + [1] * 5 + [-1] * 4).split("\n"):
        if shell := re.match(r" ([spdfg]) ", line):
            l = "spdfg".index(shell[1])
        elif re.fullmatch(r" +[\d.]+ +[-\d.e]+", line):
            exponent, coefficient = map(float, line.split())
            line = f"{exponent} {coefficient * gto.gto_norm(l, exponent)}"
        lines.append(line)
    return "\n".join(lines)


# The squared norms of xx, yy, ... in CFOUR's functions, and of the first in each shell.
OWN = np.repeat([3, 1, 15, 3, 1, 105, 15, 9, 3], [3, 3, 3, 6, 1, 3, 6, 3, 3])
AXIAL = np.repeat([3, 15, 105], [6, 10, 15])
DIALECTS = {
    "standard": (False, lambda text: text),
    "ORCA": (False, as_orca),
    "Q-Chem": (False, lambda text: text.replace("2.00000\n", "1\n").replace("[9g]", "")),
    "Dalton": (False, lambda text: re.sub(r"(?m)^\d+ -?0\.0{8}\d*\n", "", scaled(text, []))),
    "Molcas": (
        False,
        lambda text: (
            "[N_Atoms]\n2\n" + re.sub(r"(?m)^(\d) 0$", r"\1", text).replace(" 1.00\n", "\n")
        ),
    ),
    "Molpro": (True, lambda text: text),
    "Turbomole": (True, lambda text: scaled(text, AXIAL**-0.5)),
    "CFOUR": (True, lambda text: scaled(text, OWN**-0.5).replace("2.00000\n", "1.0\n")),
    "Psi4": (True, lambda text: scaled(text, (AXIAL / OWN) ** 0.5)),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_molden_dialects_give_the_scf_energy(tmp_path, name):
    cartesian, rewrite = DIALECTS[name]
    path = tmp_path / "a.molden"
    path.write_text(rewrite(molden_text(solved(cartesian), path)))
    target = Target.model_validate({"molden": str(path)})
    molecule, density = molden_density(model_of(target), body_frame(target))
    assert scf.RHF(molecule).energy_tot(density) == pytest.approx(solved(cartesian).e_tot, abs=5e-6)


def test_occupations_give_the_charge_and_the_spin(tmp_path):
    path = tmp_path / "a.molden"
    lone = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 1", charge=1, spin=1, verbose=0)).run()
    triplet = scf.RHF(gto.M(atom="He", basis="6-31G", spin=2, verbose=0)).run()
    for solver in (solved(charge=1), lone, triplet):
        molden_text(solver, path)
        target = Target.model_validate({"molden": str(path)})
        assert (target.charge, target.twice_spin) == (solver.mol.charge, solver.mol.spin)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Li   1   3", "Li   1   1", "core potential"),
        ("[MO]", "[core]\n1 : 2\n[MO]", "core potential"),
        ("H   2   1", "H   2   0", "ghost"),
        ("(AU)", "(Angs)", "not orthonormal"),
        ("2.00000\n", "1.70000\n", "3.400 electrons"),
    ],
)
def test_faulty_molden_files_name_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_molden(molden_text(solved(), tmp_path / "a.molden").replace(old, new), None)


def mutated(text, generator):
    """With words, lines or its end lost, doubled or replaced."""
    junk = ["", "0", "-1", "1e300", "1e-300", "nan", "99999", "x", "*", "\n", "[", "=", "#", "1,5"]
    for _ in range(generator.randint(1, 3)):
        parts = re.split(generator.choice([r"(\s+)", r"(\n)", r"([,.])"]), text)
        at = generator.randrange(len(parts))
        if generator.random() < 0.1:
            del parts[at + 1 :]
        parts[at] = generator.choice([*junk, parts[at] * 2, generator.choice(parts)])
        text = "".join(parts)
    return text


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_damaged_files_are_read_or_refused(tmp_path, rounds=150):
    generator, path = random.Random(7), tmp_path / "file"
    small = scf.RHF(
        gto.M(atom="H 0 0 0; H 0 0 1", basis={"H": [[0, [1, 1]], [2, [1, 1]]]}, verbose=0)
    )
    orbitals = molden_text(small.run(), path)
    bases = [basis_set_exchange.get_basis("6-31G", elements=[1], fmt=form) for form in FORMATS]
    times = np.linspace(-9, 9, 70)
    table = "".join(
        f"{t + 20:.3f},{np.exp(-t * t / 9):.5f},{np.exp(-t * t / 9) * np.sin(2 * t):.5f}\n"
        for t in times
    )
    pulses = [
        {"time_unit": "fs", "field_unit": "au", "columns": [1, 3]},
        {"holds": "intensity", "time_unit": "fs", "wavelength": "800 nm", "field": "1 au"},
        {"holds": "spectrum", "spectrum_unit": "eV", "field": "1 au"},
    ]
    accepted = 0
    for _ in range(rounds):
        for model, keys, text in (
            (Target, {"atoms": str(path)}, generator.choice(list(WATERS.values()))),
            (Target, {"molden": str(path)}, orbitals),
            (Target, {"atoms": "H", "basis": str(path)}, generator.choice(bases)),
            (Pulse, {"file": str(path)} | generator.choice(pulses), table),
        ):
            path.write_text(mutated(text, generator))
            try:
                read = model.model_validate(keys)
            except ValidationError as failure:
                assert isinstance(
                    failure.errors()[0].get("ctx", {}).get("error", InputError()), InputError
                )
                continue
            assert np.isfinite(read.table if model is Pulse else read.nuclei).all()
            accepted += 1
            with contextlib.suppress(InputError):
                model is Target and given_shells(model_of(read), 1)
    assert accepted > rounds
