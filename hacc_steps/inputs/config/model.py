"""The keys of a run that choose its model: channels, thresholds and the method."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag

from hacc_steps.inputs.config.base import (
    Count,
    Energy,
    Listed,
    Lowered,
    Number,
    Positive,
    PositiveCount,
    Section,
    key,
)
from hacc_steps.inputs.config.target import Target

SMALLEST_THRESHOLD, LARGEST_THRESHOLD = 1e-6, 1e-2

# By nuclear charge: the core potential that gives the measured binding energy of the ion.
_CORE_SCREENING = {4: 2.351}

_Threshold = Annotated[Energy, Positive]
Thresholds = Annotated[
    Annotated[list[_Threshold], Listed, Tag("list")]
    | Annotated[dict[str, _Threshold], Tag("labels")],
    Discriminator(lambda value: "labels" if isinstance(value, dict) else "list"),
]


class ChannelChoice(Section):
    count: PositiveCount | None = key(
        None, "Keep only this many of the lowest physical states that pass the other filters."
    )
    labels: Annotated[list[str], Listed] | None = key(
        None, "Labels, or their beginnings: `2p` takes all three components."
    )
    symmetry: Annotated[list[str], Listed] | None = key(
        None, "Terms or parts of them, such as `[Sigma, Pi]` or `2Po`."
    )
    below: Energy | None = key(None, "Keep the ionic states up to this excitation energy.", ge=0)

    one_fewer: bool = False  # Set by a convergence study.


class ChannelModel(Section):
    """What the overlap stage makes of a target's integrals for one run."""

    channels: ChannelChoice
    dependency_threshold: float
    thresholds: list[float] | dict[str, float] | None
    remove_spurious: bool
    # The species that are needed: those that a field along the axis reaches, one photon, or all.
    reach: Literal["axial", "dipole", "all"] = "all"
    drops_near_null: bool = False  # As in the target's model.
    fastest: float | None = None  # The energy of its grid. The integrals may hold more.


class BoundElectron(Section):
    max_energy: Energy | None = key(
        None,
        "The highest state of the bound electron, counted from the ion's own threshold."
        " Default: half its binding energy.",
    )
    l_max: Count = key(2, "Its highest l; for a molecule, the mean l of a state.", le=8)
    screening: Number | None = key(
        None,
        "The exponent beta of the 1s core's potential, for atoms of four electrons."
        " Default: 2.351 for Be.",
        gt=0,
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


class ModelKeys(Section):
    method: Annotated[Literal["hacc", "two_electron"], Lowered] = key(
        "hacc", "haCC, or the full solution for two electrons."
    )
    channels: ChannelChoice = key(
        ChannelChoice.model_construct(),
        "A count, labels, or a mapping. Default: all, with the pseudo-states.",
    )
    thresholds: Thresholds | None = key(
        None,
        "Measured ionization energies to shift to: one per multiplet of the target, from the lowest,"
        " or a mapping such as `{1 2T2: 14.4 eV}`. Other states move with the last named one below"
        " them, or stay if there is none.",
    )
    remove_spurious: bool = key(False, "Project the spurious states out of the basis.")
    dependency_threshold: Number = key(
        1e-4,
        "Overlap eigenvalues below this count as linear dependence.",
        ge=SMALLEST_THRESHOLD,
        le=LARGEST_THRESHOLD,
    )
    bound_electron: BoundElectron = key(
        BoundElectron.model_construct(), "two_electron: the states of the electron that stays."
    )

    @classmethod
    def prepare(cls, data: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
        if "channels" in data and not isinstance(choice := data["channels"], dict):
            is_count = not isinstance(choice, list) and not any(c.isalpha() for c in str(choice))
            name = "count" if is_count else "labels"
            data["channels"] = {} if choice == "all" else {name: choice}
        return data

    @property
    def model(self) -> ChannelModel:
        names = ChannelModel.model_fields.keys() - {"reach", "drops_near_null", "fastest"}
        return ChannelModel.model_construct(**{name: getattr(self, name) for name in names})
