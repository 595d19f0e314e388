"""The one place where a model is filled in: by the recipe, with each stated key in its own field."""

from dataclasses import dataclass
from math import ceil, inf, log2

from hacc_steps.inputs.config.base import MisplacedKey
from hacc_steps.inputs.config.target import INNER_ENERGY, LEAST_ENERGY, InnerGrid, Target
from hacc_steps.target.model import budget
from hacc_steps.target.model.inner_sizes import SPARE_ENERGY
from hacc_steps.target.model.recipes import (
    STANDARD,
    Recipe,
    core_electrons,
    recipe_of,
    stated_or,
)
from hacc_steps.target.model.record import (
    CI,
    Channels,
    GaussianBasis,
    Model,
    Responses,
    WorkLimits,
)
from hacc_steps.target.model.responses import (
    has_ion_electrons,
    stated_responses,
    usual_holes,
    usual_responses,
    usual_valence,
)

# What a named model typically has, for an atom and for a molecule.
_NAMED_CHANNELS = 5, 8


@dataclass(frozen=True)
class Demand:
    """What a run asks of the model, in hartree."""

    photon_energy: float = 0.0
    fastest: float = 0.0  # Of the electrons that are not rare.


def rounded(target: Target, demand: Demand) -> Demand:
    """The highest demand that gives the same models, on every rung."""
    steps = (
        _doubled(s, demand.fastest) or s for s in (LEAST_ENERGY / 2, SPARE_ENERGY * INNER_ENERGY)
    )
    return Demand(
        inf if _reaches_d_shell(target, STANDARD, demand.photon_energy) else 0, min(steps)
    )


def model_of(target: Target, demand: Demand | None = None) -> Model:
    recipe, demand = recipe_of(target), demand or Demand()
    if target.d_shell is None and _reaches_d_shell(target, recipe, demand.photon_energy):
        target = target.changed(d_shell=True)
    usual = usual_responses(target, recipe)
    responses = usual if target.pseudo_states is None else stated_responses(target, usual)
    has_responses = (usual if recipe.completes_channels else responses).orders > 0
    has_potential = stated_or(target.correlation_potential, recipe.correlation_potential)
    return Model(
        nuclei=target.nuclei,
        charge=target.charge,
        twice_spin=target.twice_spin,
        symmetry=target.symmetry,
        centre=target.centre,
        molden_text=target.molden_text,
        basis=GaussianBasis(
            name=target.basis,
            text=target.basis_text,
            ladder=recipe.ladder,
            last_resort=recipe.last_resort,
            least_diffuse_l=1 + has_responses,
        ),
        core_electrons=core_electrons(target),
        neutral_states=target.neutral_states,
        channels=_channels(target, recipe, usual),
        responses=responses,
        ci=_ci(target, recipe, usual),
        # A full CI's responses leave little, and the neutral's orbitals would overstate that.
        correlation_potential=(
            ("always" if target.correlation_potential else "unless_full_ci")
            if has_potential and has_ion_electrons(target)
            else "never"
        ),
        pair_shifts=recipe.pair_shifts,
        pseudo_state_widths=recipe.pseudo_state_widths,
        coupled_cluster=_has_coupled_cluster(target, recipe),
        threshold_ladder=recipe.threshold_ladder,
        # A full CI has no such remnants to speak of, and stays variational.
        drops_near_null=recipe.drops_near_null and usual_valence(target)[1] > budget.FEW_ELECTRONS,
        spin_orbit=target.spin_orbit,
        spin_orbit_scale=target.spin_orbit_scale,
        grid=_grid(target, recipe, demand),
    )


def curve_model(target: Target) -> Model:
    """For a potential curve: only physical states, by rules that do not change with the bond length."""
    return model_of(target.changed(quality=None, pseudo_states=0, inner_holes=False))


def check_cores(target: Target) -> None:
    """Refuse keys that do not go with the core potentials."""
    if not (replaced := sum(core_electrons(target))):
        return
    if target.core_potential is False:
        raise MisplacedKey(
            "core_potential",
            "elements beyond krypton always have one, as has a basis that ends in -PP; remove the key",
        )
    if target.molden_text:
        raise MisplacedKey("molden", "its orbitals hold all electrons; set core_potential: false")
    if target.frozen_core < replaced // 2:
        raise MisplacedKey(
            "ci",
            f"frozen_core counts the core potential's orbitals too; use {replaced // 2} or more",
        )


def _reaches_d_shell(target: Target, recipe: Recipe, photon_energy: float) -> bool:
    if not (recipe.d_shell_from and target.d_edges and target.can_open_d_shell):
        return False
    return photon_energy > recipe.d_shell_from[len(target.nuclei) > 1] * min(target.d_edges)


def _channels(target: Target, recipe: Recipe, usual: Responses) -> Channels:
    # In a molecule, deep holes fragment into more states than can be asked for.
    are_needed = len(target.nuclei) > 1 and target.ionic_states is None
    has_holes = target.electrons > 1 and (recipe.completes_channels or are_needed)
    return Channels(
        ionic_states=target.ionic_states,
        least_states=recipe.least_states_if_two if target.electrons == 2 else 1,
        outer_valence=recipe.outer_valence,
        nearby=recipe.nearby,
        inner_holes=stated_or(target.inner_holes, has_holes),
        main_lines=recipe.main_lines,
        satellites=int(recipe.satellites * usual_holes(target)) if usual.room else 0,
        d_shell=bool(target.d_shell),
    )


def _ci(target: Target, recipe: Recipe, responses: Responses) -> CI:
    stated, valence = target.stated_ci, usual_valence(target)
    is_few = valence[1] <= budget.FEW_ELECTRONS
    limits = None
    if recipe.budget:
        limits = WorkLimits(
            references=recipe.budget.reference_work,
            satellites=recipe.budget.response_work,
            most=recipe.budget.most_work,
            valence=valence,
            responses=responses,
        )
    return CI(
        **stated.changed(frozen_core=target.frozen_core).model_dump(),
        least_orbitals=recipe.least_orbitals_if_few if is_few else recipe.least_orbitals,
        orbitals_per_occupied=recipe.orbitals_per_occupied,
        surveyed_per_kept=recipe.surveyed_per_kept,
        largest_size=recipe.largest_size,
        limits=limits,
    )


def _has_coupled_cluster(target: Target, recipe: Recipe) -> bool:
    """Two electrons have a full CI in a basis made for them, unless they are an ion's core."""
    is_exact = target.electrons == 2 and target.charge <= 0
    is_wanted = stated_or(target.coupled_cluster, recipe.coupled_cluster and not is_exact)
    return is_wanted and target.electrons > target.twice_spin  # PySCF needs both spins.


def _grid(target: Target, recipe: Recipe, demand: Demand) -> InnerGrid:
    """Its energies rise in steps of two. The points serve many steps, which share their integrals."""
    grid = target.grid.changed(
        radial_scale=recipe.radial_scale,
        block_waves=recipe.block_waves,
        usual_channels=_usual_channels(target),
    )
    if grid.max_energy:
        return grid
    points = _doubled(SPARE_ENERGY * INNER_ENERGY, demand.fastest)
    # Only nuclei off the centre tie l to the energy.
    is_off_centre = len(target.nuclei) > 1 or target.centre
    return grid.changed(
        max_energy=points and points / SPARE_ENERGY,
        fastest=_doubled(LEAST_ENERGY, demand.fastest) if is_off_centre else None,
    )


def _usual_channels(target: Target) -> tuple[int, int]:
    """The physical ones and the others. They depend on no key, and are the same on every rung."""
    if target.electrons == 1:
        return 1, 0
    standard = target.changed(quality="standard")
    holes = usual_holes(standard)
    if target.effective_quality:
        return holes, usual_responses(standard, STANDARD).count(holes)
    return holes, max(_NAMED_CHANNELS[len(target.nuclei) > 1] - holes, 0)


def _doubled(start: float, wanted: float) -> float | None:
    """`start`, doubled until it is enough; None if it already is."""
    return start * 2 ** ceil(log2(wanted / start)) if wanted > start else None
