"""Vertical ionization energies of a target's ionic multiplets.

A closed shell gets EOM-IP-CCSD for each multiplet that is mostly one hole, matched by its Dyson
orbital. An open shell gets the lowest alone, as a difference of two CCSD(T) energies, because its
equation-of-motion states are no eigenstates of the spin.
"""

import numpy as np
from pyscf import gto

from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.densities.transitions import Transitions
from hacc_steps.errors import ConvergenceError
from hacc_steps.numerics.records import Array
from hacc_steps.states.record import States, System, whole_multiplets
from hacc_steps.states.solver import restored_states
from hacc_steps.thresholds.coupled_cluster import ENERGY_TOLERANCE, affordable_molecule, solve
from hacc_steps.thresholds.record import Thresholds

# A state with less of its norm in one hole is a satellite, which CCSD places too high.
_MAIN_LINE = 0.7
# Natural occupations further than this from Hartree-Fock's mark a broken bond.
_STATIC_CORRELATION = 0.25
# The CI is never this far off, so the two calculations would have found different states.
_OTHER_STATE = 2.5 / HARTREE_IN_EV


def compute_thresholds(states: States) -> Thresholds:
    system = states.system
    try:
        _check_reference(states)
        molecule, name = affordable_molecule(system)
        method = "CCSD(T)" if system.twice_spin else "EOM-IP-CCSD"
        found = (
            _difference(system, molecule) if system.twice_spin else _main_lines(states, molecule)
        )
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


def _main_lines(states: States, molecule: gto.Mole) -> dict[int, float]:
    solution = solve(molecule, states.system)
    solver = solution.solver
    levels, dyson = _dyson_orbitals(states)
    occupied = solver.mo_coeff[:, solver.frozen : solver.frozen + solver.nocc]
    holes = dyson @ gto.intor_cross("int1e_ovlp", gto.loads(states.molecule), molecule) @ occupied
    equations = solver.eomip_method().set(conv_tol=ENERGY_TOLERANCE)
    intermediates, found = equations.make_imds(solution.integrals), {}
    for level, hole in zip(levels, holes, strict=True):
        if hole @ hole > _MAIN_LINE:
            guess = np.pad(hole / np.linalg.norm(hole), (0, equations.vector_size() - len(hole)))
            energy, vector = equations.kernel(guess=[guess], imds=intermediates)
            if np.all(equations.converged) and (guess @ vector) ** 2 > _MAIN_LINE * (
                vector @ vector
            ):
                found[level] = float(energy)
    return found


def _dyson_orbitals(states: States) -> tuple[list[int], Array]:
    """The first level of each true multiplet, and its orbital in the Gaussians, of norm up to one."""
    system, restored = states.system, restored_states(states.spaces)
    transitions = Transitions(system.orbital_irreps[system.core_orbitals :], 0)
    levels = [each[0] for each in whole_multiplets(system.ions) if not system.ions[each[0]].pseudo]
    dyson = [
        transitions.dyson(restored[system.ion_starts[i]], restored[system.channels]) for i in levels
    ]
    return levels, np.array(dyson) @ states.orbitals[:, system.core_orbitals :].T / np.sqrt(2)
