"""The sum over pairs of harmonics, with its screening and single precision, against that over waves."""

import pytest
from test_inner_region import fresh_integrals, photons

from hacc_steps.target.integrals import exchange_by_pairs
from hacc_steps.target.model import inner_sizes


@pytest.mark.parametrize("cheap", [0, pytest.param(1e9, marks=pytest.mark.long)])
def test_both_sums_agree_along_an_axis(monkeypatch, cheap):
    """Degenerate channels, whose waves hold several harmonics; in few radial functions and on the points."""
    target = {"atoms": "F 0 0 0; H 0 0 1.7", "unit": "bohr", "basis": "sto-3g", "ionic_states": 3}
    target |= {"grid": {"l_max": 5, "order": 6, "orbital_l_max": 16}}
    monkeypatch.setattr(inner_sizes, "CHEAP_BLOCK", cheap)
    found = []
    for by_pairs in (False, True):
        monkeypatch.setattr(exchange_by_pairs, "is_quicker", lambda *_, answer=by_pairs: answer)
        found.append(fresh_integrals(target, photons(20)))
    assert (found[0].radial.cut is None) == bool(cheap)
    for first, second in zip(*(each.blocks for each in found), strict=True):
        assert abs(first.field - second.field).max() < 1e-7
