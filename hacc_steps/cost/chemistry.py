"""The cost of the quantum chemistry: counts of its work, times rates measured on one core."""

from hacc_steps.base.ci import limits
from hacc_steps.cost import sizes
from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize
from hacc_steps.inputs.molecules import heavy_atoms
from hacc_steps.target.model import budget
from hacc_steps.target.thresholds import basis

# For the fourth power of the Gaussians, and of the orbitals of the preliminary CI.
_GAUSSIANS, _ORBITALS = Cost(1.2, 1.5e-8), Cost(5, 2e-8)
# For each entry of a table of determinants: in that CI, in the final one, and there for each channel.
_PRELIMINARY_ENTRY, _CI_ENTRY, _CHANNEL_SECONDS = Cost(10, 8e-6), Cost(60, 4.5e-6), 4.5e-7
# Satellites that turn out to be references multiply the determinants, so memory is asked for them.
_WITH_SATELLITES = 3.0
# An open shell has ions of two spins, each with two projections.
_OPEN_SHELL = 2.5
# For each determinant of each channel; the time also for the square of its electrons.
_HOLE = Cost(50, 4e-8)
# To build the tables of the holes, for each entry in each irrep.
_HOLE_TABLE_SECONDS = 4e-7
# For each element of a matrix of the inner space.
_INNER_BYTES = 80
# For each entry of a table: while H acts on the holes, and while it is kept for each irrep.
_ACTING_BYTES, _KEPT_BYTES = 200, 40
# To make an element of a two-particle density, of which one irrep is stored.
_PAIR = Cost(22, 3.5e-8)
# CCSD for each integral, and for each with each pair of occupied orbitals.
_CLUSTER_SECONDS, _LADDER_SECONDS, _TRIPLES_SECONDS = 1.5e-8, 3e-10, 7e-10
# For each integral with one occupied orbital; and the factors for an open shell.
_OCCUPIED_BYTES, _OPEN_CLUSTER = 24, Cost(2.5, 15)
# Beyond this PySCF turns to disk, and takes so much longer.
_MOST_CLUSTER_BYTES, _ON_DISK = 5e9, 3
# The further functions of an atom of the d block, and those that a Rydberg electron may need.
_D_BLOCK, _RYDBERG = 8, 6
# The free atom's spin-orbit field, for the square of its charge.
_MEAN_FIELD = Cost(2e5, 1e-2)


def table_entries(size: TargetSize) -> float:
    return sizes.read_entries(size.chemistry.determinants, size.chemistry.electrons - 1)


def kept_tables(size: TargetSize) -> Cost:
    return Cost(min(_KEPT_BYTES * table_entries(size) * size.irreps, limits.MOST_TABLE_BYTES), 0)


def _satellite_growth(size: TargetSize) -> float:
    """Of the determinants, at most."""
    chemistry = size.chemistry
    if not size.model.ci.limits or chemistry.electrons < limits.FEWEST_FOR_HOLES:
        return 1
    most = budget.with_satellites(
        size.model, chemistry.occupied, chemistry.orbitals, round(chemistry.channels)
    )
    return min(max(most / size.irreps / chemistry.determinants, 1), _WITH_SATELLITES)


def states(size: TargetSize) -> Cost:
    model, chemistry = size.model, size.chemistry
    spins = _OPEN_SHELL if model.twice_spin else 1
    orbitals = budget.preliminary_orbitals(model, int(chemistry.gaussians))
    doubles = 1.5 * (chemistry.occupied * orbitals) ** 2 / size.irreps * spins
    entries = sizes.read_entries(doubles, chemistry.electrons) * (model.ci.method != "koopmans")
    seconds = _CI_ENTRY.seconds + _CHANNEL_SECONDS * chemistry.channels
    per_entry = Cost(_CI_ENTRY.bytes * _satellite_growth(size), seconds)
    return (
        _GAUSSIANS * chemistry.gaussians**4
        + _ORBITALS * (orbitals**4 * (0.75 + 1 / size.irreps))
        + _PRELIMINARY_ENTRY * entries
        + per_entry * (table_entries(size) * spins)
    )


def densities(size: TargetSize) -> Cost:
    chemistry, electrons = size.chemistry, size.chemistry.electrons - 1
    holes, entries = chemistry.channels * chemistry.determinants, table_entries(size)
    tables = _ACTING_BYTES * entries + kept_tables(size).bytes
    pairs = size.pair_elements * size.stores_pairs
    return Cost(
        max(_INNER_BYTES * (chemistry.channels * chemistry.orbitals) ** 2, tables)
        + _HOLE.bytes * holes
        + _PAIR.bytes * size.most_stored_pairs
        + 40 * chemistry.orbitals**4,
        _HOLE.seconds * holes * electrons**2
        + _HOLE_TABLE_SECONDS * entries * size.irreps
        + _PAIR.seconds * pairs,
    )


def thresholds(size: TargetSize) -> Cost:
    charges, is_open = size.frame.charges.tolist(), bool(size.model.twice_spin)
    # The counts of heavy atoms are rough, so their basis is taken to fit if it is near its limit.
    share = (basis.OPEN_SHELL_SHARE if is_open else 1) * (1.1 if max(charges) > 18 else 1)
    ladder = (
        (cardinal, sizes.gaussians(charges, cardinal, is_diffuse), most * share)
        for cardinal, is_diffuse, most in size.model.threshold_ladder
    )
    cardinal, count = next(((c, n) for c, n, most in ladder if n <= most), ("D", 0))
    has_d = [bool(heavy_atoms.d_block_core(charge)) for charge in charges]
    count += bool(count) * (_D_BLOCK * sum(has_d) + _RYDBERG * (size.model.twice_spin > 1))
    integrals, factor = count**4, _OPEN_CLUSTER if is_open else Cost(1, 1)
    seconds = integrals * (_CLUSTER_SECONDS + _LADDER_SECONDS * size.chemistry.occupied**2)
    if not is_open and cardinal != "D":
        double_zeta = sizes.gaussians(charges, "D", True)
        seconds += _TRIPLES_SECONDS * size.chemistry.occupied**3 * double_zeta**4
    held = integrals + factor.bytes * _OCCUPIED_BYTES * size.chemistry.occupied * count**3
    seconds *= factor.seconds * (_ON_DISK if held > _MOST_CLUSTER_BYTES else 1)
    return Cost(min(held, _MOST_CLUSTER_BYTES), seconds)


def spin_orbit(size: TargetSize) -> Cost:
    chemistry, squares = size.chemistry, size.frame.charges**2
    entries = chemistry.determinants * chemistry.electrons * chemistry.physical_channels
    atoms = Cost(_MEAN_FIELD.bytes * squares.max(), _MEAN_FIELD.seconds * squares.sum())
    return Cost(_CI_ENTRY.bytes, _CHANNEL_SECONDS) * entries + atoms
