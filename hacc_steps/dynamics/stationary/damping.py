"""What the ionic states that a model leaves out take from a stationary wave.

Once they are open, the inner region's H gains -i Z A(E) Z^T, where the columns of Z are of two kinds:

- the orbitals beside each true channel, where the electron excites the ion on its way out: -i A is
  the imaginary part of the correlation potential, and the change with the energy that goes with it;
- the slow states of each pseudo-state's channel, which make its false resonances. A state whose
  strength is spread with the standard deviation s decays at the half-width s, over a range of 2 s
  (as the first step of a continued fraction has it). Above its
  threshold that fades, as the channel then carries the flux away itself.

With x = Z^T psi, the flux x^+ A x goes to satellites and double ionization. In the length form, psi
holds r |initial> / omega, which is the gauge's phase and no motion. The ground state's own pairs
cancel what it would excite, so x is taken without it, and the two forms stay equal for exact states.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from hacc_steps.base.numerics.linalg import orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation, Sector
from hacc_steps.dynamics.resolvent.slices import Slice, contract
from hacc_steps.dynamics.stationary.dispersion import Dispersion
from hacc_steps.dynamics.stationary.pseudo_resonances import DEEPEST
from hacc_steps.target.integrals.adapted import Adapted, inner_functions
from hacc_steps.target.overlap.record import Basis, Eigenstates
from hacc_steps.target.states.record import Level, System, whole_multiplets

_INDEPENDENT = 1e-6
# In widths: how far below its energy a pseudo-state still decays.
_REACH = 2.0
# In hartree. A faster electron is no part of a resonance; half of this gives the same cross sections.
_SLOW = 0.5


def onset(basis: Basis) -> float:
    """The total energy from which anything is damped. That needs pseudo-states to list the flux with."""
    system = basis.system
    pseudo = [each for each in system.ions if each.pseudo]
    if not (pseudo and (basis.operators.absorption.size or any(each.width for each in pseudo))):
        return np.inf
    return min(each.energy for each in pseudo + system.omitted)


@dataclass
class Interior:
    """The inner region as the boundary points meet it, at an energy and its neighbour."""

    dressed: Array  # [energy, wave, wave]
    feed: Array  # [energy, wave, column]
    # x = offset + gain @ (the wave at the boundary points)
    offset: Array
    gain: Array
    strength: Array

    def absorbed(self, boundary: Array) -> Array:
        """At the first energy, as a Hermitian [column, column] in the units of a squared amplitude."""
        x = self.offset[0] + self.gain[0] @ boundary
        return x.conj().T @ self.strength[0].real @ x / np.pi


class Damping:
    """Of one species."""

    def __init__(self, model: Discretisation, sector: Sector) -> None:
        assert sector.states
        system, self._onset = model.system, onset(model.basis)
        self._ramp = DEEPEST * system.residual_charge**2
        self._waves = sector.boundary_coupling.shape[1]
        functions = inner_functions(system)[sector.species]
        self._dispersion = Dispersion(model, sector, functions)
        levels = sector.waves.level[sector.coupled]
        self._centres, self._widths, slow = _slow_states(system, functions, sector.states, levels)
        # The ground state has its correlation.
        is_excited = sector.energies[:, None] > model.basis.ground_energy + _INDEPENDENT
        damped = np.hstack([self._dispersion.columns, slow]) * is_excited
        self._inner = Slice(sector.energies, np.hstack([sector.boundary_coupling, damped]))

    def _strength(self, energy: float) -> Array:
        absorption = 1j * self._dispersion.change(energy)
        above = (energy - self._centres) / self._widths
        decay = self._widths * np.exp(-((above / _REACH) ** 2)) * np.clip(1 - above, 0, 1)
        opened = np.clip((energy - self._onset) / self._ramp, 0, 1)
        return opened * block_diag(absorption, np.diag(decay))

    def interior(self, energies: Array, source: Array, gauge: Array) -> Interior:
        """`source` is [eigenstate, column]. Times `gauge` [energy, column], it is psi's gauge part."""
        inner, n = self._inner, self._waves
        green = inner.dressed(energies)
        fed = contract(1 / (energies[:, None] - inner.energies), inner.coupling, source)
        fed[:, n:] -= gauge[:, None] * (inner.coupling[:, n:].T @ source)
        strength = np.array([self._strength(each) for each in energies])
        matrix = np.eye(strength.shape[1]) + 1j * (green[:, n:, n:] @ strength)
        solved = np.linalg.solve(matrix, np.concatenate([green[:, n:, :n], fed[:, n:]], axis=2))
        lost = 1j * (green[:, :n, n:] @ strength) @ solved
        dressed, feed = green[:, :n, :n] - lost[..., :n], fed[:, :n] - lost[..., n:]
        return Interior(dressed, feed, solved[..., n:], solved[..., :n], strength)


def _slow_states(
    system: System, functions: Adapted, states: Eigenstates, wave_level: Array
) -> tuple[Array, Array, Array]:
    """Of H within each broad channel: their thresholds, their widths, and [eigenstate, state]."""
    parts, labels = [np.zeros((len(states.energy), 0))], []
    for level, channel in _broad_channels(system, functions, states, wave_level):
        energies, rotation = np.linalg.eigh(channel * states.energy @ channel.T)
        parts.append(channel.T @ rotation[:, energies < level.energy + _SLOW])
        labels += [(level.energy, level.width)] * parts[-1].shape[1]
    thresholds, widths = np.reshape(labels, (-1, 2)).T
    return thresholds, widths, np.hstack(parts)


def _broad_channels(
    system: System, functions: Adapted, states: Eigenstates, wave_level: Array
) -> Iterator[tuple[Level, Array]]:
    """Each with its functions, as orthonormal rows. What two of them share belongs to the lower."""
    unclaimed = orthonormaliser(states.inner_overlap, _INDEPENDENT**2).T @ states.inner_overlap
    inner, grid_level = unclaimed @ states.inner, wave_level.repeat(states.wave_functions)
    for members in whole_multiplets(system.ions):
        level, own = system.ions[members[0]], unclaimed[:, np.isin(functions.level, members)]
        own = own @ orthonormaliser(own.T @ own, _INDEPENDENT)
        unclaimed = unclaimed - own @ (own.T @ unclaimed)
        if level.pseudo and level.width:
            rows = np.vstack([own.T @ inner, states.contracted[np.isin(grid_level, members)]])
            yield level, orthonormaliser(rows @ rows.T, _INDEPENDENT).T @ rows
