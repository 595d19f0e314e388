"""Every valence hole of a closed shell is a channel. `quasiparticles` and `rings` correlate them."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.terms import term_name
from hacc_steps.target.hole_states.record import (
    HoleStates,
    PairBlock,
    Stark,
    pairs_of,
    photon_irreps,
)
from hacc_steps.target.hole_states.reference import Reference
from hacc_steps.target.hole_states.rings import pair_matrices, with_rings
from hacc_steps.target.model.frame import frame_of, without_group
from hacc_steps.target.model.record import HoleModel
from hacc_steps.target.orbitals import orbitals
from hacc_steps.target.orbitals.orbitals import Gaussians, Shell, orbital_values, stacked
from hacc_steps.target.states.record import Level, System, bare_system

log = logging.getLogger(__name__)
# Below this pole strength, perturbation theory is not to be trusted. It is judged on the holes within
# so many hartree of the first.
_LEAST_STRENGTH, _OUTERMOST = 0.8, 0.1


def compute_hole_states(model: HoleModel) -> HoleStates:
    """A static field polarises the orbitals. The levels stay those without it, matched by rank."""
    frame, has_rings = frame_of(model), model.ci.method != "koopmans"
    own = free = Reference(model, frame, np.zeros(3))
    if (field := frame.axes @ model.static_field).any():
        own = Reference(model, without_group(frame), field)
    ions = _levels(free.gaussians, free.holes, free.energy + free.bindings)
    for level in ions:  # A deep hole stands for the many states into which it fragments.
        level.pseudo = has_rings and level.energy > ions[0].energy + model.channels.outer_valence
    shells = own.core + own.holes + own.virtual
    system = replace(
        bare_system(frame, 0, model.charge, sum(shell.size for shell in own.core)),
        shells=orbitals.species_of(shells),
        ions=ions,
        neutrals=[_ground_level(free.gaussians, free.energy)],
        core_electrons=model.core_electrons,
        missing_edge=min((-shell.value for shell in free.core), default=None),
    )
    blocks, images = _correlated_pairs(own, system, has_rings)
    moved, unmoved = (orbitals.per_orbital(e.holes, e.bindings.tolist()) for e in (own, free))
    return HoleStates(
        system=system,
        molecule=own.molecule.dumps(),
        used={
            "basis": own.basis,
            "method": "rpa" if has_rings else "koopmans",
            "thresholds": own.source,
        },
        warnings=_weak_pole_warnings(free),
        stark=Stark(field.tolist(), own.energy - free.energy, (moved - unmoved).tolist()),
        blocks=blocks,
        orbitals=stacked(shells),
        orbital_energy=orbital_values(shells),
        channel=np.array(system.channel_labels),
        ion_energy=system.channel_energies,
        correlated_images=images,
    )


def _weak_pole_warnings(free: Reference) -> list[str]:
    """A strength above one shows that the third order has outgrown the second."""
    strengths = free.strengths[free.bindings < free.bindings[0] + _OUTERMOST]
    if not (doubtful := strengths[(strengths < _LEAST_STRENGTH) | (strengths > 1)]).size:
        return []
    return [
        f"an outer ionic state has a pole strength of {doubtful[0]:.2f}, and so is no single hole, as"
        " low-rank exchange assumes; thresholds may be off by an eV or more; set exchange: exact"
    ]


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
