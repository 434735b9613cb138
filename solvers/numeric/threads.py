"""Work in threads where they can start, and in the caller's where they cannot."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")


class Pool(ThreadPoolExecutor):
    """Python's pools take no work once the main thread has ended, though other threads may still run."""

    def submit(self, work: Callable[..., T], /, *args: Any, **keywords: Any) -> Future[T]:
        try:
            return super().submit(work, *args, **keywords)
        except RuntimeError:
            if threading.current_thread() is threading.main_thread():
                raise
        done: Future[T] = Future()
        done.set_result(work(*args, **keywords))
        return done


@cache
def _threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(int(wanted), 1) if wanted.isdigit() else cores


@cache
def _pool() -> Pool:
    return Pool(_threads() - 1, "solvers")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_threads(work: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Map over the items, and raise the error of the first that fails.

    The caller works too: a thread that only waited would still compete for the interpreter's lock.
    """
    waiting, found, errors = deque(enumerate(items)), {}, dict[int, Exception]()

    def run() -> None:
        while not errors:
            try:
                place, item = waiting.popleft()
            except IndexError:
                return
            try:
                found[place] = work(item)
            except Exception as error:
                errors[place] = error

    helpers = [_pool().submit(run) for _ in range(min(len(waiting), _threads()) - 1)]
    try:
        run()
    finally:
        waiting.clear()
        # One that has not started may be queued behind this very thread.
        wait([helper for helper in helpers if not helper.cancel()])
    if errors:
        raise errors[min(errors)]
    return [found[place] for place in range(len(found))]
