"""A table in memory, where it stands beside effects that are not."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from allocate.inputs.people import has_plain_index
from allocate.io.files.dataset import HEAD_ROWS
from allocate.io.tables.table import Column, Table


class Held:
    """Meets `Rows`, and reads in batches as a `Dataset` does."""

    def __init__(self, table: Table) -> None:
        self._given = table
        if table.index is not None and not has_plain_index(table) and table.find("id") is None:
            from allocate.io.tables.frames import series_column

            table = replace(table, columns=[series_column("id", table.index), *table.columns])
        self._table, self.locate = table, table.locate

    def __len__(self) -> int:
        return len(self._table)

    @property
    def cells(self) -> int:
        return len(self) * len(self._table.columns)

    @property
    def head(self) -> Table:
        """A frame's index may hold the treatments of a price list, so a short one stays as it came."""
        listing = self._given.index is not None and any(name.lower() == "cost" for name in self._given.names)
        table = self._given if listing else replace(self._table, index=None)
        return table.take(np.arange(min(len(table), HEAD_ROWS)))

    def distinct(self, name: str, most: int) -> Sequence[str]:
        return list(self._table.text(self._table.require(name, "")).unique()[: most + 1].to_pylist())

    def whole(self) -> Table:
        return self._given

    def tables(self) -> Iterator[Table]:
        table = self._table.as_typed() if self._table.as_typed else self._table
        columns = [
            Column(column.label, column.cells, column.stored, faults=column.faults)
            for column in table.columns
        ]
        yield replace(table, columns=columns, index=None)
