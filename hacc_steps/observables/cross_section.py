"""`kind: cross_section`: one photon, from the resolvent.

With the amplitudes D(k) of `scattering.dipole_waves`, a random gas has

    beta = 3 <|D . k|^2> / <|D|^2> - 1        beta_1 = 3 Im <k . (D x D*)> / (2 <|D|^2>)

where beta_1 is for circular light that turns from x to y. The Wigner delay is the energy derivative
of the phase of D . k, weighted by its intensity, about the centre of the nuclear charge. The Coulomb
phase (Z/k) ln 2kr is not part of it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np

from hacc_steps.config.base import Intensity, Lowered, MisplacedKey, PositiveCount, key
from hacc_steps.config.ranges import Energies
from hacc_steps.config.run import Run
from hacc_steps.constants import AREA_IN_MB, HARTREE_IN_EV, SPEED_OF_LIGHT
from hacc_steps.cost.record import Cost
from hacc_steps.cost.stationary import solves_cost
from hacc_steps.ensembles.quantity import Quantity, absolute, relative, relative_if_visible
from hacc_steps.figures import stationary
from hacc_steps.numerics.records import TIME, Array, Table
from hacc_steps.observables import spin
from hacc_steps.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    import xarray as xr

    from hacc_steps.cost.target import TargetSize
    from hacc_steps.hamiltonian.start import Start
    from hacc_steps.overlap.record import Basis
    from hacc_steps.scattering.dipole_waves import DipoleWaves
    from hacc_steps.states.record import System

_THETA, _PHI = 61, 24
# A delay counts as converged if it changes by 2% of this, which is 5 as.
_DELAY_SCALE = 10.0
# The two forms are compared over windows of 2 eV, so that a line's minimum raises no alarm.
_FORMS_APART, _WINDOW = 0.2, 2 / HARTREE_IN_EV


class Settings(Run):
    photon_energy: Energies = key([], "cross_section: a list or a range.")
    photons: PositiveCount = key(1, "cross_section: the order of the process.", le=8)
    route: Annotated[Literal["resolvent", "pulse"], Lowered] | None = key(
        None,
        "cross_section: `pulse` measures the rate in a flat top. Default for 2 photons or more.",
    )
    intensity: Intensity | None = key(
        None, "cross_section: of the flat top. Default: 1e12 W/cm2.", gt=0
    )

    damping: bool = key(
        True,
        "cross_section: let the ionic states that a model leaves out take flux, as"
        " [its correlation potential and widths](method.md#what-is-left-out-takes-flux) say."
        " A pulse never does.",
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


def compute_cross_section(basis: Basis, run: Settings, start: Start | None = None) -> Table:
    from hacc_steps.overlap.checks import missing_edge_warnings
    from hacc_steps.scattering import channels, minima, pseudo_resonances
    from hacc_steps.scattering.dipole_waves import dipole_waves, velocity_tensor
    from hacc_steps.scattering.response import dipole_response

    system, photons = basis.system, np.array(run.photon_energy)
    energy = (start and start[0].energy) or basis.ground_energy
    # Delays are derivatives of phases, so the fastest electron gets some margin.
    fastest = photons.max() + energy - system.channel_energies.min()
    response = dipole_response(basis, run.numerics, 2 * fastest, start)
    response = response.damped(photons) if run.damping else response
    waves, broadening = dipole_waves(response, photons)
    table = channels.channel_table(basis, response.energy, bool(run.initial_state))
    table.add("photon_energy", "photon_energy", photons)
    factor = 4 * np.pi**2 * photons / SPEED_OF_LIGHT * AREA_IN_MB
    _add_random_gas(table, system, waves, factor)
    velocity = factor * velocity_tensor(response, photons, broadening)
    spin.add_to_cross_section(table, system, waves)
    if run.angle:
        _add_fixed_angles(table, system, waves, factor, run.angle)
        lights = _lights(system, run.angle)
        table.add(
            "sigma_velocity",
            "angle photon_energy",
            np.einsum("ai,aj,ije->ae", lights, lights, velocity),
        )
    else:
        mean = _mean_square(system, run)
        table.add("sigma_velocity", "photon_energy", np.tensordot(mean, velocity, 2))
        partial = np.einsum("ij,cije->ce", mean, [w.tensor for w in waves])
        partial = channels.listing(system, shared=True) @ partial
        table.add("partial_sigma", "channel photon_energy", factor * partial)
        table.add("sigma", "photon_energy", factor * partial.sum(axis=0))
    channels.warn_of_spurious_state(table, basis, response.energy + photons)
    for message in missing_edge_warnings(system, photons.max()):
        table.warn(message)
    is_low = minima.is_in_deep_minimum(response, photons, table["random_sigma"].sum(axis=0))
    if is_low.any():
        table.warn(
            f"the cross section is in a deep minimum {_span(photons[is_low] * HARTREE_IN_EV)} eV, where"
            " satellites and double ionization that the model lacks may add a quarter or more"
        )
    marked = pseudo_resonances.is_marked(system, response.energy + photons)
    table.add("near_pseudo_threshold", "photon_energy", marked)
    table.add("on_pseudo_resonance", "photon_energy", marked & pseudo_resonances.is_steep(waves))
    table.notes["used"] = response.used
    return table


def _add_random_gas(table: Table, system: System, waves: list[DipoleWaves], factor: Array) -> None:
    from hacc_steps.scattering.channels import listing, ratio

    shared = listing(system, shared=True)
    strength = shared @ [np.trace(each.tensor) for each in waves]
    excess = table["initial_energy"] + table["photon_energy"] - system.channel_energies[:, None]
    origin = np.average(system.positions, axis=0, weights=system.charges)
    leads = origin / np.sqrt(2 * np.maximum(excess, 1e-12))[..., None]
    pairs = [each.along_light(lead) for each, lead in zip(waves, leads, strict=True)]
    along, delay = shared @ np.array(pairs).swapaxes(0, 1)
    first_order = 1.5 * ratio(shared @ [each.circulation() for each in waves], strength)
    for name, values in {
        "beta": ratio(3 * along - strength, strength),
        "dichroism": 2 * first_order,
        "wigner_delay": ratio(delay, along),
        "random_sigma": factor * strength / 3,
        "sigma_along_light": factor * along,
    }.items():
        table.add(name, "channel photon_energy", values)


def _mean_square(system: System, run: Settings) -> Array:
    """The mean of e_i e_j over the ensemble, in the body frame."""
    from hacc_steps.numerics.shape import aligned_axis, molecular_shape

    if not (run.ensemble and (power := run.ensemble.alignment)):
        return np.eye(3) / 3
    axes = np.array(system.axes)
    shape = molecular_shape(np.array(system.charges), np.array(system.positions) @ axes)
    axis = axes @ aligned_axis(shape, run.ensemble.axis)
    return np.asarray((np.eye(3) + 2 * power * np.outer(axis, axis)) / (2 * power + 3))


def _lights(system: System, angles: list[float]) -> Array:
    """The polarisations in the body frame."""
    return np.array([np.array(system.axes) @ [np.sin(each), 0, np.cos(each)] for each in angles])


def _add_fixed_angles(
    table: Table, system: System, waves: list[DipoleWaves], factor: Array, angles: list[float]
) -> None:
    from hacc_steps.numerics.harmonics import unit_vectors
    from hacc_steps.scattering.channels import listing

    axes, groups = np.array(system.axes), listing(system, shared=False)
    table.add("angle", "angle", angles)
    table.add("theta", "theta", np.linspace(0, np.pi, _THETA))
    table.add("phi", "phi", 2 * np.pi * np.arange(_PHI) / _PHI)
    directions = unit_vectors(table["theta"], table["phi"]) @ axes.T
    lights = _lights(system, angles)
    partial = factor * (
        groups @ np.einsum("ai,aj,cije->ace", lights, lights, [w.tensor for w in waves])
    )
    patterns = np.array(
        [np.tensordot(groups, [w.pattern(each, directions) for w in waves], 1) for each in lights]
    )
    patterns = (factor[:, None] * patterns).reshape(*partial.shape, _THETA, _PHI)
    table.add("dsigma_dOmega", "angle channel photon_energy theta phi", patterns)
    table.add("partial_sigma", "angle channel photon_energy", partial)
    table.add("sigma", "angle photon_energy", partial.sum(axis=1))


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
    if not (apart := photons[gaps > _FORMS_APART] * HARTREE_IN_EV).size:
        return []
    return [
        f"sigma and sigma_velocity differ by up to {gaps.max():.0%} {_span(apart)} eV, which measures"
        " the model's error; raise ionic_states or pseudo_states"
    ]


def false_resonances(result: xr.Dataset, run: Settings) -> list[str]:
    is_hit = result.on_pseudo_resonance.transpose(..., "photon_energy").values
    hit = result.photon_energy.values[is_hit.reshape(-1, is_hit.shape[-1]).any(axis=0)]
    if not hit.size or run.average.resolution:
        return []
    return [
        f"narrow resonances {_span(hit * HARTREE_IN_EV)} eV may belong to pseudo-states, and be false;"
        " smooth them with average.resolution, or raise ionic_states"
    ]


def _span(values: Array) -> str:
    low, high = values.min(), values.max()
    return f"from {low:.4g} to {high:.4g}" if high > low else f"at {low:.4g}"


def _cost(size: TargetSize, run: Settings) -> Cost:
    return solves_cost(size, run, 3 * len(run.photon_energy))


OBSERVABLE = Observable(
    "cross_section",
    Settings,
    {
        "sigma": Quantity("cross section", "Mb", error=relative()),
        "sigma_velocity": Quantity("cross section in the velocity form", "Mb", error=relative()),
        "near_pseudo_threshold": Quantity("whether resonances here may be false", average="worst"),
        "on_pseudo_resonance": Quantity("whether one is hit", average="worst", hidden=True),
        "partial_sigma": Quantity(
            "partial cross section", "Mb", error=relative_if_visible("channel")
        ),
        "dsigma_dOmega": Quantity(
            "molecular-frame distribution", "Mb/sr", error=relative("channel", "theta", "phi")
        ),
        "beta": Quantity(
            "asymmetry parameter", error=absolute(1, "channel"), weight="random_sigma"
        ),
        "dichroism": Quantity(
            "photoelectron circular dichroism 2 beta_1",
            error=absolute(0.1, "channel"),
            weight="random_sigma",
        ),
        "wigner_delay": Quantity(
            "Wigner delay",
            TIME,
            error=absolute(_DELAY_SCALE, "channel"),
            weight="sigma_along_light",
        ),
        "random_sigma": Quantity("partial cross section of a random gas", "Mb", hidden=True),
        "sigma_along_light": Quantity("the same for emission along the field", "Mb", hidden=True),
        **spin.OF_CROSS_SECTION,
    },
    applies=lambda run: not run.by_pulse,
    shared_keys=("angle", "ensemble", "average"),
    stage=Stage(
        "cross_section",
        3,
        compute_cross_section,
        ("basis", "start"),
        ("photon_energy", "angle", "ensemble", "numerics", "damping"),
        _cost,
    ),
    derive=lambda result, run: compare_forms(result, run) + false_resonances(result, run),
    figures=(
        Figure(stationary.cross_section),
        Figure(stationary.molecular_frame, lambda run: bool(run.angle)),
    ),
    fastest=lambda run: max(run.photon_energy),
    is_one_photon=True,
)
