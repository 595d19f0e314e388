"""The cost of a pulse."""

import numpy as np

from hacc_steps.config.run import Run
from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize
from hacc_steps.hamiltonian.orientation import geometry_to_lab
from hacc_steps.hamiltonian.sizes import default_l_max, default_radius
from hacc_steps.numerics.field import Field


def pulsed_cost(stage: str, target: TargetSize, run: Run) -> Cost:
    """Of the stage `propagation` or `amplitudes`."""
    own = target.inner(run)
    channels, matrices, size = own.channels, own.bytes, own.dimension
    field, numerics, rotations = (
        Field(run.pulse, target.frame.axes @ geometry_to_lab(run).T),
        run.numerics,
        target.frame.symmetry.rotations,
    )
    energy = numerics.max_energy or field.max_energy
    degrees = 1 + max(numerics.l_max or default_l_max(field, 6.0), target.l_max)
    radius = (numerics.radius or default_radius(field, 1)) + field.peaks[2]
    is_linear = len(field.directions) == 1
    axial = is_linear and (
        rotations == "all" or (rotations == "about_z" and abs(field.directions[0, 2]) > 1 - 1e-9)
    )
    waves = channels * degrees * (0.8 if axial else degrees / min(target.irreps, 2))
    functions = waves * (
        target.points + 25 + radius * numerics.refinement * np.sqrt(2 * max(energy, 1)) / 1.3
    )
    samples = (field.stop - field.start) / (numerics.time_step or min(1.2 / (energy + 0.9), 0.33))
    stored = 32 * 1.5 * samples * waves
    if stage != "propagation":
        return Cost(
            4e8 + matrices + 4 * stored + 2e5 * waves,
            2
            + 3e-6 * samples * waves
            + 0.01 * waves
            + 5e-3 * size
            + 1e-4 * (size / target.points) ** 3,
        )
    products = (
        7
        * samples
        * (1 + field.peaks[0])
        * max(1e-4 / numerics.tolerance, 1) ** (1 / 3)
        * (1 + 9 * (numerics.integrator == "rk4"))
    )
    inner = matrices * (2 / target.blocks(channels)[0] if axial and rotations == "about_z" else 1)
    return Cost(
        2 * matrices + 600 * functions + 4 * stored,
        2 + products * (3e-8 * functions + inner / 1e10),
    )
