"""Numbered buckets on disk, in a temporary file with no name, which goes when the process does."""

import pickle
import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from allocate.errors import InputError


class Spill:
    def __init__(self) -> None:
        with naming_the_folder():
            self._file = tempfile.TemporaryFile(prefix="allocate-")  # noqa: SIM115
        self._places: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self._lock, self._end = threading.Lock(), 0
        self.close = weakref.finalize(self, _close, self._file)

    def put(self, bucket: int, item: Any) -> None:
        data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        with self._lock, naming_the_folder():
            self._file.seek(self._end)
            self._file.write(data)
            self._file.flush()
            self._places[bucket].append((self._end, len(data)))
            self._end += len(data)

    def get(self, bucket: int) -> list[Any]:
        """The bucket's items, in the order in which they were put."""
        items = []
        for start, size in self._places.get(bucket, ()):
            with self._lock:
                self._file.seek(start)
                data = self._file.read(size)
            items.append(pickle.loads(data))
        return items


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):  # what a full disk refused is tried again here
        file.close()


@contextmanager
def naming_the_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The temporary file in {tempfile.gettempdir()} cannot be written: {error.strerror or error}. "
            "Set TMPDIR to a folder with room for the tables."
        ) from None
