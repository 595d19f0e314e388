"""r and grad applied to the ground state, on the eigenfunctions of `one_electron`.

The Gaussians give the occupied orbitals too short a tail. The ball's functions mend that, by
d phi_i = -(h - e_i)^-1 F phi_i, as the numerical electron does for a ground state with exact exchange.
"""

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.target.low_rank.one_electron import Eigenfunctions
from hacc_steps.target.low_rank.raw import RawIntegrals
from hacc_steps.target.projection.operator_names import NAMES

# Of each form: the operator of the ball, and its sign against r or grad.
_FORMS = (("position", 1), ("gradient", -1))


def ground_images(raw: RawIntegrals, blocks: list[Eigenfunctions]) -> list[Array]:
    """[form, axis, channel, state] for each block."""
    states, holes = raw.states, raw.holes
    on_ball = np.zeros((len(raw.irreps), raw.system.channels))
    on_orbitals, changes = np.eye(raw.system.orbitals)[:, holes], []
    for block in blocks:
        gaps = states.orbital_energy[holes] - block.energies[:, None]
        changes.append(block.fock[:, holes] / gaps)
        on_ball[block.functions] += block.on_ball @ changes[-1]
        on_orbitals[block.orbitals] += block.on_orbitals @ changes[-1]
    found = [np.zeros((2, 3, raw.system.channels, len(each.energies))) for each in blocks]
    analytic = raw.molecule.intor("int1e_r"), -raw.molecule.intor("int1e_ipovlp")
    for form, axis in np.ndindex(2, 3):
        (name, sign), mixed = _FORMS[form], raw.mixed[2 + 3 * form + axis]
        among = states.orbitals.T @ analytic[form][axis] @ states.orbitals
        of_ball = sign * raw.ball.applied(NAMES.index(f"{name}_{'xyz'[axis]}"), on_ball)
        of_ball += mixed @ on_orbitals
        of_orbitals = sign * mixed.T @ on_ball + among @ on_orbitals
        correlated = np.zeros_like(of_orbitals)
        correlated[raw.occupied :] = states.correlated_images[form, axis].T
        of_ball += raw.mixed[0] @ correlated
        of_orbitals += correlated
        for block, change, own in zip(blocks, changes, found, strict=True):
            image = block.on_ball.T @ of_ball[block.functions]
            image += block.on_orbitals.T @ of_orbitals[block.orbitals]
            # A singlet has both spins of the hole.
            own[form, axis] = np.sqrt(2) * (image - change @ among[holes, holes]).T
    return found
