"""What an argument is, before anything is read from it."""

import os
from typing import Any

from allocate.errors import InputError

PARQUET = b"PAR1\x15"


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def is_remote(data: object) -> bool:
    return isinstance(data, str) and "://" in data


def is_parquet(path: str | os.PathLike[str]) -> bool:
    """Whether this is a Parquet file that can be read more than once."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            return file.read(len(PARQUET)) == PARQUET
    except (OSError, ValueError):
        return False


def is_dataset(data: Any) -> bool:
    return is_path(data) and os.fspath(data) != "-" and (os.path.isdir(data) or is_parquet(data))


def input_paths(*inputs: Any) -> tuple[str, ...]:
    """The files among these arguments, which no output may replace."""
    paths = [os.fspath(data) for data in inputs if is_path(data) and not is_remote(data)]
    if paths.count("-") > 1:
        raise InputError("Only one table can come from standard input. Name a file for the other.")
    return tuple(path if path == "-" else os.path.abspath(path) for path in paths)
