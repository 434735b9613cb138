"""How a long fit tells whoever is listening how far it is."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

# The listener, and the part of its whole that the running loop covers.
_span: ContextVar[tuple[Callable[[float], None], float, float] | None] = ContextVar("span", default=None)


@contextmanager
def report_progress(listener: Callable[[float], None]) -> Iterator[None]:
    """Call `listener` with the share done, from 0 to 1, during a fit inside this block.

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


def steps(items: Sequence[T]) -> Iterator[T]:
    """Go through `items` as equal parts of the work. Loops inside share out their item's part."""
    span = _span.get()
    if span is None:
        yield from items
        return
    listener, start, width = span
    try:
        for done, item in enumerate(items):
            _span.set((listener, start + width * done / len(items), width / len(items)))
            yield item
            listener(start + width * (done + 1) / len(items))
    finally:
        if _span.get() is not None:  # an abandoned loop may be closed after its listener has gone
            _span.set(span)
