"""The check that the spectrum holds what the bound states lost.

The population of all bound states, the whole Rydberg series included, is a contour integral of the
resolvent around the real axis below the lowest threshold.
"""

import numpy as np

from hacc_steps.numerics.records import Array, Table
from hacc_steps.propagation.record import Propagation
from hacc_steps.scattering.history import History
from hacc_steps.scattering.outgoing import Outgoing

_TOLERANCE = 0.01
# Below this, the loss of bound population is lost in rounding errors.
_SMALLEST_LOSS = 1e-11
_CLOSEST_TO_THRESHOLD = 2e-7


def add_balance(
    table: Table, outgoing: Outgoing, history: History, propagation: Propagation
) -> None:
    amplitude = propagation.ground_state @ propagation.final_state
    sources = outgoing.sources(propagation.final_state - amplitude * propagation.ground_state)
    # The history grows as exp(height * duration) off the real axis.
    height = min(5 / float(np.ptp(propagation.time)), 0.05)
    energies, weights = _contour(
        propagation.ground_energy - height, outgoing.layout.model.thresholds.min(), height
    )
    values = outgoing.expectation(energies, sources, history(energies), history(energies.conj()))
    excited = -(weights @ values).imag / np.pi
    loss = 1 - abs(amplitude) ** 2 - excited
    table.add("ground_population", "", abs(amplitude) ** 2)
    table.add("excited_population", "", excited)
    table.add("bound_loss", "", loss)
    table.add("flux_balance", "", table["total_yield"] / max(loss, _SMALLEST_LOSS))
    if abs(table["total_yield"] - loss) > _TOLERANCE * loss + _SMALLEST_LOSS:
        table.warn(
            f"the spectrum holds {table['total_yield']:.4g}, but {loss:.4g} of the bound population"
            " was lost; lower numerics.time_step or numerics.tolerance, or raise numerics.radius"
            " or numerics.max_energy"
        )


def _contour(start: float, threshold: float, height: float) -> tuple[Array, Array]:
    """Up, along, and down to the threshold, towards which the poles crowd."""
    along = np.linspace(start, threshold, int((threshold - start) / (2 * height)) + 2) + 1j * height
    down = threshold + 1j * np.geomspace(height, _CLOSEST_TO_THRESHOLD, 7)[1:]
    corners = np.concatenate([[start], along, down])
    nodes, weights = np.polynomial.legendre.leggauss(7)
    halves = np.diff(corners)[:, None] / 2
    return (corners[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
