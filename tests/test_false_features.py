"""False resonances are warned of alike in cross sections and pulses, and so are dropped channels."""

import numpy as np
import pytest
from campaigns import light, result

from hacc_steps.constants import HARTREE_IN_EV

HELIUM = {"atoms": "He", "basis": "cc-pVDZ", "pseudo_states": 1}


def warned(found, words="may belong to pseudo-states"):
    return [each for each in found.warnings if words in each]


def sigma(energies, **keys):
    return result(HELIUM, kind="cross_section", photon_energy=[f"{e} eV" for e in energies], **keys)


def pseudo_threshold():
    found = sigma([30])
    return HARTREE_IN_EV * float(found.ion_energy[-1] - found.ground_energy)


def test_a_spike_of_the_delay_is_warned_of_even_where_sigma_is_flat():
    energies = pseudo_threshold() - np.linspace(0.3, 6, 200)
    scan = sigma(energies)
    slope = abs(np.gradient(np.log(scan.sigma.values), energies))
    delay = abs(scan.wigner_delay.values[0]) * (slope < 0.3)
    assert delay.max() > 6 and scan.near_pseudo_threshold.all()
    assert warned(sigma([energies[delay.argmax()]])) and not warned(sigma([30]))
    (blurred,) = warned(sigma([energies[delay.argmax()]], average={"resolution": "1 eV"}))
    assert "average.resolution" not in blurred


@pytest.mark.long
def test_a_pulse_is_warned_once_if_it_reaches_the_same_range():
    top, small = pseudo_threshold(), {"numerics": {"radius": "25 bohr"}}
    (message,) = warned(result(HELIUM, pulse=light(top - 3, cycles=[5, 6]), **small))
    assert message.startswith(f"narrow resonances from {top - 6.8:.1f} to ")
    assert not warned(result(HELIUM, pulse=light(12, 1e14, 2), **small))


def test_dropped_pseudo_states_are_warned_of_far_above_the_threshold_only():
    assert warned(sigma([55], channels=1), "Cooper minimum")
    assert not warned(sigma([30], channels=1), "Cooper") and not warned(sigma([55]), "Cooper")
