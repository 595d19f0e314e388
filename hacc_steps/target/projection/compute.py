"""phi_k(r) = sum_lm phi_k,lm(r) Y_lm, up to an l that resolves the off-centre cores.

Only the orbitals use that l. The numerical electron meets them up to the lower inner l_max, and
gets its cusps from the orbitals themselves.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from pyscf import gto

from hacc_steps.base.numerics.harmonics import flat_index, harmonic_set
from hacc_steps.base.numerics.linalg import inverse_square_root
from hacc_steps.base.numerics.transform import SphereTransform
from hacc_steps.base.records import Array
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.target import InnerGrid
from hacc_steps.target.model import inner_sizes as sizes
from hacc_steps.target.projection import operators
from hacc_steps.target.projection.contraction import contracted_bases
from hacc_steps.target.projection.core_potential import Semilocal, projectors, semilocal_potentials
from hacc_steps.target.projection.grid import choose_radii, inner_grid
from hacc_steps.target.projection.nuclei import nuclear_multipoles
from hacc_steps.target.projection.operator_names import NAMES
from hacc_steps.target.projection.record import InnerRegion, Projection, RadialBasis, Step
from hacc_steps.target.states.record import States, System

log = logging.getLogger(__name__)

_LARGEST_DEFECT = 2e-3


def project_orbitals(states: States, settings: InnerGrid) -> Projection:
    molecule = gto.loads(states.molecule)

    def orbitals_at(points: Array) -> Array:
        return molecule.eval_gto("GTOval_sph", points) @ states.orbitals

    radius, gauge_radius = choose_radii(states, settings, orbitals_at)
    grid = inner_grid(states.system, settings, radius, gauge_radius)
    grids = sizes.energy_steps(settings)
    degrees = [_inner_l(states, molecule, each) for each in grids]
    inner = degrees[-1]
    m_inner, harmonics = _orbital_harmonics(states.system, molecule, settings, inner.physical)
    region = InnerRegion(
        grid.boundaries, grid.orders, gauge_radius,
        inner.physical, m_inner, inner.pseudo, degrees[0].physical,
    )  # fmt: skip
    log.info("%d points to %g bohr, exchange to l = %d", region.points, radius, inner.physical)
    sphere = SphereTransform(harmonics, *_exact_degrees(states.system, harmonics))
    r, weight = grid.points[:-1], grid.weights[:-1]
    orbitals = np.stack(
        [sphere.coefficients(orbitals_at(each * sphere.directions)) for each in r], axis=1
    )
    orbitals *= (np.sqrt(weight) * r)[:, None]
    potentials = semilocal_potentials(molecule)
    whole = with_operators(states.system, region, harmonics, orbitals, potentials)
    nuclei = states.system.cusps, np.array(states.system.positions)
    cheap = sizes.cheap_functions(settings, nuclei[1], sizes.usual_waves(settings, *nuclei))
    cuts = [
        (sizes.radial_cut(g, nuclei[1]), l.physical) for g, l in zip(grids, degrees, strict=True)
    ]
    radials = contracted_bases(states.system, states.ion_density, whole, cuts, cheap)
    steps = [
        Step(each.resolved_energy, l.physical, l.pseudo, l.wanted, own.counts.tolist(), own.cut)
        for each, l, own in zip(grids, degrees, radials, strict=True)
    ]
    used = {"radial_functions": int(radials[-1].counts.max()), "radial_cut": radials[-1].cut}
    return replace(whole, radial=radials[-1], steps=steps, used=whole.used | used)


def _exact_degrees(system: System, harmonics: Array) -> tuple[int, int | None]:
    """Of a quadrature for the nuclear potential between two of these harmonics."""
    l_max, m_max = abs(harmonics).max(axis=0)
    return 4 * l_max, 2 * m_max if system.symmetry.rotations == "about_z" else None


def _attracted(system: System, r: Array, harmonics: Array, orbitals: Array) -> Array:
    """The nuclear potential times the orbitals."""
    degrees, has_axis = _exact_degrees(system, harmonics), system.symmetry.rotations != "none"
    multipoles = harmonic_set(2 * harmonics[:, 0].max(), 0 if has_axis else None)
    moments = nuclear_multipoles(system, r, multipoles)
    potential = SphereTransform(multipoles, *degrees).values(moments)
    sphere = SphereTransform(harmonics, *degrees)
    products = (sphere.values(orbitals[:, i]) * potential[:, [i]] for i in range(len(r)))
    return np.stack([sphere.coefficients(each) for each in products], axis=1)


def with_operators(
    system: System,
    region: InnerRegion,
    harmonics: Array,
    orbitals: Array,
    potentials: Sequence[Semilocal] = (),
) -> Projection:
    """Orthonormalise the orbitals [harmonic, r, orbital] on the grid, and apply the operators."""
    grid, l_max = region.grid, int(harmonics[:, 0].max())
    r, weight = grid.points[:-1], grid.weights[:-1]
    overlap = np.tensordot(orbitals, orbitals, ([0, 1], [0, 1]))
    if np.linalg.eigvalsh(overlap)[0] < 0.5:
        raise InputError(
            "grid: it cannot hold the orbitals; raise grid.radius or grid.orbital_l_max"
        )
    orbitals = orbitals @ inverse_square_root(overlap)

    l = harmonics[:, 0]
    barrier = np.outer(l * (l + 1) / 2, r**-2)[..., None]
    hamiltonian = grid.kinetic[:-1, :-1] @ orbitals + barrier * orbitals
    hamiltonian += _attracted(system, r, harmonics, orbitals)
    inner = np.isin(flat_index(harmonics), flat_index(region.harmonics))
    on_grid, matrices = [], []
    images = (_apply(i, region, harmonics, orbitals) for i in range(len(NAMES)))
    for applied in chain([hamiltonian], images):
        on_grid.append(applied[inner])
        matrices.append(np.tensordot(orbitals, applied, ([0, 1], [0, 1])))
    strength, projected, of_orbitals = projectors(potentials, region, harmonics, orbitals)
    on_grid[0] += projected * strength @ of_orbitals
    matrices[0] += of_orbitals.T * strength @ of_orbitals
    defect = 1 - overlap.diagonal()
    warnings = []
    if abs(defect).max() > _LARGEST_DEFECT:
        warnings.append(
            f"an orbital's norm is off by {abs(defect).max():.1e} on the grid; raise"
            " grid.radius, grid.refinement or grid.orbital_l_max"
        )
    used = {
        "radius": region.radius,
        "gauge_radius": region.gauge_radius,
        "l_max": region.l_max,
        "orbital_l_max": l_max,
    }
    return Projection(
        region=region,
        radial=RadialBasis.whole(region),
        used=used | {"points": region.points, "orbital_norm_defect": float(abs(defect).max())},
        warnings=warnings,
        r=r,
        weight=weight,
        lm=harmonics,
        orbitals=orbitals,
        norm_defect=defect,
        hamiltonian_on_grid=on_grid[0],
        hamiltonian=matrices[0],
        operator=np.array(NAMES),
        operators_on_grid=np.array(on_grid[1:]),
        operators=np.array(matrices[1:]),
        projectors=projected,
        projector_strength=strength,
    )


def _highest_l(system: System, molecule: gto.Mole) -> int:
    """Of the orbitals about their own nuclei."""
    if system.symmetry.rotations == "all":
        return max(j for j, _ in system.shells)
    return int(max(molecule.bas_angular(shell) for shell in range(molecule.nbas)))


def _inner_l(states: States, molecule: gto.Mole, settings: InnerGrid) -> sizes.InnerL:
    system, highest = states.system, _highest_l(states.system, molecule)
    binding = float(states.ion_energy.min() - states.neutral_energy[0])
    inner = sizes.inner_l(settings, system.cusps, np.array(system.positions), highest, binding)
    if system.symmetry.rotations == "none":
        inner = sizes.fitted_l(settings, inner, 2 ** len(system.symmetry.flips))
    if inner.physical < highest:
        raise InputError(f"grid.l_max: the orbitals need at least {highest}")
    return inner


def _orbital_harmonics(
    system: System, molecule: gto.Mole, settings: InnerGrid, l_inner: int
) -> tuple[int, Array]:
    """The inner m_max, and the harmonics of the orbitals."""
    nuclei = system.cusps, np.array(system.positions)
    l_orbitals = max(sizes.orbital_l(settings, *nuclei, _highest_l(system, molecule)), l_inner)
    if system.symmetry.rotations != "about_z":
        return l_inner, harmonic_set(l_orbitals)
    m_inner = min(max(j for j, _ in system.shells) + 2, l_inner)
    return m_inner, harmonic_set(l_orbitals, m_inner)


def _apply(index: int, region: InnerRegion, harmonics: Array, orbitals: Array) -> Array:
    profiles = operators.radial_profiles(region.grid, region.gauge_radius)
    rows, total = flat_index(harmonics), np.zeros_like(orbitals)
    for term in operators.operator_terms(index, int(harmonics[:, 0].max())):
        if term.profile == operators.DERIVATIVE:
            start = operators.derivative_start(index, region.gauge_radius)
            radial = region.grid.derivative_beyond(start)[:-1, :-1] @ orbitals
        else:
            radial = profiles[term.profile][:-1, None] * orbitals
        total += (term.angular[rows][:, rows] @ radial.reshape(len(rows), -1)).reshape(total.shape)
    return total
