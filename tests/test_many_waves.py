"""The parts of the iteration over many waves, against dense linear algebra."""

import numpy as np
import pytest

from hacc_steps.base.numerics.radial import RadialGrid
from hacc_steps.dynamics.resolvent.gmres import gmres
from hacc_steps.dynamics.resolvent.slices import Slice
from hacc_steps.dynamics.resolvent.uncoupled import Uncoupled


def split(values):
    return np.array([values.real, values.imag])


def joined(parts):
    return parts[0] + 1j * parts[1]


@pytest.mark.parametrize(
    ("boundaries", "orders"), [((0, 2, 5), (4, 6)), ((0, 2, 5, 6, 9), (4, 6, 3, 7))]
)
def test_the_uncoupled_resolvent_inverts_its_matrix(boundaries, orders):
    random, waves = np.random.default_rng(0), 5
    kinetic = RadialGrid(boundaries, orders).kinetic[3:, 3:].copy()
    excess, dressed = random.normal(size=(len(kinetic), waves)), random.normal(size=(waves, waves))
    flux, source = (joined(random.normal(size=(2, *shape))) for shape in ([waves], excess.shape))
    matrix = np.diag(excess.ravel() + 0j) - np.kron(kinetic, np.eye(waves))
    matrix[:waves, :waves] -= dressed
    matrix[-waves:, -waves:] += np.diag(flux)
    ours = joined(Uncoupled(kinetic, excess, flux, dressed).apply(split(source)))
    assert ours.ravel() == pytest.approx(np.linalg.solve(matrix, source.ravel()), rel=1e-9)


@pytest.mark.parametrize(("strength", "size"), [(0, 1), (0.01, 1), (0.3, 1e-6), (0.01, 0)])
def test_gmres_equals_a_direct_solution(strength, size):
    random = np.random.default_rng(1)
    matrix, source = (
        strength * joined(random.normal(size=(2, 30, 30))),
        size * random.normal(size=(2, 30)),
    )
    ours = gmres(lambda x: split(matrix @ joined(x)), source, 1e-10)
    exact = np.linalg.solve(np.eye(30) - matrix, joined(source))
    assert joined(ours) == pytest.approx(exact, abs=1e-8 * size)


@pytest.mark.parametrize("rows", [2, 30])
def test_a_sweep_equals_the_sum_over_all_poles(rows):
    random = np.random.default_rng(2)
    poles, coupling = random.uniform(-3, 20, 200), random.normal(size=(200, 4))
    energies = random.uniform(0, 2, (rows, 2))
    exact = np.einsum("ren,na,nb->reab", 1 / (energies[..., None] - poles), coupling, coupling)
    assert np.array(list(Slice(poles, coupling).sweep(energies))) == pytest.approx(exact, abs=1e-8)
