"""Each fast kernel against its slow, obvious twin."""

import os
import pickle
import subprocess
import sys
from itertools import permutations

import numba
import numpy as np
import pytest
import stages
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.interpolate import BarycentricInterpolator

from hacc_steps.base.ci.determinants import keys_of, removal, spin_labels
from hacc_steps.base.machine.calls import replayed, run
from hacc_steps.base.machine.threads import share_out
from hacc_steps.base.numerics.harmonics import evaluate, harmonic_set, sphere_quadrature
from hacc_steps.base.symmetry.rotation import onto_axes
from hacc_steps.dynamics.hamiltonian.angular_matrices import angular_matrices
from hacc_steps.dynamics.hamiltonian.antisymmetry import antisymmetry_matrix
from hacc_steps.dynamics.hamiltonian.components import vector_components
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation
from hacc_steps.dynamics.hamiltonian.expansion import Expansion
from hacc_steps.dynamics.hamiltonian.field_free import FieldFree, Resolvent
from hacc_steps.dynamics.hamiltonian.interaction import Interaction
from hacc_steps.dynamics.hamiltonian.kernels import dense, radial, runs
from hacc_steps.dynamics.hamiltonian.kernels.spans import BLOCK
from hacc_steps.dynamics.hamiltonian.laser import Laser
from hacc_steps.dynamics.hamiltonian.layout import Layout, reachable
from hacc_steps.dynamics.hamiltonian.outer import outer_region
from hacc_steps.dynamics.hamiltonian.support import Support, stride_of
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.dynamics.propagation.compute import propagate
from hacc_steps.dynamics.propagation.surface import Surface
from hacc_steps.dynamics.resolvent.slices import Slice
from hacc_steps.target.densities.compute import compute_densities
from hacc_steps.target.integrals.compute import compute_integrals
from hacc_steps.target.projection.operators import radial_profiles

PRECISIONS = {complex: 1e-11, np.complex64: 3e-6}
ALONG_Z = np.eye(3)[2:]
FIELDS = {
    "tilted": [stages.pulse(400, 1e14, 1, polarization=[1, 0, 2])],
    "circular": [stages.pulse(400, 1e14, 1, polarization="x", ellipticity=1)],
    "twisted": [
        stages.pulse(400, 1e14, 1, ellipticity=0.5),
        stages.pulse(300, 1e14, 1, polarization="y"),
    ],
}


def noise(generator, *shape):
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def assert_close(ours, expected, tolerance):
    assert abs(ours - expected).max() <= tolerance * abs(expected).max()


def layout_of(l_max, directions=ALONG_Z, target=stages.HE):
    basis = stages.basis(target)
    outer = outer_region(basis.region, 1, stages.run_of(kind="levels").numerics, 1.0, 40.0, 0, 6.0)
    model = Discretisation(basis, outer)
    return Layout(model, reachable(model, directions)).extended(directions, l_max)


def ragged(layout, precision):
    """A support that leaves out some waves, and cuts the others at both ends."""
    generator, blocks = np.random.default_rng(3), np.arange(stride_of(layout.points) // BLOCK)
    low, high = (
        generator.integers(0, 4, 99),
        generator.integers(len(blocks) - 3, len(blocks) + 1, 99),
    )
    cells = (blocks >= low[layout.l, None]) & (blocks < high[layout.l, None])
    return Support.covering(layout, cells & (generator.random((layout.waves, 1)) < 0.8), precision)


def random_state(support, seed=1):
    return support.pack(noise(np.random.default_rng(seed), support.layout.size))


@pytest.mark.parametrize("precision", PRECISIONS)
def test_sums_and_weights_of_states(precision):
    support = ragged(layout_of(20), precision)
    stack, weights = support.stack(6), noise(np.random.default_rng(0), 5)
    for seed, row in enumerate(stack.rows):
        row.assign(random_state(support, seed))
    expected = weights @ [support.unpack(row) for row in stack.rows[:5]]
    stack.combine(stack.prepare([0, 5], range(5), np.array([2 * weights, weights])))
    assert_close(support.unpack(stack.rows[0]), 2 * expected, PRECISIONS[precision])
    assert_close(support.unpack(stack.rows[5]), expected, PRECISIONS[precision])
    assert stack.norm(5) == pytest.approx(np.linalg.norm(expected), rel=PRECISIONS[precision])
    squares = abs(stack.rows[5].waves[: len(support.waves)].astype(complex)) ** 2
    by_block = squares.reshape(len(squares), -1, BLOCK).sum(axis=2)
    assert support.weights(stack.rows[5]) == pytest.approx(by_block)


@given(
    st.integers(1, 70),
    st.integers(1, 100),
    st.sampled_from([(np.float32, np.complex64), (np.float32, complex), (float, complex)]),
)
def test_dense_products_at_any_shape(height, width, precisions):
    generator, (stored, summed) = np.random.default_rng(height * width), precisions
    matrix = generator.normal(size=(height, width)).astype(stored)
    vector, work = noise(generator, width), np.zeros(height, summed)
    tasks = np.array([[0, 0, height, 0, width]])
    parts = np.zeros((1, 2, width + dense.COLUMNS), work.real.dtype)
    values = dense.padded(matrix).ravel()
    panels = dense.Panels(values, np.arange(height), tasks, share_out(np.ones(1)), parts)
    dense.expand(work, panels, vector)()
    assert_close(work, matrix.astype(float) @ vector, 10 * PRECISIONS[summed])
    replayed(dense.contract(vector, panels, work))()
    assert_close(vector, work @ matrix.astype(float), 10 * PRECISIONS[summed])


@given(st.lists(st.integers(1, 9), min_size=1, max_size=5), st.integers(1, 40))
def test_radial_functions_of_any_number(counts, points):
    generator, starts = np.random.default_rng(points), np.cumsum([0, *counts])
    blocks = np.split(generator.normal(size=(starts[-1], points)), starts[1:-1])
    for own in ([*blocks, blocks[0], np.eye(points)], [each.T for each in blocks]):
        matrix, firsts = sparse.block_diag(own), np.cumsum([(0, 0), *map(np.shape, own)], axis=0)
        vector, image = noise(generator, matrix.shape[0]), np.ones(matrix.shape[1] + 16, complex)
        radial.add_blocks(image, vector, radial.block_diagonal(own, *firsts[:-1].T, float))
        assert image - 1 == pytest.approx(np.pad(vector @ matrix, (0, 16)))


@given(st.integers(1, 12), st.floats(0.05, 1))
def test_sparse_matrices_in_runs(count, density):
    generator, size = np.random.default_rng(count), runs.RUN * count
    matrices = [sparse.random_array((size, size), density=density, rng=generator) for _ in "ab"]
    matrices = [sparse.csr_array(each + sparse.eye_array(size)) for each in matrices]
    vector, out = noise(generator, size), np.ones(size, complex)
    run([runs.add_runs(out, runs.in_runs(matrices, [1, 1j]), np.array([2.0, -3]), vector)])
    assert out - 1 == pytest.approx((2 * matrices[0] - 3j * matrices[1]) @ vector)


def plain_field_free(layout, vector):
    model, waves = layout.model, layout.on_grid(vector)
    origin, image = model.basis.ground_energy, np.zeros_like(vector)
    diagonal = model.potential(model.grid, layout.l) + model.thresholds[layout.level, None] - origin
    layout.on_grid(image)[:] = waves @ model.grid.kinetic + diagonal * waves
    for block in layout.blocks:
        states, sector, boundaries = (
            vector[block.states],
            block.sector,
            (block.coupled_waves, model.boundary_point),
        )
        image[block.states] = (
            sector.energies - origin
        ) * states + sector.boundary_coupling @ waves[boundaries]
        layout.on_grid(image)[boundaries] += states @ sector.boundary_coupling
    return image


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("l_max", [5, 6, 9])  # These leave different numbers of spare lanes.
def test_the_resolvent_inverts_the_field_free_action(l_max, precision):
    layout = layout_of(l_max)
    support = Support.covering(
        layout, np.ones((layout.waves, stride_of(layout.points) // BLOCK), bool), precision
    )
    hamiltonian, vector = FieldFree(layout, support=support), support.unpack(random_state(support))
    expected = support.unpack(support.pack(plain_field_free(layout, vector)))
    assert_close(hamiltonian(vector), expected, PRECISIONS[precision])
    source = (0.4 + 3j) * vector - expected
    Resolvent(hamiltonian, 0.4 + 3j).solve(source)
    assert_close(source, vector, 300 * PRECISIONS[precision])


def test_a_cut_wave_meets_no_wall_on_its_outside():
    layout = layout_of(30)
    support = ragged(layout, complex)
    support = Support(layout, support.waves, 0 * support.low, support.high)
    cut, whole = (support.unpack(random_state(support)) for _ in range(2))
    Resolvent(FieldFree(layout, support=support), 5j).solve(cut)
    Resolvent(FieldFree(layout), 5j).solve(whole)
    assert (support.high < support.stride).any()
    assert_close(cut, support.unpack(support.pack(whole)), 1e-12)


def plain_interaction(expansion, layout, components, weights, vector):
    model, waves = layout.model, layout.on_grid(vector).copy()
    gauge_radius, inside = (
        model.basis.region.gauge_radius,
        (layout.coupled, slice(model.boundary_point)),
    )
    profiles = {k: np.diag(v) for k, v in radial_profiles(model.grid, gauge_radius).items()}
    profiles["derivative"] = model.grid.derivative_beyond(gauge_radius)
    states = [block.sector.states for block in layout.blocks if block.sector.states]
    names = ("inner", "subtracted", "dyson", "contracted")
    to_work = sparse.vstack(
        [sparse.block_diag([getattr(s, name) for s in states]) for name in names]
    )
    to_grid, inner = sparse.block_diag([each.grid for each in states]), vector[: layout.states]
    waves[inside] = (to_grid @ inner).reshape(-1, model.boundary_point)
    on_grid, on_states = np.zeros_like(waves), np.zeros_like(inner)
    for weight, component in zip(weights, components, strict=True):
        for name, angular in angular_matrices(layout, component).items():
            on_grid += weight * component.factor * angular @ waves @ profiles[name].T
        antisymmetry = weight * component.factor * antisymmetry_matrix(expansion, component)
        on_states += to_work.T @ (antisymmetry @ (to_work @ inner))
    return np.append(on_states + to_grid.T @ on_grid[inside].ravel(), on_grid)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("light", ["tilted", "circular"])
def test_the_laser_term_against_plain_matrices(light, precision):
    laser = Laser(Field(stages.run_of(pulse=FIELDS[light]).pulse))
    layout = layout_of(9, laser.field.directions, stages.SMALL_H2)
    support, expansion = ragged(layout, precision), Expansion(layout)
    state, out, weights = random_state(support), support.zeros(), laser.weights(np.array(9.0))
    vector = support.unpack(state)
    Interaction(expansion, laser.components).on(support).apply(weights, state, out)
    expected = support.pack(plain_interaction(expansion, layout, laser.components, weights, vector))
    assert_close(support.unpack(out), support.unpack(expected), PRECISIONS[precision])
    assert np.array_equal(state.waves, support.pack(vector).waves)


def test_rounded_eigenvectors_keep_the_dipole_and_its_symmetry(monkeypatch):
    monkeypatch.setattr("hacc_steps.dynamics.hamiltonian.expansion._CACHED_ELEMENTS", 0)
    layout = layout_of(5)
    exact, rounded = (
        Interaction(Expansion(layout, each), vector_components("position", ALONG_Z))
        for each in (False, True)
    )
    support = Support.whole(layout)
    assert rounded.on(support).panels.matrices.dtype == np.float32
    ground, other = np.eye(1, layout.size, dtype=complex)[0], support.unpack(random_state(support))
    image = rounded([1.0], ground)
    assert np.linalg.norm(image - exact([1.0], ground)) < 3e-7 * np.linalg.norm(image)
    assert other @ image == pytest.approx(ground @ rounded([1.0], other), rel=1e-11)


@given(st.integers(0, 12), st.integers(0, 99))
def test_harmonics_about_other_axes_are_the_same_function(l, seed):
    generator = np.random.default_rng(seed)
    axes = np.linalg.qr(generator.normal(size=(3, 3)))[0] if seed % 9 else np.diag([1.0, -1, -1])
    axes, directions = axes * np.linalg.det(axes), sphere_quadrature(3)[0]
    shell, coefficients = harmonic_set(l)[l * l :], generator.normal(size=2 * l + 1)
    turned = onto_axes(l, axes) @ coefficients @ evaluate(shell, directions @ axes.T)
    assert turned == pytest.approx(coefficients @ evaluate(shell, directions), abs=1e-11)


def plain_sphere(layout, entries, waves, radius, excursion, phase):
    """r psi exp(-i phase . n) on the shifted sphere, by quadrature over the whole of it."""
    (directions, weights), grid = sphere_quadrature(70), layout.model.grid
    points = radius * directions + excursion
    r, u = (
        np.linalg.norm(points, axis=1),
        layout.on_entries(entries) @ waves / np.sqrt(grid.weights),
    )
    values = np.zeros((len(entries), len(r)), complex)
    for element in grid.elements[1:-1]:
        own = (r >= element.start) & (r < element.points[-1].real)
        nodes = u[:, element.first : element.first + len(element.points)]
        values[:, own] = BarycentricInterpolator(element.points.real, nodes, axis=1)(r[own])
    total = (values * evaluate(entries[:, 1:], points / r[:, None])).sum(axis=0)
    total *= radius / r * np.exp(-1j * points @ phase / r)
    return evaluate(entries[:, 1:], directions) @ (weights * total)


@pytest.mark.parametrize("light", FIELDS)
def test_the_moving_surface_against_plain_quadrature(light):
    field = Field(stages.run_of(pulse=FIELDS[light]).pulse)
    layout, times = (
        layout_of(16, field.directions, stages.H),
        np.linspace(field.start, field.stop, 50),
    )
    support, surface = Support.whole(layout), Surface(layout.model, field, layout.axes, times)
    surface.follow(support)
    grid, vector = layout.model.grid, np.zeros(layout.size, complex)
    amplitudes = noise(np.random.default_rng(0), layout.waves) * (layout.l < 5)
    layout.on_grid(vector)[:] = np.outer(
        amplitudes, np.sqrt(grid.weights) * np.exp(0.4j * grid.points)
    )
    value, slope = surface.sample(support.pack(vector).waves, 21)
    moved = surface._excursions[21], surface._phases[21]
    inside, outside = (
        plain_sphere(
            layout,
            surface.entries,
            layout.on_grid(vector),
            layout.model.outer.surface + step,
            *moved,
        )
        for step in (-1e-3, 1e-3)
    )
    assert np.linalg.norm(moved[0]) > 2
    assert_close(value, (inside + outside) / 2, 1e-5)
    assert_close(slope, (outside - inside) / 2e-3, 1e-4)


@pytest.mark.long
def test_a_propagation_on_two_threads_gives_the_same_state(tmp_path):
    own, keys = (
        stages.basis(stages.SMALL_H2),
        {"pulse": stages.pulse(200, 3e14, 1), "angle": "40 deg"},
    )
    (tmp_path / "in").write_bytes(pickle.dumps((own, keys)))
    script = """
import pickle, numba
from hacc_steps.inputs.config.run import Run
from hacc_steps.base.machine.pacing import Pacer
from hacc_steps.dynamics.propagation.compute import propagate
Pacer.tick = lambda *_: None
basis, keys = pickle.load(open("in", "rb"))
result = propagate(basis, Run.model_validate({"target": ""} | keys))
pickle.dump((numba.get_num_threads(), result.final_state), open("out", "wb"))
"""
    environment = os.environ | {"NUMBA_NUM_THREADS": "2", "OMP_WAIT_POLICY": "passive"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    threads, state = pickle.loads((tmp_path / "out").read_bytes())
    assert threads == 2
    assert_close(state, propagate(own, stages.run_of(**keys)).final_state, 1e-6)


@given(st.integers(1, 4), st.integers(1, 3), st.integers(1, 300), st.booleans())
def test_a_slice_is_eliminated_by_sums_over_its_poles(width, columns, count, is_complex):
    generator = np.random.default_rng(count)
    own = Slice(generator.uniform(-3, 9, 250), generator.normal(size=(250, width)))
    energies, source = generator.uniform(0, 2, count), noise(generator, 250, columns)
    energies, source = (energies + 0.03j, source.real) if is_complex else (energies, source)
    green = 1 / (energies[:, None] - own.energies)
    dressed, feed, form = own.eliminated(energies, source)
    assert_close(dressed, np.einsum("en,na,nb->eab", green, own.coupling, own.coupling), 1e-11)
    assert_close(feed, np.einsum("en,na,nb->eab", green, own.coupling, source), 1e-11)
    assert form == pytest.approx(is_complex * green @ source**2)


@pytest.mark.long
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
    monkeypatch.setattr("hacc_steps.base.machine.threads.get_num_threads", lambda: 3)
    inputs = states.system, stages.projection(stages.SMALL_H2), compute_densities(states)
    threaded = compute_integrals(*inputs)
    monkeypatch.undo()
    for first, second in zip(threaded.blocks, compute_integrals(*inputs).blocks, strict=True):
        assert np.array_equal(first.field, second.field)
        assert np.array_equal(first.coupling, second.coupling)


def test_kernels_avoid_tbb_even_where_it_is_installed():
    test_the_resolvent_inverts_the_field_free_action(5, complex)
    assert numba.threading_layer() in ("omp", "workqueue")
