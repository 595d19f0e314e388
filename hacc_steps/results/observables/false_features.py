"""Warnings of features that belong to the model: false resonances, and minima that have moved."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.base.records import Array, Table
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.dynamics.laser.field import Field, Shape

if TYPE_CHECKING:
    from hacc_steps.inputs.config.run import Run
    from hacc_steps.target.states.record import System

# The shares of a band of photons, and of a yield, from which a range of energies matters.
_OF_A_BAND, _OF_THE_YIELD = 0.05, 0.1
_POINTS_PER_PERIOD, _PADDING, _HARMONICS = 8, 4, 200
# Harmonics end at this many times the binding energy, plus this many Up (Lewenstein et al.).
_CUTOFF = (1.32, 3.17)
# From this many times the binding energy on, the deeper channels shape the outermost one.
_WELL_ABOVE = 2.0
# False resonances show in a mean if they move the cross section by this share, a partial one by twice
# as much, or the ratio of two of these variables by its limit. That of the delay is 24 as.
_SHOWS_IN_SIGMA = 0.05
_SHOWS_IN = {("beta", "gas_sigma"): 0.1, ("wigner_delay", "sigma_along_light"): 1.0}


def resonance_warning(where: str, is_smoothed: bool = False) -> str:
    advice = "" if is_smoothed else " smooth them with average.resolution, or"
    return f"narrow resonances {where} may belong to pseudo-states, and be false;{advice} raise quality"


def survives_mean(system: System, samples: Table, weights: Array) -> Array:
    """For each row of `weights`: whether the mean changes without the samples on false resonances."""
    from hacc_steps.dynamics.amplitudes.channels import ratio
    from hacc_steps.dynamics.stationary.pseudo_resonances import is_seen

    kept = weights * ~samples["on_pseudo_resonance"]
    kept = kept * ratio(weights.sum(axis=1), kept.sum(axis=1))[:, None]
    sigma, clean = (samples["gas_sigma"] @ each.T for each in (weights, kept))
    is_moved = abs(sigma - clean) > 2 * _SHOWS_IN_SIGMA * sigma
    for names, limit in _SHOWS_IN.items():
        whole, without = (ratio(*(samples[n] @ each.T for n in names)) for each in (weights, kept))
        is_moved |= abs(whole - without) > limit
    in_total = abs((sigma - clean).sum(axis=0)) > _SHOWS_IN_SIGMA * sigma.sum(axis=0)
    return np.asarray(in_total | (is_moved & is_seen(system, sigma)).any(axis=0))


def range_warnings(system: System, initial_energy: float, reached: Array) -> list[str]:
    """One for all marked ranges that hold any of these total energies."""
    from hacc_steps.dynamics.stationary.pseudo_resonances import marked_ranges

    hit = [r for r in marked_ranges(system) if ((reached > r[0]) & (reached <= r[1])).any()]
    if not hit:
        return []
    low, high = (np.array([hit[0][0], hit[-1][1]]) - initial_energy) * HARTREE_IN_EV
    where = f"from {low:.1f} to {high:.1f} eV above the initial state, which the pulse reaches,"
    return [resonance_warning(where)]


def pulse_warnings(
    system: System, initial_energy: float, run: Run, energies: Array, yields: Array
) -> list[str]:
    """`yields` are those at these total `energies`."""
    from hacc_steps.dynamics.stationary.pseudo_resonances import is_marked, marked_ranges

    if not len(ranges := marked_ranges(system)):
        return []
    field, binding = Field(run.pulse), system.channel_energies.min() - initial_energy
    bands = [
        _ionizing_band(each, binding)
        for each in field.shapes
        if initial_energy + each.highest_frequency > ranges[0, 0]
    ]
    if run.harmonics:
        plateau = np.linspace(binding, harmonic_cutoff(field, binding), _HARMONICS)
        bands.append((plateau, np.ones(_HARMONICS)))
    parts = [(initial_energy + photons, power, _OF_A_BAND) for photons, power in bands]
    reached = [np.zeros(0)]
    for total, weights, share in (*parts, (energies, yields, _OF_THE_YIELD)):
        marked = is_marked(system, total)
        if weights[marked].sum() > share * weights.sum():
            # The faint wings reach every range.
            reached.append(total[marked & (weights > share * weights[marked].max())])
    return range_warnings(system, initial_energy, np.concatenate(reached))


def dropped_channel_warnings(system: System, run: Run, binding: float, photon: float) -> list[str]:
    """`system` holds the selected channels, and `photon` is the highest energy that matters."""
    choice = run.channels
    if photon < _WELL_ABOVE * binding or not choice.changed(one_fewer=False).departures():
        return []
    has_pseudo = any(level.pseudo for level in system.ions)
    holes = (
        (system.ion_electrons + 1 + system.twice_spin) // 2 * (4 if system.fine_structure else 1)
    )
    is_whole = has_pseudo and not (choice.labels or choice.symmetry)
    if is_whole or not (any(each.has_responses for each in system.ions) or system.channels < holes):
        return []
    return [
        "channels leaves out pseudo-states or main lines, which matters this far above the threshold:"
        " features such as a Cooper minimum may move by several eV; remove channels"
    ]


def harmonic_cutoff(field: Field, binding: float) -> float:
    return _CUTOFF[0] * binding + _CUTOFF[1] * field.ponderomotive_energy


def _ionizing_band(shape: Shape, binding: float) -> tuple[Array, Array]:
    """Photon energies and their power, without any infrared part of a tabulated field."""
    step = 2 * np.pi / (_POINTS_PER_PERIOD * shape.highest_frequency)
    field = shape.evaluate(np.arange(shape.start, shape.stop, step))[1]
    photons = 2 * np.pi * np.fft.rfftfreq(_PADDING * len(field), step)
    power = (abs(np.fft.rfft(field, _PADDING * len(field), axis=0)) ** 2).sum(axis=1)
    return photons, power * (photons > binding)
