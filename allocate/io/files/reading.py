"""The door for every input file: fetch its bytes, unpack them, and tell the format from the content."""

import io
import os
import re
import stat
import sys
from dataclasses import replace
from importlib import import_module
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
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"**COMPRESSED**": "a SAS file from PROC CPORT, which only SAS reads",
    b"\x0b\x0e\x0a\x0c": "an R file from the qs package",
    b"ARROW1": "a Feather file",
}
_PACKINGS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\0"}
_STATISTICAL = {
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@\(#\)",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_R_FILE = re.compile(
    rb"(RD[ABX][23]\r?\n)?(X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6})"
)


def _kind(data: bytes, starts: dict[str, bytes]) -> str | None:
    return next((kind for kind, start in starts.items() if re.match(start, data)), None)


def read_table(path: str | os.PathLike[str], reading: Reading, role: str) -> Table:
    """Read a file of any format that is known, packed or not, or a Parquet folder. "-" is standard input."""
    path, sheet = os.fspath(path), reading.sheet_of(role)
    if path != "-" and os.path.isdir(path):
        from allocate.io.files.dataset import Dataset

        return replace(Dataset(path).whole(), decimal=reading.decimal)
    source = "standard input" if path == "-" else printable(path, 300)
    data = _fetch(path, source)
    if packing := _kind(data, _PACKINGS):
        data = _unpack(data, source, packing)
    for magic, kind in _UNREAD_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{source} is {kind}. Save it as CSV, Parquet or a plain .xlsx workbook.")
    if data.startswith(b"PK\x03\x04"):
        from allocate.io.files.workbook import read_workbook

        table = read_workbook(data, source, sheet)
    elif _R_FILE.match(data):
        from allocate.io.files.r_data import read_r

        table = read_r(data, source, sheet, reading.encoding)
    elif sheet.name is not None:
        raise _no_sheets(source, sheet)
    elif data.startswith(PARQUET):
        from allocate.io.files.parquet import read_parquet

        table = read_parquet(data, source)
    elif package := _kind(data, _STATISTICAL):
        from allocate.io.files.statistical import read_statistical

        table = read_statistical(data, source, package, reading.encoding)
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


def _unpack(packed: bytes, source: str, module: str) -> bytes:
    stream, data = io.BytesIO(packed), io.BytesIO()
    try:
        with import_module(module).open(stream) as file:
            while piece := file.read(_PIECE):
                data.write(piece)
                sizes.check_packing(source, stream.tell(), data.tell())
                sizes.check_bytes(source, data.tell(), sizes.FILE_BYTES)
    except InputError:
        raise
    except Exception as error:  # each module has errors of its own
        name = {"bz2": "bzip2", "lzma": "xz"}.get(module, module)
        raise InputError(f"{source} is a damaged {name} file ({error}). Copy or export it again.") from None
    return data.getvalue()
