"""A stage's numbers do not change unless its version does."""

import copy
import json

import stage_outputs
from stage_outputs import RECORD, faults


def test_numbers_keys_and_defaults_are_those_of_their_versions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    old, new = json.loads(RECORD.read_text()), stage_outputs.measure()
    assert not faults(old, new)
    for part in old:
        same = old[part].keys() == new[part].keys() if part == "stages" else old[part] == new[part]
        assert same, f"the {part} have changed; run make stage-outputs"
    covered = {name.split(" of ")[0] for name in new["stages"]}
    assert covered == set(new["versions"]), "give each stage a run in fixtures/stage-outputs.yaml"


def test_a_change_is_blamed_on_its_first_stage_and_excused_by_a_new_version():
    old = json.loads(RECORD.read_text())
    new = copy.deepcopy(old)
    later = [new["stages"][f"{stage} of pulse"] for stage in ("propagation", "amplitudes")]
    for stage in later:
        max(stage["numbers"].values(), key=lambda each: each[1])[1] *= 1.001
    new["defaults"]["runs.<name>.numerics.order"] = "99"
    first, second = faults(old, new)
    assert first.startswith("propagation of pulse changed") and "numerics.order" in second
    for part in (new, *later):
        part["versions"]["propagation"] = "next"
    assert not faults(old, new)
