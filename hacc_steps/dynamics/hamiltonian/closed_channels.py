"""Channels that a slow field only polarises, so that their waves can stay near the ion.

Let c be a closed channel and a, b open ones. The field E and the electron at r n mix c into a with
the amplitude -d_ca . (E + n / r^2) / (E_c - E_a). Just outside the inner region that coupling fades
with a profile g(r), and its second order takes over:

    W_ab = -(1 - g^2) sum_c V_ac V_cb [1 / (E_c - E_a) + 1 / (E_c - E_b)] / 2,  V = d . (E + n / r^2).

This is the ion's Stark shift and its induced dipole. Further out, the closed waves end in an absorber,
which takes the few electrons that do excite the ion as they rescatter.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.outer import OuterRegion
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.inputs.config.run import Run
from hacc_steps.target.overlap.record import Basis
from hacc_steps.target.projection.operators import vector_weights

# The lowest closed channel lies at least this many photons above the lowest channel,
FEWEST_PHOTONS = 4.0
# and the peak field mixes in no more than this amplitude. The error goes as its square.
_LARGEST_MIXING = 0.25
# In bohr: the coupling fades over the first length, and the absorber rises over the second.
_FADING, _ABSORBING = 6.0, 6.0
# In hartree: the absorber's height, and the gap under which a pair of channels is not adiabatic.
_HEIGHT, _SMALLEST_GAP = 1.0, 0.2


@dataclass(frozen=True)
class ClosedChannels:
    levels: tuple[int, ...] = ()
    # Where g falls from one to zero. Without it, the waves end with the inner region.
    fading: tuple[float, float] | None = None
    frequency: float = 0.0  # At which the ion is polarised.

    @property
    def radius(self) -> float:
        assert self.fading
        return self.fading[1] + _ABSORBING

    def coupling(self, r: Array) -> Array:
        """g(r)."""
        assert self.fading
        return np.sin(np.pi / 2 * np.interp(r.real, self.fading, [1, 0])) ** 2

    def absorber(self, r: Array) -> Array:
        assert self.fading
        return -1j * _HEIGHT * np.interp(r.real, [self.fading[1], self.radius], [0, 1]) ** 2

    def inverse_gaps(self, gaps: Array) -> Array:
        """An open channel may lie just under a closed one. It is then too high to be populated."""
        gaps = np.maximum(gaps, max(_SMALLEST_GAP, 2 * self.frequency))
        return gaps / (gaps**2 - self.frequency**2)


def second_order(first: Any, second: Any, first_mixing: Any, second_mixing: Any) -> Any:
    """The term of W that is linear in each of two couplings [closed, open]. A mixing is one over the gaps."""
    half = first.T @ second_mixing + first_mixing.T @ second
    return -(half + half.T) / 2


def closed_channels(basis: Basis, run: Run, field: Field, outer: OuterRegion) -> ClosedChannels:
    """The pseudo-states and every channel above them, if they follow this field adiabatically."""
    ions, start = basis.system.ions, basis.region.radius
    fading = start, start + _FADING * (1 + (run.numerics.enlarged == "radius"))
    if not may_confine(run) or fading[1] > outer.coupled_radius:
        return ClosedChannels()
    energies = np.array([level.energy for level in ions])
    lowest = min((level.energy for level in ions if level.pseudo), default=np.inf)
    photon = max(shape.frequency for shape in field.shapes)
    if lowest == np.inf or lowest - energies.min() < FEWEST_PHOTONS * photon:
        return ClosedChannels()
    levels = tuple(np.flatnonzero(energies >= lowest).tolist())
    closed = ClosedChannels(levels, fading, field.lowest_frequency)
    channels = basis.system.channel_energies
    is_lowest = channels[channels < lowest] < channels.min() + _SMALLEST_GAP
    mixings = [ion_dipole(basis, closed, each)[1][:, is_lowest] for each in field.directions]
    mixing = field.peaks[1] * max(np.linalg.norm(each, 2) for each in mixings)
    return closed if mixing < _LARGEST_MIXING else ClosedChannels()


def may_confine(run: Run) -> bool:
    """An excited state is one of the whole Hamiltonian, and the two-electron solver is a reference."""
    settings = run.numerics
    is_plain = run.kind == "spectrum" and not run.initial_state and not settings.truncation
    return is_plain and run.method == "hacc" and settings.closed_channels == "inside"


def ion_dipole(basis: Basis, closed: ClosedChannels, direction: Array) -> tuple[Array, Array]:
    """[closed channel, open channel] along a direction, and the same over the gaps."""
    energies = basis.system.channel_energies
    is_closed = np.isin(basis.system.channel_level, closed.levels)
    whole = np.tensordot(vector_weights("length", direction), basis.operators.ion, 1)
    dipole = whole[np.ix_(is_closed, ~is_closed)]
    return dipole, dipole * closed.inverse_gaps(energies[is_closed, None] - energies[~is_closed])


def polarisability(basis: Basis, closed: ClosedChannels, first: Array, second: Array) -> Array:
    """[channel, channel] between two directions: what the closed channels add to that of the open."""
    is_open = ~np.isin(basis.system.channel_level, closed.levels)
    (a, a_mixing), (b, b_mixing) = (ion_dipole(basis, closed, each) for each in (first, second))
    result = np.zeros((len(is_open),) * 2)
    result[np.ix_(is_open, is_open)] = -second_order(a, b, a_mixing, b_mixing)
    return result
