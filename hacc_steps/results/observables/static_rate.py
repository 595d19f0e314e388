"""`kind: static_rate`: tunnelling rates and Stark shifts in a static field."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hacc_steps.base.records import RATE, Table
from hacc_steps.cost import low_rank
from hacc_steps.cost.record import Cost
from hacc_steps.cost.stationary import solves_cost
from hacc_steps.inputs.config.base import MisplacedKey, key
from hacc_steps.inputs.config.ranges import FieldStrengths
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity, relative
from hacc_steps.results.figures import stationary
from hacc_steps.results.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    from hacc_steps.cost.target import TargetSize
    from hacc_steps.dynamics.hamiltonian.start import Start
    from hacc_steps.target.low_rank.record import LowRank
    from hacc_steps.target.overlap.record import Basis

_SOLVES, _LOW_RANK_SOLVES = 1000, 3
_LOW_RANK_RATES = 1e-8, 2e-2
_ROUGH = "with low-rank exchange, a rate and its ratio between angles may be off by a factor of two"
_HIGHEST_L_SHARE = 1e-2
# Hydrogen's rate is 0.1% off at a growth of 4, and 0.5% at 7. At 8 it has met the continuum.
_DOUBTFUL_GROWTH, _LOST_GROWTH = 7.0, 7.5
_LOST = "the state was lost on the way to this field"


class Settings(Run):
    field: FieldStrengths = key([], "static_rate: a list or a range.")

    @classmethod
    def prepare(cls, data: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
        default = {"angle": 0} if data.get("kind") == "static_rate" else {}
        return super().prepare(default | data, folders)

    def check(self) -> None:
        if self.kind == "static_rate" and not self.field:
            raise MisplacedKey("field", "is required for kind: static_rate")
        super().check()


def compute_static_rate(basis: Basis | LowRank, run: Settings, start: Start | None = None) -> Table:
    """For the first field and angle of the run; the pipeline makes a job of each."""
    from hacc_steps.dynamics.amplitudes.channels import channel_table
    from hacc_steps.dynamics.hamiltonian.orientation import direction_in_body
    from hacc_steps.dynamics.hamiltonian.start import first_component
    from hacc_steps.dynamics.stationary.components import components
    from hacc_steps.dynamics.stationary.multiplets import has_hidden_symmetry
    from hacc_steps.dynamics.stationary.stark import SMALLEST_RATE, stark_state
    from hacc_steps.target.low_rank.record import LowRank

    if isinstance(basis, LowRank):
        return _with_low_rank(basis, run)
    system, field, mixed = basis.system, run.field[0], None
    start = start or first_component(system)
    if has_hidden_symmetry(system) and not run.has_oriented_start:
        multiplet = tuple(each for _, (each,) in components(basis, run))
        if len(multiplet) > 1:
            start, mixed = multiplet, multiplet.index(start[0])
    state = stark_state(basis, run.numerics, field, direction_in_body(system, run), start, mixed)
    table = channel_table(basis, state.initial_energy, bool(run.initial_state))
    is_lost = state.field < field or state.growth() > _LOST_GROWTH
    table.add("rate", "", np.nan if is_lost else max(state.rate, 0))
    table.add("stark_shift", "", np.nan if is_lost else state.shift)
    table.notes["used"] = {"l_max": state.outer.l_max, "radius": state.outer.surface}
    if state.growth() > _DOUBTFUL_GROWTH:
        verdict = "was lost" if is_lost else "may be off by 1% or more"
        table.warn(f"the state is so broad that it {verdict} in the continuum; lower field")
    elif is_lost:
        table.warn(
            f"the state was lost at {state.field:.3g} au, where it mixes with another; lower field,"
            " or for degenerate levels give their superposition as initial_state"
        )
    elif state.rate < SMALLEST_RATE:
        table.warn(f"the rate is below {SMALLEST_RATE:g} au, and is rounding error; raise field")
    elif state.highest_l_share > _HIGHEST_L_SHARE:
        table.warn("the highest l carries much of the outgoing wave; raise numerics.l_max")
    return table


def _with_low_rank(inner: LowRank, run: Settings) -> Table:
    from hacc_steps.dynamics.amplitudes.channels import channel_table
    from hacc_steps.dynamics.iterative.selected import SelectedChannels
    from hacc_steps.dynamics.iterative.tunnelling import tunnelling_rate

    own = SelectedChannels(inner, run.model)
    rate, highest_l_share = tunnelling_rate(inner, own.channels, own.thresholds)
    table = channel_table(own, own.ground_energy, False)
    table.add("rate", "", rate)
    table.add("stark_shift", "", inner.stark.ground)
    for message in (*own.warnings, _ROUGH):
        table.warn(message)
    if rate < _LOW_RANK_RATES[0]:
        table.warn(f"the rate is below {_LOW_RANK_RATES[0]:g} au, and may be noise; raise field")
    elif rate > _LOW_RANK_RATES[1]:
        table.warn("the state is too broad for low-rank exchange; lower field")
    elif highest_l_share > _HIGHEST_L_SHARE:
        table.warn("the highest l carries much of the outgoing wave; raise grid.l_max")
    return table


def _cost(size: TargetSize, run: Settings) -> Cost:
    if size.model.exchange == "low_rank":
        return low_rank.solves(size, _LOW_RANK_SOLVES)
    return solves_cost(size, run, _SOLVES)


OBSERVABLE = Observable(
    "static_rate",
    Settings,
    {
        "rate": Quantity("ionization rate", RATE, error=relative(), is_yield=True, nan_means=_LOST),
        "stark_shift": Quantity("Stark shift", "hartree", error=relative(), nan_means=_LOST),
    },
    shared_keys=("angle",),
    stage=Stage(
        "static_rate",
        1,
        compute_static_rate,
        ("basis", "start"),
        ("field", "angle", "numerics"),
        _cost,
    ),
    figures=(Figure(stationary.static_rate),),
    listed=lambda run: ["field", "angle"],
)
