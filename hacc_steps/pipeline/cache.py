"""Listing and pruning a cache folder."""

import shutil
from pathlib import Path

from filelock import FileLock, Timeout

from hacc_steps.config.campaign import load_campaign
from hacc_steps.errors import InputError, StoreError
from hacc_steps.pipeline.keys import STAGES
from hacc_steps.pipeline.locations import CACHE
from hacc_steps.pipeline.plan import Plan
from hacc_steps.pipeline.store import read_notes


def manage_cache(configs: list[Path], folder: Path | None, prune: bool, dry_run: bool) -> str:
    if prune and not configs:
        raise InputError(
            "name every config that uses this cache; all that they do not use is removed"
        )
    campaigns = [load_campaign([path]) for path in configs]
    folder = folder or next((each.cache for each in campaigns if each.cache), CACHE)
    if not folder.is_dir():
        raise InputError(f"there is no cache at {folder}; use --folder")
    used = {key for campaign in campaigns for key in Plan(campaign).jobs}
    lines, total = [], 0.0
    for stage in STAGES:
        # Checkpoints and half-written stores belong to their key like the store itself.
        files = [path for path in sorted((folder / stage).glob("*.*")) if path.suffix != ".lock"]
        for path in files:
            key, size = path.name.split(".")[0], _megabytes(path)
            status = "" if not configs else "used" if key in used else "unused"
            if prune and key in used:
                continue
            description = _description(path)
            if prune and not dry_run:
                status = _remove(path, path.with_name(f"{key}.lock"))
            total += size * (status != "in use")
            lines.append(f"{stage:14}{path.name:33}{size:9.1f} MB  {status:8}{description}")
    verb = "held" if not prune else "would be removed" if dry_run else "removed"
    return "\n".join([*lines, f"{total:.1f} MB {verb} in {folder}"])


def _megabytes(path: Path) -> float:
    if path.is_symlink():
        return 0.0
    return sum(each.stat().st_size for each in (path, *path.rglob("*")) if each.is_file()) / 1e6


def _description(path: Path) -> str:
    try:
        notes = read_notes(path)
    except StoreError:
        return "unfinished or unreadable"
    return f"{notes['target']}, took {notes['cost']['seconds']:.0f} s"


def _remove(path: Path, lock: Path) -> str:
    try:
        with FileLock(lock, timeout=0):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
    except Timeout:
        return "in use"
    return "removed"
