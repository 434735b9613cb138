"""Reading in batches would repeat each warning for each batch."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def warnings_once(*, muted: bool = False) -> Iterator[None]:
    """Let each of the log's warnings through once, or with `muted` never."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        known = record.getMessage() in seen
        seen.add(record.getMessage())
        return not known and not muted

    logging.getLogger("allocate").addFilter(is_new)
    try:
        yield
    finally:
        logging.getLogger("allocate").removeFilter(is_new)
