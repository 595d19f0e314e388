"""Vertical ionization energies of a target's ionic multiplets.

A closed shell gets those of `main_lines`. An open shell gets the lowest alone, as a difference of
two CCSD(T) energies, because its equation-of-motion states are no eigenstates of the spin.
"""

import numpy as np
from pyscf import gto

from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.errors import ConvergenceError
from hacc_steps.states.record import States, System
from hacc_steps.thresholds.coupled_cluster import affordable_molecule, molecule_in, solve
from hacc_steps.thresholds.main_lines import MainLines
from hacc_steps.thresholds.record import Thresholds

# Natural occupations further than this from Hartree-Fock's mark a broken bond.
_STATIC_CORRELATION = 0.25
# The CI is never this far off, so the two calculations would have found different states.
_OTHER_STATE = 2.5 / HARTREE_IN_EV


def compute_thresholds(states: States) -> Thresholds:
    system = states.system
    try:
        _check_reference(states)
        molecule, name, cardinal = affordable_molecule(system)
        if system.twice_spin:
            method, found = "CCSD(T)", _difference(system, molecule)
        else:
            lines = MainLines(states)
            method, found = "EOM-IP-CCSD", lines.energies(molecule)
            # In a double-zeta basis, what the basis lacks is larger than the triples.
            if cardinal != "D" and (triples := lines.triples(molecule_in(system, "D", True)[0])):
                method += "(T)(a)*"
                found = {level: each + triples.get(level, 0.0) for level, each in found.items()}
        if not found:
            raise ConvergenceError("it finds other states than the CI")
    except ConvergenceError as error:
        warning = (
            f"coupled cluster gives no thresholds, as {error}; those of the CI are used, and may be"
            " off by several tenths of an eV; set thresholds"
        )
        return Thresholds({}, [warning], np.zeros(0, int), np.zeros(0))
    used: dict[str, object] = {"method": method, "basis": name}
    return Thresholds(used, [], np.array(list(found)), np.array(list(found.values())))


def _check_reference(states: States) -> None:
    occupations = np.linalg.eigvalsh(states.neutral_density)
    is_mixed = abs(abs(occupations - 1) - 1).max() > _STATIC_CORRELATION
    if is_mixed and not states.system.twice_spin and states.system.ion_electrons > 1:
        raise ConvergenceError("no single determinant describes this state")


def _difference(system: System, molecule: gto.Mole) -> dict[int, float]:
    if not system.ions[0].twice_spin and len(np.flatnonzero(system.channel_multiplet == 0)) > 1:
        raise ConvergenceError("no single determinant describes the ion")
    ion = molecule.copy().set(charge=molecule.charge + 1, spin=system.ions[0].twice_spin).build()
    before, after = (solve(each, system).energy_with_triples for each in (molecule, ion))
    own = system.ions[0].energy - system.neutrals[0].energy
    return {0: after - before} if abs(after - before - own) < _OTHER_STATE else {}
