"""The molecule and the occupied orbitals of a Molden file."""

import tempfile
from pathlib import Path

import numpy as np
from pyscf import gto
from pyscf.tools import molden

from hacc_steps.config.target import Target
from hacc_steps.errors import InputError
from hacc_steps.numerics.records import Array
from hacc_steps.states.frame import Frame


def molden_density(target: Target, frame: Frame) -> tuple[gto.Mole, Array]:
    """The file's molecule and density matrix, turned into the body frame."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "orbitals.molden")
        path.write_text(target.molden_text or "", encoding="ascii", errors="replace")
        try:
            molecule, _, coefficients, occupations, _, _ = molden.load(str(path))
        except (RuntimeError, ValueError, IndexError, KeyError, TypeError) as error:
            raise InputError(f"molden: cannot read {target.molden}: {error}") from None
    if molecule.cart and any(molecule.bas_angular(i) > 1 for i in range(molecule.nbas)):
        raise InputError("molden: the Gaussians are Cartesian; write the file with spherical ones")
    if isinstance(coefficients, tuple):
        coefficients, occupations = np.hstack(coefficients), np.concatenate(occupations)
    molecule.set(
        cart=False, symmetry=False, verbose=0, charge=target.charge, spin=target.twice_spin
    )
    coefficients = molecule.ao_rotation_matrix(frame.axes).T @ coefficients
    molecule.set_geom_(frame.positions, unit="bohr")
    density = (coefficients * occupations) @ coefficients.T
    if abs((electrons := np.vdot(density, molecule.intor("int1e_ovlp"))) - target.electrons) > 1e-2:
        raise InputError(
            f"molden: the orbitals hold {electrons:.2f} electrons, not {target.electrons};"
            " check 'charge' and the file's normalisation"
        )
    return molecule, density
