"""The stages that spin-orbit coupling adds, and the overlap stage with it."""

from dataclasses import replace

import numpy as np
from pyscf import gto

from hacc_steps.base.ci.counts import split_message
from hacc_steps.base.ci.determinants import add_transition
from hacc_steps.base.ci.solver import State, one_body_density, removal_from
from hacc_steps.base.ci.spin import DOWN, UP
from hacc_steps.base.records import Array
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.model import ChannelChoice, ChannelModel
from hacc_steps.inputs.config.target import SpinOrbit
from hacc_steps.target.densities.compute import compute_densities
from hacc_steps.target.integrals.compute import compute_integrals
from hacc_steps.target.integrals.nested import part_for
from hacc_steps.target.integrals.record import Integrals
from hacc_steps.target.overlap.compute import compute_basis
from hacc_steps.target.overlap.record import Basis
from hacc_steps.target.overlap.selection import select_levels
from hacc_steps.target.projection.record import Projection
from hacc_steps.target.spin_orbit.channels import Channels
from hacc_steps.target.spin_orbit.mean_field import spin_orbit_operator
from hacc_steps.target.spin_orbit.record import Coupling
from hacc_steps.target.spin_orbit.recoupling import Recoupling
from hacc_steps.target.states.record import States, System, whole_multiplets
from hacc_steps.target.states.restored import restored_states
from hacc_steps.target.thresholds.record import Thresholds


def compute_coupling(states: States, settings: SpinOrbit) -> Coupling:
    system = states.system
    if len(system.ground_states) > 1:
        raise InputError(
            f"spin_orbit: the target's lowest singlet, {system.neutrals[0].name}, is degenerate and"
            " would mix with its triplets; remove spin_orbit"
        )
    core, active = np.hsplit(states.orbitals, [system.core_orbitals])
    operator = spin_orbit_operator(gto.loads(states.molecule), core, active)
    physical = sum(not system.ions[level].pseudo for level in system.channel_level)
    ions = restored_states(states.spaces)[:physical]
    orbitals = active.shape[1]
    densities = [[_spin_density(bra, ket, orbitals) for ket in ions] for bra in ions]
    holes = [one_body_density(each, each, orbitals) - states.neutral_density for each in ions]
    shifts, multiplets = np.tensordot(holes, operator[3]), system.channel_multiplet[:physical]
    return Coupling(
        settings.spin_orbit_scale,
        np.einsum("kpq,ijpq->kij", operator[:3], densities),
        (np.bincount(multiplets, shifts) / np.bincount(multiplets))[multiplets],
    )


def _spin_density(bra: State, ket: State, orbitals: int) -> Array:
    """<a+_p,up a_q,up - a+_p,down a_q,down> between doublets of spin up."""
    result = np.zeros((orbitals, orbitals))
    for spin, sign in ((UP, 1), (DOWN, -1)):
        left, right = (removal_from(each.space, 1, orbitals, spin) for each in (bra, ket))
        add_transition(result, left, sign * bra.coefficients(), right, ket.coefficients())
    return result


def compute_triplets(states: States, projection: Projection) -> Integrals:
    """The integrals of the same channels with total spin 1, which have no neutral states."""
    system = replace(states.system, twice_spin=2, neutrals=[])
    spaces = [each for each in states.spaces if each.states.max() < system.channels]
    densities = compute_densities(replace(states, system=system, spaces=spaces))
    return compute_integrals(system, projection, densities)


def compute_coupled_basis(
    singlets: Integrals,
    model: ChannelModel,
    triplets: Integrals,
    coupling: Coupling,
    computed: Thresholds | None = None,
) -> Basis:
    singlets, triplets = (part_for(each, model.fastest) for each in (singlets, triplets))
    channels = Channels(singlets.system, coupling)
    model = model.changed(channels=_with_both_spins(channels.system, model.channels))
    levels = select_levels(channels.system, model.channels)
    integrals = Recoupling(channels, levels, singlets, triplets).integrals(model.reach)
    basis = compute_basis(
        replace(integrals, steps=singlets.steps[-1:]),
        model,
        computed and _split(computed, channels),
    )
    if min(block.energy[0] for block in basis.blocks) < basis.ground_energy - 1e-8:
        raise InputError("spin_orbit: a triplet lies below the target's singlet; remove spin_orbit")
    basis.system = replace(basis.system, fine_structure=channels.fine_structure(levels))
    return basis


def _split(computed: Thresholds, channels: Channels) -> Thresholds:
    """Each fine-structure level keeps its distance from the spin-free level that it comes from."""
    found = {}
    for first, *_ in whole_multiplets(channels.system.ions)[: len(channels.fine)]:
        own = channels.fine[channels.system.ions[first].multiplet or 0]
        if own.parent in computed.by_level:
            distance = own.energy - channels.spin_free.ions[own.parent].energy
            found[first] = computed.by_level[own.parent] + distance
    levels, energies = np.array(list(found), int), np.array(list(found.values()))
    return replace(computed, level=levels, ionization_energy=energies)


def _with_both_spins(system: System, choice: ChannelChoice) -> ChannelChoice:
    """A count is one of fine-structure states, and each of them makes two channels."""
    if not choice.count:
        return choice
    levels = select_levels(system, choice.changed(count=None, one_fewer=False))
    physical = [each for each in levels if not system.ions[each].pseudo] or levels
    sizes = np.bincount(system.channel_multiplet[np.isin(system.channel_level, physical)])
    totals = np.cumsum(sizes[sizes > 0] // 2).tolist()
    if choice.count not in totals:
        message = split_message("channels", choice.count, totals)
        raise InputError(f"{message} (with spin_orbit, it counts fine-structure states)")
    return choice.changed(count=2 * choice.count)
