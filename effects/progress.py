"""How a long fit tells whoever is listening how far it is."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

QUIET_SECONDS = 10.0

# The listener, and the part of its whole that the running loop covers.
_span: ContextVar[tuple[Callable[[float], None], float, float] | None] = ContextVar("span", default=None)


@contextmanager
def report_progress(listener: Callable[[float], None]) -> Iterator[None]:
    """Call `listener` with the share done, from 0 to 1, during a fit inside this block.

    It replaces the lines that long work otherwise prints to standard error.

    Examples
    --------
    >>> shares = []
    >>> with report_progress(shares.append):
    ...     _ = [list(steps("ab")) for _ in steps("c")]
    >>> shares
    [0.5, 1.0, 1.0]
    """
    token = _span.set((listener, 0.0, 1.0))
    try:
        yield
    finally:
        _span.reset(token)


@contextmanager
def progress_lines(task: str) -> Iterator[None]:
    """Unless someone is listening already, say now and then how far long work is."""
    start = last = time.monotonic()
    shown = 0.0

    def listen(share: float) -> None:
        nonlocal last, shown
        if time.monotonic() - last >= QUIET_SECONDS and shown + 0.02 <= share < 1 and sys.stderr:
            last, shown = time.monotonic(), share
            print(f"{task}: {share:.0%} after {last - start:,.0f} s", file=sys.stderr, flush=True)

    with report_progress(listen) if _span.get() is None else nullcontext():
        yield


@contextmanager
def stage(before: float, after: float) -> Iterator[None]:
    """A block that takes the work from one share to another. Loops inside share out that part."""
    if (span := _span.get()) is None:
        yield
        return
    listener, start, width = span
    try:
        _span.set((listener, start + width * before, width * (after - before)))
        yield
        listener(start + width * after)
    finally:
        if _span.get() is not None:  # an abandoned loop may be closed after its listener has gone
            _span.set(span)


def steps(items: Sequence[T]) -> Iterator[T]:
    """Go through `items` as equal stages."""
    for done, item in enumerate(items):
        with stage(done / len(items), (done + 1) / len(items)):
            yield item
