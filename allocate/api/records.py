"""Public objects are records with methods that read, draw and solve."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from allocate.io.files.destinations import Pathlike, write_file
from allocate.io.files.writing import check_format, save_table
from allocate.render.document import Document
from allocate.render.plots import picture
from allocate.render.terminal import as_text
from allocate.results.assigned import Assigned

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

T = TypeVar("T")


def published(kind: type[T], record: Any, **more: Any) -> T:
    """The same record, as its public subclass."""
    return kind(**{field.name: getattr(record, field.name) for field in fields(record)} | more)


def drawn(figure: "Figure", path: Pathlike | None, inputs: Sequence[str]) -> "Figure | None":
    """With no path, the figure. With one, nothing, or a notebook would show what was only to be saved."""
    if path is None:
        return figure
    write_file(path, picture(figure, path), inputs)
    return None


class Shown(ABC):
    """A result that is one document: in brief when printed, and whole in a notebook."""

    @abstractmethod
    def _document(self) -> Document: ...

    def __str__(self) -> str:
        return as_text(self._document())

    def _repr_html_(self) -> str:
        from allocate.render.pages.page import framed

        return framed(self._document())


class Documented(Shown):
    """One that has a page to sign."""

    _inputs: tuple[str, ...]

    def report(self, path: Pathlike) -> None:
        """Write the page that ``--report`` writes: one self-contained HTML file."""
        write_file(path, self._page(), self._inputs)

    def _page(self) -> str:
        from allocate.render.pages.page import as_page

        return as_page(self._document())


class WithRows(Assigned):
    """What a plan and a rule's decisions share.

    Beyond memory, `write` reads the input once more, and the others load every row. On Spark, `assignment`
    and `to_frame` give a Spark DataFrame.
    """

    @cached_property
    def assignment(self) -> "pd.Series":
        """Each person's treatment, indexed like the effects, or by their id column if they have one."""
        return self._rows.series()

    def to_frame(self) -> "pd.DataFrame":
        """Return the columns id, treatment, effect and cost, in the input's order."""
        return self._rows.frame()

    def to_arrow(self) -> pa.Table:
        """Return the same columns as an Arrow table, with labels as text. It needs no pandas."""
        return pa.concat_tables(self._rows.tables())

    def write(self, path: Pathlike) -> None:
        """Write the table as the command does: CSV, TSV or Parquet by the name, whole or not at all."""
        check_format(name := os.fspath(path))
        with self._rows.written_apart(name, self._inputs) as done:
            if not done:
                save_table(name, self._rows.tables(), self._inputs)
