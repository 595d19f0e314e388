"""Complex photoelectron amplitudes, from the stored surface values and the final state."""

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.dynamics.amplitudes import balance, energy_grid, remainder
from hacc_steps.dynamics.amplitudes.bound import neutral_populations
from hacc_steps.dynamics.amplitudes.history import History
from hacc_steps.dynamics.amplitudes.record import Amplitudes
from hacc_steps.dynamics.amplitudes.refinement import refine
from hacc_steps.dynamics.propagation.compute import layout_of
from hacc_steps.dynamics.propagation.record import Propagation
from hacc_steps.dynamics.resolvent.outgoing import Outgoing
from hacc_steps.errors import InputError
from hacc_steps.target.overlap.record import Basis

_UNRESOLVED = (
    "there are more narrow resonances than the energy grid could resolve; use fewer channels"
)


def compute_amplitudes(
    basis: Basis, propagation: Propagation, listed: list[float] | None = None
) -> Amplitudes:
    """`listed` are photoelectron energies that are wanted beside those of the adaptive grid."""
    if listed and max(listed) > (highest := propagation.outer.max_energy):
        raise InputError(
            f"spectrum.energy: the propagation resolves {highest * HARTREE_IN_EV:.3g} eV at most;"
            " raise numerics.max_energy"
        )
    layout, wanted = layout_of(basis, propagation), np.unique(listed or [])
    waves = PulseWaves(Outgoing(layout), History(layout, propagation), propagation)
    energies, values = waves.resolved()
    density, products = (abs(values) ** 2).sum(axis=1), layout.on_entries(layout.entries)
    ground, excited = balance.final_populations(waves.outgoing, waves.history, propagation)
    others = remainder.other_yields(basis.system, propagation, energies[-1])
    total = float(np.trapezoid(density, energies) + others.sum())
    warnings = [] if propagation.yields_only else balance.top_warnings(energies, density)
    warnings += balance.balance_warnings(total, 1 - ground - excited, propagation, layout.model)
    warnings += remainder.closed_warnings(propagation, total)
    names, levels, populations = neutral_populations(layout, propagation, ground, excited)
    return Amplitudes(
        rotation=propagation.rotation,
        ground_energy=propagation.ground_energy,
        ground_population=ground,
        excited_population=excited,
        highest_l_weight=propagation.highest_l_weight,
        used={},
        warnings=warnings + [_UNRESOLVED] * (not waves.samples.resolved),
        energy=energies,
        entries=layout.entries,
        amplitude=values @ products.T,
        listed_energy=wanted,
        listed_amplitude=(waves.at(wanted, exact=True) if listed else values[:0]) @ products.T,
        neutral_state=names,
        neutral_energy=levels,
        neutral_population=populations,
        other_yield=others,
        overshoot=propagation.overshoot,
    )


class PulseWaves:
    """The outgoing waves of a pulse, sampled in total energy until they can be interpolated."""

    def __init__(self, outgoing: Outgoing, history: History, propagation: Propagation) -> None:
        self.outgoing, self.history, model = outgoing, history, outgoing.layout.model
        state = propagation.final_state
        if propagation.closed_levels:  # Without their tails, the initial state is not quite bound.
            state = state - propagation.initial_states @ state @ propagation.initial_states
        self._sources = outgoing.sources(1j * state)
        self._reduced = outgoing.reduced(self._sources)
        duration = float(np.ptp(propagation.time))
        self._lattice = energy_grid.base_lattice(model.outer.max_energy, duration)
        true = [level.energy for level in model.system.ions if not level.pseudo]
        self.samples = refine(
            energy_grid.total_energies(self._lattice, model.thresholds),
            self._on_surface,
            outgoing.normalisation,
            outgoing.group_of_wave,
            model.thresholds,
            max(true, default=-np.inf) if len(true) < len(model.thresholds) else np.inf,
        )

    def _on_surface(self, energies: Array, wanted: Array | None = None) -> Array:
        history, reduced = self.history(energies), None if wanted is None else self._reduced
        return self.outgoing.on_surface(energies, self._sources, history, wanted, reduced)

    def at(self, energies: Array, exact: bool = False) -> Array:
        """Amplitudes [photoelectron energy, wave]."""
        layout = self.outgoing.layout
        result = np.empty((len(energies), layout.waves), complex)
        for level in range(len(layout.model.thresholds)):
            result[:, layout.level == level] = self._of_level(level, energies, exact)
        return result

    def _of_level(self, level: int, energies: Array, exact: bool = False) -> Array:
        layout = self.outgoing.layout
        own, total = layout.level == level, layout.model.thresholds[level] + energies
        if exact:
            values = self._on_surface(total)[:, own]
        else:
            values = self.samples.at(total, own, layout.model.thresholds)
        return values * self.outgoing.level_normalisation(total, level)

    def resolved(self) -> tuple[Array, Array]:
        """Photoelectron energies that resolve every channel, and the amplitudes there."""
        energies = energy_grid.output_grid(self._lattice, self.samples, self.outgoing)
        levels = range(len(self.outgoing.layout.model.thresholds))
        densities = [(abs(self._of_level(each, energies)) ** 2).sum(axis=1) for each in levels]
        energies = energies[energy_grid.thinned(energies, np.transpose(densities), self._lattice)]
        return energies, self.at(energies)
