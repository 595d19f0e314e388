"""From the samples of `moments` to the position and the acceleration; the formula stands there."""

import numpy as np
import scipy  # It loads the splines on first use.

from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.closed_channels import polarisability
from hacc_steps.dynamics.hamiltonian.layout import Layout
from hacc_steps.dynamics.propagation import moments
from hacc_steps.target.projection.operators import vector_weights

# At the sampling's highest frequency, a second derivative is then good to 1e-3.
_SPLINE_DEGREE = 7


def completed(
    layout: Layout,
    times: Array,
    electric: Array,
    samples: Array,
    departed: Array,
    has_force: bool,
) -> tuple[Array, Array, Array]:
    """The position and both forms of the acceleration of all active electrons, as [time, body axis].

    `departed` is the density matrix [time, I, J] of the ions whose electron has left the box.
    """
    model, charge = layout.model, layout.model.outer.far_charge
    weights = [vector_weights("position", axis) for axis in np.eye(3)]
    kept = np.s_[..., model.open_channels[:, None], model.open_channels]
    dipoles = np.tensordot(weights, model.basis.operators.ion, 1)[kept]
    induced = [
        [polarisability(model.basis, model.closed, a, b) for b in np.eye(3)] for a in np.eye(3)
    ]
    ions = np.einsum("tij,aji->ta", departed, dipoles).real
    ions -= np.einsum(
        "tij,abji,tb->ta", departed, np.array(induced)[kept], electric, optimize=True
    ).real
    outside = np.einsum("tii->t", departed).real[:, None]
    inside, far = samples[:, moments.POSITION] + ions, samples[:, moments.FAR_FLUXES :]
    near, between = samples[:, moments.NEAR_FLUXES :], samples[:, moments.BETWEEN :]
    push = -far[:, 1] - outside * electric
    position = inside - derivative(times, far[:, 0], -1) + derivative(times, push, -2)
    acceleration = derivative(times, inside, 2) - derivative(times, far[:, 0], 1) + push
    if has_force:
        electrons = moments.active_electrons(layout) * (1 - outside) + outside
        force = -model.system.charges[0] * samples[:, moments.FORCE] - electrons * electric
        return position, acceleration, force + derivative(times, ions, 2)
    second = derivative(times, inside - between[:, 0], 2) - derivative(times, near[:, 0], 1)
    second -= near[:, 1] + (outside + between[:, 2]) * electric + charge * between[:, 1]
    return position, acceleration, second


def departed_ions(times: Array, gains: Array, evolution: Array) -> Array:
    """What the box has lost, each part driven on since. `evolution` is U(last time, t)."""
    adjoint = evolution.conj().swapaxes(1, 2)
    return adjoint @ derivative(times, -evolution @ gains @ adjoint, -1) @ evolution


def derivative(times: Array, values: Array, order: int) -> Array:
    """Along the first axis. A negative order integrates from the first time."""
    spline = scipy.interpolate.make_interp_spline(times, values, _SPLINE_DEGREE)
    return spline(times, order) if order > 0 else spline.antiderivative(-order)(times)
