"""Use every core, with results that do not depend on how many there are.

Work is cut into parts by its size alone. Each part runs on one thread, and so does its linear algebra.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
T = TypeVar("T")

_ROWS_A_CHUNK, _LEAST_ROWS = 4096, 50_000
_NAME = "effects-worker"
_limiting = threading.Lock()


def in_threads(work: Callable[[Item], T], items: Sequence[Item], rows: float = math.inf) -> list[T]:
    """Map over the items in order. An error, or Ctrl-C, waits only for those that have begun.

    Where each item is one light pass over so many `rows`, a few of those are not worth a thread.
    """
    helpers = min(len(items), _threads() if rows >= _LEAST_ROWS else 1) - 1
    with one_blas_thread(), ExitStack() as stack:
        if helpers < 1 or threading.current_thread().name.startswith(_NAME):
            return list(map(work, items))
        stack.callback((pool := ThreadPoolExecutor(helpers, _NAME)).shutdown, cancel_futures=True)
        try:
            futures = [pool.submit(work, item) for item in items[1:]]
        except RuntimeError:  # a pool takes no work once the main thread has ended
            return list(map(work, items))
        # The caller works too: on the first item, and then on any that no helper has begun.
        own = {0: work(items[0])}
        own |= {place: work(items[place]) for place, future in enumerate(futures, 1) if future.cancel()}
        return [own[place] if place in own else futures[place - 1].result() for place in range(len(items))]


def in_chunks(work: Callable[[slice], T], rows: int, size: int = _ROWS_A_CHUNK) -> list[T]:
    """Call `work` on consecutive slices of the rows, in threads."""
    return in_threads(work, [slice(start, min(start + size, rows)) for start in range(0, rows or 1, size)])


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A block that begins during another leaves the limit to that one, which knows the user's own."""
    with ExitStack() as stack:
        if _limiting.acquire(blocking=False):
            stack.callback(_limiting.release)
            stack.enter_context(_libraries().limit(limits=1, user_api="blas"))
        yield


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(wanted), 1) if wanted.isdigit() else cores
