"""`kind: cross_section`: one photon, from the resolvent.

With the amplitudes D(k) of `scattering.dipole_waves`, and the lab's z as a direction n in the molecule
that `ensembles.gas` averages over,

    beta = 5 <P_2(n . k) |n . D|^2> / <|n . D|^2>
    beta_1 = 3 Im <(n . k) n . (D x D*)> / <|D|^2 - |n . D|^2>

where beta_1 is for circular light that turns from x to y.
The Wigner delay is the energy derivative
of the phase of D . k, weighted by its intensity, about the centre of the nuclear charge. The Coulomb
phase (Z/k) ln 2kr is not part of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np

from hacc_steps.base.records import TIME, Array, Table
from hacc_steps.constants import AREA_IN_MB, HARTREE_IN_EV, SPEED_OF_LIGHT
from hacc_steps.cost import low_rank
from hacc_steps.cost.record import Cost
from hacc_steps.cost.stationary import solves_cost
from hacc_steps.inputs.config.base import Intensity, Lowered, MisplacedKey, PositiveCount, key
from hacc_steps.inputs.config.ranges import Energies
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import LEAST_ENERGY
from hacc_steps.results.ensembles import resolution
from hacc_steps.results.ensembles.quantity import Quantity, absolute, relative, relative_if_visible
from hacc_steps.results.figures import stationary
from hacc_steps.results.observables import false_features, spin
from hacc_steps.results.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    import xarray as xr

    from hacc_steps.cost.target import TargetSize
    from hacc_steps.dynamics.hamiltonian.start import Start
    from hacc_steps.dynamics.stationary.dipole_waves import DipoleWaves, Emission
    from hacc_steps.results.ensembles.gas import Gas
    from hacc_steps.target.low_rank.record import LowRank
    from hacc_steps.target.overlap.record import Basis
    from hacc_steps.target.states.record import System

_THETA, _PHI = 61, 24
_UNRESOLVED, _ENERGIES_PER_CELL = 0.02, 3
# A delay counts as converged if it changes by 2% of this, which is 5 as.
_DELAY_SCALE = 10.0
# The two forms are compared over windows of 2 eV, so that a line's minimum raises no alarm.
_FORMS_APART, _WINDOW = 0.2, 2 / HARTREE_IN_EV


class Settings(Run):
    photon_energy: Energies = key([], "cross_section: the photon energies, as a list or a range.")
    photons: PositiveCount = key(1, "cross_section: the order of the process.", le=8)
    route: Annotated[Literal["resolvent", "pulse"], Lowered] | None = key(
        None,
        "cross_section: `pulse` measures the rate in a flat top. Default for 2 photons or more.",
    )
    intensity: Intensity | None = key(
        None, "cross_section: the intensity of the flat top. Default: 1e12 W/cm2.", gt=0
    )

    damping: bool = key(
        False,
        "cross_section: opt in to"
        " [absorption by omitted ionic states](theory.md#absorption-by-omitted-ionic-states)."
        " A pulse lacks it, so the two then disagree.",
    )

    @property
    def by_pulse(self) -> bool:
        return self.route == "pulse" or self.photons > 1

    def check(self) -> None:
        if self.kind == "cross_section" and not self.photon_energy:
            raise MisplacedKey("photon_energy", "is required for kind: cross_section")
        if self.photons > 1 and self.route == "resolvent":
            raise MisplacedKey("route", "the resolvent gives one-photon cross sections; use pulse")
        if self.intensity and not self.by_pulse:
            raise MisplacedKey("intensity", "needs route: pulse")
        if self.by_pulse and (
            len(self.initial_state) > 1 or (self.has_oriented_start and not self.angle)
        ):
            raise MisplacedKey(
                "initial_state", "a flat top needs one level, and for a component an angle"
            )
        super().check()


def highest_photon(run: Settings) -> float:
    return max(run.photon_energy) + resolution.REACH * (run.average.resolution or 0)


def step_of(run: Settings) -> float:
    """The photon energy that the grids are made for. It rises in steps of two, as the model does."""
    return float(LEAST_ENERGY * 2 ** max(np.ceil(np.log2(highest_photon(run) / LEAST_ENERGY)), 0))


@dataclass
class Source:
    """What either treatment of exchange offers."""

    system: System
    energy: float  # Of the initial state.
    emission: Callable[[Array], Emission]


def compute_cross_section(
    basis: Basis | LowRank, run: Settings, start: Start | None = None
) -> Table:
    from hacc_steps.dynamics.amplitudes import channels
    from hacc_steps.dynamics.iterative.selected import SelectedChannels
    from hacc_steps.dynamics.stationary import minima
    from hacc_steps.dynamics.stationary.dipole_waves import emission
    from hacc_steps.dynamics.stationary.response import dipole_response
    from hacc_steps.target.low_rank.record import LowRank

    if isinstance(basis, LowRank):
        own = SelectedChannels(basis, run.model)
        table = channels.channel_table(own, own.ground_energy, False)
        _add_observables(table, Source(own.system, own.ground_energy, own.emission), run)
        for message in own.warnings:
            table.warn(message)
        return table
    system, photons = basis.system, np.array(run.photon_energy)
    energy = (start and start[0].energy) or basis.ground_energy
    # Delays are derivatives of phases, so the fastest electron gets some margin.
    fastest = step_of(run) + energy - system.channel_energies.min()
    response = dipole_response(basis, run.numerics, 2 * fastest, start)
    response = response.damped(np.array(step_of(run))) if run.damping else response
    table = channels.channel_table(basis, response.energy, bool(run.initial_state))
    _add_observables(table, Source(system, response.energy, partial(emission, response)), run)
    channels.warn_of_spurious_state(table, basis, response.energy + photons)
    is_low = minima.is_in_deep_minimum(response, photons, table["gas_sigma"].sum(axis=0))
    if is_low.any():
        table.warn(
            f"the cross section is in a deep minimum {_span(photons[is_low])}, where"
            " satellites and double ionization that the model lacks may add a quarter or more"
        )
    table.notes["used"] = response.used
    return table


def _add_observables(table: Table, source: Source, run: Settings) -> None:
    from hacc_steps.dynamics.amplitudes import channels
    from hacc_steps.dynamics.stationary import pseudo_resonances
    from hacc_steps.target.overlap.checks import missing_edge_warnings

    system, photons = source.system, np.array(run.photon_energy)
    table.add("photon_energy", "photon_energy", photons)
    fwhm = run.average.resolution
    found = _blurred(source, run, fwhm) if fwhm else _at(photons, source, run)
    table.variables, table.notes = table.variables | found.variables, found.notes
    for name in table.variables:
        if weight := name in _QUANTITIES and _QUANTITIES[name].weight:
            own = table[weight][:, None] if name == "beta_by_order" else table[weight]
            table.variables[name].values = channels.ratio(table[name], own)
    binding, highest = system.channel_energies.min() - source.energy, photons.max()
    dropped = false_features.dropped_channel_warnings(system, run, binding, highest)
    for message in missing_edge_warnings(system, highest) + dropped:
        table.warn(message)
    marked = pseudo_resonances.is_marked(system, source.energy + photons)
    table.add("near_pseudo_threshold", "photon_energy", marked)


def _at(photons: Array, source: Source, run: Settings) -> Table:
    """Ratios come times their denominators, so that a resolution can average them."""
    from hacc_steps.dynamics.amplitudes.channels import listing, ratio
    from hacc_steps.dynamics.stationary import pseudo_resonances
    from hacc_steps.results.ensembles.gas import Gas

    system, table, emitted = source.system, Table(), source.emission(photons)
    gas, waves = Gas.of(system, run), emitted.waves
    factor = 4 * np.pi**2 * photons / SPEED_OF_LIGHT * AREA_IN_MB
    excess = source.energy + photons - system.channel_energies[:, None]
    _add_gas(table, system, gas, waves, factor, excess)
    spin.add_to_cross_section(table, system, waves, gas.linear, factor)
    if others := emitted.velocity_waves:
        for name, values in {
            "dichroism_velocity": [3 * each.circulation(gas.linear) for each in others],
            "circular_velocity": [np.tensordot(gas.circular, each.tensor, 2) for each in others],
        }.items():
            table.add(name, "channel photon_energy", factor * (listing(system, True) @ values))
    velocity = factor * emitted.velocity_tensor
    if run.angle:
        _add_fixed_angles(table, system, waves, factor, run.angle)
        fields = lights(system, run.angle)
        velocity = np.einsum("ai,aj,ije->ae", fields, fields, velocity)
        table.add("sigma_velocity", "angle photon_energy", velocity)
    else:
        table.add("sigma_velocity", "photon_energy", np.tensordot(gas.linear, velocity, 2))
        table.add("partial_sigma", "channel photon_energy", table["gas_sigma"])
        table.add("sigma", "photon_energy", table["gas_sigma"].sum(axis=0))
    delays = ratio(table["wigner_delay"], table["sigma_along_light"])
    is_hit = pseudo_resonances.is_resonant(system, waves, excess, delays)
    is_hit &= pseudo_resonances.is_marked(system, source.energy + photons)
    table.add("on_pseudo_resonance", "photon_energy", is_hit)
    return table


def _blurred(source: Source, run: Settings, fwhm: float) -> Table:
    photons, parts = np.array(run.photon_energy), []

    def signal(energies: Array) -> Array:
        parts.append(_at(energies, source, run))
        return parts[-1]["gas_sigma"].T

    thresholds = source.system.channel_energies - source.energy
    weights, error = resolution.adaptive_mean(signal, photons, fwhm, thresholds)
    if not parts:  # All channels are closed.
        return _at(photons, source, run)
    table = parts[0]
    sampled = {n: each for n, each in table.variables.items() if "photon_energy" in each.dimensions}
    for name, variable in sampled.items():
        axis = variable.dimensions.index("photon_energy")
        variable.values = np.concatenate([each[name] for each in parts], axis)
    is_hit = false_features.survives_mean(source.system, table, weights)
    for variable in sampled.values():
        axis = variable.dimensions.index("photon_energy")
        variable.values = np.moveaxis(np.tensordot(weights, variable.values, (1, axis)), 0, axis)
    table.add("on_pseudo_resonance", "photon_energy", is_hit)
    share = error / np.maximum(table["gas_sigma"].sum(axis=0), 1e-300)
    if (is_rough := share > _UNRESOLVED).any():
        table.warn(
            f"resonances {_span(photons[is_rough])} are far narrower than"
            f" average.resolution, and their mean may be off by {share.max():.0%}; lower it to see them"
        )
    return table


def _add_gas(
    table: Table, system: System, gas: Gas, waves: list[DipoleWaves], factor: Array, excess: Array
) -> None:
    from hacc_steps.dynamics.amplitudes.channels import listing

    shared = listing(system, shared=True)
    origin = np.average(system.positions, axis=0, weights=system.charges)
    leads = origin / np.sqrt(2 * np.maximum(excess, 1e-12))[..., None]
    weight = gas.weight_matrix(max(int(each.harmonics[:, 0].max(initial=0)) for each in waves) + 1)
    pairs = [each.along_light(lead, weight) for each, lead in zip(waves, leads, strict=True)]
    along, delay = np.array(pairs).swapaxes(0, 1)
    for name, values in {
        "beta": [gas.second_moment(each) for each in waves],
        "dichroism": [3 * each.circulation(gas.linear) for each in waves],
        "wigner_delay": delay,
        "gas_sigma": [np.tensordot(gas.linear, each.tensor, 2) for each in waves],
        "circular_sigma": [np.tensordot(gas.circular, each.tensor, 2) for each in waves],
        "sigma_along_light": along,
    }.items():
        table.add(name, "channel photon_energy", factor * (shared @ values))
    if gas.power:
        moments = factor * np.tensordot(shared, gas.legendre_moments(waves), 1)
        table.add("order", "order", gas.orders)
        table.add("beta_by_order", "channel order photon_energy", moments)


def lights(system: System, angles: list[float]) -> Array:
    """The polarisations in the body frame."""
    return np.array([np.array(system.axes) @ [np.sin(each), 0, np.cos(each)] for each in angles])


def _add_fixed_angles(
    table: Table, system: System, waves: list[DipoleWaves], factor: Array, angles: list[float]
) -> None:
    from hacc_steps.base.numerics.harmonics import unit_vectors
    from hacc_steps.dynamics.amplitudes.channels import listing

    axes, groups = np.array(system.axes), listing(system, shared=False)
    table.add("angle", "angle", angles)
    table.add("theta", "theta", np.linspace(0, np.pi, _THETA))
    table.add("phi", "phi", 2 * np.pi * np.arange(_PHI) / _PHI)
    directions = unit_vectors(table["theta"], table["phi"]) @ axes.T
    fields, tensors = lights(system, angles), [each.tensor for each in waves]
    by_channel = factor * (groups @ np.einsum("ai,aj,cije->ace", fields, fields, tensors))
    patterns = np.array(
        [np.tensordot(groups, [w.pattern(each, directions) for w in waves], 1) for each in fields]
    )
    patterns = (factor[:, None] * patterns).reshape(*by_channel.shape, _THETA, _PHI)
    table.add("dsigma_dOmega", "angle channel photon_energy theta phi", patterns)
    table.add("partial_sigma", "angle channel photon_energy", by_channel)
    table.add("sigma", "angle photon_energy", by_channel.sum(axis=1))


def compare_forms(result: xr.Dataset, run: Settings) -> list[str]:
    """The length and velocity forms are equal for exact states, so their gap measures the model."""
    photons = result.photon_energy.values
    order = np.argsort(photons)
    ends = np.searchsorted(photons[order], photons + _WINDOW / 2 * np.array([[-1], [1]]))
    length, velocity = (
        np.diff(np.insert(each.values[..., order].cumsum(axis=-1), 0, 0, -1)[..., ends], axis=-2)
        for each in (result.sigma, result.sigma_velocity)
    )
    gaps = abs(velocity - length) / np.where(length > 0, length, np.inf)
    gaps = gaps.reshape(-1, len(photons)).max(axis=0)
    if not (apart := photons[gaps > _FORMS_APART]).size:
        return []
    return [
        f"sigma and sigma_velocity differ by up to {gaps.max():.0%} {_span(apart)}, which measures"
        " the model's error; raise quality"
    ]


def false_resonances(result: xr.Dataset, run: Settings) -> list[str]:
    is_hit = result.on_pseudo_resonance.transpose(..., "photon_energy").values
    hit = result.photon_energy.values[is_hit.reshape(-1, is_hit.shape[-1]).any(axis=0)]
    if not hit.size:
        return []
    return [false_features.resonance_warning(_span(hit), bool(run.average.resolution))]


def _span(photons: Array) -> str:
    low, high = photons.min() * HARTREE_IN_EV, photons.max() * HARTREE_IN_EV
    return f"from {low:.4g} to {high:.4g} eV" if high > low else f"at {low:.4g} eV"


def _energies(run: Settings) -> float:
    if not (fwhm := run.average.resolution):
        return len(run.photon_energy)
    cells = resolution.first_cells(np.array(run.photon_energy), fwhm, np.zeros(1))
    return _ENERGIES_PER_CELL * len(cells)


def cost(size: TargetSize, run: Settings) -> Cost:
    if size.model.exchange == "low_rank":
        return low_rank.solves(size, _energies(run))
    return solves_cost(size, run, 3 * _energies(run))


def _size(size: TargetSize, run: Settings) -> dict[str, float]:
    patterns = len(run.angle or ()) * size.listed_channels(run) * _energies(run)
    return {"angle and photon_energy": 8 * _THETA * _PHI * patterns}


_QUANTITIES = {
    "sigma": Quantity("cross section", "Mb", error=relative(), is_yield=True),
    "sigma_velocity": Quantity(
        "cross section in the velocity form", "Mb", error=relative(), is_yield=True
    ),
    "near_pseudo_threshold": Quantity("whether resonances here may be false", average="worst"),
    "on_pseudo_resonance": Quantity("whether one is hit", average="worst", hidden=True),
    "partial_sigma": Quantity(
        "partial cross section", "Mb", error=relative_if_visible("channel"), is_yield=True
    ),
    "dsigma_dOmega": Quantity(
        "molecular-frame distribution",
        "Mb/sr",
        error=relative("channel", "theta", "phi"),
        is_yield=True,
    ),
    "beta": Quantity(
        "asymmetry parameter of the gas, which is random unless an ensemble aligns it",
        error=absolute(1, "channel"),
        weight="gas_sigma",
    ),
    "order": Quantity("order of the Legendre polynomial"),
    "beta_by_order": Quantity(
        "Legendre coefficient of the aligned gas, over that of order 0",
        error=absolute(1, "channel"),
        weight="gas_sigma",
    ),
    "dichroism": Quantity(
        "photoelectron circular dichroism 2 beta_1 of the gas",
        error=absolute(0.1, "channel"),
        weight="circular_sigma",
    ),
    "dichroism_velocity": Quantity(
        "the dichroism in the velocity form, with low-rank exchange",
        error=absolute(0.1, "channel"),
        weight="circular_velocity",
    ),
    "circular_velocity": Quantity("circular_sigma in the velocity form", "Mb", hidden=True),
    "wigner_delay": Quantity(
        "Wigner delay of the gas",
        TIME,
        error=absolute(_DELAY_SCALE, "channel"),
        weight="sigma_along_light",
    ),
    "gas_sigma": Quantity("partial cross section of the gas", "Mb", hidden=True),
    "circular_sigma": Quantity("the same in circular light", "Mb", hidden=True),
    "sigma_along_light": Quantity("the same for emission along the field", "Mb", hidden=True),
    **spin.OF_CROSS_SECTION,
}

OBSERVABLE = Observable(
    "cross_section",
    Settings,
    _QUANTITIES,
    applies=lambda run: not run.by_pulse,
    shared_keys=("angle", "ensemble", "average"),
    stage=Stage(
        "cross_section",
        7,
        compute_cross_section,
        ("basis", "start"),
        (
            "photon_energy",
            "angle",
            "ensemble",
            "numerics",
            "damping",
            "average.resolution",
            "channels",
        ),
        cost,
    ),
    derive=lambda result, run: compare_forms(result, run) + false_resonances(result, run),
    figures=(
        Figure(stationary.cross_section),
        Figure(stationary.molecular_frame, lambda run: bool(run.angle)),
    ),
    fastest=highest_photon,
    size=_size,
    is_one_photon=True,
)
