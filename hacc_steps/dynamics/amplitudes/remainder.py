"""The ions whose electrons are in no amplitude: those of closed channels, and those that are too fast.

Without a spectrum, the amplitudes end with the direct electrons. The rescattered ones have crossed the
surface long before the pulse ends, so their number is the flux Im u* u' at the higher frequencies.
"""

import numpy as np
from scipy import fft

from hacc_steps.base.records import Array
from hacc_steps.dynamics.amplitudes.channels import detected
from hacc_steps.dynamics.propagation.record import Propagation
from hacc_steps.target.states.record import System

# The samples fade over this many of them, as an abrupt end would have all frequencies.
_TAPER = 40
# In hartree. Frequencies this far under the threshold belong to bound electrons.
_BOUND = 1.0
_ENTRIES_AT_ONCE = 64
_MOST_CLOSED = 0.01


def other_yields(system: System, propagation: Propagation, top: float) -> Array:
    """By channel. `top` is the highest energy of the amplitudes."""
    levels, result = system.channel_level, np.zeros(system.channels)
    for level, lost in zip(propagation.closed_levels, propagation.closed_yield, strict=True):
        result[levels == level] = lost / (levels == level).sum()
    return result + _fast_yields(system, propagation, top) if propagation.yields_only else result


def closed_warnings(propagation: Propagation, total_yield: float) -> list[str]:
    closed = float(propagation.closed_yield.sum())
    if propagation.yields_only or closed <= _MOST_CLOSED * total_yield:
        return []
    return [
        f"{closed / total_yield:.1%} of the electrons leave the ion in a closed channel; the yields"
        " have them, but the spectrum does not; to include them, set numerics.closed_channels: everywhere"
    ]


def _fast_yields(system: System, propagation: Propagation, top: float) -> Array:
    count, step = len(propagation.time), float(propagation.time[1] - propagation.time[0])
    taper = np.sin(np.pi / 2 * np.minimum(np.arange(count)[::-1] / min(_TAPER, count / 4), 1)) ** 2
    length = fft.next_fast_len(count)
    energies = 2 * np.pi * np.arange(length) / (length * step)
    is_fast = (energies > top) & (energies < 2 * np.pi / step - _BOUND)
    entries, samples = detected(system, propagation.entries, propagation.surface)
    fluxes = []
    for first in range(0, len(entries), _ENTRIES_AT_ONCE):
        part = samples[:, :, first : first + _ENTRIES_AT_ONCE] * taper[:, None, None]
        waves = fft.ifft(part, length, axis=0, norm="ortho")[is_fast]
        fluxes.append(step * (waves[:, 0].conj() * waves[:, 1]).imag.sum(axis=0))
    return np.bincount(entries[:, 0], np.concatenate(fluxes), system.channels).clip(0)
