"""The door for every input file: fetch its bytes, unpack them, and tell the format from the content."""

import gzip
import io
import os
import stat
import sys
import zlib
from dataclasses import replace
from typing import IO, Any

from allocate.errors import InputError, printable
from allocate.io import sizes
from allocate.io.files.decoding import to_utf8
from allocate.io.files.delimited import read_delimited
from allocate.io.files.paths import PARQUET, is_parquet, is_path
from allocate.io.tables.table import Table
from allocate.options.reading import Reading, Sheet

_PIECE = 8 * 2**20
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF document",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"BZh91AY": "packed with bzip2",
    b"ARROW1": "a Feather file",
}


def read_table(path: str | os.PathLike[str], reading: Reading, role: str) -> Table:
    """Read CSV or TSV, gzipped or not, a Parquet file or folder, or a workbook. "-" is standard input."""
    path, sheet = os.fspath(path), reading.sheet_of(role)
    if path != "-" and os.path.isdir(path):
        from allocate.io.files.dataset import Dataset

        return replace(Dataset(path).whole(), decimal=reading.decimal)
    source = "standard input" if path == "-" else printable(path, 300)
    data = _fetch(path, source)
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data, source)
    for magic, kind in _UNREAD_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{source} is {kind}. Save it as CSV, Parquet or a plain .xlsx workbook.")
    if data.startswith(b"PK\x03\x04"):
        from allocate.io.files.workbook import read_workbook

        table = read_workbook(data, source, sheet)
    elif sheet.name is not None:
        raise _no_sheets(source, sheet)
    elif data.startswith(PARQUET):
        from allocate.io.files.parquet import read_parquet

        table = read_parquet(data, source)
    else:
        table = read_delimited(to_utf8(data, source, reading.encoding), source, reading)
    table.decimal = reading.decimal
    return table


def check_sheet(path: Any, sheet: Sheet) -> None:
    """Refuse for Parquet that is read in batches what `read_table` would."""
    if sheet.name is not None and is_path(path) and is_parquet(path):
        raise _no_sheets(printable(os.fspath(path), 300), sheet)


def _no_sheets(source: str, sheet: Sheet) -> InputError:
    return InputError(f"{source} is not a workbook, so it has no sheets. Leave out {sheet.flag}.")


def _fetch(path: str, source: str) -> bytes:
    try:
        if path == "-":
            if sys.stdin is None:
                raise InputError("Standard input is closed. Name a file instead of -.")
            return _drain(sys.stdin.buffer, source)
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                return _drain(file, source)
            sizes.check_bytes(source, status.st_size, sizes.FILE_BYTES)
            return file.read()
    except FileNotFoundError:
        raise InputError(f"{source}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror or error}.") from None


def _drain(stream: IO[bytes], source: str) -> bytes:
    data = io.BytesIO()
    while piece := stream.read(_PIECE):
        data.write(piece)
        sizes.check_bytes(source, data.tell(), sizes.FILE_BYTES)
        if data.tell() == _PIECE and piece.count(0) == _PIECE:
            break  # a device with no end; the decoder will say that it holds no text
    return data.getvalue()


def _gunzip(packed: bytes, source: str) -> bytes:
    stream, data = io.BytesIO(packed), io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=stream) as file:
            while piece := file.read(_PIECE):
                data.write(piece)
                sizes.check_packing(source, stream.tell(), data.tell())
                sizes.check_bytes(source, data.tell(), sizes.FILE_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source} is a damaged gzip file ({error}). Copy or export it again.") from None
    return data.getvalue()
