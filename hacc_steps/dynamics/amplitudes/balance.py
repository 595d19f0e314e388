"""The checks that the spectrum holds what the bound states lost, and that it has died out at its top.

The population of all bound states, the whole Rydberg series included, is a contour integral of the
resolvent around the real axis below the lowest threshold.
"""

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.dynamics.amplitudes.history import History
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation
from hacc_steps.dynamics.propagation import tableau
from hacc_steps.dynamics.propagation.growth import SINGLE_TOLERANCE
from hacc_steps.dynamics.propagation.record import Propagation
from hacc_steps.dynamics.resolvent.outgoing import Outgoing

_TOLERANCE, _TOLERANCE_IF_YIELDS = 0.01, 0.02
# Below this, the loss of bound population is lost in rounding errors.
_SMALLEST_LOSS = 1e-11
# The history grows as exp(height * duration) off the real axis, so that product is held to this.
_GROWTH, _HIGHEST = 5.0, 0.05
# The contour comes down to the threshold in this many pieces, and stops short by this much.
_DESCENT, _CLOSEST_TO_THRESHOLD = 6, 2e-7
_GAUSS_POINTS = 7
# As a share of the excited population; about 2e-6 is measured.
_CONTOUR_ERROR = 5e-6
# On the estimate of what the steps damp out of bound states. It goes as the step's fifth power.
_DAMPING_MARGIN = 2.0
# A step in single precision rounds a steady population the same way each time, by up to this share.
_ROUNDING = float(np.finfo(np.float32).eps)
# The top of a spectrum is this share of its range. It has died out if it holds less than the first
# share of the yield; or less than the second, and under half as much as the stretch below it.
_TOP, _NEGLIGIBLE_TOP, _FALLING_TOP = 0.05, 1e-6, 1e-3


def final_populations(
    outgoing: Outgoing, history: History, propagation: Propagation
) -> tuple[float, float]:
    """Of the eigenstates in the initial state, and of all other bound states."""
    states, model = propagation.initial_states, outgoing.layout.model
    states = states if states.size else propagation.ground_state[None]
    amplitudes = states @ propagation.final_state
    sources = outgoing.sources(propagation.final_state - amplitudes @ states)
    height = min(_GROWTH / float(np.ptp(propagation.time)), _HIGHEST)
    lowest = min(propagation.ground_energy, model.basis.ground_energy)
    energies, weights = _contour(lowest - height, model.thresholds.min(), height)
    values = outgoing.expectation(energies, sources, history(energies), history(energies.conj()))
    return float((abs(amplitudes) ** 2).sum()), float(-(weights @ values).imag / np.pi)


def balance_warnings(
    total_yield: float, loss: float, propagation: Propagation, model: Discretisation
) -> list[str]:
    excited = np.maximum(1 - propagation.ground_population - total_yield, 0)
    tolerance = _TOLERANCE_IF_YIELDS if propagation.yields_only else _TOLERANCE
    if abs(total_yield - loss) <= tolerance * loss + _SMALLEST_LOSS + _CONTOUR_ERROR * excited[-1]:
        return []
    step = float(propagation.time[1] - propagation.time[0])
    rounding = _ROUNDING * (propagation.used.get("precision") == "single")
    per_step = tableau.damping(step * (model.thresholds.min() - propagation.ground_energy))
    least, most = _DAMPING_MARGIN * excited.sum() * np.array([-rounding, rounding + per_step])
    if least < (drift := loss - total_yield) < most:
        allowed = _TOLERANCE * total_yield / (_DAMPING_MARGIN**2 * per_step * excited.sum())
        return [
            f"damping and rounding in the time steps have changed the excited bound population by"
            f" {-drift / excited.max():+.1e} of itself, which shows in bound_loss and flux_balance;"
            f" to remove it, set numerics.tolerance: {SINGLE_TOLERANCE / 2:g} and"
            f" numerics.time_step: {step * min(allowed, 1) ** (1 / 5):.2g} au"
        ]
    found = "the yield is" if propagation.yields_only else "the spectrum holds"
    return [
        f"{found} {total_yield:.4g}, but {loss:.4g} of the bound population was lost;"
        " lower numerics.time_step or numerics.tolerance, or raise numerics.radius"
        " or numerics.max_energy"
    ]


def top_warnings(energies: Array, density: Array) -> list[str]:
    sums = np.append(0, np.cumsum(np.diff(energies) * (density[1:] + density[:-1]) / 2))
    below, top = np.diff(np.interp(energies[-1] * (1 - _TOP * np.arange(3)[::-1]), energies, sums))
    if top <= (_FALLING_TOP if top < below / 2 else _NEGLIGIBLE_TOP) * sums[-1] + _SMALLEST_LOSS:
        return []
    return [
        f"the spectrum has not died out at its top, {energies[-1] * HARTREE_IN_EV:.3g} eV, where its"
        f" last {_TOP:.0%} hold {top / sums[-1]:.1e} of the yield; raise numerics.max_energy"
    ]


def _contour(start: float, threshold: float, height: float) -> tuple[Array, Array]:
    """Up, along, and down to the threshold, towards which the poles crowd."""
    along = np.linspace(start, threshold, int((threshold - start) / (2 * height)) + 2) + 1j * height
    down = threshold + 1j * np.geomspace(height, _CLOSEST_TO_THRESHOLD, _DESCENT + 1)[1:]
    corners = np.concatenate([[start], along, down])
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    halves = np.diff(corners)[:, None] / 2
    return (corners[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
