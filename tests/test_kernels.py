"""Each fast kernel against its slow, obvious twin."""

from itertools import permutations

import numba
import numpy as np
import pytest
import stages
from hypothesis import given
from hypothesis import strategies as st

from hacc_steps.densities.compute import compute_densities
from hacc_steps.hamiltonian import kernels
from hacc_steps.hamiltonian.discretisation import Discretisation
from hacc_steps.hamiltonian.expansion import Expansion
from hacc_steps.hamiltonian.field_free import FieldFree, Resolvent
from hacc_steps.hamiltonian.interaction import Interaction, vector_components
from hacc_steps.hamiltonian.layout import Layout, reachable
from hacc_steps.hamiltonian.outer import outer_region
from hacc_steps.integrals.compute import compute_integrals
from hacc_steps.numerics.field import Field
from hacc_steps.numerics.threads import share_out
from hacc_steps.projection.operators import radial_profiles
from hacc_steps.propagation.compute import DrivenAtom
from hacc_steps.propagation.integrators import ImplicitExplicit
from hacc_steps.scattering.slices import Slice
from hacc_steps.states.determinants import keys_of, removal, spin_labels


def noise(generator, *shape):
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


@given(st.integers(16, 3000), st.integers(1, 12))
def test_sums_of_vectors_at_any_length(size, count):
    generator = np.random.default_rng(size)
    vectors, weights = noise(generator, count + 1, size), noise(generator, count)
    guarded = np.zeros(size + 1, complex)
    kernels.combine(guarded[:size], weights, vectors)
    assert guarded == pytest.approx(np.append(weights @ vectors[:count], 0))


@given(st.integers(1, 70), st.integers(1, 100), st.sampled_from([np.float32, np.float64]))
def test_dense_products_at_any_shape(height, width, precision):
    generator = np.random.default_rng(height * width)
    matrix = generator.normal(size=(height, width)).astype(precision)
    vector, work = noise(generator, width), np.zeros(height, complex)
    tasks = np.array([[0, 0, height, 0, width]])
    stored = kernels.strips(matrix), np.arange(height), tasks, share_out(np.ones(1))
    kernels.expand(work, *stored, vector)
    assert work == pytest.approx(matrix.astype(float) @ vector, abs=1e-12)
    parts = np.empty((1, 2, width + kernels.STRIP))
    kernels.contract(parts, *stored, work)
    assert [1, 1j] @ parts[0, :, :width] == pytest.approx(work @ matrix.astype(float), abs=1e-10)


def layout_of(l_max):
    basis = stages.basis(stages.HE)
    outer = outer_region(basis.region, 1, stages.run_of(kind="levels").numerics, 1.0, 30.0, l_max)
    model = Discretisation(basis, outer)
    return Layout(model, reachable(model, np.eye(3)[2:]))


def random_state(layout):
    vector = noise(np.random.default_rng(1), layout.size)
    layout.on_grid(vector)[np.arange(layout.points) < layout.first[:, None]] = 0
    return vector


@pytest.mark.parametrize("l_max", [5, 6, 9])  # These leave different numbers of spare lanes.
def test_field_free_action_and_its_resolvent(l_max):
    layout = layout_of(l_max)
    hamiltonian, vector, model = FieldFree(layout), random_state(layout), layout.model
    image, origin = hamiltonian(vector), model.basis.ground_energy
    waves, diagonal = layout.on_grid(vector), model.potential(model.grid, layout.l)
    expected = (
        waves @ model.grid.kinetic
        + (diagonal + model.thresholds[layout.level, None] - origin) * waves
    )
    away = np.arange(layout.points) >= (layout.first + layout.coupled)[:, None]
    assert layout.on_grid(image)[away] == pytest.approx(expected[away], rel=1e-10)
    source = (0.4 + 3j) * vector - image
    Resolvent(hamiltonian, 0.4 + 3j).solve(source)
    assert source == pytest.approx(vector, abs=1e-9)


@pytest.mark.parametrize("l_max", [5, 6, 7, 8])  # These leave different numbers in the last bundle.
def test_velocity_on_the_grid_against_plain_matrices(l_max):
    layout = layout_of(l_max)
    model, (component,) = layout.model, vector_components("velocity", np.eye(3)[2:])
    interaction, vector = Interaction(Expansion(layout), [component]), random_state(layout)
    gauge_radius = model.basis.region.gauge_radius
    radial = {
        name: np.diag(each) for name, each in radial_profiles(model.grid, gauge_radius).items()
    }
    radial["derivative"] = model.grid.derivative_beyond(gauge_radius)
    expected = sum(
        0.7j * angular @ layout.on_grid(vector) @ radial[name].T
        for name, angular in interaction.angular_matrices(component).items()
    )
    image, points = layout.on_grid(interaction([0.7], vector)), np.arange(layout.points)
    assert image[:, points > model.bridge] == pytest.approx(expected[:, points > model.bridge])
    assert not image[points < layout.first[:, None]].any()


@pytest.mark.parametrize("threads", [2, 5, 40])
def test_a_step_does_not_depend_on_how_the_work_is_shared(monkeypatch, threads):
    layout, results = layout_of(7), []
    field = Field(stages.run_of(pulse=stages.pulse(400, 1e14)).pulse)
    for count in (1, threads):
        monkeypatch.setattr("hacc_steps.numerics.threads.get_num_threads", lambda n=count: n)
        stepper = ImplicitExplicit(DrivenAtom(layout, field), 0.1)
        results.append(stepper.advance(random_state(layout), 3.0, np.inf))
    assert np.array_equal(*results)


def test_rounded_eigenvectors_keep_the_dipole_and_its_symmetry():
    layout = layout_of(5)
    exact, rounded = (
        Interaction(Expansion(layout, each), vector_components("position", np.eye(3)[2:]))
        for each in (False, True)
    )
    assert rounded.expansion.matrices.dtype == np.float32
    ground, other = np.eye(1, layout.size, dtype=complex)[0], random_state(layout)
    image = rounded([1.0], ground)
    assert np.linalg.norm(image - exact([1.0], ground)) < 3e-7 * np.linalg.norm(image)
    assert other @ image == pytest.approx(ground @ rounded([1.0], other), rel=1e-11)


def test_windows_of_a_slice_equal_the_sum_over_its_poles():
    generator = np.random.default_rng(2)
    poles, coupling = np.sort(generator.uniform(-3, 9, 700)), generator.normal(size=(700, 40))
    own = Slice(poles, coupling)
    for window in [*range(-4, 5), -4]:  # More than are kept.
        for energies in (
            generator.uniform(0, 0.5, 30) + window / 2 + shift for shift in (0, 0.05j)
        ):
            exact = np.einsum(
                "en,na,nb->eab", 1 / (energies[:, None] - poles), coupling, coupling, optimize=True
            )
            assert abs(own.dressed(energies) - exact).max() < 1e-8 * abs(exact).max()
        assert window in own._distant


@given(st.integers(1, 5), st.sampled_from([(0,), (1,), (0, 0), (0, 1), (1, 0)]), st.integers(0, 99))
def test_removal_lists_every_amplitude_by_remainder(electrons, spins, seed):
    generator, labels = np.random.default_rng(seed), spin_labels(5, *spins)
    rows = np.unique([np.sort(generator.permutation(10)[:electrons]) for _ in range(60)], axis=0)
    expected = set()
    for number, row in enumerate(rows.tolist()):
        for removed in permutations(row, len(spins)):
            rest, sign = list(row), 1
            for orbital in removed:
                sign *= (-1) ** rest.index(orbital)
                rest.remove(orbital)
            if labels[removed] >= 0:
                expected.add((keys_of(np.array([rest], int))[0], labels[removed], number, sign))
    table = removal(rows, labels)
    keys = table.keys.repeat(np.diff(table.starts))
    assert set(zip(keys, table.operator, table.determinant, table.sign, strict=True)) == expected
    assert len(keys) == len(expected) and (np.diff(table.keys) > 0).all()


def test_integrals_do_not_depend_on_the_threads(monkeypatch):
    states = stages.states(stages.H2_ATOMS | {"basis": "cc-pVDZ"})
    monkeypatch.setattr("hacc_steps.numerics.threads.get_num_threads", lambda: 3)
    inputs = states.system, stages.projection(stages.SMALL_H2), compute_densities(states)
    threaded = compute_integrals(*inputs)
    monkeypatch.undo()
    for first, second in zip(threaded.blocks, compute_integrals(*inputs).blocks, strict=True):
        assert np.array_equal(first.field, second.field)
        assert np.array_equal(first.coupling, second.coupling)


def test_kernels_avoid_tbb_even_where_it_is_installed():
    test_field_free_action_and_its_resolvent(5)
    assert numba.threading_layer() in ("omp", "workqueue")
