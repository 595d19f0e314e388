"""The model as a record: each key replaces its own field, and a result can be run again."""

import contextlib
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from campaigns import folder, light, plan_of, result, run_plan, single_run
from pyscf import gto, scf
from pyscf.tools import molden

from hacc_steps import cli
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.portable import unpack
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.planning.campaign import load_campaign
from hacc_steps.pipeline.planning.models import lacking_lines
from hacc_steps.pipeline.planning.plan import Plan
from hacc_steps.target.model import budget
from hacc_steps.target.model.build import Demand, model_of
from hacc_steps.target.model.description import keeping_standard
from hacc_steps.target.states.compute import compute_states

STANDARD = {"quality": "standard"}
NITROGEN = {"atoms": "N 0 0 -1.037; N 0 0 1.037", "unit": "bohr"}
TARGETS = {
    "Kr": {"atoms": "Kr"},
    "N2": NITROGEN,
    "H2O": {"atoms": "O 0 0 0; H 1.43 1.11 0; H -1.43 1.11 0", "unit": "bohr"},
    "NO": {"atoms": "N 0 0 0; O 0 0 2.175", "unit": "bohr"},
    "O-": {"atoms": "O", "charge": -1},
    "He": {"atoms": "He"},
    "H": {"atoms": "H"},
}
SIGMA = {"kind": "cross_section", "photon_energy": ["30 eV"]}
HYDROGEN_XYZ = "2\n\nH 0 0 0\nH 0 0 {}\n"
HYDROGEN_BASIS = "H S\n 3.0 0.2\n 0.6 0.6\nH S\n 0.16 1.0\n"


def fields(target):
    def flat(dump, path):
        for name, value in dump.items():
            yield from (
                flat(value, f"{path}{name}.") if type(value) is dict else [(path + name, value)]
            )

    return dict(flat(model_of(Target.model_validate(target)).model_dump(), ""))


def stage_keys(plan):
    return {key for key, job in plan.jobs.items() if job["stage"] != "publish"}


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize(
    ("keys", "field", "value"),
    [
        ({"basis": "cc-pVQZ"}, "basis.name", "cc-pVQZ"),
        ({"core_potential": False}, "core_electrons", None),
        ({"ionic_states": 1}, "channels.ionic_states", 1),
        ({"neutral_states": 4}, "neutral_states", 4),
        ({"inner_holes": False}, "channels.inner_holes", False),
        ({"pseudo_states": 0}, "responses.orders", 0),
        ({"pseudo_states": 3}, "responses.orders", 3),
        ({"ci": {"size": 400_000}}, "ci.size", 400_000),
        ({"ci": {"orbitals": 50}}, "ci.orbitals", 50),
        ({"ci": {"method": "koopmans"}}, "ci.method", "koopmans"),
        ({"coupled_cluster": False}, "coupled_cluster", False),
        ({"correlation_potential": False}, "correlation_potential", "never"),
        ({"grid": {"l_max": 9}}, "grid.l_max", 9),
    ],
)
def test_with_quality_a_key_replaces_its_own_field_only(name, keys, field, value):
    before, after = fields(TARGETS[name]), fields(TARGETS[name] | STANDARD | keys)
    changed = {each for each in before if before[each] != after[each]}
    own = "responses." if "pseudo_states" in keys else field
    assert not {each for each in changed if not each.startswith(own)}
    assert not any(after[field]) if value is None else after[field] == value


@pytest.mark.parametrize("name", TARGETS)
def test_a_geometry_alone_means_standard(name):
    alone, stated = (plan_of(single_run(TARGETS[name] | more, **SIGMA)) for more in ({}, STANDARD))
    assert stage_keys(alone) == stage_keys(stated)
    assert not lacking_lines(alone.jobs)


def test_an_opened_core_costs_the_valence_no_orbitals():
    carbon_dioxide = {"atoms": "C 0 0 0; O 0 0 2.2; O 0 0 -2.2", "unit": "bohr"} | STANDARD
    usual, opened = (
        model_of(Target.model_validate(carbon_dioxide | {"ci": ci}))
        for ci in ({}, {"frozen_core": 0})
    )
    virtual = [
        budget.orbitals(each, each.valence_orbitals, 120) - each.valence_orbitals
        for each in (usual, opened)
    ]
    assert virtual[0] < 4 * usual.valence_orbitals  # So the limit is at work.
    assert virtual[1] >= virtual[0] and opened.responses == usual.responses


@pytest.mark.parametrize(("frozen", "is_open"), [(None, True), (9, True), (14, False)])
def test_light_opens_a_d_shell_unless_the_frozen_core_forbids_it(frozen, is_open):
    target = Target.model_validate({"atoms": "Kr", "ci": {"frozen_core": frozen}} | STANDARD)
    assert model_of(target, Demand(photon_energy=4.0)).channels.d_shell == is_open
    assert not model_of(target, Demand(photon_energy=0.7)).channels.d_shell


def test_more_channels_do_not_shrink_the_ci():
    def states(**keys):
        model = model_of(
            Target.model_validate({"atoms": "Ne", "basis": "cc-pVDZ"} | STANDARD | keys)
        )
        tight = model.ci.limits.changed(references=1e4, most=5e4)
        return compute_states(model.changed(ci=model.ci.changed(limits=tight)))

    usual, same, more = states(), states(ionic_states=3), states(ionic_states=4, pseudo_states=3)
    assert usual.used["correlated_orbitals"] < 13  # So the limit is at work.
    assert same.ion_energy == pytest.approx(usual.ion_energy, abs=1e-8)
    assert more.used["correlated_orbitals"] == usual.used["correlated_orbitals"]
    assert more.system.channels > usual.system.channels
    assert more.correlation_potential.any() and any(each.width for each in more.system.ions)


@pytest.mark.parametrize(
    ("target", "lacks", "has"),
    [
        (
            NITROGEN | {"ci": {"size": 800_000}},
            "coupled-cluster.*correlation pot.*responses",
            "core",
        ),
        ({"atoms": "Kr", "pseudo_states": 2}, "core potential of Kr.*the d shell", "responses"),
        ({"atoms": "He", "ionic_states": 5}, "polarisation responses", "coupled"),
        ({"atoms": "Ne", "basis": "6-31g", "coupled_cluster": True}, "correlation pot", "coupled"),
    ],
)
def test_a_named_model_is_told_what_it_lacks(target, lacks, has):
    run = SIGMA | {"photon_energy": ["60 eV"]}
    (line,) = lacking_lines(plan_of(single_run(target, **run)).jobs)
    assert re.search(f"{lacks}.*quality: standard", line) and has not in line
    assert not lacking_lines(plan_of(single_run(target | STANDARD, **run)).jobs)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (
            {"atoms": "Ne", "quality": "best"},
            "targets.t.quality: should be 'quick', 'standard' or 'high'",
        ),
        ({"atoms": "Kr", "basis": "def2-SVP"} | STANDARD, "or set core_potential: false"),
        ({"atoms": "Kr", "ci": {"frozen_core": 2}} | STANDARD, "use 5 or more"),
        ({"atoms": "Xe", "core_potential": False}, "targets.t.core_potential: elements beyond"),
    ],
)
def test_keys_that_do_not_fit_are_refused(target, message):
    with pytest.raises(InputError, match=message):
        plan_of(single_run(target, **SIGMA))


def test_only_advice_that_would_name_the_model_mentions_quality():
    for advice in ("raise ionic_states", "set pseudo_states", "lower ci.frozen_core"):
        assert "quality: standard" in keeping_standard(f"it is off; {advice}")
    for warning in ("it is off in this basis; set thresholds", "it is off; raise grid.l_max"):
        assert keeping_standard(warning) == warning


def test_a_geometry_alone_is_advised_to_keep_its_model():
    keys = {"kind": "cross_section", "photon_energy": ["30 eV"], "thresholds": ["13.6 eV", "20 eV"]}
    alone, stated = (result({"atoms": "H"} | more, **keys) for more in ({}, STANDARD))
    (warning,) = stated.attrs["warnings"]
    assert alone.attrs["warnings"] == [keeping_standard(warning)] != [warning]


@pytest.fixture
def files(tmp_path):
    home = tmp_path / "home"
    (home / "other").mkdir(parents=True)
    (home / "h2.xyz").write_text(HYDROGEN_XYZ.format(0.74))
    (home / "other" / "h2.xyz").write_text(HYDROGEN_XYZ.format(0.8))
    (home / "path.xyz").write_text(HYDROGEN_XYZ.format(0.7) + HYDROGEN_XYZ.format(0.9))
    (home / "my basis.nw").write_text(HYDROGEN_BASIS, encoding="utf-16")
    (home / "measured.csv").write_text("energy (eV),signal\n10,1\n20,2\n30,1\n")
    times = np.linspace(-60, 60, 1201)
    potential = 0.01 * np.exp(-((times / 12) ** 2)) * np.sin(times)
    table = np.transpose([times, -np.gradient(potential, times)])
    np.savetxt(home / "field.dat", table, header="time (au)  field (au)")
    solver = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", basis="6-31g", verbose=0)).run()
    molden.from_scf(solver, str(home / "h2.molden"))
    return home


@pytest.mark.parametrize(
    ("target", "run"),
    [
        ({"Atoms": "h2.xyz", "basis": {"H": "my basis.nw"}} | STANDARD, SIGMA),
        ({"molden": "h2.molden"}, SIGMA | {"overlay": "measured.csv"}),
        ({"geometries": ["h2.xyz", "other/h2.xyz"]}, SIGMA),
        ({"atoms": "path.xyz", "frame": "all"}, SIGMA | {"overlay": [{"file": "measured.csv"}]}),
        ({"atoms": "h2.xyz", "bond_length": ["1.3 bohr", "1.5 bohr"]}, {"kind": "levels"}),
        (
            {"atoms": "H"},
            {
                "pulse": [
                    {"file": "field.dat", "field_unit": "au", "time_unit": "au"},
                    light(20, delay=["0 fs", "1 fs"]),
                ]
            },
        ),
        ({"atoms": "Be", "ci": {"references": ["2200", "2020"]}}, SIGMA),
        ({"atoms": "Ne", "ci": {"size": 400_000}}, SIGMA),
    ],
)
def test_an_exported_config_plans_the_same_jobs_elsewhere(files, tmp_path, target, run):
    (files / "hacc.yaml").write_text(yaml.safe_dump(single_run(target, **run)))
    with contextlib.chdir(tmp_path):
        first = Plan(load_campaign([files / "hacc.yaml"]))
        unpack(first.jobs[first.results["r"].key]["written"], Path("x.yaml"), ["two\nlines"])
        shutil.rmtree(files)
        second = Plan(load_campaign([Path("x.yaml")]))
    assert stage_keys(first) == stage_keys(second)
    overlays = [
        [each.rows for each in plan.campaign.runs["r"].points[0].overlay]
        for plan in (first, second)
    ]
    assert overlays[0] == overlays[1]


def test_a_result_shows_its_model_and_exports_its_run(files, tmp_path, capsys):
    target = {"atoms": str(files / "h2.xyz"), "basis": str(files / "my basis.nw")}
    first = result(target | STANDARD | {"grid": {"l_max": 2, "order": 6}}, **SIGMA)
    assert first.attrs["model"]["pair_shifts"] and first.attrs["model"]["grid"]["l_max"] == 2
    states = next(each["key"] for each in first.attrs["stages"] if each["stage"] == "states")
    for store in ("r/cross_section.zarr", f"cache/states/{states}.zarr"):
        assert cli.main(["inspect", str(folder() / "results" / store)]) == 0
        assert re.search(
            r"\nModel\n(.*\n)*  responses.orders +1 +orders of", capsys.readouterr().out
        )

    shutil.rmtree(files)
    shutil.copytree(folder() / "results/r/cross_section.zarr", tmp_path / "copy.zarr")
    export = ["export", str(tmp_path / "copy.zarr"), str(config := tmp_path / "x.yaml")]
    assert cli.main(export) == 0 and "#   responses.orders: 1\n" in config.read_text()
    assert cli.main(export) == 2 and "exists already" in capsys.readouterr().err
    with contextlib.chdir(folder()):
        plan = Plan(load_campaign([config]))
    assert run_plan(plan)["r"].equals(first)


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_without_a_record_is_inspected_but_has_no_config(version, tmp_path, capsys):
    with zipfile.ZipFile(Path(__file__).parent / "fixtures" / f"format-{version}.zip") as archive:
        archive.extractall(tmp_path)
    for pattern in ("states/*.zarr", "spectrum.zarr"):
        store = str(min(tmp_path.rglob(pattern)))
        assert cli.main(["inspect", store]) == 0
        assert "\nModel\n" not in capsys.readouterr().out
    assert cli.main(["export", store, str(tmp_path / "x.yaml")]) == 2
    assert "earlier release" in capsys.readouterr().err
