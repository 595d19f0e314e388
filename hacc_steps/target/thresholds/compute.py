"""Vertical ionization energies of a target's ionic multiplets: `main_lines`, or `open_shell`."""

import numpy as np

from hacc_steps.errors import ConvergenceError
from hacc_steps.target.model.record import ThresholdModel
from hacc_steps.target.states.record import States
from hacc_steps.target.thresholds.coupled_cluster import (
    affordable_molecule,
    molecule_in,
    numpy_products,
)
from hacc_steps.target.thresholds.main_lines import MainLines
from hacc_steps.target.thresholds.open_shell import ground_term, open_shell_thresholds, rounded_up
from hacc_steps.target.thresholds.record import Thresholds

# Natural occupations further than this from Hartree-Fock's mark a broken bond.
_STATIC_CORRELATION = 0.25


@numpy_products()
def compute_thresholds(states: States, model: ThresholdModel) -> Thresholds:
    try:
        return (open_shell_thresholds if states.system.twice_spin else _closed_shell)(states, model)
    except ConvergenceError as error:
        size = _correlation_per_electron(states)
        doubt = (
            f"coupled cluster gives no thresholds, as {error}; those of the CI are used, and may be"
            f" off by {rounded_up(size)} eV; set thresholds"
        )
        return Thresholds({"uncertainty": size}, [], np.zeros(0, int), np.zeros(0), [doubt])


def _closed_shell(states: States, model: ThresholdModel) -> Thresholds:
    system, occupations = states.system, np.linalg.eigvalsh(states.neutral_density)
    if abs(abs(occupations - 1) - 1).max() > _STATIC_CORRELATION and system.ion_electrons > 1:
        raise ConvergenceError("no single determinant describes this state")
    molecule, name, cardinal = affordable_molecule(system, model)
    lines = MainLines(states)
    method, found = "EOM-IP-CCSD", lines.energies(molecule)
    if not found:
        raise ConvergenceError("it finds other states than the CI")
    # In a double-zeta basis, what the basis lacks is larger than the triples.
    if cardinal != "D" and (triples := lines.triples(molecule_in(system, "D", True)[0])):
        method += "(T)(a)*"
        found = {level: each + triples.get(level, 0.0) for level, each in found.items()}
    used: dict[str, object] = {"method": method, "basis": name}
    return Thresholds(used, [], np.array(list(found)), np.array(list(found.values())))


def _correlation_per_electron(states: States) -> float:
    """A CI's threshold errs by how unevenly it correlates the one electron that leaves."""
    gained = ground_term(states).determinant_energy - states.neutral_energy[0]
    return float(gained / (states.system.ion_electrons + 1))
