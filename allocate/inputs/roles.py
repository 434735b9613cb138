"""Which column plays which part: id, treatment, effect or cost."""

import logging
import re
from collections.abc import Collection

from allocate.errors import InputError, listed, quoted
from allocate.io.tables.spelling import is_figure
from allocate.io.tables.table import Floats, Table
from allocate.options.reading import Reading
from effects.labels import NONE, Key, fold, key_of, text_of

log = logging.getLogger("allocate")

_USUAL_NAMES = {
    "treatment": ("treatment", "treatments", "arm", "component"),
    "effect": ("effect", "effects", "uplift"),
    "cost": ("cost", "costs", "price"),
}
# What R, pandas, readr and Parquet call a column of row numbers.
_INDEX_NAME = re.compile(r"|unnamed:\d+|\.\.\.\d+|x|index|level_0|__index_level_\d+__|#")
_ID_NAME = re.compile(
    r"(?i)(.*[ _.-])?id|.*(?-i:[a-z]I[dD])|line|name|unit|row|key"
    r"|(person|patient|subject|participant|customer|client|user|member)(id)?"
)


def column_of(table: Table, role: str, reading: Reading) -> int | None:
    """Return the column named for this role, or else the one with its usual name. Ids have no usual one."""
    chosen = reading.column(role)
    if chosen is not None and chosen is not False and (position := table.find(chosen)) is not None:
        return position
    for usual in _USUAL_NAMES.get(role, ()):
        # A unit may follow the name, as in "Cost (USD)".
        pattern = re.compile(rf"{usual}(\(.*\)|\[.*\]|[$€£¥])?")
        found = [j for j, name in enumerate(table.names) if pattern.fullmatch(fold(name))]
        if len(found) > 1:
            raise InputError(
                f"{table.source} has more than one {role} column: "
                f"{listed([table.names[j] for j in found])}. Keep one, or name it with --{role}-column."
            )
        if found:
            return found[0]
    return None


def is_index_name(name: str) -> bool:
    return bool(_INDEX_NAME.fullmatch(fold(name)))


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name))


def holds_words(table: Table, column: int) -> bool:
    if isinstance(table.columns[column], Floats):
        return False
    cells = table.head(column, 200)
    if table.columns[column].faults is not None:  # formulas and errors, which may stand for numbers
        cells = [cell for cell in cells if cell[0] not in "=#"]
    return (
        bool(cells)
        and not any(is_figure(cell) and re.search(r"\d", cell) for cell in cells)
        and not all(map(is_figure, cells))
    )


def _could_be_ids(table: Table, column: int) -> bool:
    """Ids are words or whole numbers. Fractions and negative numbers are a treatment's."""
    cells = table.head(column, 200)
    figures = [cell for cell in cells if is_figure(cell) and re.search(r"\d", cell)]
    whole = all(re.fullmatch(r"[0-9]+(\.0|[eE][0-9]+)?", cell) for cell in figures)
    return bool(cells) and (whole or 2 * len(figures) < len(cells) or holds_words(table, column))


def long_id_column(table: Table, reading: Reading, taken: Collection[int | None]) -> int | None:
    """Return the id column of a long table; None if it has none."""
    for position in (column_of(table, "id", reading), table.find("id")):
        if position is not None:
            return position
    others = [j for j, name in enumerate(table.names) if j not in taken and name not in table.incidental]
    others = [j for j in others if not is_index_name(table.names[j])] or others
    others = [j for j in others if is_id_name(table.names[j])] or others
    return others[0] if len(others) == 1 else None


def wide_columns(table: Table, reading: Reading, known: set[Key] | None) -> tuple[int | None, list[int]]:
    """Return the id column of a wide table, if it has one, and the treatments' columns.

    `known` holds the treatments and components that the other table names, if that is clear yet.
    """

    def is_treatment(position: int) -> bool:
        key = key_of(table.names[position])
        return key == NONE or len(key) > 1 or key in (known or ())

    everything = [j for j, name in enumerate(table.names) if name not in table.incidental]
    strangers = [j for j in everything if not is_treatment(j)]
    indexes: list[int] = []
    for position in strangers:
        name = table.names[position]
        # "X" and "index" could be treatments too, so they must lead the table and look like row numbers.
        leads = position == len(indexes) and is_index_name(name) and _could_be_ids(table, position)
        if leads and not (fold(name) == "x" and known is None and table.index is not None):
            indexes.append(position)
    strangers = [j for j in strangers if j not in indexes]
    id_column = column_of(table, "id", reading)
    if id_column is None and reading.id_column is not False:
        id_column = _guess_id(table, strangers, indexes, known)
        if id_column is None:
            table.check_may_be_numbered()
    columns = [j for j in everything if j != id_column and j not in indexes]
    if notes := [j for j in columns if j in strangers and holds_words(table, j)]:
        log.warning("%s: skipped %s, with words and no numbers.", table.source, _columns(table, notes))
    columns = [j for j in columns if j not in notes]
    for position in columns:
        if not table.names[position]:
            raise InputError(f"{table.place(column=position)} has values but no name. Name it, or delete it.")
    if not columns:
        raise InputError(
            f"{table.source} has no column of numbers for a treatment; its columns are "
            f"{listed(table.names)}. Check the header, and pass --separator if columns have run together, "
            "or --no-id if there are no ids."
        )
    return id_column, columns


def _guess_id(table: Table, strangers: list[int], indexes: list[int], known: set[Key] | None) -> int | None:
    for position in strangers:
        if fold(table.names[position]) == "id":
            return table.find("id")
    in_frame = table.index is not None
    if in_frame and (table.index.name is not None or table.index.dtype.kind not in "iu"):
        return None
    first = len(indexes)
    if first in strangers and (is_id_name(table.names[first]) or holds_words(table, first)):
        return first
    for position in strangers:
        if is_id_name(table.names[position]) and _could_be_ids(table, position):
            return position
    # A frame has an index for its ids. Beside an index column, only the costs can tell ids from effects.
    if first in strangers and _could_be_ids(table, first) and not in_frame and (known or not indexes):
        return first
    if indexes:
        return indexes[-1]
    return next((j for j in strangers if holds_words(table, j) and _distinct(table, j)), None)


def _distinct(table: Table, column: int) -> bool:
    cells = table.head(column)
    return len(set(cells)) == min(len(table), 1000)


def _columns(table: Table, positions: list[int]) -> str:
    if len(positions) == 1:
        return f"the column {quoted(table.names[positions[0]] or text_of(positions[0] + 1))}"
    return f"the columns {listed([table.names[j] or j + 1 for j in positions])}"
