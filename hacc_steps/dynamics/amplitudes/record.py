"""What the amplitudes stage hands on.

The photoelectron of channel c has the amplitude a_c(E, n) = sum_lm amplitude[E, (c, l, m)] Y_lm(n),
for directions n about the field's axes, and dP/dE dOmega = |a|^2. Its phase counts from the last sample.
"""

from dataclasses import dataclass

from hacc_steps.base.records import Array, labelled, optional


@dataclass
class Amplitudes:
    rotation: list[list[float]]  # n = rotation @ (direction in the lab)
    ground_energy: float  # Of the initial state.
    ground_population: float  # What is left in it.
    excited_population: float  # Of all other bound states.
    highest_l_weight: float
    used: dict[str, object]
    warnings: list[str]
    energy: Array = labelled("energy", "hartree", "photoelectron energy, resolving every resonance")
    entries: Array = labelled("entry channel_l_m", "1", "channel index, l and m of an entry")
    amplitude: Array = labelled("energy entry", "hartree^-0.5", "photoelectron amplitude")
    listed_energy: Array = labelled("listed_energy", "hartree", "the energies of spectrum.energy")
    listed_amplitude: Array = labelled("listed_energy entry", "hartree^-0.5", "amplitude at those")
    neutral_state: Array = labelled("neutral_state", "1", "rank and term of a bound multiplet")
    neutral_energy: Array = labelled("neutral_state", "hartree", "its total energy")
    neutral_population: Array = labelled("neutral_state", "1", "its final population")
    other_yield: Array = optional("ion_channel", "1", "yield whose electrons are in no amplitude")
    overshoot: float = 0.0  # The time from the pulse's end to the last sample.
