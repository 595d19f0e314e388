"""What a rule runs: `python -m hacc_steps.pipeline.job KEY THREADS LOG`, in the project's folder."""

import gc
import logging
import os
import resource
import sys
import time
from pathlib import Path
from typing import Any

from hacc_steps.errors import HaccError
from hacc_steps.pipeline.formats import FORMAT_VERSION
from hacc_steps.pipeline.keys import stage_version
from hacc_steps.pipeline.locations import BATCH, read_job, store_path

_LIBRARIES = ("hacc", "numpy", "scipy", "numba", "pyscf", "zarr")


def choose_thread_pool() -> None:
    """Must come before the numerical libraries are imported."""
    # numba prefers TBB if the system has it, where each call of a kernel gets slower than the last.
    os.environ.setdefault("NUMBA_THREADING_LAYER_PRIORITY", "omp workqueue tbb")
    # Idle BLAS threads would otherwise spin on the cores that the kernels' threads need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "8")


def limit_threads(threads: int) -> None:
    """Must come before the numerical libraries are imported."""
    choose_thread_pool()
    for name in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{name}_NUM_THREADS"] = str(threads)


def provenance(job: dict[str, Any], key: str) -> dict[str, Any]:
    from importlib.metadata import version

    return {
        "stage": job["stage"],
        "key": key,
        "format_version": FORMAT_VERSION,
        "inputs": [f"{stage}/{each}" for stage, each in job["inputs"]],
        "versions": {name: version(name) for name in _LIBRARIES}
        | {"python": sys.version.split()[0]},
    }


def run_stage(key: str, job: dict[str, Any]) -> None:
    from filelock import FileLock

    own = store_path(job["stage"], key)
    shared = Path(job["shared_cache"], job["stage"], own.name) if job["shared_cache"] else own
    shared.parent.mkdir(parents=True, exist_ok=True)
    # Whoever waited for the lock finds the store made, by another project or an orphaned job.
    with FileLock(shared.with_suffix(".lock")):
        if not _is_intact(shared):
            _compute(key, job, shared)
    if shared.resolve() != own.resolve():
        own.parent.mkdir(parents=True, exist_ok=True)
        own.unlink(missing_ok=True)
        own.symlink_to(shared, target_is_directory=True)


def _is_intact(path: Path) -> bool:
    from hacc_steps.pipeline.store import read_store

    try:
        return path.exists() and bool(read_store(path))
    except HaccError as error:
        logging.warning(
            "%s", str(error).replace("delete it, and the next run rebuilds it", "rebuilding it")
        )
        return False


def _compute(key: str, job: dict[str, Any], path: Path) -> None:
    from hacc_steps.pipeline.checkpoint import FileCheckpoint
    from hacc_steps.pipeline.stages import compute_stage
    from hacc_steps.pipeline.store import write_store

    if stage_version(job["stage"]) != job["code"]:
        raise HaccError("haCC's code changed after this job was planned; start the workflow again")
    started, checkpoint = time.monotonic(), FileCheckpoint(path, job["checkpoint_seconds"])
    inputs = [(stage, store_path(stage, each)) for stage, each in job["inputs"]]
    table = compute_stage(job["stage"], job["settings"], inputs, checkpoint)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    table.notes |= provenance(job, key) | {
        "target": job["target"],
        "settings": job["settings"],
        "code": job["code"],
        "cost": {
            "seconds": round(time.monotonic() - started, 2),
            "gigabytes": round(peak / 1e9, 3),
            "threads": int(os.environ.get("NUMBA_NUM_THREADS", 1)),
        },
    }
    write_store(path, table)
    checkpoint.remove()


def main(key: str, threads: str, log_file: str) -> int:
    limit_threads(int(threads))
    job = read_job(key)
    name = job.get("target") or job["settings"]["run"]
    handlers: list[logging.Handler] = [logging.StreamHandler(), logging.FileHandler(log_file)]
    logging.basicConfig(
        format=f"{job['stage']} of {name.replace('%', '%%')}: %(message)s", handlers=handlers
    )
    logging.getLogger("hacc_steps").setLevel(logging.INFO)
    return _attempt(key, job)


def _run_batch(members: list[str]) -> int:
    """A point that fails does not stop the others."""
    failed: set[str] = set()
    for done, key in enumerate(members):
        job = read_job(key)
        logging.getLogger("hacc_steps").info("%s, %d of %d", job["stage"], done + 1, len(members))
        if any(each in failed for _, each in job["inputs"]) or _attempt(key, job):
            failed.add(key)
        gc.collect()
    return int(bool(failed))


def _attempt(key: str, job: dict[str, Any]) -> int:
    try:
        if job["stage"] == BATCH:
            return _run_batch(job["settings"]["members"])
        if job["stage"] == "publish":
            from hacc_steps.pipeline.publish import publish

            publish(key, job, provenance(job, key))
        else:
            run_stage(key, job)
    except (HaccError, OSError) as error:
        logging.error("Error: %s", error)
        return 1
    except MemoryError:
        logging.error("Error: out of memory; use fewer states or channels, or a larger machine")
        return 1
    return 0


if __name__ == "__main__":
    # Collecting garbage during the imports, and taking the libraries down again, would each cost
    # a short job a tenth of its time.
    gc.set_threshold(200_000)
    status = main(*sys.argv[1:])
    logging.shutdown()
    sys.stdout.flush()
    os._exit(status)
