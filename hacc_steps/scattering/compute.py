"""Complex photoelectron amplitudes, from the stored surface values and the final state."""

import numpy as np

from hacc_steps.errors import InputError
from hacc_steps.hamiltonian.discretisation import Discretisation
from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.numerics.harmonics import harmonic_set
from hacc_steps.numerics.records import Array, Table
from hacc_steps.overlap.record import Basis
from hacc_steps.propagation.record import Propagation
from hacc_steps.scattering import energy_grid
from hacc_steps.scattering.balance import add_balance
from hacc_steps.scattering.bound import add_neutral_populations
from hacc_steps.scattering.history import History
from hacc_steps.scattering.outgoing import Outgoing
from hacc_steps.scattering.record import Amplitudes
from hacc_steps.scattering.refinement import interpolate, refine


def compute_amplitudes(
    basis: Basis, propagation: Propagation, listed: list[float] | None = None
) -> Amplitudes:
    """`listed` are photoelectron energies that are wanted beside those of the adaptive grid."""
    layout = Layout(Discretisation(basis, propagation.outer), propagation.members)
    thresholds, outer = layout.model.thresholds, propagation.outer
    if listed and max(listed) > outer.max_energy:
        raise InputError(
            f"spectrum.energy: the propagation resolves {outer.max_energy:.3g} hartree at most;"
            " raise numerics.max_energy"
        )
    outgoing, history = Outgoing(layout), History(layout, propagation)
    sources = outgoing.sources(1j * propagation.final_state)

    def evaluate(energies: Array, wanted: Array | None = None) -> Array:
        return outgoing.on_surface(energies, sources, history(energies), wanted)

    lattice = energy_grid.base_lattice(outer.max_energy, float(np.ptp(propagation.time)))
    true = [level.energy for level in basis.system.ions if not level.pseudo]
    artificial = max(true, default=-np.inf) if len(true) < len(thresholds) else np.inf
    samples = refine(
        energy_grid.total_energies(lattice, thresholds),
        evaluate,
        outgoing.normalisation,
        outgoing.group_of_wave,
        artificial,
    )

    def amplitudes(energies: Array, exact: bool = False) -> Array:
        """[photoelectron energy, wave]."""
        result = np.empty((len(energies), layout.waves), complex)
        for level, threshold in enumerate(thresholds):
            own, total = layout.level == level, threshold + energies
            values = (
                evaluate(total)[:, own]
                if exact
                else interpolate(samples.energies, samples.values[:, own], total)
            )
            result[:, own] = values * outgoing.normalisation(total, level)[:, own]
        return result

    energies = energy_grid.output_grid(lattice, samples, outgoing)
    waves = amplitudes(energies)
    kept = energy_grid.thinned(
        energies, abs(waves) ** 2 @ (layout.level[:, None] == np.arange(len(thresholds))), lattice
    )
    energies, waves = energies[kept], waves[kept]
    table, wanted = Table(), np.unique(listed or [])
    table.add("total_yield", "", np.trapezoid((abs(waves) ** 2).sum(axis=1), energies))
    add_balance(table, outgoing, history, propagation)
    add_neutral_populations(table, layout, propagation)
    if not samples.resolved:
        table.warn(
            "there are more narrow resonances than the energy grid could resolve; use fewer channels"
        )
    rows = np.flatnonzero(np.diff(layout.products.indptr))
    channel, harmonic = np.divmod(rows, (outer.l_max + 1) ** 2)
    at_listed = amplitudes(wanted, exact=True) if listed else waves[:0]
    return Amplitudes(
        rotation=propagation.rotation,
        ground_energy=propagation.ground_energy,
        ground_population=float(table["ground_population"]),
        excited_population=float(table["excited_population"]),
        highest_l_weight=float(np.asarray(propagation.used["highest_l_weight"])),
        used={},
        warnings=table.notes.get("warnings", []),
        energy=energies,
        entries=np.column_stack([channel, harmonic_set(outer.l_max)[harmonic]]),
        amplitude=waves @ layout.products[rows].T,
        listed_energy=wanted,
        listed_amplitude=at_listed @ layout.products[rows].T,
        neutral_state=table["neutral_state"],
        neutral_energy=table["neutral_energy"],
        neutral_population=table["neutral_population"],
    )
