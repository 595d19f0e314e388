"""A diatomic's cross sections by vibrational level, and the kinetic energy release.

The stage gives the amplitudes of one bond length at photoelectron energies that all share;
`ensembles.vibronic` integrates them over the bond length.
"""

from __future__ import annotations

import re
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from hacc_steps.base.records import Array, Table
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.cost.stationary import solves_cost
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import LEAST_ENERGY
from hacc_steps.results.ensembles.quantity import Quantities, Quantity, absolute, relative
from hacc_steps.results.ensembles.resolution import REACH
from hacc_steps.results.figures import vibrations
from hacc_steps.results.observables.cross_section import lights, step_of
from hacc_steps.results.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    import xarray as xr

    from hacc_steps.dynamics.hamiltonian.start import Start
    from hacc_steps.target.overlap.record import Basis
    from hacc_steps.target.states.record import System

# Photoelectron energies are 0.5 eV apart at threshold, and further by 5% of their own size.
_FIRST_ENERGY, _ENERGY_SCALE, _ENERGY_STEP = 1e-3, 0.4, 0.05
# A level lies at most this far from the vertical threshold of any bond length.
_BAND_REACH = 0.7
# The levels' sum and the average differ by more only where the approximation fails.
_SUM_RULE = 0.03

BANDS: Quantities = {
    "v": Quantity("vibrational level of the ion"),
    "ker": Quantity("kinetic energy release", "hartree"),
    "vibrational_threshold": Quantity(
        "ionization energy to a vibrational level", "hartree", "same", nan_means="not bound"
    ),
    "franck_condon": Quantity("Franck-Condon factor", "1", "same"),
    "axes": Quantity("axes of the body frame"),
    "level": Quantity("term of the ion, which names its potential curve"),
    "sharing": Quantity("share of a channel in the one that is listed"),
}


class Settings(Run):
    # The plan sets these: for a diatomic with vibrations, and for a target that is a scan.
    has_bands: bool = False
    scans_geometry: bool = False


def channel_rows(system: System, is_shared: bool) -> tuple[Table, Array]:
    """A table of the true channels, and their numbers as [row, spin of the photoelectron]."""
    from hacc_steps.dynamics.amplitudes.channels import channel_groups

    groups = [np.flatnonzero(each) for each in channel_groups(system)]
    true = np.array([e for e in groups if not system.ions[system.channel_level[e[0]]].pseudo])
    labels = [system.channel_labels[n] for n in true[:, 0]]
    curves = names = [system.ions[system.channel_level[n]].name for n in true[:, 0]]
    if system.fine_structure:
        labels = [each.rpartition(" ")[0] for each in labels]
        names = [each.rpartition(" ")[0] for each in labels]
        # A fine-structure level, such as 1 2Pi_3/2, moves on the curve of its term.
        curves = [re.sub(r"_\d+/2(_\d+)?$", "", each) for each in names]
    partners = np.equal.outer(names, names) if is_shared else np.eye(len(true))
    table = Table()
    table.add("channel", "channel", labels)
    table.add("axes", "body_axis xyz", system.axes)
    table.add("level", "channel", curves)
    table.add("sharing", "listed_channel channel", partners / partners.sum(axis=0))
    return table, true


def _energies(highest: float) -> Array:
    count = np.log1p(highest / _ENERGY_SCALE) / _ENERGY_STEP
    return _FIRST_ENERGY + _ENERGY_SCALE * np.expm1(_ENERGY_STEP * np.arange(count + 2))


def compute_dipoles(basis: Basis, run: Any, start: Start | None = None) -> Table:
    from hacc_steps.base.numerics.harmonics import flat_index
    from hacc_steps.dynamics.stationary.dipole_waves import dipole_waves
    from hacc_steps.dynamics.stationary.response import dipole_response
    from hacc_steps.results.ensembles.gas import Gas

    # The whole step is covered, as a spline through less of it would depend on the listed energies.
    system, highest = basis.system, step_of(run)
    lowest = highest / 2 * (highest > LEAST_ENERGY) - 2 * REACH * (run.average.resolution or 0)
    table, true = channel_rows(system, is_shared=True)
    energies, gas = _energies(highest), Gas.of(system, run)
    response = dipole_response(basis, run.numerics, 2 * highest, start)
    response = response.damped(np.array(highest + _BAND_REACH)) if run.damping else response
    gaps = system.channel_energies[true[:, 0]] - response.energy
    photons = np.add.outer(gaps, energies)
    # Two more on either side let the spline reach its ends.
    is_known = abs(photons - photons.clip(lowest, highest)) < _BAND_REACH + 2 * np.gradient(
        energies
    )
    shape = (len(true), len(energies), (response.layout.model.outer.l_max + 2) ** 2, true.shape[1])
    dipole, along = np.zeros((*shape, 3), complex), np.zeros((*shape, 9), np.complex64)
    for gap in np.unique(gaps.round(9)):
        rows = np.flatnonzero(gaps.round(9) == gap)
        if not len(known := np.flatnonzero(is_known[rows[0]])):
            continue
        waves, _ = dipole_waves(response, gaps[rows[0]] + energies[known], with_velocity=False)
        for row, spin in product(rows, range(true.shape[1])):
            own = waves[true[row, spin]]
            columns = flat_index(own.harmonics)
            dipole[row, known[:, None], columns, spin] = own.amplitude.transpose(1, 2, 0)
            both = gas.along_both(own).swapaxes(1, 2)
            along[row, known, : both.shape[1], spin] = both
    in_gas = dipole @ np.linalg.cholesky(gas.linear)
    polarised = np.array([dipole @ e for e in lights(system, run.angle)] if run.angle else [in_gas])
    table.add("energy", "energy", energies)
    table.add("is_known", "channel energy", is_known)
    table.add("dipole", "channel energy entry", in_gas.reshape(*shape[:2], -1))
    table.add("along_light", "channel energy harmonic", along.reshape(*shape[:2], -1))
    table.add("polarised", "light channel energy part", polarised.reshape(*polarised.shape[:3], -1))
    return table


def _check_sum(result: xr.Dataset, run: Any) -> list[str]:
    parts = result.vibrational_sigma.sum("v") + result.dissociative_sigma + result.unresolved_sigma
    total = parts.sum("channel")
    misfit = abs(total - result.sigma) / np.maximum(total, result.sigma).clip(1e-300)
    misfit = misfit.max([name for name in misfit.dims if name != "photon_energy"])
    if not len(energies := result.photon_energy.values[misfit.values > _SUM_RULE] * HARTREE_IN_EV):
        return []
    where = f"between {energies.min():.4g} and " * (len(energies) > 1) + f"{energies.max():.4g} eV"
    return [
        f"at {len(energies)} photon energies ({where}) the levels' sum and the average over the bond"
        f" length differ by up to {float(misfit.max()):.0%}: near a threshold trust the sum, and in a"
        " narrow resonance neither; vibrations.points may help"
    ]


OBSERVABLE = Observable(
    "cross_section",
    Settings,
    {
        **BANDS,
        "vibrational_sigma": Quantity(
            "cross section of a vibrational level",
            "Mb",
            error=relative("channel", "v"),
            is_yield=True,
        ),
        "vibrational_beta": Quantity(
            "asymmetry parameter of a vibrational level",
            error=absolute(1, "channel", "v"),
            weight="gas_vibrational_sigma",
        ),
        "dissociative_sigma": Quantity(
            "cross section of dissociative ionization", "Mb", is_yield=True
        ),
        "unresolved_sigma": Quantity(
            "cross section of channels without a potential curve", "Mb", is_yield=True
        ),
        "dsigma_dKER": Quantity(
            "cross section by kinetic energy release", "Mb/hartree", is_yield=True
        ),
        "gas_vibrational_sigma": Quantity("that of the gas", "Mb", hidden=True),
        "energy": Quantity("photoelectron energy", "hartree"),
        "is_known": Quantity("whether the amplitudes were computed"),
        "dipole": Quantity("dipole amplitude of the gas by harmonic and axis", "bohr hartree^-0.5"),
        "along_light": Quantity("its part in the second Legendre moment", "bohr hartree^-0.5"),
        "polarised": Quantity("its component along the light", "bohr hartree^-0.5"),
    },
    applies=lambda run: run.has_bands and not run.by_pulse,
    stage=Stage(
        "bond_dipoles",
        5,
        compute_dipoles,
        ("basis", "start"),
        ("photon_energy", "angle", "ensemble", "numerics", "damping", "average.resolution"),
        lambda size, run: solves_cost(size, run, 6 * len(_energies(step_of(run)))),
    ),
    derive=_check_sum,
    figures=(Figure(vibrations.vibrational_levels),),
    is_one_photon=True,
)
