"""Every valence hole of a closed shell is a channel. `quasiparticles` and `rings` correlate them."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np
from pyscf import gto

from hacc_steps.base.ci.counts import split_message
from hacc_steps.base.numerics.linalg import offsets
from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.terms import term_name
from hacc_steps.errors import InputError
from hacc_steps.target.hole_states.fitting import Fitting
from hacc_steps.target.hole_states.quasiparticles import Propagator
from hacc_steps.target.hole_states.record import HoleStates, PairBlock, pairs_of, photon_irreps
from hacc_steps.target.hole_states.rings import pair_matrices, with_rings
from hacc_steps.target.model.frame import Frame, frame_of
from hacc_steps.target.model.record import HoleModel
from hacc_steps.target.orbitals import orbitals
from hacc_steps.target.orbitals.basis import build_molecule
from hacc_steps.target.orbitals.orbitals import Gaussians, Shell, orbital_values, stacked
from hacc_steps.target.states.record import Level, System, bare_system

log = logging.getLogger(__name__)
# Below this pole strength, perturbation theory is not to be trusted.
_LEAST_STRENGTH = 0.8


class Reference:
    """Hartree-Fock in one basis."""

    def __init__(self, model: HoleModel, frame: Frame) -> None:
        self.molecule, self.basis = build_molecule(model, frame)
        log.info("%s: %d functions", self.basis, self.molecule.nao)
        self.fitting = Fitting(self.molecule, frame.symmetry)
        density, fock, self.energy = self.fitting.hartree_fock()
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


def compute_hole_states(model: HoleModel) -> HoleStates:
    frame = frame_of(model)
    own = Reference(model, frame)
    (bindings, strengths), source = _poles(own, model, frame)
    order = np.argsort(bindings, kind="stable")
    order, deeper = np.split(order, [_count(own.holes, order, model.channels.ionic_states)])
    own.core += [own.holes[i] for i in deeper]
    own.holes = [own.holes[i] for i in order]
    has_rings = model.ci.method != "koopmans"
    ions = _levels(own.gaussians, own.holes, own.energy + bindings[order])
    for level in ions:  # A deep hole stands for the many states into which it fragments.
        level.pseudo = has_rings and level.energy > ions[0].energy + model.channels.outer_valence
    shells = own.core + own.holes + own.virtual
    system = replace(
        bare_system(frame, 0, model.charge, model.explicit_core),
        shells=orbitals.species_of(shells),
        ions=ions,
        neutrals=[_ground_level(own.gaussians, own.energy)],
        core_electrons=model.core_electrons,
        missing_edge=min((-shell.value for shell in own.core), default=None),
    )
    blocks, images = _correlated_pairs(own, system, has_rings)
    return HoleStates(
        system=system,
        molecule=own.molecule.dumps(),
        used={
            "basis": own.basis,
            "method": "rpa" if has_rings else "koopmans",
            "thresholds": source,
        },
        warnings=_weak_pole_warnings(ions[0].name, strengths[order[0]]),
        blocks=blocks,
        orbitals=stacked(shells),
        orbital_energy=orbital_values(shells),
        channel=np.array(system.channel_labels),
        ion_energy=system.channel_energies,
        correlated_images=images,
    )


def _count(holes: list[Shell], order: Array, wanted: int | None) -> int:
    """The shells that hold so many states."""
    totals = np.cumsum([holes[i].size for i in order]).tolist()
    if (wanted := wanted or totals[-1]) not in totals:
        raise InputError(split_message("ionic_states", wanted, totals))
    return int(totals.index(wanted) + 1)


def _weak_pole_warnings(name: str, strength: float) -> list[str]:
    if strength > _LEAST_STRENGTH:
        return []
    return [
        f"the ionic state {name} is only to {strength:.0%} a single hole, which low-rank exchange"
        " takes it to be, so thresholds may be off by an eV or more; set thresholds, or exchange: exact"
    ]


def _poles(own: Reference, model: HoleModel, frame: Frame) -> tuple[Array, str]:
    """Of each shell of holes. They may come from a larger basis, whose orbitals are a little mixed."""
    if not model.propagator_basis:
        return np.array([(-shell.value, 1.0) for shell in own.holes]).T, "Koopmans"
    other = own
    if build_molecule(larger := model.changed(basis=model.propagator_basis), frame)[1] != own.basis:
        other = Reference(larger, frame)
    poles = other.poles()
    overlap = gto.intor_cross("int1e_ovlp", own.molecule, other.molecule) @ stacked(other.holes)
    shares = [((shell.coefficients.T @ overlap) ** 2).sum(axis=0) for shell in own.holes]
    found = [np.average(poles, 0, each) for each in shares]
    return np.transpose(found), f"P3+ in {other.basis}"


def _levels(gaussians: Gaussians, holes: list[Shell], energies: Array) -> list[Level]:
    symmetry, levels = gaussians.frame.symmetry, []
    seen: Counter[str] = Counter()
    seen_in_frame: Counter[str] = Counter()
    for index, (shell, energy) in enumerate(zip(holes, energies.tolist(), strict=True)):
        term, group = term_name(symmetry, 1, shell.species[0]), gaussians.group_on([shell])
        if group:
            term = group.group.term(1, np.trace(group.operations, axis1=1, axis2=2))[0]
        seen[term] += 1
        for species in shell.species:
            seen_in_frame[in_frame := term_name(symmetry, 1, species)] += 1
            alias = f"{seen_in_frame[in_frame]} {in_frame}" if group else ""
            name = f"{seen[term]} {term}"
            levels.append(Level(name, 1, species, energy, multiplet=index, alias=alias))
    return levels


def _ground_level(gaussians: Gaussians, energy: float) -> Level:
    frame, term = gaussians.frame, term_name(gaussians.frame.symmetry, 0, (0, 0))
    if gaussians.operations is not None:
        term = frame.group.term(0, np.ones(len(gaussians.operations)))[0]
    return Level(f"1 {term}", 0, (0, 0), energy, multiplet=0)


def _correlated_pairs(
    own: Reference, system: System, has_rings: bool
) -> tuple[list[PairBlock], Array]:
    holes, virtual, factors = stacked(own.holes), stacked(own.virtual), own.factors()
    gaps = orbital_values(own.virtual) - orbital_values(own.holes)[:, None]
    # PySCF's gradient acts on the bra.
    plain = (
        holes.T @ np.array([own.molecule.intor(f"int1e_{o}") for o in ("r", "ipovlp")]) @ virtual
    )
    images, blocks = plain.copy(), []
    for irrep in dict.fromkeys(photon_irreps(system)):
        if not (pairs := pairs_of(system, irrep)).any():
            continue
        log.info("%d pairs of a hole and an electron", pairs.sum())
        matrix, coupling = pair_matrices(factors, system.channels, pairs)
        if has_rings:
            diagonal = np.diag_indices(len(matrix))
            matrix[diagonal] += gaps[pairs]
            matrix, *found = with_rings(matrix, coupling, *plain[..., pairs])
            matrix[diagonal] -= gaps[pairs]
            images[..., pairs] = found
        blocks.append(PairBlock(irrep, matrix.astype(np.float32)))
    return blocks, images - plain
