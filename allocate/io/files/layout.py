"""Where the table lies in a file or sheet: below titles, above notes and totals, among empty rows."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from allocate.errors import InputError, counted, listed, quoted
from allocate.io.tables import arrow
from allocate.io.tables.spelling import is_figure
from allocate.io.tables.table import Table
from effects.labels import fold

log = logging.getLogger("allocate")

SAMPLE_ROWS = 200
_HEADER_WORDS = {"id", "treatment", "effect", "cost"}
_REMARK = re.compile(r"(?i)#\s|#$|```|\*|\x1a|(notes?|sources?|exported|generated)\b|\(\d+ rows?\b")
TOTAL = re.compile(r"(?i)((grand|overall) )?(totals?|sum|summe|gesamt|totale?|average|mean|合計|合计):?")
_MOST_NOTES = 20
_TOP = 20


def find_header(rows: Sequence[Sequence[str]], source: str) -> int:
    """Return the position of the header among a file's first rows, and announce any text above it."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    if not any(filled):
        raise InputError(f"{source} is empty. It needs a header row and at least one row below it.")
    counts = sorted(len(cells) for cells in filled if cells)
    width = counts[len(counts) * 3 // 4]
    possible = [i for i, row in enumerate(rows) if filled[i] and _may_be_header(row, filled[i], width)]
    header = possible[0] if possible else next(i for i, cells in enumerate(filled) if cells)
    rows_of_figures = 0
    for i in possible[1:]:
        if any(map(is_figure, filled[i])):
            rows_of_figures += 1
            if rows_of_figures > 5:
                break
        elif _is_better_header(filled, i, header):
            header, rows_of_figures = i, 0
    if above := [cells for cells in filled[:header] if cells]:
        log.warning(
            "%s: skipped %s above the header, from %s.",
            source,
            counted(len(above), "row"),
            quoted(above[0][0]),
        )
    return header


def _may_be_header(row: Sequence[str], filled: Sequence[str], width: int) -> bool:
    if re.match(r"#\s|```", filled[0]) or filled[0].endswith(":"):
        return False
    if len(filled) == 1:
        return width == 1 or (width == 2 and not row[0].strip())  # a lone name beside an unnamed index
    return 2 * len(filled) >= width


def _is_better_header(filled: Sequence[Sequence[str]], later: int, header: int) -> bool:
    """Whether a later row of words, with figures below it, outranks the one taken for the header."""
    below = next((cells for cells in filled[later + 1 :] if cells), [])
    if not any(map(is_figure, below)) or len(filled[later]) < len(filled[header]):
        return False
    known = [len(_HEADER_WORDS & set(map(fold, filled[i]))) for i in (header, later)]
    if known[0] != known[1]:
        return known[1] > known[0]
    return not known[0] and not filled[later - 1]


def is_tidy(table: Table) -> bool:
    """Whether `tidy` is sure to keep every row."""
    last = _cells(table, len(table) - 1)
    if len(last) < 2 or _total_label(last) or _blank_rows(table).any():
        return False
    return not _holds_units(table, np.arange(min(len(table), _TOP)))


def tidy(table: Table, totals: bool = True) -> tuple[Table, np.ndarray]:
    """Drop empty rows, a row of units, and notes and totals below. Return the table and the rows kept."""
    kept = np.flatnonzero(~_blank_rows(table))
    for _ in range(_count_notes(table, kept)):
        row, kept = int(kept[-1]), kept[:-1]
        log.warning("%s: skipped the note %s.", table.place(row), quoted(_cells(table, row)[0]))
    if units := len(kept) > 1 and _holds_units(table, kept[:_TOP]):
        log.warning(
            "%s: skipped the units %s.", table.place(int(kept[0])), listed(_cells(table, int(kept[0])))
        )
        kept = kept[1:]
    sums = 0
    while sums < min(3 * totals, len(kept) - 1) and _total_label(_cells(table, int(kept[-1 - sums]))):
        sums += 1
    kept, feet = kept[: len(kept) - sums], kept[len(kept) - sums :]
    for row in feet:
        _check_total(table.take(np.append(kept, row)))
    if len(kept) < len(table):
        table = replace(table.take(kept), has_gaps=bool(len(kept) and kept[-1] - units >= len(kept)))
    return table, kept


def without_empty_columns(table: Table) -> Table:
    """Drop the columns that have neither a name nor a value."""
    return replace(table, columns=[c for c in table.columns if c.name or not c.blank().all()])


def _blank_rows(table: Table) -> np.ndarray:
    blank = np.ones(len(table), bool)
    for column in table.columns:
        blank &= column.blank()
        if not blank.any():
            break
    return blank


def _cells(table: Table, row: int) -> list[str]:
    texts = (arrow.as_text(column.cells[row : row + 1]).to_pylist() for column in table.columns)
    return [cell.strip() for text in texts for cell in text if cell.strip()]


def _count_notes(table: Table, kept: np.ndarray) -> int:
    """Count the notes at the foot.

    A lone cell may also be a person who is eligible for nothing, so a note must begin like one, follow one
    that does, or be a sentence.
    """
    notes = 0
    if len(table.columns) > 1:
        for count, row in enumerate(kept[:0:-1][:_MOST_NOTES], 1):
            cells = _cells(table, int(row))
            if len(cells) > 1:
                break
            if _REMARK.match(cells[0]) or (notes == count - 1 and len(cells[0].split()) > 3):
                notes = count
    return notes


def _holds_units(table: Table, top: np.ndarray) -> bool:
    """Whether the first of these rows has no figure, words above figures, and nothing that names a person."""
    cells = _cells(table, int(top[0]))
    if any(map(is_figure, cells)):
        return False
    over_figures = False
    for position, column in enumerate(table.take(top).columns):
        first, *below = (cell.strip() for cell in arrow.as_text(column.cells).to_pylist())
        somebody = position == 0 and first and (len(cells) == 1 or re.search(r"\d", first))
        if somebody or (column.faults is not None and column.faults[0]):
            return False
        if first and any(below) and all(is_figure(cell) for cell in below if cell):
            over_figures = True
        elif first and not re.fullmatch(r"[(\[].*[)\]]|[-–—]", first):
            return False
    return over_figures


def _total_label(cells: Sequence[str]) -> str | None:
    words = [cell for cell in cells if not is_figure(cell)]
    return words[0] if len(words) == 1 and TOTAL.fullmatch(words[0]) else None


def _check_total(table: Table) -> None:
    """Announce that the last row is a total, or refuse it if its figures do not bear that out."""
    row = len(table) - 1
    cells = _cells(table, row)
    label = quoted(_total_label(cells))
    if len(cells) > 1 and not any(_adds_up(table, column) for column in range(len(table.columns))):
        raise InputError(
            f"{table.place(row)}: {label} looks like a row of totals, but the rows above do not add up to "
            "it. Delete the row if it is one; if it is data, rename it or move it up."
        )
    log.warning("%s: skipped the row %s, which sums up the rows above it.", table.place(row), label)


def _adds_up(table: Table, column: int) -> bool:
    try:
        values = table.numbers([column])[:, 0]
    except InputError:
        return False
    body = values[:-1][np.isfinite(values[:-1])]
    if not body.any():
        return False
    # A sheet shows its cells rounded but sums them in full.
    return bool(np.isclose(values[-1], [body.sum(), body.mean()], 0.01, 1e-3 * np.abs(body).max()).any())
