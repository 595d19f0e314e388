"""The `runs` section: one point of a scan, with every parameter a single value."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from hacc_steps.config.base import (
    Angle,
    Energy,
    FieldStrength,
    Intensity,
    Listed,
    Lowered,
    MisplacedKey,
    Number,
    Positive,
    PositiveCount,
    Section,
    is_resolved,
    key,
)
from hacc_steps.config.model import ModelKeys
from hacc_steps.config.numerics import Numerics
from hacc_steps.config.pulse import Pulse

Kind = Literal["spectrum", "levels", "cross_section", "static_rate"]
_KEYS_OF_KIND = {
    "spectrum": {
        "pulse",
        "angle",
        "orientation",
        "ensemble",
        "frame",
        "spectrum",
        "harmonics",
        "sidebands",
    },
    "levels": {"near", "states"},
    "cross_section": {"photon_energy", "angle", "photons", "route", "intensity", "ensemble"},
    "static_rate": {"field", "angle"},
}


class SpectrumGrid(Section):
    energy: Annotated[list[Annotated[Energy, Positive]], Listed] | None = key(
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


class Ensemble(Section):
    alignment: Number = key(
        0.0, "n in the distribution cos^2n of `angle`; 0 is random orientation.", ge=0, le=50
    )
    points: PositiveCount = key(6, "Quadrature points in `angle`.", ge=2, le=64)
    azimuths: PositiveCount = key(
        4, "Quadrature points in each other Euler angle that matters.", le=32
    )


class Run(ModelKeys):
    target: str = Field(description="The name of a target.")
    kind: Annotated[Kind, Lowered] = key("spectrum", "What to compute.")
    convergence: bool = key(False, "Vary each numerical setting in turn, for an error band.")
    numerics: Numerics = key(Numerics.model_construct(), "The outer region and the time step.")

    pulse: Annotated[list[Pulse], Listed] = key([], "spectrum: a pulse, or a list to be summed.")
    angle: Annotated[list[Angle], Listed] | None = key(
        None,
        "Between the field (lab z) and the geometry's +z axis. Default: 0; for cross sections, the"
        " average over orientations.",
    )
    orientation: tuple[Angle, Angle, Angle] | None = key(
        None, "spectrum: z-y-z Euler angles that turn the geometry in the lab."
    )
    ensemble: Ensemble | None = key(
        None, "spectrum, cross_section: `random`, or a mapping, to average over orientations."
    )
    frame: Annotated[Literal["lab", "molecule"], Lowered] = key(
        "lab", "spectrum: the axes of `theta` and `phi`."
    )
    spectrum: SpectrumGrid = key(SpectrumGrid.model_construct(), "spectrum: its grids.")
    harmonics: bool = key(False, "spectrum: also record the dipole and the harmonic spectrum.")
    sidebands: Annotated[list[Annotated[Energy, Positive]], Listed] | None = key(
        None, "spectrum: photoelectron energies at which to fit RABBITT phases to a delay scan."
    )
    near: Energy | None = key(None, "levels: a total energy. Default: the ground state's.")
    states: PositiveCount = key(8, "levels: how many multiplets to list.", le=200)
    photon_energy: Annotated[list[Annotated[Energy, Positive]], Listed] = key(
        [], "cross_section: a list or a range."
    )
    photons: PositiveCount = key(1, "cross_section: the order of the process.", le=8)
    route: Annotated[Literal["resolvent", "pulse"], Lowered] | None = key(
        None,
        "cross_section: `pulse` measures the rate in a flat top. Default for 2 photons or more.",
    )
    intensity: Intensity | None = key(
        None, "cross_section: of the flat top. Default: 1e12 W/cm2.", gt=0
    )
    field: Annotated[list[Annotated[FieldStrength, Positive]], Listed] = key(
        [], "static_rate: a list or a range."
    )

    @classmethod
    def prepare(cls, data: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
        kind = str(data.get("kind", "spectrum")).strip().lower().replace("-", "_")
        if kind in _KEYS_OF_KIND:
            for name in sorted(data.keys() - _KEYS_OF_KIND[kind]):
                if owners := [other for other, keys in _KEYS_OF_KIND.items() if name in keys]:
                    raise MisplacedKey(name, f"belongs to kind: {' or '.join(owners)}, not {kind}")
        if str(data.get("ensemble")).lower() == "random":
            data["ensemble"] = {}
        if kind == "static_rate":
            data.setdefault("angle", 0)
        return super().prepare(data, folders)

    @model_validator(mode="after")
    def _is_complete(self, info: ValidationInfo) -> Self:
        if is_resolved(info):  # A stage is given only the keys that it depends on.
            return self
        needed = {"spectrum": "pulse", "cross_section": "photon_energy", "static_rate": "field"}
        if self.kind in needed and not getattr(self, needed[self.kind]):
            raise MisplacedKey(needed[self.kind], f"is required for kind: {self.kind}")
        if sum(bool(each) for each in (self.angle, self.orientation, self.ensemble)) > 1:
            raise MisplacedKey("angle", "give only one of angle, orientation and ensemble")
        if self.ensemble and self.frame == "molecule":
            raise MisplacedKey("frame", "an ensemble is averaged in the lab frame; remove this")
        if self.photons > 1 and self.route == "resolvent":
            raise MisplacedKey("route", "the resolvent gives one-photon cross sections; use pulse")
        if self.intensity and not self.by_pulse:
            raise MisplacedKey("intensity", "needs route: pulse")
        if self.method == "two_electron":
            self._check_two_electron()
        elif "bound_electron" in self.model_fields_set:
            raise MisplacedKey("bound_electron", "needs method: two_electron")
        return self

    def _check_two_electron(self) -> None:
        if haccs := {"channels", "thresholds", "harmonics", "ensemble"} & self.model_fields_set:
            raise MisplacedKey(min(haccs), "does not apply to method: two_electron; remove it")

    @property
    def by_pulse(self) -> bool:
        return self.route == "pulse" or self.photons > 1
