"""`allocate.predict`: from a model and a table of people to their effects."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

import effects
from allocate.api.fitting import as_input_errors
from allocate.errors import InputError, listed
from allocate.inputs.forms import is_path
from allocate.inputs.trials.reading import Id, Names, as_list, open_table, people_id_column, read_people
from allocate.io.files.destinations import check_destinations, write_all
from allocate.io.files.reading import Dialect
from allocate.io.files.writing import check_format, write_table
from allocate.io.tables.frames import frame_to_arrow
from allocate.io.tables.table import Table
from allocate.streaming.placement import is_dataset, measured
from allocate.streaming.quiet import Repeats

# Parquet with more rows than this is predicted in batches, if the effects go to a file.
STREAM_ROWS = 200_000


class Pieces(NamedTuple):
    """A table of effects with its ids in front, to be read once."""

    people: int
    treatments: int
    tables: Iterator[pa.Table]


def predict(
    model: Any,
    people: Any,
    *,
    treatments: Names | None = None,
    id_column: Id = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Return each person's effect of each treatment, ready for `solve`.

    A model whose `gives` is ``"scores"`` returns those. One that only recommends returns a single column,
    ``treatment``.

    Parameters
    ----------
    model : path or fitted estimator
    people : path or DataFrame
        The covariates that the model was fitted on. Other columns are ignored.
    treatments : list of str, optional
        The treatments to predict; by default the trial's arms. A `DoubleEncoder` also takes combinations
        that the trial never gave.
    id_column : str or False, optional
        By default the column that the fit used, or else one named like an id.
    encoding, separator, decimal, sheet : str, optional
        As in `solve`.

    Examples
    --------
    >>> from allocate import fit
    >>> trial = {"arm": ["none", "call"] * 10, "spent": [10, 14] * 10}
    >>> model = fit(trial, outcome="spent", treatment="arm", model="l1pls")
    >>> predict(model, {"id": ["007"]}).round().to_dict("index")
    {'007': {'none': 0.0, 'call': 4.0}}
    """
    dialect, model = Dialect(encoding, separator, decimal), fitted_model(model)
    return _predict(model, treatments, open_table(people, "people", dialect, sheet), id_column)


def write_effects(model: Any, people: Any, path: str | os.PathLike[str], **keywords: Any) -> None:
    """Write what `predict` returns to a file, as the command does. The keywords are the same.

    Large Parquet is read and written in batches, so the people need not fit in memory.

    Examples
    --------
    >>> import allocate, pathlib, tempfile
    >>> trial = {"arm": ["none", "call"] * 10, "spent": [10, 14] * 10}
    >>> model = allocate.fit(trial, outcome="spent", treatment="arm", model="l1pls")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_effects(model, {"id": ["007"]}, path := pathlib.Path(folder, "effects.csv"))
    ...     path.read_text().splitlines()[0]
    'id,none,call'
    """
    check_format(name := os.fspath(path))
    (destination,) = check_destinations([name], [os.fspath(one) for one in (model, people) if is_path(one)])
    write_all(
        [(destination, partial(write_table, in_pieces(fitted_model(model), people, **keywords).tables, name))]
    )


def in_pieces(model: Any, people: Any, **keywords: Any) -> Pieces:
    if not is_dataset(people) or len(measured(people)) <= STREAM_ROWS:
        frame = predict(model, people, **keywords)
        return Pieces(len(frame), frame.shape[1], iter([frame_to_arrow(frame)]))
    from allocate.io.files.dataset import Dataset
    from allocate.streaming.predicting import predicted_batches

    dataset, decimal = Dataset(people), Dialect(decimal=keywords.get("decimal")).decimal
    position = people_id_column(
        dataset.head, model.covariate_kinds_, keywords.get("id_column"), model.id_column_
    )

    repeats = Repeats()

    def on_batch(table: Table, id_column: Id) -> pd.DataFrame:
        with repeats.dropped():
            return _predict(model, keywords.get("treatments"), replace(table, decimal=decimal), id_column)

    on_batch(dataset.head, False)  # a missing covariate shows before the ids are checked
    first = next(tables := predicted_batches(dataset, position, on_batch))
    return Pieces(len(dataset), first.num_columns - 1, chain([first], tables))


def fitted_model(model: Any) -> Any:
    with as_input_errors():
        model = effects.load(model) if is_path(model) else model
    if not hasattr(model, "covariate_kinds_"):
        raise InputError(
            "model must be a model file, or a fitted model of the effects package. Fit it with allocate.fit."
        )
    return model


def _predict(model: Any, treatments: Names | None, table: Table, id_column: Id) -> pd.DataFrame:
    with as_input_errors():
        X = read_people(table, model.covariate_kinds_, id_column, model.id_column_)
        if model.gives == "recommendations":
            if treatments is not None:
                raise InputError(
                    f"{type(model).__name__} only recommends, among all the trial's arms. "
                    "Leave out --treatments."
                )
            return model.recommend(X).to_frame()
        if treatments is None:
            return model.predict(X)
        whole = isinstance(treatments, str) and treatments in model.treatments_
        if not (labels := [treatments] if whole else as_list(treatments)):
            raise InputError(f"--treatments names none. The model's arms are {listed(model.treatments_)}.")
        return model.predict(X, treatments=labels)
