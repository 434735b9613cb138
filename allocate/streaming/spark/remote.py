"""Places named by a URL, through the file systems that Spark has."""

import io
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from allocate.errors import InputError, printable


class Remote:
    def __init__(self, session: Any, url: str) -> None:
        self.url, self._path = url, session.sparkContext._jvm.org.apache.hadoop.fs.Path
        self._files = self._path(url).getFileSystem(session.sparkContext._jsc.hadoopConfiguration())

    def names_in(self, url: str) -> set[str]:
        """In the folders that match this pattern, the names of all but the parts."""
        found = self._files.globStatus(self._path(url + "/{_,.h,metadata,snapshot,manifest,schema,*.json}*"))
        return {status.getPath().getName() for status in found or ()}

    def check_free(self) -> None:
        if self._files.exists(self._path(self.url)):
            raise InputError(f"{printable(self.url, 300)} exists already. Delete it, or choose another name.")

    @contextmanager
    def folder(self) -> Iterator[None]:
        """Mark it as finished if the block ends well, and else delete it: object stores cannot rename."""
        with self._kept_if_whole(self.url):
            yield
            self._files.create(self._path(self.url.rstrip("/") + "/_SUCCESS")).close()

    @contextmanager
    def file(self, write: Callable[[IO[bytes]], None]) -> Iterator[None]:
        """Write it under a hidden name, which it loses if the block ends well."""
        draft = f"{self.url.rpartition('/')[0]}/.allocate-{secrets.token_hex(6)}.part"
        with self._kept_if_whole(draft):
            stream = self._files.create(self._path(draft))
            try:
                with io.BufferedWriter(_Stream(stream), 1 << 20) as file:
                    write(file)
            finally:
                stream.close()
            yield
            if not self._files.rename(self._path(draft), self._path(self.url)):
                raise InputError(f"{printable(self.url, 300)} cannot be written. Choose another place.")

    @contextmanager
    def _kept_if_whole(self, url: str) -> Iterator[None]:
        self.check_free()
        try:
            yield
        except BaseException:
            self._files.delete(self._path(url), True)
            raise


class _Stream(io.RawIOBase):
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._stream.write(bytearray(data))
        return len(data)
