"""Independent pieces of array work, side by side on the job's threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from numba import get_num_threads
from threadpoolctl import ThreadpoolController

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
