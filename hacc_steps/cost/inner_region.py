"""The cost of the inner region's stages: counts of their work, times rates measured on one core."""

from hacc_steps.cost import chemistry
from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize
from hacc_steps.inputs.config.run import Run
from hacc_steps.target.model.inner_sizes import highest_multipole
from hacc_steps.target.projection.operator_names import NAMES

# For each Gaussian in each direction; the time also for each radius.
_EXPANSION = Cost(32, 4e-8)
_AXIAL_PROJECTIONS = 11
# For each multiplication in the multipoles' moments, and in the exchange.
_MOMENT_SECONDS, _EXCHANGE_SECONDS = 1.2e-10, 8e-12
# With rotations, exchange is sparse: for each degree and each element of a block on the points.
_SPARSE_EXCHANGE_SECONDS = {"all": 1.6e-9, "about_z": 4e-10}
# To read an element of a two-particle density, and to apply it to each function of the grid.
_PAIR, _PAIR_ON_GRID_SECONDS = Cost(12, 3e-8), 4e-9
# If it is not stored, for each entry of a table: for each pair of channels, and each pair of irreps.
_ENTRY_SECONDS, _TABLE_SECONDS = 8e-9, 5e-8
# For each element of the blocks that are kept, and of the one being diagonalised.
_KEPT_BYTES, _DIAGONALISED_BYTES, _OPERATOR_BYTES = 22, 64, 50
_RECOUPLED_BYTES = 20
_ELEMENT_SECONDS, _CUBE_SECONDS = 2.5e-7, 1.8e-10
_TWO_ELECTRON_ELEMENT = Cost(30, 8e-7)


def _harmonics(size: TargetSize, l_max: int) -> float:
    is_axial = size.frame.symmetry.rotations == "about_z"
    return (l_max + 1) * (min(_AXIAL_PROJECTIONS, l_max + 1) if is_axial else l_max + 1)


def projection(size: TargetSize) -> Cost:
    region = size.region
    harmonics = _harmonics(size, region.orbital_l_max)
    values = region.points * size.chemistry.orbitals
    # The quadrature has eight directions for each harmonic.
    on_sphere = 8 * harmonics * size.chemistry.gaussians
    operators = 16 * len(NAMES) * _harmonics(size, region.l_max) * values
    return Cost(
        _EXPANSION.bytes * on_sphere + 48 * harmonics * values + operators,
        _EXPANSION.seconds * on_sphere * region.points,
    )


def integrals(size: TargetSize) -> Cost:
    region, irreps = size.region, size.irreps
    orbitals = size.chemistry.orbitals + size.model.explicit_core
    degrees = highest_multipole(region.l_max, region.orbital_l_max)
    multipoles, harmonics = _harmonics(size, degrees), _harmonics(size, region.l_max)
    moments = region.points * (harmonics + orbitals) * orbitals / irreps
    seconds = _MOMENT_SECONDS * moments * multipoles * orbitals**2 / irreps
    # The potentials of the pairs of orbitals, and those times a third orbital.
    pairs = region.points * orbitals**2 / irreps
    held = 4 * pairs * (multipoles + 2 * harmonics * orbitals / irreps)
    held += size.operator_elements * (8 + 40 / irreps) + size.inner().bytes + projection(size).bytes
    on_grid = _PAIR_ON_GRID_SECONDS * harmonics * region.points / orbitals / irreps**2
    seconds += size.pair_elements * (_PAIR.seconds / irreps + on_grid)
    return Cost(held, seconds + _exchange_seconds(size, degrees)) + _having_pairs(size)


def _exchange_seconds(size: TargetSize, degrees: int) -> float:
    whole, region, irreps = size.inner(), size.region, size.irreps
    on_points = whole.blocks * (whole.waves * region.points) ** 2
    if size.frame.symmetry.rotations == "none":
        orbitals = size.chemistry.orbitals + size.model.explicit_core
        by_pairs = _harmonics(size, region.l_max) ** 2 * orbitals * region.functions * region.points
        work = min(by_pairs / irreps, on_points) * _harmonics(size, degrees) * orbitals
        # Symmetry saves less than it should, as it makes the matrices thin.
        return float(_EXCHANGE_SECONDS * work / irreps**0.4)
    saving = region.functions * (1 / region.points + 2 / whole.waves)
    # Without inversion, twice the multipoles couple each pair of waves.
    coupling = degrees * (2 if irreps < 8 else 1)
    rate = _SPARSE_EXCHANGE_SECONDS[size.frame.symmetry.rotations]
    return rate * on_points * coupling * min(saving, 1)


def _having_pairs(size: TargetSize) -> Cost:
    stored = _PAIR.bytes * size.most_stored_pairs
    if size.stores_pairs:
        return Cost(stored, 0)
    entries = size.chemistry.channels**2 * chemistry.table_entries(size) / size.irreps**0.5
    seconds = _ENTRY_SECONDS * entries + _TABLE_SECONDS * size.irreps**2 * chemistry.table_entries(
        size
    )
    made = chemistry.kept_tables(size).bytes / 2 + 100 * size.chemistry.orbitals**4 / size.irreps
    return Cost(max(made, stored), seconds)


def triplets(size: TargetSize) -> Cost:
    first, second = chemistry.densities(size), integrals(size)
    return Cost(max(first.bytes, second.bytes), first.seconds + second.seconds)


def two_electron(size: TargetSize) -> Cost:
    return _TWO_ELECTRON_ELEMENT * size.inner().elements


def overlap(
    size: TargetSize, run: Run | None, reach: str, supplier: TargetSize | None = None
) -> Cost:
    dimension, count = size.inner(run).dimension, size.reached(reach)
    held = size.inner().bytes + _OPERATOR_BYTES * size.operator_elements / size.irreps
    held += supplier.inner().bytes if supplier and supplier.model.grid != size.model.grid else 0
    if size.model.spin_orbit:  # It reads the triplets too, and makes its own matrices of both.
        held = 2 * held + 8 * count * dimension**2 + _RECOUPLED_BYTES * size.run_operator_elements
    return Cost(
        held + (_KEPT_BYTES * count + _DIAGONALISED_BYTES) * dimension**2,
        count * dimension**2 * (_ELEMENT_SECONDS + _CUBE_SECONDS * dimension),
    )
