"""The model as a value: every choice that the stages of a target read, and nothing of its origin.

Some sizes depend on states that are yet to be computed. Each of these has a field for its value,
which is None unless it is stated, and fields for the parameters of its rule (see `budget`).
"""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hacc_steps.inputs.config.base import Section
from hacc_steps.inputs.config.target import InnerGrid, Method
from hacc_steps.inputs.molecules.geometry import Nucleus
from hacc_steps.inputs.molecules.heavy_atoms import D_ORBITALS, d_edge

# Each order of response adds three states for the dipole, and one for r^2.
RESPONSES_PER_STATE, QUADRUPOLES = 4, 5


def _means(text: str, default: Any = ...) -> Any:
    """`hacc inspect` shows the text. A new field needs a default that keeps the earlier numbers."""
    return Field(default, description=text)


class Part(Section):
    @model_validator(mode="before")
    @classmethod
    def _from_user(cls, data: Any) -> Any:
        """No user writes a record, so there are no spellings to allow for."""
        return data


class GaussianBasis(Part):
    name: str | dict[str, str] | None = _means("the Gaussians, in place of the ladder")
    text: str | dict[str, str] | None
    ladder: tuple[tuple[str, int], ...] = _means("the first cc-pVXZ with at most so many functions")
    last_resort: str = _means("the cc-pVXZ if none of the ladder fits")
    least_diffuse_l: int = _means("diffuse functions, where states need them, go up to this l")


class Channels(Part):
    ionic_states: int | None = _means("how many, in place of the next two rules")
    least_states: int = _means("the fewest that those rules give", 1)
    outer_valence: float = _means("holes to this many hartree below the highest are ionic states")
    nearby: float = _means("so are states to this share of the binding energy above the lowest")
    inner_holes: bool = _means("the other valence holes are added")
    main_lines: bool = _means("such a hole is a physical channel if one state has most of it")
    satellites: int = _means("so are up to so many states with a few per cent of a hole", 0)
    d_shell: bool = _means("the outermost d shell is correlated, and its holes are channels")


class Responses(Part):
    """The pseudo-states that describe how the electron polarises the ion, and correlates with it."""

    orders: int = _means("orders of polarisation response")
    most_states: int | None = _means("only the lowest so many ionic states get them", None)
    room: int = _means("the next three are added in turn, up to so many pseudo-states in all", 0)
    correlation_holes: int = _means("so many holes of the correlated ground state", 0)
    quadrupoles: bool = _means("the responses to the quadrupole", False)
    second_order: bool = _means("a second order of responses", False)

    def settled(self, states: int) -> Self:
        """With what there is room for beside the first order of so many ionic states."""
        if not self.room:
            return self
        polarised = self.polarised(states)
        spare = max(self.room - RESPONSES_PER_STATE * polarised, 0)
        holes = min(self.correlation_holes, spare)
        quadrupoles = self.quadrupoles and spare - holes >= QUADRUPOLES * polarised
        spare -= holes + quadrupoles * QUADRUPOLES * polarised
        is_doubled = self.second_order and spare >= RESPONSES_PER_STATE * polarised
        return self.changed(
            orders=max(self.orders, 2 * is_doubled),
            room=0,
            correlation_holes=holes,
            quadrupoles=quadrupoles,
            second_order=False,
        )

    def polarised(self, states: int) -> int:
        """How many of these ionic states get responses."""
        return states if self.most_states is None else min(states, self.most_states)

    def count(self, states: int) -> int:
        """Of so many ionic states, before those that depend on the others are dropped."""
        own = self.settled(states)
        each = RESPONSES_PER_STATE * own.orders + QUADRUPOLES * own.quadrupoles
        return each * own.polarised(states) + own.correlation_holes


class WorkLimits(Part):
    """Work is the ion's determinants per irrep, times its pairs of electrons, times the channels.

    It is counted for the valence and the responses given here, and for the ionic states that the
    rules of `Channels` choose. So a key that enlarges one part of the model never shrinks another.
    """

    references: float = _means("references are added up to this work")
    satellites: float = _means("satellites are kept up to this work")
    most: float = _means("orbitals are dropped beyond this work")
    valence: tuple[int, int] = _means(
        "the occupied orbitals and electrons that work is counted for"
    )
    responses: Responses


class CI(Part):
    method: Method = _means("auto is full CI if that fits, and MR-CISD otherwise")
    frozen_core: int = _means("doubly occupied orbitals, with those of the core potentials")
    active_space: tuple[int, int] | None = _means("electrons and orbitals of the reference")
    references: list[str] | None = _means("reference occupations of the neutral")
    orbitals: int | Literal["all"] | None = _means("natural orbitals, in place of the next two")
    least_orbitals: int = _means("the fewest natural orbitals")
    orbitals_per_occupied: int = _means("natural orbitals for each occupied one")
    surveyed_per_kept: float | None = _means("a large basis is first cut to this many times those")
    size: int | None = _means("determinants per irrep, in place of largest_size and the limits")
    largest_size: int = _means("determinants per irrep that the references stay under")
    limits: WorkLimits | None


class StatesModel(Part):
    """The part of the model that the ionic and the neutral states depend on."""

    nuclei: tuple[Nucleus, ...]
    charge: int
    twice_spin: int
    symmetry: bool = _means("spatial symmetry is used")
    centre: tuple[float, float, float] | None = _means("of the expansion, in bohr")
    molden_text: str | None
    basis: GaussianBasis
    core_electrons: list[int] = _means("of each nucleus, those that a core potential replaces")
    neutral_states: int | None = _means("how many, in place of the ground multiplet")
    channels: Channels
    responses: Responses
    ci: CI
    correlation_potential: Literal["never", "unless_full_ci", "always"] = _means(
        "second-order correlation that the channels lack"
    )
    pair_shifts: bool = _means("added states are lowered by the pair correlation that they lack")
    pseudo_state_widths: bool = _means("pseudo-states decay, if a cross section asks for damping")

    @property
    def electrons(self) -> int:
        return sum(nucleus[0] for nucleus in self.nuclei) - self.charge

    @property
    def correlated_electrons(self) -> int:
        return self.electrons - 2 * self.ci.frozen_core

    @property
    def valence_orbitals(self) -> int:
        return (self.correlated_electrons + self.twice_spin) // 2

    @property
    def explicit_core(self) -> int:
        """The frozen orbitals that no potential replaces."""
        return self.ci.frozen_core - sum(self.core_electrons) // 2

    @property
    def opened_d_orbitals(self) -> int:
        return D_ORBITALS * self.channels.d_shell * sum(bool(d_edge(n[0])) for n in self.nuclei)

    @property
    def excited_ions(self) -> int:
        """How many of the wanted ionic states cannot be valence holes."""
        holes = 2 * self.valence_orbitals - 1 if self.twice_spin else self.valence_orbitals
        return max((self.channels.ionic_states or self.channels.least_states) - holes, 0)

    @property
    def may_be_diffuse(self) -> bool:
        """Excited, high-spin and negative targets may reach beyond a valence basis."""
        return (self.neutral_states or 1) > 1 or self.twice_spin > 1 or self.charge < 0

    @property
    def has_pseudo_states(self) -> bool:
        return self.responses.orders > 0 or self.channels.inner_holes or self.channels.d_shell

    @property
    def budgeted_responses(self) -> Responses:
        """Those that the size of the CI allows for."""
        return self.ci.limits.responses if self.ci.limits else self.responses


class ThresholdModel(Part):
    """The part of the model that the coupled-cluster thresholds depend on, beside the states."""

    threshold_ladder: tuple[tuple[str, bool, int], ...] = _means(
        "coupled cluster takes the first cc-pVXZ, augmented or not, with at most so many functions"
    )


class HoleModel(StatesModel):
    """The part of the model that the states depend on if exchange is of low rank."""

    propagator_basis: GaussianBasis | None = _means("that of the thresholds from P3+", None)
    static_field: tuple[float, float, float] = _means("it polarises the orbitals", (0.0, 0.0, 0.0))


class Model(ThresholdModel, HoleModel):
    """With the choices of the later stages. A run then selects from its channels (`ChannelModel`)."""

    exchange: Literal["exact", "low_rank"] = _means("low_rank has holes in place of a CI", "exact")
    coupled_cluster: bool = _means("thresholds are coupled cluster's, unless a run lists its own")
    drops_near_null: bool = _means(
        "what Pauli's principle leaves of an occupied orbital is dropped"
    )
    spin_orbit: bool = _means("the ion is split into its fine-structure states")
    spin_orbit_scale: float = _means("multiplies the spin-orbit operator")
    grid: InnerGrid
