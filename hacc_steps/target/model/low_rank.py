"""The model with low-rank exchange, and the targets that can have it."""

from hacc_steps.inputs.config.target import LEAST_ENERGY, Target
from hacc_steps.target.model.build import Demand
from hacc_steps.target.model.recipes import core_electrons, recipe_of
from hacc_steps.target.model.record import Model, Responses

# These shape a CI and what is made from it, and this model has none.
_OF_THE_CI = (
    "molden", "neutral_states", "pseudo_states", "inner_holes", "d_shell", "coupled_cluster",
    "correlation_potential", "spin_orbit", "vibrations",
)  # fmt: skip


def obstacle(target: Target) -> str | None:
    """In words, what needs exact exchange."""
    ci, stated = target.stated_ci.departures(), target.departures()
    found = {
        "an atom": len(target.nuclei) == 1,
        "an open shell": target.twice_spin > 0,
        "an anion": target.charge < 0,
        "a core potential": any(core_electrons(target)),
        "more ionic_states than valence orbitals": (
            (target.ionic_states or 0) > target.valence_orbitals
        ),
        **{name: name in stated for name in _OF_THE_CI},
        "molden": bool(target.molden_text),
        **{f"ci.{name}": True for name in ci.keys() - {"frozen_core", "method"}},
        f"ci.method: {target.ci.method}": target.ci.method not in ("auto", "koopmans"),
    }
    return next((name for name, is_so in found.items() if is_so), None)


def with_low_rank(model: Model, target: Target, demand: Demand) -> Model:
    """From the target's model with exact exchange. Fields that it has no use for become neutral."""
    recipe = recipe_of(target)
    basis = model.basis.changed(ladder=(), last_resort=recipe.low_rank_cardinal, least_diffuse_l=1)
    # Large molecules are mostly measured near their thresholds, so there is one more step below.
    is_slow = demand.fastest <= LEAST_ENERGY / 2 and not target.grid.max_energy
    return model.changed(
        grid=model.grid.changed(fastest=LEAST_ENERGY / 2) if is_slow else model.grid,
        exchange="low_rank",
        basis=basis,
        propagator_basis=(
            None
            if model.ci.method == "koopmans"
            else basis.changed(ladder=recipe.propagator_ladder)
        ),
        channels=model.channels.changed(least_states=1, satellites=0),
        responses=Responses(orders=0),
        ci=model.ci.changed(limits=None),
        correlation_potential="never",
        coupled_cluster=False,
    )
