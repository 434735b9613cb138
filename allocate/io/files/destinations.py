"""Output that appears whole or not at all, and never in place of an input."""

import contextlib
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from allocate.errors import InputError, printable
from allocate.signals import unwinding

Pathlike = str | os.PathLike[str]
Writer = Callable[[IO[bytes]], object]


@dataclass(frozen=True)
class Destination:
    """A checked place to write to: a file to replace, or else a stream to write into."""

    name: str  # as given; "-" is standard output
    file: str | None = None  # with links resolved, so that a link stays a link
    stream: str | None = None  # "stdout" or "stderr"; neither for another device or a pipe

    @property
    def is_terminal(self) -> bool:
        return self.stream == "stdout" and sys.stdout.isatty()


def check_destinations(names: Sequence[str], inputs: Sequence[str]) -> list[Destination]:
    """Find out, before any long work, that each name can be written and harms no input."""
    destinations = [_check(name, inputs) for name in names]
    for position, destination in enumerate(destinations):
        for other in destinations[:position]:
            if (destination.file or destination.stream) and destination == Destination(
                destination.name, other.file, other.stream
            ):
                raise InputError(
                    f"Two outputs would go to {_shown(destination.name)}. Give each its own file."
                )
    return destinations


@unwinding()
def write_all(outputs: Sequence[tuple[Destination, Writer]]) -> None:
    """Write every file beside its destination, then the streams, and only then move the files into place."""
    staged: list[tuple[Destination, str, str]] = []
    try:
        for destination, write in outputs:
            if destination.file:
                staged.append((destination, draft := _draft_name(destination.file), destination.file))
                with _explained(destination.name), open(draft, "xb") as file:
                    with contextlib.suppress(OSError):  # a new file, or a disk with no modes
                        shutil.copymode(destination.file, file.name)
                    write(file)
        for destination, write in outputs:
            if not destination.file:
                with _explained(destination.name):
                    _write_stream(destination, write)
        for destination, draft, final in staged:
            with _explained(destination.name):
                os.replace(draft, final)
    finally:
        for _, draft, _ in staged:
            with contextlib.suppress(OSError):
                os.unlink(draft)


def writer_of(content: str | bytes) -> Writer:
    return lambda file: file.write(content.encode() if isinstance(content, str) else content)


def write_file(path: Pathlike, content: Writer | str | bytes, inputs: Sequence[str] = ()) -> None:
    """Check one destination and write it."""
    (destination,) = check_destinations([os.fspath(path)], inputs)
    write_all([(destination, content if callable(content) else writer_of(content))])


@contextlib.contextmanager
def drafted_folder(name: str, inputs: Sequence[str]) -> Iterator[str]:
    """Give a name beside the destination, for a folder that takes its place if all goes well."""
    final = check_folder(name, inputs)
    draft, old = _draft_name(final), _draft_name(final)
    try:
        yield draft
        with _explained(name):
            if os.path.lexists(final):
                os.rename(final, old)
            os.rename(draft, final)
    except BaseException:
        if os.path.lexists(old) and not os.path.lexists(final):
            os.rename(old, final)
        raise
    finally:
        for spare in (draft, old):
            shutil.rmtree(spare, ignore_errors=True)
            with contextlib.suppress(OSError):
                os.unlink(spare)


def check_folder(name: str, inputs: Sequence[str]) -> str:
    """A folder is replaced only if it holds nothing but the parts that Spark writes."""
    final = os.path.realpath(name)
    if not os.path.isdir(final):
        _check(name.rstrip("/"), inputs)
        return final
    _check_outside(name, inputs)
    if any(_within(path, final) for path in inputs):
        raise InputError(f"{_shown(name)} holds an input, which is never overwritten. Choose another name.")
    if not all(
        entry.name.lstrip(".").startswith(("part-", "_SUCCESS")) and entry.is_file()
        for entry in os.scandir(final)
    ):
        raise InputError(f"{_shown(name)} is a folder with other things in it. Choose another name.")
    return final


def _within(path: str, folder: str) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def _check_outside(name: str, inputs: Sequence[str]) -> None:
    for path in inputs:
        if name != "-" and path != "-" and os.path.isdir(path) and _within(name, path):
            raise InputError(
                f"{_shown(name)} is in the input folder {printable(path, 300)}, and would count as one of "
                "its parts. Choose a place outside it."
            )


def _check(name: str, inputs: Sequence[str]) -> Destination:
    status = _status(name, "stdout")
    _check_outside(name, inputs)
    for path in inputs:
        if status and stat.S_ISREG(status.st_mode) and _same(status, _status(path, "stdin")):
            raise InputError(
                f"{_shown(name)} is the input {printable(path, 300)}, which is never overwritten. "
                "Choose another name for the output."
            )
    if name == "-":
        if sys.stdout is None:
            raise InputError("Standard output is closed. Name a file with -o.")
        return Destination(name, stream="stdout")
    if not os.path.basename(name) or (status and stat.S_ISDIR(status.st_mode)):
        raise InputError(f'"{_shown(name)}" is not the name of a file. Give the output a file name.')
    if os.path.realpath(name) == os.devnull:
        return Destination(name)
    for stream in ("stdout", "stderr"):
        # /dev/stdout may stand for a file that the shell has open; replacing that would lose the output.
        if _same(status, _status("-", stream)):
            return Destination(name, stream=stream)
    if status and not stat.S_ISREG(status.st_mode):
        return Destination(name)
    file = os.path.realpath(name)
    with _explained(name):
        with contextlib.suppress(FileNotFoundError):
            os.close(os.open(file, os.O_WRONLY))  # a rename would replace even a read-only file
        draft = _draft_name(file)
        open(draft, "xb").close()
        os.unlink(draft)
    return Destination(name, file=file)


def _status(name: str, stream: str) -> os.stat_result | None:
    try:
        return os.fstat(getattr(sys, stream).fileno()) if name == "-" else os.stat(name)
    except (OSError, ValueError, AttributeError):
        return None


def _same(one: os.stat_result | None, other: os.stat_result | None) -> bool:
    return one is not None and other is not None and os.path.samestat(one, other)


def _draft_name(file: str) -> str:
    return os.path.join(os.path.dirname(file), f".allocate-{secrets.token_hex(6)}.part")


def _write_stream(destination: Destination, write: Writer) -> None:
    if destination.stream is None:
        with contextlib.suppress(BrokenPipeError), open(destination.name, "wb") as device:
            write(device)
        return
    stream = getattr(sys, destination.stream)
    try:
        stream.flush()
        write(stream.buffer)
        stream.buffer.flush()
    except OSError as error:
        # Python flushes the stream once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has had enough
            raise


def _shown(name: str) -> str:
    return "standard output" if name == "-" else printable(name, 300)


@contextlib.contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(
            f"{_shown(name)} cannot be written: its folder does not exist. Create it first."
        ) from None
    except OSError as error:
        raise InputError(
            f"{_shown(name)} cannot be written: {error.strerror or error}. Choose another place for the "
            "output."
        ) from None
