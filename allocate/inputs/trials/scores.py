"""Effects or scores from any model, for the rows of a trial or of a table of people."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from allocate.errors import InputError, listed
from allocate.inputs.columns import read_columns
from allocate.inputs.grid import NOT_ELIGIBLE
from allocate.inputs.people import has_plain_index
from allocate.io.tables.table import Table
from allocate.options.trial import TrialColumns
from effects.data.covariates import as_frame
from effects.labels import text_of
from effects.polars_data import in_pandas

# For each treatment, a column's name or its values.
Scores: TypeAlias = Mapping[Hashable, object] | pd.DataFrame


def score_columns(table: Table, scores: Scores | None) -> dict[Hashable, int]:
    """By treatment, the columns of the table that hold scores."""
    named = scores.items() if isinstance(scores, Mapping) else ()
    return {label: table.require(name, "--scores") for label, name in named if isinstance(name, str)}


def read_scores(table: Table, scores: Scores, ids: pd.Series | None) -> dict[Hashable, pd.Series]:
    """A Series for each treatment, in the table's order. `ids` are its rows', if it has any."""
    columns = score_columns(table, scores)
    numbers = read_columns(table, dict.fromkeys(columns.values(), "number"), NOT_ELIGIBLE)
    found = {label: pd.Series(numbers[column], name=table.names[column]) for label, column in columns.items()}
    if not isinstance(scores, Mapping):
        frame = as_frame(scores)
        scores = frame.set_index("id") if "id" in frame.columns else frame
    given = {label: own for label, own in scores.items() if label not in columns}
    return found | {
        label: pd.Series(_matched(table, own, ids), name=text_of(label)) for label, own in given.items()
    }


def _matched(table: Table, values: object, ids: pd.Series | None) -> np.ndarray:
    """A Series goes by the table's own index, or else by its ids. Only plain row numbers go by position."""
    series = pd.Series(values)
    is_numbered = series.index.equals(pd.RangeIndex(len(series))) and series.index.name is None
    if table.index is not None and series.index.equals(table.index):
        return series.to_numpy()
    if (
        len(series) == len(table)
        and is_numbered
        and (not isinstance(values, pd.Series) or table.index is None or has_plain_index(table))
    ):
        return series.to_numpy()
    missing, labels = [], series.index.map(text_of)
    if labels.is_unique and not (is_numbered and len(series) != len(table)):
        for keys in (ids if not is_numbered else None, table.index):
            if keys is not None:
                places = labels.get_indexer(wanted := pd.Index(keys).map(text_of))
                if not (missing := wanted[places < 0].tolist()):
                    return series.to_numpy()[places]
    lacks = (
        f"they lack {listed(missing, most=3)}"
        if missing
        else f"they have {len(series):,} rows for {len(table):,}"
    )
    raise InputError(
        f"The scores do not match {table.source}: {lacks}. Give them its index or its ids, or name columns "
        "of the table itself."
    )


def for_trial_and_people(scores: object, same_table: bool) -> tuple[object, Scores | None]:
    """The scores of `run`, as those for its trial and those for its people."""
    scores = list(map(in_pandas, scores)) if isinstance(scores, list | tuple) else scores
    if isinstance(scores, list | tuple) and len(scores) == 2 and all(hasattr(own, "items") for own in scores):
        return scores[0], scores[1]
    read = TrialColumns(None, (), scores=scores).scores
    values = [] if read is None else [own for _, own in read.items() if not isinstance(own, str)]
    has_ids = all(isinstance(own, pd.Series) and own.index.name is not None for own in values)
    if not (same_table or has_ids or "id" in read):
        raise InputError(
            "run needs scores for the trial and for the people. Name columns that both tables have, or give "
            "a pair of frames, or one frame with the ids of both."
        )
    return read, read
