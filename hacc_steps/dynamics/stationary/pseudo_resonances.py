"""Where a result may show resonances that nature lacks.

A pseudo-state stands for a continuum of the ion, but binds an electron as a true state does. Each
has a Rydberg series of false resonances below its energy.
"""

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.dynamics.amplitudes.channels import listing, ratio
from hacc_steps.target.states.record import System

if TYPE_CHECKING:
    from hacc_steps.dynamics.stationary.dipole_waves import DipoleWaves

# The series begins with n = 2, less a quantum defect, at this binding for a residual charge of one.
DEEPEST = 0.25
# Nothing smooth changes its logarithm by one half within an eV.
_STEEP = 0.5 * HARTREE_IN_EV
# Nor does it hold an electron for longer than these 100 as, beside what the Coulomb field does.
_LONG_DELAY = 4.0
# A channel with less of the cross section hardly shows.
_VISIBLE = 0.01


def marked_ranges(system: System) -> Array:
    """Total energies as [range, 2], rising and without overlaps."""
    depth = DEEPEST * system.residual_charge**2
    tops = np.sort([each.energy for each in system.ions if each.pseudo])
    starts = tops[np.diff(tops, prepend=-np.inf) > depth] - depth
    return np.column_stack([starts, tops[np.diff(tops, append=np.inf) > depth]])


def is_marked(system: System, energies: Array) -> Array:
    """For these total energies."""
    return np.asarray(np.searchsorted(marked_ranges(system).ravel(), energies) % 2 == 1)


def is_seen(system: System, sigma: Array) -> Array:
    """Of [listed channel, photon energy]: whether the channel is a true one that shows there."""
    first = listing(system, shared=False).argmax(axis=1)
    is_true = np.array([not system.ions[level].pseudo for level in system.channel_level[first]])
    return np.asarray(is_true[:, None] & (sigma > _VISIBLE * sigma.sum(axis=0)))


def is_resonant(system: System, waves: list["DipoleWaves"], excess: Array, delays: Array) -> Array:
    """At each photon energy, whether the total or any true channel lies on a narrow resonance.

    `excess` is the electron's energy in each channel, and `delays` are those of the listed channels.
    The rate at which a channel's amplitudes change bounds the slopes of its sigma and beta.
    """
    strength, change, slope = np.array(
        [
            [(a.conj() * b).real.sum(axis=(0, 2)) for a, b in ((d, d), (s, s), (d, 2 * s))]
            for d, s in ((each.amplitude, each.slope) for each in waves)
        ]
    ).swapaxes(0, 1)
    total, shared = strength.sum(axis=0), listing(system, shared=True)
    first = shared.argmax(axis=1)
    momentum, charge = np.sqrt(2 * np.maximum(excess[first], 1e-12)), system.residual_charge
    coulomb = charge / momentum**3 * np.log(3 + charge / momentum)
    rate = np.sqrt(ratio(shared @ change, shared @ strength))
    is_sharp = (rate > _STEEP / 2 + coulomb) | (abs(delays) > _LONG_DELAY + coulomb)
    is_sharp &= is_seen(system, shared @ strength)
    return np.asarray((abs(slope.sum(axis=0)) > _STEEP * total) | is_sharp.any(axis=0))
