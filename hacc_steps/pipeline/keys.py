"""A stage's cache key: its settings, its inputs' keys, and the version of the stage."""

import ast
import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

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

# Raise a stage's version when the same settings and inputs come to give other numbers. The stages
# after it follow by themselves, as their keys hold its key.
VERSIONS = {
    "states": 1,
    "projection": 1,
    "densities": 1,
    "integrals": 1,
    "two_electron": 1,
    "overlap": 1,
    "propagation": 1,
    "amplitudes": 1,
    "spectrum": 1,
    "levels": 1,
    "cross_section": 1,
    "flat_top_rate": 1,
    "static_rate": 1,
}

# Joining and drawing take seconds, so any change of their code may repeat them.
_PUBLISHING = (
    "ensembles/*.py",
    "figures/*.py",
    "observables/*.py",
    "pipeline/publish.py",
    "pipeline/summary.py",
)


def declare_stage(stage: str, module: str, function: str, version: int) -> None:
    """Add a stage that keeps its version beside its code, as an observable may."""
    STAGES[stage], VERSIONS[stage] = (module, function), version


def stage_version(stage: str) -> str:
    return _publishing_digest() if stage == "publish" else str(VERSIONS[stage])


@cache
def _publishing_digest() -> str:
    """Of the syntax trees, which hold no comments and no layout."""
    digest = hashlib.sha256()
    for path in sorted(path for pattern in _PUBLISHING for path in PACKAGE.glob(pattern)):
        digest.update(ast.dump(ast.parse(path.read_bytes())).encode())
    return digest.hexdigest()[:16]


def cache_key(*parts: Any) -> str:
    """The stores' format is no part of it: an older one is migrated when it is read."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]
