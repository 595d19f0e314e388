"""`kind: spectrum`: photoelectrons by channel, energy and angle, and what the pulse leaves bound."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from hacc_steps.base.records import Array, Table
from hacc_steps.cost.pulse import spectrum_extent
from hacc_steps.cost.record import Cost
from hacc_steps.dynamics.hamiltonian.orientation import geometry_to_lab
from hacc_steps.inputs.config.base import Lowered, MisplacedKey, PositiveCount, Section, key
from hacc_steps.inputs.config.ranges import Energies
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity, absolute, relative
from hacc_steps.results.figures import angular, spectra
from hacc_steps.results.observables import spin, yields
from hacc_steps.results.observables.declaration import Figure, Observable, Stage, quick

if TYPE_CHECKING:
    from hacc_steps.cost.target import TargetSize
    from hacc_steps.dynamics.amplitudes.distribution import Distribution
    from hacc_steps.dynamics.amplitudes.record import Amplitudes
    from hacc_steps.dynamics.propagation.record import Propagation
    from hacc_steps.target.overlap.record import Basis

_FEWEST_ORDERS, _MOST_ORDERS = 6, 64
_SECONDS_PER_BYTE = 1e-8
_NEED_SPECTRUM = "attoclock", "sidebands", "streaking", "velocity_map"


class SpectrumGrid(Section):
    energy: Energies | None = key(
        None, "Photoelectron energies, a list or a range. Default: refined until resolved."
    )
    theta: PositiveCount | None = key(
        None, "Polar angles from 0 to pi. Default: from l.", ge=3, le=721
    )
    phi: PositiveCount | None = key(None, "Azimuths from 0 to below 2 pi. Default: from m.", le=720)
    momentum: PositiveCount | None = key(
        None,
        "Points per axis of a Cartesian momentum grid, with its cuts and projections.",
        ge=8,
        le=401,
    )

    is_wanted: bool = True  # Or else the run has `spectrum: false`.


def _switched(value: Any) -> Any:
    word = str(value).strip().lower()
    return {"true": {}, "false": SpectrumGrid.model_construct(is_wanted=False)}.get(word, value)


class Settings(Run):
    frame: Annotated[Literal["lab", "molecule"], Lowered] = key(
        "lab", "spectrum: the axes of `theta` and `phi`."
    )
    spectrum: Annotated[SpectrumGrid, BeforeValidator(_switched)] = key(
        SpectrumGrid.model_construct(),
        "spectrum: the grids of energy, angle and momentum; or `false` for"
        " [the yields alone](pulses.md#yields-without-a-spectrum), which is much faster.",
    )
    # A resolution needs the energies between the listed ones.
    keeps_whole_grid: bool = False

    @property
    def listed_energies(self) -> list[float] | None:
        return self.spectrum.energy

    def check(self) -> None:
        if self.kind == "spectrum" and not self.pulse:
            raise MisplacedKey("pulse", "is required for kind: spectrum")
        if self.ensemble and self.frame == "molecule":
            raise MisplacedKey("frame", "an ensemble is averaged in the lab frame; remove this")
        if not self.spectrum.is_wanted:
            needing = [name for name in _NEED_SPECTRUM if getattr(self, name, None)]
            needing += ["average.resolution"] * bool(self.average.resolution)
            if needing := needing + ["frame"] * (self.frame == "molecule"):
                raise MisplacedKey("spectrum", f"is false, but {needing[0]} needs it; remove one")
        super().check()


def compute_spectrum(
    basis: Basis, propagation: Propagation, run: Settings, amplitudes: Amplitudes | None = None
) -> Table:
    from hacc_steps.dynamics.amplitudes.compute import compute_amplitudes
    from hacc_steps.dynamics.amplitudes.distribution import Distribution

    system, inherited = basis.system, []
    if amplitudes is None:  # Without the pipeline, which also hands their warnings on.
        amplitudes = compute_amplitudes(basis, propagation, run.spectrum.energy)
        inherited = amplitudes.warnings
    whole = Distribution(system, amplitudes, run)
    table = yields.compute_yields(basis, propagation, amplitudes, run, whole)
    table.notes["warnings"] = [*inherited, *table.notes.get("warnings", [])]
    listed = Distribution(system, amplitudes, run, True) if is_listed(amplitudes, run) else whole
    _add_distributions(table, listed, run)
    moments = whole.legendre_moments(len(table["order"]))[:, 1:]
    table.add("channel_moment", "channel order", np.trapezoid(moments, whole.energy))
    spin.add_to_spectrum(table, listed, run)
    return table


def is_listed(amplitudes: Amplitudes, run: Any) -> bool:
    return len(amplitudes.listed_energy) > 0 and not run.keeps_whole_grid


def angle_grid(distribution: Distribution, run: Any) -> tuple[Array, Array, Array]:
    """The axes as columns in the lab, theta, and phi."""
    axes = geometry_to_lab(run) if run.frame == "molecule" else np.eye(3)
    degree, azimuthal = distribution.l_max, distribution.azimuthal_degree(axes)
    theta = np.linspace(0, np.pi, run.spectrum.theta or _polar_angles(degree))
    azimuths = run.spectrum.phi or _azimuths(azimuthal)
    return axes, theta, 2 * np.pi * np.arange(azimuths) / azimuths


def _polar_angles(degree: float) -> int:
    return 61 if degree <= 12 else 121


def _azimuths(degree: float) -> int:
    return next((n for n in (12, 24, 48) if n > 2 * degree), 96)


def _add_distributions(table: Table, distribution: Distribution, run: Settings) -> None:
    from hacc_steps.dynamics.amplitudes.channels import ratio

    axes, theta, phi = angle_grid(distribution, run)
    orders = np.arange(1, np.clip(2 * distribution.l_max, _FEWEST_ORDERS, _MOST_ORDERS) + 1)
    moments, by_energy = distribution.legendre_moments(len(orders)), distribution.by_energy()
    for name, values in (("energy", distribution.energy), ("theta", theta), ("phi", phi)):
        table.add(name, name, values)
    table.add("order", "order", orders)
    table.add("dP_dE", "channel energy", by_energy)
    table.add("dP_dEdOmega", "channel energy theta phi", distribution.on_grid(axes, theta, phi))
    coefficients = (2 * orders[:, None] + 1) * moments[:, 1:]
    table.add("beta", "channel order energy", ratio(coefficients, by_energy[:, None]))


def _size(size: TargetSize, run: Settings) -> dict[str, float]:
    energies, degree, azimuthal = spectrum_extent(size, run)
    if run.spectrum.energy and not run.keeps_whole_grid:
        energies = len(run.spectrum.energy)
    grid = run.spectrum
    angles = (grid.theta or _polar_angles(degree)) * (grid.phi or _azimuths(azimuthal))
    keys = "spectrum.energy, spectrum.theta and spectrum.phi"
    return {keys: 4 * size.listed_channels(run) * energies * angles}


def _cost(size: TargetSize, run: Settings) -> Cost:
    """The distribution of one channel and the sum of all are held together."""
    held = sum(_size(size, run).values()) * (1 + 2 / size.listed_channels(run))
    return quick(size, run) + Cost(held, _SECONDS_PER_BYTE * held)


OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        "energy": Quantity("photoelectron energy", "hartree"),
        "order": Quantity("order of the Legendre polynomial"),
        "dP_dE": Quantity(
            "photoelectron spectrum",
            "1/hartree",
            error=relative("channel", "energy"),
            is_yield=True,
        ),
        "dP_dEdOmega": Quantity(
            "angle-resolved photoelectron spectrum",
            "1/(hartree sr)",
            error=relative("channel", "energy", "theta", "phi"),
            is_yield=True,
        ),
        "beta": Quantity(
            "Legendre coefficient about lab z, over that of order 0",
            error=absolute(1, "channel", "energy"),
            weight="dP_dE",
        ),
        "channel_moment": Quantity("Legendre moment of a channel's yield about lab z", hidden=True),
        **yields.QUANTITIES,
        **spin.OF_SPECTRUM,
    },
    applies=lambda run: run.spectrum.is_wanted,
    shared_keys=("pulse", "angle", "orientation", "ensemble", "average"),
    stage=Stage(
        "spectrum",
        4,
        compute_spectrum,
        ("basis", "propagation", "amplitudes"),
        (
            "pulse",
            "harmonics",
            "angle",
            "orientation",
            "frame",
            "spectrum.energy",
            "spectrum.theta",
            "spectrum.phi",
            "keeps_whole_grid",
        ),
        _cost,
    ),
    completed=lambda run: run.changed(
        keeps_whole_grid=bool(run.average.resolution and run.spectrum.energy)
    ),
    size=_size,
    figures=(
        Figure(spectra.spectrum),
        Figure(angular.momentum),
        Figure(angular.anisotropy),
        Figure(spectra.populations),
        Figure(angular.molecular_frame, lambda run: run.frame == "molecule"),
    ),
)
