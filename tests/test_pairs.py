"""Any two optional features work together, or are refused by the plan before anything runs.

Where they work, a point of a scan equals that point alone. One more property is drawn for each pair:
no value depends on its neighbours in a list, on the origin of time, or on a weak probe's intensity.
"""

import random
from itertools import combinations

import numpy as np
import pytest
from campaigns import plan_of, result, single_run
from features import FEATURES, KINDS, SCANS, change, combined, on_molecule

from hacc_steps import InputError

OF_A_PULSE = {"pulse scan", "energy scan", "focus", "phase average", "harmonics", "populations"}
OF_A_PULSE |= {"momentum", "velocity map", "absorption", "attoclock", "streaking", "sidebands"}
OF_A_PULSE |= {"yields alone"}
# No pair that works may be added here: a user's config would stop running.
REFUSED = {
    "cross section": OF_A_PULSE,
    "flat top": OF_A_PULSE | {"superposition"},
    "levels": OF_A_PULSE | {"angle scan", "resolution", "aligned gas"},
    "static rate": OF_A_PULSE | {"resolution", "aligned gas"},
    "aligned gas": {"angle scan", "superposition"},
    "vibrations": {"bond scan", "excited state", "superposition"},
    "absorption": {"focus"},
    "yields alone": {"resolution", "velocity map", "attoclock", "streaking", "sidebands"},
    "attoclock": {"streaking", "sidebands"},
}
STUDIES = {"convergence", "model band"}
# The two of each are values of one key.
EXCLUSIVE = STUDIES, {"yields alone", "momentum"}
PAIRS = [
    p for p in combinations(FEATURES, 2) if not set(p) <= set(KINDS) and set(p) not in EXCLUSIVE
]
MANY_PULSES = {"focus", "phase average", "aligned gas", "streaking", "sidebands"}
# Half an attosecond, and the rounding of a ratio that symmetry makes zero.
FLOORS = {"_delay": 0.02, "dichroism": 1e-10}
OF_A_WEAK_PROBE = ("sigma", "beta", "_delay", "offset_angle")


def is_refused(pair):
    return any(b in REFUSED.get(a, ()) for a, b in (pair, pair[::-1]))


def run_with(*changes):
    target, keys = combined(*changes)
    return result(target, **keys)


def physical(found):
    """The harmonics' phase is judged by their complex amplitude."""
    for name, values in found.data_vars.items():
        is_judged = not name.startswith("relative_change")
        if (
            is_judged
            and values.dtype.kind in "fc"
            and not name.endswith(("_error", "harmonic_phase"))
        ):
            yield name


def weighted(found, name):
    """A ratio is weighted by its signal, as it is a rounding error where that vanishes."""
    values = found[name]
    is_ratio = "energy" in values.dims and not name.startswith(("dP_", "streaking", "vibrational"))
    if not is_ratio:
        return values
    signal = found.dP_dE if "channel" in values.dims else found.dP_dE.sum("channel")
    return values * signal / found.total_yield


def disagreements(expected, found, names, tolerance):
    """Each variable's largest difference over its largest value, where that is beyond the tolerance."""
    worst = {}
    for name in names:
        own, other = weighted(expected, name), weighted(found, name)
        for axis in own.dims:
            if axis not in own.coords:
                other = other.isel({axis: slice(own.sizes[axis])})
            elif own[axis].dtype.kind != "f" or own[axis].isin(other[axis]).all():
                other = other.sel({axis: own[axis]})
            else:
                inside = other[axis].sel({axis: slice(*own[axis].values[[0, -1]])})
                own, other = own.interp({axis: inside}, method="cubic"), other.sel({axis: inside})
        floor = next((each for end, each in FLOORS.items() if name.endswith(end)), 1e-14)
        known = np.isfinite(own.values)
        difference = abs(own - other).transpose(*own.dims).values[known]
        # A cut may lie in a nodal plane.
        scale = abs(expected.dP_d3p.values if "_cut_" in name else own.values[known]).max(initial=0)
        if not difference.max(initial=0) <= tolerance * scale + floor:
            worst[name] = float(difference.max() / scale)
    return worst


def point_of_a_scan(pair, found):
    scan = next(name for name in pair if name in SCANS)
    alone = run_with(*(SCANS[name][1] if name == scan else FEATURES[name] for name in pair))
    axes = [each for each in found.attrs["scan"] if each not in alone.dims]
    point = found.isel(dict.fromkeys(axes, 0), drop=True)
    return disagreements(alone, point, physical(alone), 0.01)


def neighbours_in_a_list(changes, found):
    one, three = (run_with(*changes, change(energies=count)) for count in (1, 3))
    return disagreements(one, three, physical(one), 0.01)


def origin_of_time(changes, found):
    later = run_with(*changes, change(origin=7.3))
    shifted = [name for name in later.coords if name.endswith("time") or name.startswith("delay")]
    later = later.assign_coords({name: later[name] - 7.3 for name in shifted})
    names = [name for name in physical(found) if found[name].dtype.kind == "f"]
    return disagreements(found, later, names, 2e-3)


def intensity_of_the_probe(changes, found):
    names = [name for name in physical(found) if name.endswith(OF_A_WEAK_PROBE)]
    if any(name.startswith("delay") for name in found.dims):
        names.remove("beta")  # The dressing pulse frees slow electrons by itself.
    return disagreements(found, run_with(*changes, change(gain=10)), names, 5e-3)


def properties_of(pair):
    """Each repeats the run, which a convergence study makes too slow; its values are the plain run's."""
    has_pulse = not set(pair) & {*KINDS, *STUDIES, "vibrations"} and not set(pair) <= MANY_PULSES
    has_list = not set(pair) & {"levels", "momentum", "velocity map", *STUDIES}
    found = [neighbours_in_a_list] * has_list
    found += [origin_of_time] * (has_pulse and "superposition" not in pair)
    return found + [intensity_of_the_probe] * has_pulse


def working(has_scan):
    pairs = [p for p in PAIRS if not is_refused(p) and has_scan == bool(set(p) & set(SCANS))]
    return pytest.mark.parametrize("pair", pairs, ids=" + ".join)


def with_signal(pair):
    found = run_with(*(FEATURES[name] for name in pair))
    signals = {"sigma", "total_yield", "rate", "energy"} & set(found.data_vars)
    assert signals and all((abs(found[name]) > 0).all() for name in signals)
    return found


@pytest.mark.long
@pytest.mark.parametrize("kind", ["cross section", "static rate"])
def test_low_rank_exchange_goes_with_each_feature_or_is_refused(kind):
    """It has no pulses, so it is tried beside the two kinds that it serves."""
    low_rank = on_molecule(target={"exchange": "low_rank", "ionic_states": 1})
    needs_exact = {"excited state", "superposition", "spin-orbit", "vibrations"}
    # Its one channel leaves nothing to scan, and the studies of a rate would take minutes.
    left_out = {"channel scan", *KINDS, *REFUSED[kind], *(STUDIES if kind == "static rate" else ())}
    for name in sorted(FEATURES.keys() - left_out):
        changes = FEATURES[kind], low_rank, FEATURES[name]
        if name in needs_exact:
            with pytest.raises(InputError, match="low_rank does not go with"):
                run_with(*changes)
        else:
            found = run_with(*changes)
            assert "low_rank" in found.attrs["used"]
            assert (found["sigma" if "sigma" in found else "rate"] > 0).all()


def test_pairs_that_cannot_work_are_refused_by_the_plan():
    for pair in filter(is_refused, PAIRS):
        target, keys = combined(*(FEATURES[name] for name in pair))
        with pytest.raises(InputError, match=r"(runs\.r|targets\.t)[.:]"):
            plan_of(single_run(target, **keys))


# Each class has a worker of its own.
@pytest.mark.long
class TestWithAScan:
    @working(has_scan=True)
    def test_a_point_equals_that_point_alone(self, pair):
        assert not point_of_a_scan(pair, with_signal(pair))


@pytest.mark.long
class TestWithoutAScan:
    @working(has_scan=False)
    def test_a_value_depends_on_nothing_arbitrary(self, pair):
        found, changes = with_signal(pair), [FEATURES[name] for name in pair]
        if properties := properties_of(pair):
            assert not random.Random(str(pair)).choice(properties)(changes, found)
