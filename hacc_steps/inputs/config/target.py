"""The `targets` section: an atom or molecule, its states and its inner grid."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from hacc_steps.inputs.config.base import (
    Count,
    Energy,
    Length,
    Lowered,
    MisplacedKey,
    Number,
    PositiveCount,
    Section,
    key,
)
from hacc_steps.inputs.config.molecule import Molecule
from hacc_steps.inputs.molecules import geometry, heavy_atoms

# In hartree. The inner grid's points resolve at least the first of these energies, and its l and
# radial functions at least the second.
INNER_ENERGY, LEAST_ENERGY = 8.0, 2.3
LARGEST_CI = 400_000
_ORDER = 12
Method = Literal["auto", "koopmans", "casci", "cisd", "mrcisd", "fci"]


class Correlation(Section):
    method: Annotated[Method, Lowered] = key(
        "auto", "`auto` is full CI if that fits `size`, and MR-CISD otherwise."
    )
    frozen_core: Count | None = key(
        None, "Orbitals kept doubly occupied. Default: the noble-gas cores, from 7 electrons on."
    )
    active_space: tuple[Count, PositiveCount] | None = key(
        None, "`[electrons, orbitals]` of the neutral's complete-active-space reference."
    )
    references: list[str] | None = key(
        None,
        "Reference occupations of the neutral after the frozen core, such as `['2000', '0200']`."
        " The ion's are these less one electron. Default: selected by weight.",
    )
    orbitals: PositiveCount | Literal["all"] | None = key(
        None,
        "How many natural orbitals to keep after the frozen core. Default: from `quality`, or 40 or more.",
    )
    size: PositiveCount | None = key(
        None,
        "The number of determinants per symmetry that the choice of references aims to stay under."
        " Default: 400000, and with `quality` fewer if there are many electrons and channels.",
    )


class InnerGrid(Section):
    radius: Length | None = key(
        None, "The radius of the inner region. Default: where the orbitals have died out.", gt=0
    )
    gauge_radius: Length | None = key(
        None, "Where the length gauge ends. Default: measured on the densities.", gt=0
    )
    order: PositiveCount = key(_ORDER, "Polynomial order of the widest elements.", ge=4, le=24)
    max_energy: Energy | None = key(
        None, "The fastest electron to resolve. Default: from the run, in steps of two.", gt=0
    )
    refinement: Number = key(1.0, "Divides the width of the elements at the nuclei.", ge=0.2, le=8)
    l_max: Count | None = key(
        None,
        "The highest l with exchange. Default: from the nuclei and the fastest electron.",
        le=40,
    )
    orbital_l_max: Count | None = key(
        None, "Highest l in the expansion of the orbitals. Default: from the nuclei.", le=120
    )

    # Set by a convergence study.
    enlarged: Literal["l_max", "gauge_radius", "radius"] | None = None
    fastest: float | None = None  # Set by the plan, where the run needs more than the least.
    # These are set by the recipe; see `inner_sizes`.
    radial_scale: float = 1.0
    block_waves: int = 600
    # The physical channels and the pseudo-states that sizes are chosen for, whatever the model has.
    usual_channels: tuple[int, int] = (1, 0)

    @property
    def resolved_energy(self) -> float:
        return self.fastest or self.max_energy or LEAST_ENERGY

    @property
    def resolution(self) -> float:
        """Grows with the order, which is how a convergence study asks for more."""
        return max(self.order / _ORDER, 1)


class SpinOrbit(Section):
    spin_orbit: bool = key(False, "Split the ion into its fine-structure states. For singlets.")
    spin_orbit_scale: Number = key(
        1.0, "Multiplies the spin-orbit operator, to study its effect.", ge=0, le=1000
    )


class Target(SpinOrbit, Molecule):
    quality: Annotated[Literal["quick", "standard", "high"], Lowered] | None = key(
        None,
        "The rung of the [automatic model](model.md#the-automatic-model). With it, any other key"
        " replaces its own field only. Default: `standard`, unless `basis`, `molden`,"
        " `ionic_states`, `pseudo_states` or `ci` names a model, which then has no corrections.",
    )
    exchange: Annotated[Literal["auto", "exact", "low_rank"], Lowered] = key(
        "auto",
        "`exact` is the paper's method, and `low_rank` the [model of large molecules](large.md), for"
        " one photon or a static field. With `quality`, `auto` takes it where `exact` outgrows 16 GB.",
    )
    core_potential: bool | None = key(
        None,
        "Replace the inner cores of Ga to Kr by a relativistic potential, as those of heavier atoms"
        " always are. Default: with `quality`, or with a basis that ends in `-PP`.",
    )
    ionic_states: PositiveCount | None = key(
        None,
        "The number of ionic states to compute; degenerate components count singly. Default: the"
        " outer-valence holes, and with `quality` the states near them.",
    )
    neutral_states: PositiveCount | None = key(
        None,
        "The number of correlated N-electron states in the basis. Default: the ground multiplet.",
    )
    pseudo_states: Count | None = key(
        None,
        "Orders of polarisation response added to every ionic state. Default: with `quality`, 1 for as"
        " many states as are affordable. Otherwise 1 for atoms of 12"
        " electrons or more, and 0 for the rest.",
        le=4,
    )
    inner_holes: bool | None = key(
        None,
        "Represent each valence hole that the ionic states lack by pseudo-states."
        " Default: with `quality`, and for molecules without `ionic_states`.",
    )
    d_shell: bool | None = key(
        None,
        "Correlate the outermost d shell, such as Xe 4d, and add its holes as channels."
        " Default: with `quality`, if the light comes near its edge.",
    )
    coupled_cluster: bool | None = key(
        None,
        "Shift the thresholds to those of coupled cluster, unless a run gives a list of its own."
        " Default: with `quality`.",
    )
    correlation_potential: bool | None = key(
        None,
        "Add, in second order, the electron's correlation with the ion that the channels lack."
        " Default: with `quality`, unless its CI is full.",
    )
    symmetry: bool = key(True, "Whether to use spatial symmetry.")
    centre: tuple[Length, Length, Length] | None = key(
        None, "The centre of the expansion. Default: the nuclei's mean, weighted by Z squared."
    )
    ci: Correlation = key(Correlation.model_construct(), "The settings of the CI.")
    grid: InnerGrid = key(
        InnerGrid.model_construct(),
        "The radial grid of the inner region, which holds the orbitals.",
    )

    @property
    def stated_ci(self) -> Correlation:
        """Without `quality`, a size of 400000 is the default, and so states nothing."""
        is_default = not self.quality and self.ci.size == LARGEST_CI
        return self.ci.changed(size=None) if is_default else self.ci

    @property
    def effective_quality(self) -> str | None:
        """None for a target that names its model."""
        stated = (self.basis, self.molden_text, self.ionic_states, self.pseudo_states)
        names_model = any(each is not None for each in stated) or self.stated_ci.departures()
        return self.quality or (None if names_model else "standard")

    @property
    def frozen_core(self) -> int:
        return self.usual_frozen_core if self.ci.frozen_core is None else self.ci.frozen_core

    @property
    def usual_frozen_core(self) -> int:
        cores = sum(geometry.core_orbitals(nucleus[0]) for nucleus in self.nuclei)
        # A closed shell that is the outermost one, as in Na+, must stay free to ionize.
        if self.electrons - 2 * cores < max(1, self.twice_spin):
            cores = sum(
                geometry.core_orbitals(2 * geometry.core_orbitals(n[0]) or 1) for n in self.nuclei
            )
        elif self.d_shell:
            cores -= heavy_atoms.D_ORBITALS * len(self.d_edges)
        return cores if self.electrons > max(6, 2 * cores + self.twice_spin - 1) else 0

    @property
    def d_edges(self) -> list[float]:
        """The binding energies of the d shells that `d_shell` opens."""
        return [edge for nucleus in self.nuclei if (edge := heavy_atoms.d_edge(nucleus[0]))]

    @property
    def can_open_d_shell(self) -> bool:
        """Its holes are sought in a singlet, in the first orbitals after the frozen core."""
        opened = self.changed(d_shell=True).usual_frozen_core
        return not self.twice_spin and self.ci.frozen_core in (None, opened)

    @property
    def valence_orbitals(self) -> int:
        return (self.electrons + self.twice_spin) // 2 - self.frozen_core

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        correlated = self.electrons - 2 * self.frozen_core
        if correlated < max(1, self.twice_spin):
            raise MisplacedKey("ci", "frozen_core leaves too few electrons; lower it")
        if correlated == 1 and (self.ionic_states or 1) > 1:
            raise MisplacedKey(
                "ionic_states",
                "with one electron outside ci.frozen_core, the ion has one state; use 1",
            )
        self._check_references(correlated)
        self._check_heavy_atoms()
        if self.spin_orbit and self.twice_spin:
            raise MisplacedKey("spin_orbit", "is available for singlet targets only; remove it")
        if self.spin_orbit_scale != 1 and not self.spin_orbit:
            raise MisplacedKey("spin_orbit_scale", "needs spin_orbit: true")
        return self

    def _check_heavy_atoms(self) -> None:
        if self.molden_text and max(n[0] for n in self.nuclei) > heavy_atoms.LAST_WITHOUT:
            raise MisplacedKey("molden", "cannot hold elements beyond krypton; give atoms instead")
        if self.d_shell and not self.d_edges:
            raise MisplacedKey("d_shell", "needs an atom from Ga to Kr or from In to Xe; remove it")
        if self.d_shell and not self.can_open_d_shell:
            raise MisplacedKey("d_shell", "needs a singlet, and the default of ci.frozen_core")

    def _check_references(self, correlated: int) -> None:
        if self.ci.active_space and self.ci.references:
            raise MisplacedKey("ci", "give active_space or references, not both")
        if self.ci.active_space:
            electrons, orbitals = self.ci.active_space
            if not 0 < electrons <= min(correlated, 2 * orbitals) or (correlated - electrons) % 2:
                raise MisplacedKey(
                    "ci", f"active_space must leave closed shells of the {correlated} electrons"
                )
        for reference in self.ci.references or []:
            if set(reference) - set("012") or sum(map(int, reference)) != correlated:
                raise MisplacedKey(
                    "ci", f"reference {reference!r} must be digits 0-2 that sum to {correlated}"
                )
