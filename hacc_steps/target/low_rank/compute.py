"""The terms of `record`. No array has two indices that each run over channels and functions."""

import logging

import numpy as np
from pyscf import gto

from hacc_steps.base.records import Array
from hacc_steps.inputs.config.target import InnerGrid
from hacc_steps.target.hole_states.record import HoleStates, PairBlock, pairs_of
from hacc_steps.target.low_rank.ball import Ball
from hacc_steps.target.low_rank.images import ground_images
from hacc_steps.target.low_rank.one_electron import Eigenfunctions, eigenfunctions
from hacc_steps.target.low_rank.raw import RawIntegrals, chunks, fading
from hacc_steps.target.low_rank.record import LowRank, Orbitals
from hacc_steps.target.low_rank.smooth import SmoothGrid
from hacc_steps.target.model import ball_sizes

log = logging.getLogger(__name__)


def compute_low_rank(states: HoleStates, settings: InnerGrid) -> LowRank:
    ball = _ball(states, settings)
    raw = RawIntegrals(states, ball)
    log.info("%d functions to %g bohr and l = %d", len(raw.irreps), ball.radius, ball.l_max)
    fields = raw.fields()
    # The mean hole's potential between the virtual orbitals, which h has and the pairs have too.
    shared = np.zeros((states.system.orbitals,) * 2)
    for irrep, own in fields.items():
        chosen = states.system.orbital_irreps == irrep
        shared[np.ix_(chosen, chosen)] = own.hole[len(own.hole) - chosen.sum() :]
    log.info("the one-electron operator")
    blocks = {i: eigenfunctions(raw, i, fields.pop(i)) for i in list(fields)}
    images = ground_images(raw, list(blocks.values()))
    log.info("the coupling of the channels")
    direct = _direct(raw, grid := SmoothGrid(ball))
    for block in states.blocks:
        _subtract_counted(block, raw, grid, direct, shared)
    return LowRank(
        system=states.system,
        radius=ball.radius,
        l_max=ball.l_max,
        cut=ball.cut,
        used={
            "ground_state": states.system.neutrals[0].name,
            "radius": ball.radius,
            "l_max": ball.l_max,
            "radial_cut": ball.cut,
            "functions": len(raw.irreps),
        },
        warnings=[],
        stark=states.stark,
        orbitals=[
            _stored(raw, *each) for each in zip(blocks, blocks.values(), images, strict=True)
        ],
        pairs=states.blocks,
        direct=direct,
    )


def _ball(states: HoleStates, settings: InnerGrid) -> Ball:
    molecule, positions = gto.loads(states.molecule), np.array(states.system.positions)
    exponents = [
        min(molecule.bas_exp(shell).min() for shell in molecule.atom_shell_ids(atom))
        for atom in range(molecule.natm)
    ]
    return Ball(*ball_sizes.sizes(settings, positions, np.array(exponents), states.stark.field))


def _direct(raw: RawIntegrals, grid: SmoothGrid) -> Array:
    points, factors = grid.points.reshape(-1, 3), -raw.factors[:, raw.holes, raw.holes]
    factors += raw.mean_hole[:, None, None] * np.eye(raw.system.channels)
    parts = (raw.fitting.potentials(points[own]).T for own in chunks(len(points)))
    direct = np.vstack([np.tensordot(each, factors, 1).astype(np.float32) for each in parts])
    direct = direct.reshape(*grid.points.shape[:2], *factors.shape[1:])
    direct *= fading(raw.ball, grid.radii)[:, None, None]
    return direct


def _subtract_counted(
    block: PairBlock, raw: RawIntegrals, grid: SmoothGrid, direct: Array, shared: Array
) -> None:
    """What the other terms give among the pairs. `shared` is the mean hole's potential in h."""
    pairs, virtual = pairs_of(raw.system, block.irrep), slice(raw.occupied, None)
    rows = [np.flatnonzero(np.nonzero(pairs)[0] == i) for i in range(len(pairs))]
    smooth = grid.values(raw.mixed[0][:, virtual])
    values, shared = [smooth.compress(each, 2) for each in pairs], shared[virtual, virtual]
    areas, matrix = grid.areas.astype(np.float32)[:, None], block.interaction
    factors = raw.factors[:, raw.holes, virtual][:, pairs].astype(np.float32)
    matrix -= 2 * (factors.T @ factors)
    for i, j in zip(*np.tril_indices(len(pairs)), strict=True):
        weighted = values[i] * (areas * direct[..., i, j])[..., None]
        part = np.tensordot(weighted, values[j], ([0, 1], [0, 1]))
        if i == j:
            part += shared[np.ix_(pairs[i], pairs[i])]
        else:
            matrix[np.ix_(rows[j], rows[i])] -= part.T
        matrix[np.ix_(rows[i], rows[j])] -= part


def _stored(raw: RawIntegrals, irrep: int, block: Eigenfunctions, images: Array) -> Orbitals:
    overlap, ball = raw.mixed[0][np.ix_(block.functions, block.orbitals)], raw.ball
    is_virtual, harmonic = np.flatnonzero(block.orbitals) >= raw.occupied, ball.harmonic
    to_surface = np.unique(harmonic[block.functions])[:, None] == harmonic[block.functions]
    return Orbitals(
        irrep=irrep,
        energy=block.energies,
        smooth=(block.on_ball + overlap @ block.on_orbitals).astype(np.float32),
        virtual=(overlap.T @ block.on_ball + block.on_orbitals)[is_virtual].astype(np.float32),
        surface=to_surface * ball.on_surface[block.functions] @ block.on_ball,
        tails=np.sqrt(2) * block.fock[:, raw.holes].T,
        images=images,
        products=np.ascontiguousarray(block.products.swapaxes(0, 1)),
    )
