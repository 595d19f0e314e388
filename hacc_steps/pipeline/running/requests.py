"""What a job takes, what it asks of a cluster's queue, and what to do if the queue refuses it."""

import re
import resource
import sys
from contextlib import suppress
from math import floor, inf
from pathlib import Path

from hacc_steps.pipeline.stores.locations import JOBS, Job

_MEMORY_MARGIN, _TIME_MARGIN, _START_MINUTES = 1.5, 3.0, 5.0
# In Amdahl's law. With the margin, a job that gains nothing from 8 threads still ends about in time.
_PARALLEL_SHARE = 0.75
# A leg leaves this much of its wall time for Snakemake's start on the node and the last checkpoint.
_SPARE_SHARE, _SPARE_SECONDS = 0.1, 30.0
_REFUSAL = re.compile(
    r"sbatch failed.*?The error message was '(?P<reason>.*?)'\.\s+sbatch call:\s+(?P<call>[^\n]*)",
    re.DOTALL,
)
_REMEDIES = {
    "time|wall": "Set limits.wall_hours in the config to what the partition allows (sinfo shows it);"
    " a longer propagation is then continued over several jobs.",
    "mem|node config|cpu|processor": "Name a partition with larger nodes in the profile, lower"
    " limits.threads, or use fewer states or channels.",
    "": "Check slurm_account and slurm_partition in the profile.",
}


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def wall_seconds(core_seconds: float, threads: int) -> float:
    return core_seconds * (1 - _PARALLEL_SHARE + _PARALLEL_SHARE / threads)


def megabytes(gigabytes: float, kills: int = 0) -> int:
    return int(1000 * _MEMORY_MARGIN * gigabytes * 2**kills)


def minutes(core_seconds: float, threads: int, wall_hours: float | None, kills: int = 0) -> int:
    wanted = (_START_MINUTES + _TIME_MARGIN * wall_seconds(core_seconds, threads) / 60) * 2**kills
    return max(1, floor(min(wanted, 60 * (wall_hours or inf))))


def needs_legs(job: Job, threads: int, wall_hours: float | None) -> bool:
    """Whether it is a propagation that may not end within one submission."""
    granted, wanted = (minutes(job["seconds"], threads, cap) for cap in (wall_hours, None))
    return job["stage"] in ("pump", "propagation") and granted < wanted


def leg_seconds(wall_hours: float) -> float:
    granted = 3600 * wall_hours
    return max(granted * (1 - _SPARE_SHARE) - _SPARE_SECONDS, granted / 4)


def tally_of_starts(key: str) -> Path:
    """A job adds a byte as it starts, and removes the file if it ends by itself."""
    return JOBS / f"{key}.starts"


def kills(key: str, attempt: int) -> int:
    """Only a job that was killed may have lacked time or memory; one that was refused has not."""
    with suppress(OSError):
        return min(attempt - 1, tally_of_starts(key).stat().st_size)
    return 0


def refusals(log: str) -> list[str]:
    """For each reason that sbatch gave in Snakemake's log: that, the request, and the remedy."""
    lines = {}
    for found in _REFUSAL.finditer(log):
        reason = "; ".join(each.rpartition(": ")[2] for each in found["reason"].splitlines())
        asked = re.findall(r" (-t \S+|--mem \S+|--cpus-per-task=\S+)", found["call"])
        remedy = next(text for words, text in _REMEDIES.items() if re.search(words, reason, re.I))
        lines[reason] = f"Error: Slurm refused a job ({' '.join(asked)}): {reason}.\n{remedy}"
    return list(lines.values())
