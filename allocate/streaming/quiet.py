"""Reading in batches would repeat each warning for each batch."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

_MOST_ALIKE = 3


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


class Repeats:
    """The same for a model's warnings, which go through `warnings` and may list each batch's own values."""

    def __init__(self) -> None:
        self._said: defaultdict[str, set[str]] = defaultdict(set)

    @contextmanager
    def dropped(self) -> Iterator[None]:
        """Of warnings that agree up to the first name in quotes, such as a covariate's, only a few pass."""
        with warnings.catch_warnings(record=True) as caught:
            yield
        for one in caught:
            text = str(one.message)
            said = self._said['"'.join(text.split('"')[:2])]
            if text not in said and len(said) < _MOST_ALIKE:
                said.add(text)
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
