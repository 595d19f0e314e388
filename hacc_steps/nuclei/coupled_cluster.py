"""Energies of a closed-shell diatomic and its outer holes, from CCSD and EOM-IP-CCSD.

They vary smoothly with the bond length, where a CI changes its references, and cost far less.
"""

import re
from collections import Counter

import numpy as np
from pyscf import cc, gto, scf, symm

from hacc_steps.config.elements import ELEMENTS
from hacc_steps.config.target import Target
from hacc_steps.errors import ConvergenceError
from hacc_steps.states.shells import given_shells, load_shells

# Holes this far below the highest orbital are main lines; deeper ones fragment.
_OUTER_VALENCE = 0.75
# Beyond these, the bond is breaking or the hole mixes with a satellite.
_LARGEST_AMPLITUDE, _MAIN_LINE = 0.25, 0.7
_TERMS = {"A1": "Sigma{}+", "E1": "Pi{}", "E2": "Delta{}"}


def suits(target: Target) -> bool:
    """Whether these are the target's ionic states, and it leaves the method open."""
    is_stated = target.ionic_states or target.ci.departures() or not target.symmetry
    is_light = all(nucleus[0] <= 36 for nucleus in target.nuclei)
    return not (is_stated or target.twice_spin) and target.electrons > 2 and is_light


def _solved(target: Target, length: float) -> cc.ccsd.CCSD:
    charges = [nucleus[0] for nucleus in target.nuclei]
    default = "def2-TZVP" if 19 in charges else "aug-cc-pVTZ" if target.charge < 0 else "cc-pVTZ"
    molecule = gto.M(
        atom=[(charges[0], (0, 0, 0)), (charges[1], (0, 0, length))],
        basis={
            ELEMENTS[z - 1]: given_shells(target, z) or load_shells(default, z) for z in charges
        },
        unit="bohr",
        charge=target.charge,
        symmetry=True,
        verbose=0,
    )
    mean_field = scf.RHF(molecule).set(chkfile=None).run()
    solver = cc.CCSD(mean_field, frozen=target.frozen_core).set(async_io=False).run()
    if not (mean_field.converged and solver.converged) or abs(solver.t2).max() > _LARGEST_AMPLITUDE:
        raise ConvergenceError("no single determinant describes the molecule")
    return solver


def energies(target: Target, length: float) -> dict[str, float]:
    """By the ion's multiplet, named as the CI names it; the neutral's has no name."""
    solver = _solved(target, length)
    mean_field, equations = solver._scf, solver.eomip_method().set(conv_tol=1e-6)
    occupied = slice(target.frozen_core, target.frozen_core + solver.nocc)
    species = [
        symm.irrep_id2name(solver.mol.groupname, n) for n in mean_field.get_orbsym()[occupied]
    ]
    depths = mean_field.mo_energy[occupied].max() - mean_field.mo_energy[occupied]
    intermediates, ions = equations.make_imds(), []
    for hole in np.flatnonzero(depths < _OUTER_VALENCE):
        if match := re.fullmatch(r"(A1|E1|E2)([gu]?)x?", species[hole]):
            guess = np.eye(1, equations.vector_size(), int(hole))[0]
            energy, vector = equations.kernel(guess=[guess], koopmans=True, imds=intermediates)
            if np.all(equations.converged) and (vector[: solver.nocc] ** 2).sum() > _MAIN_LINE * (
                vector @ vector
            ):
                ions.append((float(energy), _TERMS[match[1]].format(f"_{match[2]}".rstrip("_"))))
    ranks: Counter[str] = Counter()
    found = {"": float(solver.e_tot)}
    for energy, term in sorted(ions):
        ranks[term] += 1
        found[f"{ranks[term]} 2{term}"] = found[""] + energy
    return found
