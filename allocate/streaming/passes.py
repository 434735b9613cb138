"""One pass over batches on this machine: read ahead in one thread, work in others, and say how far it is."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

import pyarrow as pa

from solvers.numeric.threads import Pool

log = logging.getLogger("allocate")

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each worker holds a batch and its copies, so this also bounds the memory.
MOST_WORKERS = 6
QUIET_SECONDS = 5.0
_END = object()


def in_order(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    workers, source = min(pa.cpu_count(), MOST_WORKERS), iter(items)
    reader, pool = Pool(1), Pool(workers)
    waiting: deque[Future[Any]] = deque()

    def when_read(read: Future[Any]) -> Any:
        return _END if (item := read.result()) is _END else work(item)

    try:
        while True:
            while len(waiting) <= workers:
                waiting.append(pool.submit(when_read, reader.submit(next, source, _END)))
            if (result := waiting.popleft().result()) is _END:
                return
            yield result
    finally:
        pool.shutdown(cancel_futures=True)
        reader.shutdown(cancel_futures=True)


class Progress:
    """Logs a line when a pass ends, and during a long one, once the whole run has taken a while."""

    def __init__(self) -> None:
        self.started = self.said = time.monotonic()
        self.passes, self.cancelled = 0, False

    def next_pass(self) -> str:
        self.passes += 1
        return f"Pass {self.passes}"

    def say(self, task: str, share: float) -> None:
        now = time.monotonic()
        if now - self.said >= QUIET_SECONDS or (share >= 1 and now - max(self.started + 1, self.said) >= 1):
            self.said = now
            log.info("%s: %.0f%% after %s s", task, 100 * share, f"{now - self.started:,.0f}")

    def through(self, task: str, rows: int, counted: Iterable[tuple[int, Result]]) -> Iterator[Result]:
        """Each of `counted` is a number of rows and their result."""
        done = 0
        for count, result in counted:
            if self.cancelled:
                raise CancelledError
            done += count
            yield result
            self.say(task, done / rows)
