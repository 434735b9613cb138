"""What a column holds, a number, a date or a category, and its values as that kind."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from allocate.errors import InputError, quoted
from allocate.inputs.unknowns import is_unknown_label, read_as_amounts, undeclared
from allocate.io.tables import arrow
from allocate.io.tables.dates import is_date, parse_dates
from allocate.io.tables.numbers import Cells
from allocate.io.tables.spelling import spell_cell
from allocate.io.tables.table import Column, Floats, Table
from effects.errors import warn
from effects.labels import YES_NO, fold
from effects.widths import as_printed

_SAMPLE = 500
BLANK_ADVICE = "Leave the cell blank if the value is unknown."


def kind_of(table: Table, column: int) -> str:
    """What most cells hold decides, so that one slip is an error and does not make a category of the rest."""
    source = table.columns[column]
    if isinstance(getattr(source.original, "dtype", None), pd.CategoricalDtype):
        return "category"
    if arrow.is_number(source.cells.type):
        return "number"
    if source.labels and source.stored is not None and not holds_flags(table, column):
        labelled, bare = split_by_labels(source)
        return "category" if len(labelled) >= len(bare) and np.all(bare % 1 == 0) else "number"
    codes, distinct = arrow.encode(table.text(column))
    # The commonest texts and a sample of the rest, in an order that does not depend on the rows'.
    counts = pd.Series(np.bincount(codes), distinct.to_pylist()).sort_index()
    sample = counts.iloc[:: max(len(counts) // _SAMPLE, 1)]
    votes = {"category": 0, "number": 0, "date": 0}
    for text, count in (sample.to_dict() | counts.nlargest(20).to_dict()).items():
        spelling = spell_cell(text)
        if not (spelling and spelling.blank):
            votes["number" if spelling else "date" if is_date(text) else "category"] += count
    return max(votes, key=lambda kind: votes[kind]) if any(votes.values()) else "number"


def split_by_labels(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """The values whose labels suggest a category, and those with none.

    An amount may have labels too: on its ends, as in "90 or older", and on codes for unknown.
    """
    assert column.labels is not None
    assert column.stored is not None
    values = np.unique(column.stored[~np.isnan(column.stored)])
    values = values[[not is_unknown_label(column.labels.get(value, "")) for value in values.tolist()]]
    has_label = np.isin(values, list(column.labels))
    bare = values[~has_label]
    if len(bare) > 2:
        has_label[[0, -1]] = False
    return values[has_label], bare


def warn_of_partial_labels(table: Table, kinds: Mapping[int, str]) -> None:
    """Where neither the labelled values nor the others are rare, the file does not say what it holds."""
    for column, kind in kinds.items():
        if (own := table.columns[column]).labels and own.stored is not None:
            labelled, bare = map(len, split_by_labels(own))
            if min(labelled, bare) >= max(0.1 * (labelled + bare), 2):
                read = "a category. If it is an amount, drop its labels"
                read = (
                    read if kind == "category" else "an amount. If it holds codes, name it in --categorical"
                )
                warn(f"{table.place(column=column)} has labels for only some values, and is read as {read}.")


def read_columns(table: Table, kinds: Mapping[int, str], advice: str) -> dict[int, Any]:
    """Read each column as its kind. Numbers go together, as one may settle another's decimal mark."""
    values: dict[int, Any] = {}
    for column, kind in kinds.items():
        if kind == "category":
            codes, distinct = arrow.encode(table.text(column))
            values[column] = np.array([text or None for text in distinct.to_pylist()], object)[codes]
        elif kind == "date":
            values[column] = parse_dates(
                Cells(table.text(column), partial(table.place, column=column)), advice
            )
        elif (flags := _yes_or_no(table, column)) is not None:
            values[column] = flags
    numeric = [column for column in kinds if column not in values]
    found = table.in_place(numeric, advice)
    for place, column in enumerate(numeric):
        numbers = found[:, place].astype(np.float64, copy=False)
        if _is_narrow(table.columns[column]):
            numbers = as_printed(numbers.astype(np.float32))
        for caution in (undeclared(table, column, numbers), read_as_amounts(table, column, numbers)):
            if caution:
                warn(caution)
        if (row := arrow.first_true(np.isinf(numbers))) is not None:
            raise InputError(f"{table.place(row, column)}: the number is infinite. {advice}")
        values[column] = numbers
    return values


def _is_narrow(column: Column) -> bool:
    return column.narrow if isinstance(column, Floats) else column.cells.type == pa.float32()


def holds_flags(table: Table, column: int) -> bool:
    """Whether the column says yes or no, and nothing else."""
    flags = _flags(table, column)[~table.columns[column].blank()]
    return len(flags) > 0 and not np.isnan(flags).any()


def read_flags(table: Table, column: int, needed: np.ndarray) -> np.ndarray:
    """Read a column of 0 and 1, or yes and no, that must be filled in the `needed` rows."""
    flags = _flags(table, column)
    if (codes := table.columns[column].stored) is not None:  # under value labels
        flags = np.where(np.isnan(flags) & np.isin(codes, (0, 1)), codes, flags)
    if (row := arrow.first_true(np.isnan(flags) & needed)) is not None:
        raise InputError(
            f"{table.place(row, column)}: {quoted(table.text(column)[row].as_py())} is not 0 or 1. "
            "--treatment takes one column of labels, or several 0/1 columns with no blanks."
        )
    return flags


def _is_blank(cell: str) -> bool:
    spelling = spell_cell(cell)
    return spelling is not None and spelling.blank


def _flags(table: Table, column: int) -> np.ndarray:
    codes, texts = arrow.encode(table.text(column))
    return np.array([_flag(text) for text in texts.to_pylist()], float)[codes]


def _flag(text: str) -> float:
    whole, _, decimals = fold(text).replace(",", ".").partition(".")
    return np.nan if decimals.strip("0") else YES_NO.get(whole, np.nan)


def _yes_or_no(table: Table, column: int) -> np.ndarray | None:
    """A column that answers in words, as 1 and 0; None if it does not."""
    if arrow.is_number(table.columns[column].cells.type):
        return None
    head = table.head(column)
    words = sum(fold(cell) in YES_NO and not cell.isdigit() for cell in head)
    if not words or words <= sum(np.isnan(_flag(cell)) and not _is_blank(cell) for cell in head):
        return None
    flags, text = _flags(table, column), table.text(column)
    for row in np.flatnonzero(np.isnan(flags)):
        cell = text[row].as_py()
        if not _is_blank(cell):
            raise InputError(
                f"{table.place(int(row), column)}: "
                f"{quoted(cell)} is not yes or no, like the rest of its column. "
                "If the answer is unknown, leave the cell blank or name it in --missing."
            )
    return flags
