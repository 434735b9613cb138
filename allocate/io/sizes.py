"""Limits of size. They lie above real use, so that a wrong file fails at once, not when memory is full."""

from allocate.errors import InputError

FILE_BYTES = 16 * 2**30
WORKBOOK_BYTES = 2 * 2**30
WORKBOOK_CELLS = 100_000_000
CELLS = 2_000_000_000
COLUMNS = 20_000
GROUPS = 5_000
LINE_BYTES = 2**20
# Real tables shrink 2 to 30 times. The ratio is not asked of small files, which can do no harm.
PACKING_RATIO = 200
PACKING_FREE_BYTES = 64 * 2**20


def check_shape(source: str, rows: int, columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns or treatments; the limit is {COLUMNS:,}. "
            "Check that people are rows and treatments are columns."
        )
    if rows * columns > CELLS:
        raise InputError(
            f"{source} makes a table of {rows:,} by {columns:,}; the limit is {CELLS:,} cells. "
            "Split the people into groups, each with its own budget."
        )


def check_groups(source: str, count: int) -> None:
    if count > GROUPS:
        raise InputError(
            f"{source} has {count:,} groups; the limit is {GROUPS:,}. Check that it is the right column, or "
            "merge small groups."
        )


def check_bytes(source: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{source} holds more than {limit / 2**30:g} GiB, the limit for this kind of file. "
            "Save the table as Parquet, or split it."
        )


def is_overpacked(packed: float, unpacked: int) -> bool:
    return unpacked > max(PACKING_FREE_BYTES, PACKING_RATIO * packed)


def check_packing(source: str, packed: int, unpacked: int) -> None:
    if is_overpacked(packed, unpacked):
        raise InputError(
            f"{source} unpacks to more than {PACKING_RATIO} times its size, which is the limit. "
            "If it is a real table, save it as plain CSV or Parquet."
        )
