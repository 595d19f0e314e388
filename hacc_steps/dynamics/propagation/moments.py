"""The electrons' position and acceleration, with those that have left the box.

Let M(r) fall from one to zero in a shell beyond the orbitals, J = i [H, M] be the flux into it, and
p the kinetic momentum. Outside, one electron feels -E - Z n / r^2. Then exactly

    a = d^2/dt^2 <M r> - d/dt Re <J r> - Re <J p> - <(1 - M) (E + Z n / r^2)>  +  the ion's part.

Inside this is the dipole form, which needs no force and so holds in any basis. Outside it is the
acceleration form, which needs no wave beyond the absorber. The ion that an electron leaves behind
is driven on by the field, from the density matrix that the flux gives it.

The result has its shell at the edge of the box. The second form has it just outside the inner
region, or, where the basis obeys Ehrenfest's theorem, is the nuclear force on all electrons.
"""

from dataclasses import dataclass

import numpy as np

from hacc_steps.base.numerics.harmonics import flat_index
from hacc_steps.base.numerics.linalg import real_product, smooth_step_down
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.angular_matrices import angular_matrices
from hacc_steps.dynamics.hamiltonian.components import stark_component, vector_components
from hacc_steps.dynamics.hamiltonian.expansion import Expansion
from hacc_steps.dynamics.hamiltonian.field_free import FieldFree, Resolvent
from hacc_steps.dynamics.hamiltonian.interaction import Interaction
from hacc_steps.dynamics.hamiltonian.layout import Layout
from hacc_steps.dynamics.hamiltonian.support import State, Support

# In bohr. The terms that cancel in the formula are small once the shell spans a few wavelengths.
_SHELL_WIDTH = 20.0
# In a static field the nuclear force cancels the field's. The basis must meet that to this share.
_SHIELDING_ERROR = 0.005
# The response is solved for this far from the initial energy, where the resolvent has a pole.
_OFFSET = 1e-6j

# The rows of a sample; the columns are the body's axes. Fluxes are Re <J r> and Re <J p>, and
# "between" is the electron's share between the two shells: its position, n / r^2, and norm.
ROWS = POSITION, FORCE, FAR_FLUXES, _, NEAR_FLUXES, _, BETWEEN, _, _ = range(9)


@dataclass
class Shell:
    points: slice
    flux: Array  # J = flux + (A . n) driven_flux, as [column, row].
    driven_flux: Array
    momentum: Array  # i [T, r]
    r: Array


class Moments:
    """Takes the samples."""

    def __init__(self, expansion: Expansion, directions: Array) -> None:
        """`directions` are those of the field."""
        layout = expansion.layout
        self._model = layout.model
        self._layout: Layout | None = None
        far, near = masks(layout)
        self._between, self._shells = far - near, [_shell(layout, each) for each in (far, near)]
        # Along the other axes, symmetry makes all moments vanish.
        unit = [angular_matrices(layout, c) for c in vector_components("position", np.eye(3))]
        self._axes = [i for i in range(3) if any(each.nnz for each in unit[i].values())]
        kinds = ("position", "force")[: 1 + is_centred_atom(layout)]
        components = [c for kind in kinds for c in vector_components(kind, np.eye(3)[self._axes])]
        self._rows, self._polarising = (
            np.eye(len(components)),
            directions[: 3 * layout.closed.any()],
        )
        components += [
            stark_component(np.eye(3)[axis], each)
            for axis in self._axes
            for each in self._polarising
        ]
        self._interaction = Interaction(expansion, components, mask=far)

    def follow(self, support: Support) -> None:
        layout, waves = support.layout, support.waves
        if layout is not self._layout:
            components = vector_components("position", np.eye(3)[self._axes])
            self._all_directions = [angular_matrices(layout, each)["r"] for each in components]
        self._layout, self._barrier = layout, (layout.l * (layout.l + 1) / 2)[waves, None]
        self._directions = [each[waves][:, waves] for each in self._all_directions]
        self._action, self._image = self._interaction.on(support), support.zeros()
        rows = self._model.open_channels[:, None] * (layout.l_max + 1) ** 2
        used = np.diff(layout.on_entries(layout.entries)[:, waves].indptr) > 0
        rows = rows + np.unique(flat_index(layout.entries[used, 1:]))
        self._products = layout.products[rows.ravel()][:, waves]

    def sample(self, state: State, potential: Array, electric: Array) -> tuple[Array, Array]:
        """[row, axis], and what the ion's density matrix inside the box gains in unit time."""
        result, axes = np.zeros((len(ROWS), 3)), self._axes
        induced = np.kron(np.eye(len(self._rows), len(axes)), self._polarising @ electric)
        inside = self._action.expectations(np.hstack([self._rows, induced]), state, self._image)
        inside = inside.reshape(-1, len(axes))
        result[: len(inside), axes] = inside
        waves, gains = state.waves[: len(self._barrier)], []
        for row, shell in zip((FAR_FLUXES, NEAR_FLUXES), self._shells, strict=True):
            own = waves[:, shell.points].astype(complex)
            flux, result[row : row + 2, axes] = self._fluxes(shell, own, potential[axes])
            gains.append((own, flux))
        result[BETWEEN : BETWEEN + 2, axes], result[-1] = self._moments_between(waves)
        by_channel = [
            real_product(self._products, each).reshape(len(self._model.open_channels), -1)
            for each in gains[0]
        ]
        gain = by_channel[0] @ by_channel[1].conj().T
        return result, (gain + gain.conj().T) / 2

    def _fluxes(self, shell: Shell, waves: Array, potential: Array) -> tuple[Array, Array]:
        """J psi, and the two fluxes by axis. In mixed gauge, p = i [T, r n] + grad((r - r_g) A . n)."""
        turned = [real_product(each, waves) for each in self._directions]
        along = sum(a * each for a, each in zip(potential, turned, strict=True))
        flux, fluxes = waves @ shell.flux + along @ shell.driven_flux, []
        inside = self._model.basis.region.gauge_radius / shell.r
        for a, direction, own in zip(potential, self._directions, turned, strict=True):
            barrier = 1j * self._barrier / shell.r
            momentum = own @ shell.momentum + barrier * own
            momentum += real_product(direction, inside * along - barrier * waves)
            momentum += a * (1 - inside) * waves
            fluxes.append([np.vdot(flux, shell.r * own).real, np.vdot(flux, momentum).real])
        return flux, np.transpose(fluxes)

    def _moments_between(self, waves: Array) -> tuple[Array, float]:
        r, parts = self._model.grid.points.real, waves.view(waves.real.dtype)

        def by_point(other: Array) -> Array:
            sums = np.einsum("wr,wr->r", parts, other)
            return (sums[0::2] + sums[1::2])[: len(r)] * self._between

        densities = np.array([by_point(each @ parts) for each in self._directions])
        return np.array([densities @ r, densities @ r**-2]), float(by_point(parts).sum())


def is_centred_atom(layout: Layout) -> bool:
    """Only then, and without a core potential, is the operator n / r^2 the nuclear force."""
    system = layout.model.system
    return not np.any(system.positions) and not any(system.core_electrons)


def obeys_ehrenfest(expansion: Expansion, energy: float, state: Array, direction: Array) -> bool:
    """Whether this state's static response shields the nucleus. Gaussians and frozen cores do not."""
    layout, system = expansion.layout, expansion.layout.model.system
    if not is_centred_atom(layout):
        return False
    kinds = [vector_components(kind, direction[None])[0] for kind in ("position", "force")]
    operators = Interaction(expansion, kinds)
    response = operators(np.array([1.0, 0]), state)
    Resolvent(FieldFree(layout, energy), _OFFSET).solve(response)
    force = -2 * system.charges[0] * (response @ operators(np.array([0, 1.0]), state)).real
    return bool(abs(force / active_electrons(layout) - 1) < _SHIELDING_ERROR)


def active_electrons(layout: Layout) -> float:
    return layout.model.system.ion_electrons + 1


def masks(layout: Layout) -> tuple[Array, Array]:
    """The far one and the near one. Their shells keep one element from either end."""
    model = layout.model
    outside = model.outer.boundaries[len(model.basis.region.orders) :]
    start, stop = outside[1], max(outside[-2], outside[1] + 1e-6)
    width = min(_SHELL_WIDTH, stop - start)
    far, near = (smooth_step_down(model.grid.points, a, a + width) for a in (stop - width, start))
    return far, near


def _shell(layout: Layout, mask: Array) -> Shell:
    grid, gauge_radius = layout.model.grid, layout.model.basis.region.gauge_radius
    flux = 1j * grid.kinetic * (mask - mask[:, None])
    reached = np.flatnonzero(grid.kinetic[abs(flux).any(axis=1)].any(axis=0))
    points = slice(reached[0], reached[-1] + 1)
    driven = grid.derivative_beyond(gauge_radius) * (mask - mask[:, None])
    momentum = 1j * grid.kinetic * (grid.points - grid.points[:, None])
    matrices = (np.array(each[points, points].T) for each in (flux, driven, momentum))
    return Shell(points, *matrices, grid.points[points].real)  # type: ignore[call-arg]
