"""The `runs` section: one point of a scan, with every parameter a single value."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from hacc_steps.config.base import (
    Angle,
    Count,
    Energy,
    FieldStrength,
    Intensity,
    Length,
    Listed,
    Lowered,
    MisplacedKey,
    Number,
    Phase,
    Positive,
    PositiveCount,
    Section,
    Time,
    is_resolved,
    key,
)
from hacc_steps.config.pulse import Pulse
from hacc_steps.config.target import Target

Kind = Literal["spectrum", "levels", "cross_section", "static_rate"]
SMALLEST_THRESHOLD, LARGEST_THRESHOLD = 1e-6, 1e-2

# By nuclear charge: the core potential that gives the measured binding energy of the ion.
_CORE_SCREENING = {4: 2.351}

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


class ChannelChoice(Section):
    count: PositiveCount | None = key(
        None, "The lowest so many true states of those that pass the rest."
    )
    labels: Annotated[list[str], Listed] | None = key(
        None, "Labels, or their beginnings: `2p` takes all three components."
    )
    symmetry: Annotated[list[str], Listed] | None = key(
        None, "Terms or parts of them, such as `[Sigma, Pi]` or `2Po`."
    )
    below: Energy | None = key(None, "Highest excitation energy of the ion.", ge=0)

    one_fewer: bool = False  # Set by a convergence study.


class Model(Section):
    """What the overlap stage makes of a target's integrals."""

    channels: ChannelChoice
    dependency_threshold: float
    thresholds: list[float] | None
    remove_spurious: bool
    # The species that are needed: those that a field along the axis reaches, one photon, or all.
    reach: Literal["axial", "dipole", "all"] = "all"


class BoundElectron(Section):
    max_energy: Energy | None = key(
        None, "Its highest state, from the ion's own threshold. Default: half its binding energy."
    )
    l_max: Count = key(2, "Its highest l; for a molecule, the mean l of a state.", le=8)
    screening: Number | None = key(
        None, "beta of a closed 1s core, for atoms of four electrons. Default: 2.351 for Be.", gt=0
    )

    enlarged: bool = False  # Set by a convergence study.


class TwoElectron(Section):
    """What the two-electron stage depends on."""

    target: Target
    bound_electron: BoundElectron

    @property
    def screening(self) -> float | None:
        if self.target.electrons == 2:
            return None
        return self.bound_electron.screening or _CORE_SCREENING.get(self.target.nuclei[0][0])


class Numerics(Section):
    l_max: PositiveCount | None = key(None, "Highest l. Default: from the field.", le=200)
    m_max: Count | None = key(None, "Highest |m| about a linear molecule's axis. Default: `l_max`.")
    radius: Length | None = key(None, "Of the tSURFF surface. Default: from the field.", gt=0)
    max_energy: Energy | None = key(
        None, "The fastest photoelectron to resolve. Default: from the field.", gt=0
    )
    order: PositiveCount = key(8, "Polynomial order of the outer elements.", ge=4, le=24)
    refinement: Number = key(1.0, "Divides the width of the outer elements.", ge=0.2, le=8)
    scaling_angle: Phase = key(
        0.35, "Of the complex scaling; radians by default.", ge=0.05, le=0.75
    )
    absorber_order: PositiveCount = key(24, "Functions in the infinite element.", ge=4, le=60)
    truncation: tuple[Length, Length] | None = key(
        None, "Switch the potential off between these radii, as the paper does. Default: never."
    )
    integrator: Annotated[Literal["imex", "rk4"], Lowered] = key(
        "imex", "The implicit-explicit scheme, or the paper's adaptive Runge-Kutta."
    )
    time_step: Time | None = key(
        None,
        "Sampling interval and largest step. Default: from `max_energy` and I_p.",
        gt=0,
    )
    tolerance: Number = key(
        1e-4, "Error per unit time, relative to the excited amplitude.", ge=1e-10, le=0.1
    )

    enlarged: Literal["l_max", "radius", "time_step"] | None = None  # Set by a convergence study.

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.truncation and not 0 < self.truncation[0] < self.truncation[1]:
            raise MisplacedKey("truncation", "needs two increasing radii")
        return self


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


class Run(Section):
    target: str = Field(description="The name of a target.")
    kind: Annotated[Kind, Lowered] = key("spectrum", "What to compute.")
    method: Annotated[Literal["hacc", "two_electron"], Lowered] = key(
        "hacc", "haCC, or the full solution for two electrons."
    )
    channels: ChannelChoice = key(
        ChannelChoice.model_construct(),
        "A count, labels, or a mapping. Default: all, with the pseudo-states.",
    )
    thresholds: Annotated[list[Annotated[Energy, Positive]], Listed] | None = key(
        None, "Measured ionization energies to shift to, one per multiplet from the lowest."
    )
    remove_spurious: bool = key(False, "Project the spurious states out of the basis.")
    dependency_threshold: Number = key(
        1e-4,
        "Overlap eigenvalues below this count as linear dependence.",
        ge=SMALLEST_THRESHOLD,
        le=LARGEST_THRESHOLD,
    )
    convergence: bool = key(False, "Vary each numerical setting in turn, for an error band.")
    numerics: Numerics = key(Numerics.model_construct(), "The outer region and the time step.")

    bound_electron: BoundElectron = key(
        BoundElectron.model_construct(), "two_electron: the states of the electron that stays."
    )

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
        if "channels" in data and not isinstance(choice := data["channels"], dict):
            is_count = not isinstance(choice, list) and not any(c.isalpha() for c in str(choice))
            data["channels"] = (
                {} if choice == "all" else {"count" if is_count else "labels": choice}
            )
        if str(data.get("ensemble")).lower() == "random":
            data["ensemble"] = {}
        if kind == "static_rate":
            data.setdefault("angle", 0)
        return data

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

    @property
    def model(self) -> Model:
        names = Model.model_fields.keys() - {"reach"}
        return Model.model_construct(**{name: getattr(self, name) for name in names})
