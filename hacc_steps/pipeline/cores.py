"""A stage uses as many of its job's threads as there are free cores.

Threads that share a core with other work wait for each other, and are slower than one alone.
"""

import os
import time
from functools import lru_cache
from math import floor

import psutil
from numba import set_num_threads
from threadpoolctl import threadpool_limits

_SAMPLE_SECONDS, _SECONDS_BETWEEN_LOOKS = 0.1, 20.0
# A core counts as free if it is idle for this share of the time.
_IDLE_SHARE = 0.6


def use_free_cores(threads: int) -> int:
    free = _usable(threads, period=time.monotonic() // _SECONDS_BETWEEN_LOOKS)
    for name in ("OMP", "OPENBLAS", "MKL"):  # For the libraries that are yet to be loaded.
        os.environ[f"{name}_NUM_THREADS"] = str(free)
    set_num_threads(free)
    threadpool_limits(free)
    return free


@lru_cache(maxsize=1)
def _usable(threads: int, period: float) -> int:
    """Looks again before it settles for fewer, as the load may be a passing one."""
    free = _free_cores()
    return max(1, min(threads, free if free >= threads else max(free, _free_cores())))


def _free_cores() -> int:
    loads = psutil.cpu_percent(_SAMPLE_SECONDS, percpu=True)
    ours = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(len(loads))
    idle = sum(1 - load / 100 for core, load in enumerate(loads) if core in ours)
    return floor(idle + 1 - _IDLE_SHARE)
