"""The cross section of a pseudo-state that stands for many true states, such as the fragments of a hole.

Their thresholds are spread by `Level.width`, so at one photon energy they sample the channel's
cross section over that range of the electron's energy. Near the threshold the range shrinks: the
fragments that open earlier are there as the Rydberg series below it. This is part of the `damping`.
"""

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.dynamics.stationary.outgoing_waves import outgoing_waves
from hacc_steps.dynamics.stationary.response import Response

# In widths: how far the Gaussian reaches, and the step between its samples.
_REACH, _STEP = 2.5, 0.4
# In hartree. A cross section changes little over less, so a narrower state is not folded.
_FINEST = 0.05


def broadening(response: Response, photons: Array, waves: Array) -> Array:
    """Factors [photon energy, wave] for the normalised `waves` [axis, photon energy, wave]."""
    layout, levels = response.layout, response.layout.model.system.ions
    factors, energies = np.ones(waves.shape[1:]), response.energy + photons
    wide = [i for i, each in enumerate(levels) if each.width > _FINEST]
    broad = [i for i in wide if levels[i].energy < energies.max()]
    if not (broad and response.is_damped):
        return factors
    # The samples lie on a fixed lattice, so that no energy depends on the others that were asked for.
    step = max(_STEP * min(levels[i].width for i in wide), _FINEST)
    samples = response.energy + step * np.arange(1, np.ceil(2 * photons.max() / step))
    weights = {i: _weights(energies, samples, levels[i].energy, levels[i].width) for i in broad}
    is_needed = np.any([each.any(axis=0) for each in weights.values()], axis=0)
    if not (samples := samples[is_needed]).size:
        return factors
    images, gaps = response.images, samples - response.energy
    sampled, _ = outgoing_waves(response.outgoing, response.energy, gaps, images, images[:0])
    for level, own in weights.items():
        own, members = own[:, is_needed], layout.level == level
        here, around = (
            (abs(each[..., members]) ** 2).sum(axis=(0, 2)) * (total - response.energy)
            for each, total in ((waves, energies), (sampled[:, :, 0], samples))
        )
        # The energy itself counts as a sample, which is all there is at the threshold.
        mean = (here + own @ around) / (1 + own.sum(axis=1))
        factors[:, members] = np.sqrt(mean / np.where(here > 0, here, 1))[:, None]
    return factors


def _weights(energies: Array, samples: Array, threshold: float, width: float) -> Array:
    """A Gaussian that is lowered to end at zero, as [energy, sample]."""
    widths = np.clip((energies - threshold) / _REACH, 1e-12, width)
    gaussian = np.exp(-(((samples - energies[:, None]) / widths[:, None]) ** 2) / 2)
    return np.maximum(gaussian - np.exp(-(_REACH**2) / 2), 0)
