"""Independent pieces of array work, side by side on the job's threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy as np
from numba import get_num_threads
from threadpoolctl import ThreadpoolController

from hacc_steps.numerics.records import Array

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """The results in order, so that their sum does not depend on the number of threads.

    Each piece has one BLAS thread, and only a few results are held at a time.
    """
    threads = get_num_threads()
    if threads == 1:
        yield from map(work, items)
        return
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Result]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def for_each(work: Callable[[Item], object], items: Iterable[Item]) -> None:
    """The same, for pieces that write to their own parts of an array."""
    for _ in in_threads(work, items):
        pass


def share_out(costs: Array) -> Array:
    """Each thread's (first, last + 1) of tasks with these costs, for a kernel."""
    sums = np.append(0, np.cumsum(costs))
    marks = np.linspace(0, sums[-1], get_num_threads() + 1)[1:-1]
    cuts = [0, *abs(sums - marks[:, None]).argmin(axis=1), len(costs)]
    return np.column_stack([cuts[:-1], cuts[1:]])
