"""A folder imports only from those before it, so the listing below is the architecture."""

import ast
from pathlib import Path

import pytest

import hacc_steps

PACKAGE = Path(hacc_steps.__file__).parent
LAYERS = {
    "base": "machine numerics symmetry ci",
    "inputs": "parsing molecules pulses config",
    "target": "model orbitals states hole_states projection low_rank densities thresholds nuclei"
    " integrals two_electron overlap spin_orbit",
    "dynamics": "laser hamiltonian propagation resolvent amplitudes stationary iterative",
    "cost": "",
    "results": "ensembles figures observables",
    "pipeline": "stores stages planning publishing running scheduling terminal",
}
ORDER = [
    f"{top}.{name}".strip(".") for top, names in LAYERS.items() for name in names.split() or [""]
]


def imports_of(folder):
    for path in PACKAGE.joinpath(*folder.split(".")).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                yield from ((path.name, f"{node.module}.{each.name}.") for each in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path.name, f"{each.name}.") for each in node.names)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield path.name, f"{node.value}."  # As `import_module` takes it.


def test_every_folder_has_its_place():
    found = {".".join(path.parent.relative_to(PACKAGE).parts) for path in PACKAGE.rglob("*.py")}
    known = tuple(f"{each}." for each in ORDER)
    assert not {each for each in found - {"", *LAYERS} if not f"{each}.".startswith(known)}


@pytest.mark.parametrize("folder", ORDER)
def test_no_import_runs_upward(folder):
    later = tuple(f"hacc_steps.{each}." for each in ORDER[ORDER.index(folder) + 1 :])
    if not folder.startswith("pipeline"):
        later += ("zarr.", "snakemake.")
    assert not [each for each in imports_of(folder) if each[1].startswith(later)]
