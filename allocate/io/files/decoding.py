"""Bytes in any encoding to UTF-8."""

import codecs
import logging
import re

import numpy as np
import pyarrow as pa

from allocate.errors import InputError, quoted
from allocate.io.tables import arrow

log = logging.getLogger("allocate")

# The UTF-32 marks begin with the UTF-16 ones, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 2**16


def to_utf8(data: bytes, source: str, encoding: str | None) -> bytes:
    """Go by a byte-order mark, then by valid UTF-8, then by `encoding`; announce anything else."""
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return _recode(data, name, source)
    if data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if b"\0" in data[:_SAMPLE]:
        return _recode(data, encoding or _wide_encoding(data[:_SAMPLE], source), source)
    if data.isascii() or _is_utf8(data):
        return data
    return _recode(data, encoding or _code_page(data, source), source)


def _is_utf8(data: bytes) -> bool:
    try:
        arrow.from_bytes(np.array([0, len(data)], np.int64), data).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _wide_encoding(sample: bytes, source: str) -> str:
    """Digits and separators in UTF-16 have a zero in every other byte."""
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 5 and min(even, odd) < len(sample) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise InputError(f"{source} is not a text file. Save the table as CSV, Parquet or .xlsx.")


def _code_page(data: bytes, source: str) -> str:
    first = int((np.frombuffer(data, np.uint8) > 127).argmax())
    start = max(data.rfind(b"\n", 0, first), data.rfind(b"\r", 0, first)) + 1
    sample = data[start : start + _SAMPLE]
    line = max(data.count(b"\n", 0, first), data.count(b"\r", 0, first)) + 1
    # Western text has its accents one or two at a time; other scripts come in runs, and so does UTF-8
    # that was pasted into a file of another encoding.
    western = not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", sample)
    if western or not re.search(rb"[\x80-\xff]", re.sub(rb"\xa0[\x80\xa3]|[\x80\xa3]\xa0", b"", sample)):
        word = re.findall(rb"[^,;\t\r\n]{0,30}[\x80-\xff][^,;\t\r\n]{0,30}", sample)[0]
        log.warning(
            "%s is not UTF-8, and is read as cp1252 (Western European). If %s on line %d is garbled, "
            "pass --encoding.",
            source,
            quoted(word.decode("cp1252", "replace")),
            line,
        )
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(sample).best()
    raise InputError(
        f"{source}, line {line}: the text is not UTF-8, and the file does not say what it is. Save it as "
        f"UTF-8, or pass --encoding with a name such as cp1251, gbk or shift_jis."
        + (f" Its bytes would fit {guess.encoding}." if guess else "")
    )


def _recode(data: bytes, encoding: str, source: str) -> bytes:
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"{source}, line {line}: the text is not valid {encoding}. "
            "Save the file again as UTF-8, or name its encoding with --encoding."
        ) from None
