"""A stage's cache key: its settings, its inputs' keys, and the source files that it imports."""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1
PACKAGE = Path(__file__).parent.parent

# The module and function that compute each stage.
STAGES = {
    "states": ("states.compute", "compute_states"),
    "projection": ("projection.compute", "project_orbitals"),
    "densities": ("densities.compute", "compute_densities"),
    "integrals": ("integrals.compute", "compute_integrals"),
    "two_electron": ("two_electron.compute", "compute_two_electron"),
    "overlap": ("overlap.compute", "compute_basis"),
    "propagation": ("propagation.compute", "propagate"),
    "spectrum": ("observables.spectrum", "compute_spectrum"),
    "levels": ("observables.levels", "compute_levels"),
    "cross_section": ("observables.cross_section", "compute_cross_section"),
    "flat_top_rate": ("observables.multiphoton", "compute_rate_cross_section"),
    "static_rate": ("observables.static_rate", "compute_static_rate"),
}
_IMPORT = re.compile(rb"^\s*from hacc_steps([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _file_of(module: str) -> Path:
    return PACKAGE.joinpath(*module.strip(".").split(".")).with_suffix(".py")


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files that it imports."""
    text, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(text):
        candidates = [module, *(module + b"." + name for name in re.findall(rb"\w+", names))]
        imported += [
            file for each in candidates if each and (file := _file_of(each.decode())).is_file()
        ]
    return hashlib.sha256(text).digest(), imported


def source_files(module: str) -> list[Path]:
    found = [_file_of(module)]
    for path in found:
        found += [each for each in dict.fromkeys(_source(path)[1]) if each not in found]
    return sorted(found)


@cache
def code_digest(module: str) -> str:
    return hashlib.sha256(b"".join(_source(path)[0] for path in source_files(module))).hexdigest()[
        :16
    ]


def cache_key(*parts: Any) -> str:
    return hashlib.sha256(
        json.dumps([FORMAT_VERSION, *parts], sort_keys=True).encode()
    ).hexdigest()[:20]
