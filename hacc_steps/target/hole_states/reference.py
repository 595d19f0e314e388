"""The closed shell's orbitals, with its holes in the order of their ionization energies."""

import logging

import numpy as np
from pyscf import gto

from hacc_steps.base.ci.counts import split_message
from hacc_steps.base.numerics.linalg import offsets
from hacc_steps.base.records import Array
from hacc_steps.errors import InputError
from hacc_steps.target.hole_states.fitting import Fitting
from hacc_steps.target.hole_states.quasiparticles import Propagator
from hacc_steps.target.model.frame import Frame
from hacc_steps.target.model.record import HoleModel
from hacc_steps.target.orbitals import orbitals
from hacc_steps.target.orbitals.basis import build_molecule
from hacc_steps.target.orbitals.orbitals import Shell, orbital_values, stacked

log = logging.getLogger(__name__)


class HartreeFock:
    def __init__(self, model: HoleModel, frame: Frame, field: Array) -> None:
        self.molecule, self.basis = build_molecule(model, frame)
        log.info("%s: %d functions", self.basis, self.molecule.nao)
        self.fitting = Fitting(self.molecule, frame.symmetry)
        density, fock, self.energy = self.fitting.hartree_fock(field)
        self.gaussians, shells = orbitals.reference_orbitals(self.molecule, frame, density, fock)
        self.core, others = orbitals.split_core(shells, model)
        self.holes, self.virtual = orbitals.occupied_and_virtual(others)

    def factors(self) -> Array:
        active = stacked(self.holes + self.virtual)
        return self.fitting.factors(active, active)

    def poles(self) -> Array:
        """The ionization energy and the pole strength, for each orbital of the `holes`."""
        starts = offsets([shell.size for shell in self.holes])
        energies = orbital_values(self.holes + self.virtual)
        propagator = Propagator(self.factors(), energies, starts[-1])
        return np.repeat([propagator.pole(first) for first in starts[:-1]], np.diff(starts), axis=0)


class Reference(HartreeFock):
    """Holes beyond the model's `ionic_states` join the core."""

    def __init__(self, model: HoleModel, frame: Frame, field: Array) -> None:
        super().__init__(model, frame, field)
        (bindings, strengths), self.source = self._poles_of_shells(model, frame, field)
        order = np.argsort(bindings, kind="stable")
        order, deeper = np.split(order, [_count(self.holes, order, model.channels.ionic_states)])
        self.core += [self.holes[i] for i in deeper]
        self.holes = [self.holes[i] for i in order]
        self.bindings, self.strengths = bindings[order], strengths[order]

    def _poles_of_shells(self, model: HoleModel, frame: Frame, field: Array) -> tuple[Array, str]:
        """They may come from a larger basis, whose orbitals are a little mixed."""
        if not model.propagator_basis:
            return np.array([(-shell.value, 1.0) for shell in self.holes]).T, "Koopmans"
        larger = model.changed(basis=model.propagator_basis)
        is_same = build_molecule(larger, frame)[1] == self.basis
        other = self if is_same else HartreeFock(larger, frame, field)
        poles = other.poles()
        overlap = gto.intor_cross("int1e_ovlp", self.molecule, other.molecule)
        overlap = overlap @ stacked(other.holes)
        shares = [((shell.coefficients.T @ overlap) ** 2).sum(axis=0) for shell in self.holes]
        return np.transpose([np.average(poles, 0, s) for s in shares]), f"P3+ in {other.basis}"


def _count(holes: list[Shell], order: Array, wanted: int | None) -> int:
    """The shells that hold so many states."""
    totals = np.cumsum([holes[i].size for i in order]).tolist()
    if (wanted := wanted or totals[-1]) not in totals:
        raise InputError(split_message("ionic_states", wanted, totals))
    return int(totals.index(wanted) + 1)
