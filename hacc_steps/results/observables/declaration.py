"""What an observable declares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from hacc_steps.base.records import FIELD, TIME, Table
from hacc_steps.cost.record import Cost
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantities, Quantity, relative
from hacc_steps.results.figures.vibrations import geometry_scan

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray as xr

    from hacc_steps.cost.target import TargetSize

Need = Literal["basis", "start", "pump", "propagation", "amplitudes", "checkpoint"]
# A level counts as converged if it moves by 2% of this, which is 54 meV.
ENERGY_SCALE = 0.1


def _always(run: Any) -> bool:
    return True


def quick(size: TargetSize, run: Any) -> Cost:
    """The cost of a stage that only reads its inputs."""
    from hacc_steps.cost.pulse import reading_cost

    return reading_cost(size, run)


@dataclass(frozen=True)
class Stage:
    """A cached calculation. `compute` gets `run` and what it `needs` by name, and returns a table."""

    name: str
    version: int  # Raise it when the same inputs come to give other numbers.
    compute: Callable[..., Table]
    needs: tuple[Need, ...]
    keys: tuple[str, ...] = ()  # Of the run; "section.key" takes one key of a section.
    cost: Callable[[TargetSize, Any], Cost] = quick


@dataclass(frozen=True)
class Figure:
    """The function's name is the file's, and its docstring the caption."""

    draw: Callable[[xr.Dataset], matplotlib.figure.Figure]
    applies: Callable[[Any], bool] = _always

    @property
    def name(self) -> str:
        return self.draw.__name__


@dataclass(frozen=True)
class Observable:
    kind: str  # Of the runs that can have it. A new name makes a new kind.
    settings: type[Run]  # Its own fields are the keys that it adds to a run.
    quantities: Quantities
    applies: Callable[[Any], bool] = _always
    shared_keys: tuple[str, ...] = ()  # Those of `Run` that only some kinds have.
    stage: Stage | None = None
    # Adds variables to the averaged and joined result, and returns any warnings.
    derive: Callable[[xr.Dataset, Any], list[str]] | None = None
    figures: tuple[Figure, ...] = ()
    # The lists of the run whose values each take a job, and how such a job's run is completed.
    listed: Callable[[Any], list[str]] = lambda run: []
    completed: Callable[[Any], Run] = lambda run: run
    fastest: Callable[[Any], float] = lambda run: 0.0  # The energy that the grids must resolve.
    # The bytes that one point of the result takes, by the config keys that decide them.
    size: Callable[[TargetSize, Any], dict[str, float]] = lambda size, run: {}
    is_one_photon: bool = False  # Then it needs few species.
    needs_dipole: bool = False  # Then the propagation records it.


COMMON_FIGURES = (Figure(geometry_scan, lambda run: run.scans_geometry),)
COMMON: Quantities = {
    "channel": Quantity("state of the ion"),
    "ion_energy": Quantity("total energy of the ion", "hartree", "same"),
    "is_pseudo_state": Quantity("whether the channel sums the pseudo-states", "1", "same"),
    "ground_energy": Quantity(
        "total energy of the ground state",
        "hartree",
        "same",
        relative(),
        scale=lambda _: ENERGY_SCALE,
    ),
    "initial_energy": Quantity("total energy of the initial state", "hartree", "same"),
    "ionization_potential": Quantity(
        "lowest ionization energy", "hartree", "same", relative(), scale=lambda _: ENERGY_SCALE
    ),
    "angle": Quantity("angle between the field and the geometry's z axis", "rad"),
    "photon_energy": Quantity("photon energy", "hartree", outside="unknown"),
    "theta": Quantity("polar angle of emission", "rad", between="smooth"),
    "phi": Quantity("azimuth of emission", "rad", between="periodic"),
    "xyz": Quantity("Cartesian component"),
    "time": Quantity("time", TIME, between="smooth"),
    "electric_field": Quantity("electric field", FIELD, "mean"),
}
