"""Which column of a trial, or of a table of people, holds the ids."""

from collections.abc import Collection, Iterable

from allocate.inputs.columns import kind_of
from allocate.inputs.roles import is_id_name, is_index_name
from allocate.io.tables.table import Table
from allocate.options.reading import Id
from effects.labels import fold


def people_id_column(
    table: Table, covariates: Iterable[str], id_column: Id, usual_id: str | None
) -> int | None:
    taken = [column for name in covariates if (column := table.find(name)) is not None]
    if id_column is None and usual_id and (usual := table.find(usual_id)) is not None:
        own = table.find("id")  # which goes first where the trial's ids were households
        has_own = own not in (None, usual, *taken) and _count(table, usual) < len(table) == _count(
            table, own or 0
        )
        id_column = None if has_own else usual_id
    position = find_id_column(table, id_column, taken)
    if position is None and id_column is None and table.index is None:
        position = _stand_in_for_ids(table, taken)
        if position is None:
            table.check_may_be_numbered()
    return position


def _count(table: Table, column: int) -> int:
    own = table.columns[column]
    return len((table.text(column) if own.faults is None else own.cells).unique())


def row_numbers(table: Table) -> list[int]:
    """The leading columns in which R or pandas saved an index."""
    columns: list[int] = []
    for column, name in enumerate(table.names):
        if not is_index_name(name):
            break
        if fold(name) in ("x", "index") and not (
            all(map(str.isdigit, table.head(column))) and _count(table, column) == len(table)
        ):
            break
        columns.append(column)
    return columns


def find_id_column(table: Table, name: Id, taken: Collection[int]) -> int | None:
    if name is not None:
        return None if name is False else table.require(name, "--id")
    if (column := table.find("id")) is not None and column not in taken:
        return column
    first = len(row_numbers(table))
    for column, own in enumerate(table.names):
        # "member" may be a yes or no, and "store_id" a category. Only in front may a person's id repeat.
        least = min(20, len(table) // 2) + 1 if column == first else len(table)
        if column not in taken and is_id_name(own) and _count(table, column) >= least:
            return column
    return None


def _stand_in_for_ids(table: Table, taken: Collection[int]) -> int | None:
    """With no column named like an id: a first column of different words, or else saved row numbers."""
    numbers = row_numbers(table)
    first = len(numbers)
    free = first < len(table.columns) and first not in taken
    if free and _count(table, first) == len(table) and kind_of(table, first) == "category":
        return first
    return numbers[-1] if numbers else None
