"""Columns of text to columns of numbers, with one decimal mark for the whole table."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocate.errors import InputError, quoted
from allocate.io.tables import arrow
from allocate.io.tables.spelling import BLANKS, LOOKALIKES, Spelling, spell
from solvers.numeric.threads import in_threads

log = logging.getLogger("allocate")

_DIGITS_TO_NINES = np.arange(256, dtype=np.uint8)
_DIGITS_TO_NINES[ord("0") : ord("9")] = ord("9")
_MARK_NAMES = {".": "point", ",": "comma"}


class AmbiguousMarkError(InputError):
    """No number in the columns that were read settles whether a mark stands for thousands or decimals."""


@dataclass(frozen=True)
class Cells:
    """The trimmed text of one column, and the way to name one of its rows in a message."""

    text: pa.Array
    place: Callable[[int], str]

    def show(self, row: int) -> str:
        return f"{self.place(row)}: {quoted(self.text[row].as_py())}"


@dataclass(frozen=True)
class _Spelled:
    cells: Cells
    text: pa.Array  # with look-alike characters replaced
    codes: np.ndarray  # row -> position in spellings
    spellings: list[Spelling]

    def rows(self, test: Callable[[Spelling], object]) -> np.ndarray | None:
        """Return a mask of the rows whose spelling passes the test, or None if there are none."""
        passing = np.array([bool(test(spelling)) for spelling in self.spellings])
        return passing[self.codes] if passing.any() else None


_Found = tuple[_Spelled, int]


def parse_plain(text: pa.Array) -> np.ndarray | None:
    """Parse numbers as a program writes them; None if any cell needs more care."""
    blanks = arrow.strings(BLANKS)
    try:
        # A cast that fails is slow, so the head goes first.
        for part in (text[:100], text):
            blank = pc.is_in(part, value_set=blanks)
            if blank.true_count:
                part = pc.if_else(blank, pa.nulls(1, part.type)[0], part)
            values = part.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return arrow.to_numpy(values, np.float64, np.nan)


def parse_columns(
    columns: Sequence[Cells], *, decimal: str | None, comma_likely: bool, advice: str
) -> tuple[list[np.ndarray], str]:
    """Parse numbers as people write them. Return the columns, NaN where blank, and the decimal mark.

    `decimal` settles what the cells leave open. `comma_likely` says that something outside the cells
    hints at decimal commas. `advice` ends the message for a cell that is no number.
    """
    spelled = in_threads(lambda cells: _spell_column(cells, advice), columns)
    _check_currencies(spelled)
    mark = _decimal_mark(spelled, decimal, comma_likely)
    values = in_threads(lambda column: _values(column, mark), spelled)
    _check_percentages(spelled, values)
    return values, mark


def _spell_column(cells: Cells, advice: str) -> _Spelled:
    text = cells.text
    codes, shapes = _shapes(text)
    if not pc.all(pc.string_is_ascii(shapes)).as_py():
        for odd, plain in LOOKALIKES.items():
            if pc.match_substring(shapes, odd).true_count:
                text = pc.replace_substring(text, odd, plain)
        codes, shapes = _shapes(text)
    spellings = []
    for code, shape in enumerate(shapes):
        spelling = spell(shape.as_py())
        if spelling is None:
            row = int((codes == code).argmax())
            if shape.as_py().startswith(("#", "=")):
                advice = "Mend the formula, let the spreadsheet calculate it, and save again."
            elif row == 0:
                advice = f"{advice} If the row holds units, delete it.".lstrip()
            raise InputError(f"{cells.show(row)} is not a number. {advice}".rstrip())
        spellings.append(spelling)
    return _Spelled(cells, text, codes, spellings)


def _shapes(text: pa.Array) -> tuple[np.ndarray, pa.Array]:
    offsets, data = arrow.to_bytes(text)
    return arrow.encode(arrow.from_bytes(offsets, _DIGITS_TO_NINES[data]))


def _find(columns: Sequence[_Spelled], test: Callable[[Spelling], object]) -> _Found | None:
    for column in columns:
        if (rows := column.rows(test)) is not None:
            return column, int(rows.argmax())
    return None


def _show(found: _Found) -> str:
    return found[0].cells.show(found[1])


def _proof_of(mark: str, columns: Sequence[_Spelled]) -> _Found | None:
    """Find a cell that is a number only if `mark` is the decimal mark."""
    if found := _find(columns, lambda spelling: spelling.decimals == mark):
        return found
    for column in columns:
        if any(spelling.ambiguous and spelling.marks == mark for spelling in column.spellings):
            # Shapes hide the zero of 0,123, before which no thousands mark can stand.
            zeros = pc.match_substring_regex(column.text, f"^[^0-9]*0[{mark}]")
            if zeros.true_count:
                return column, int(arrow.to_numpy(zeros, bool).argmax())
    return None


def _decimal_mark(columns: Sequence[_Spelled], decimal: str | None, comma_likely: bool) -> str:
    point, comma = _proof_of(".", columns), _proof_of(",", columns)
    if point and comma:
        raise InputError(
            f"{_show(comma)} has a decimal comma, but {_show(point)} has a decimal point. "
            "Write every number in the table the same way."
        )
    proven = "." if point else "," if comma else None
    if decimal:
        return proven or decimal
    mark = proven or "."
    other = "," if mark == "." else "."
    grouped = _find(columns, lambda spelling: other in spelling.marks and not spelling.ambiguous)
    # Where prices carry these signs, a comma before three digits marks thousands.
    signs = ("$", "£", "¥", "₹") if other == "," else ()
    doubt = _find(columns, lambda s: s.ambiguous and s.marks == other and s.currency not in signs)
    if doubt and not grouped:
        if proven != ".":
            raise _ambiguous(doubt, other)
        log.warning("%s is read with a thousands comma, as other cells have decimal points.", _show(doubt))
    if not proven:
        doubt = _find(columns, lambda s: s.ambiguous and s.marks == "." and (comma_likely or s.unit == "€"))
        if doubt:
            raise _ambiguous(doubt, ".")
    return mark


def _ambiguous(found: _Found, mark: str) -> AmbiguousMarkError:
    other = "," if mark == "." else "."
    return AmbiguousMarkError(
        f"{_show(found)} is ambiguous: its {_MARK_NAMES[mark]} may mark thousands or decimals. Pass "
        f"--decimal {_MARK_NAMES[other]} if it marks thousands, or --decimal {_MARK_NAMES[mark]} if "
        "it marks decimals throughout the table."
    )


def _values(column: _Spelled, mark: str) -> np.ndarray:
    text, spellings = column.text, column.spellings
    if (blank := column.rows(lambda spelling: spelling.blank)) is not None:
        text = pc.if_else(arrow.from_numpy(blank), pa.nulls(1, text.type)[0], text)
    units = sorted({spelling.unit for spelling in spellings} - {""}, key=len, reverse=True)
    groups = {group for spelling in spellings for group in spelling.marks} - {mark}
    for noise in (*units, *groups):
        text = pc.replace_substring(text, noise, "")
    text = pc.ascii_trim(text, " ()+-")
    if mark == ",":
        text = pc.replace_substring(text, ",", ".")
    if (percent := column.rows(lambda spelling: spelling.unit == "%")) is not None:
        # Dividing by 100 would round a second time, and 0.7% would differ from 0.007.
        nothing = arrow.string("")
        ending = pc.if_else(arrow.from_numpy(percent), arrow.string("e-2"), nothing)
        text = pc.binary_join_element_wise(text, ending, nothing)
    values = arrow.to_numpy(text.cast(pa.float64()), np.float64, np.nan)
    negative = column.rows(lambda spelling: spelling.negative)
    return values if negative is None else np.where(negative, -values, values)


def _check_currencies(columns: Sequence[_Spelled]) -> None:
    if first := _find(columns, lambda spelling: spelling.currency):
        column, row = first
        currency = column.spellings[column.codes[row]].currency
        if other := _find(columns, lambda spelling: spelling.currency not in ("", currency)):
            raise InputError(
                f"{_show(other)} is in another currency than {_show(first)}. Convert them to one currency."
            )


def _check_percentages(columns: Sequence[_Spelled], values: Sequence[np.ndarray]) -> None:
    """Beside 5%, a cell 0.07 is plain, but 7 has probably lost its sign."""
    for column, numbers in zip(columns, values, strict=True):
        percent = column.rows(lambda spelling: spelling.unit == "%")
        if percent is not None and (row := arrow.first_true(~percent & (np.abs(numbers) > 1))) is not None:
            raise InputError(
                f"{column.cells.show(row)} has no % sign, unlike other cells of its column. "
                "Write all of them with the sign, or none."
            )
