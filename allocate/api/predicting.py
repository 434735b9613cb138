"""`allocate.predict`: from a model and a table of people to their effects."""

import os
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa

from allocate.errors import InputError
from allocate.evaluation.menu import listed_treatments
from allocate.inputs.loading import load_table
from allocate.inputs.models import as_input_errors, fitted_model
from allocate.inputs.trials.ids import people_id_column
from allocate.inputs.trials.people import may_repeat, read_people
from allocate.inputs.unknowns import without_declared
from allocate.io.files.dataset import Dataset
from allocate.io.files.destinations import Pathlike, check_destinations, write_all, writer_of
from allocate.io.files.marks import drop_mark, mark_beside, mark_text, read_mark
from allocate.io.files.paths import input_paths, is_dataset
from allocate.io.files.reading import check_sheet
from allocate.io.files.writing import check_format, write_table
from allocate.io.tables.frames import frame_to_arrow
from allocate.io.tables.table import Table
from allocate.options.keywords import public
from allocate.options.reading import Id, Reading
from allocate.options.signatures import PredictionKeywords, TableKeywords
from allocate.options.trial import Doses, Names
from allocate.policies.expected import expected_costs
from allocate.streaming.placement import measured
from allocate.streaming.predicting import predicted_batches
from allocate.streaming.quiet import Repeats
from effects.data.offers import offered, read_offers
from effects.errors import warn
from effects.labels import text_of

# Parquet with more rows than this is predicted in batches, if the effects go to a file.
STREAM_ROWS = 200_000


class Pieces(NamedTuple):
    """A table of effects with its ids in front, to be read once."""

    people: int
    treatments: int
    tables: Iterator[pa.Table]
    untried: list[str]  # the treatments that the trial never gave

    def mark(self, name: str) -> str | None:
        """The file that is to list those, if the table goes to this one."""
        if self.untried and not mark_beside(name):
            warn(
                "Only a file can have the list of untried treatments beside it. Write the effects to one "
                "with -o, or a plan made from them will not say who gets those."
            )
        return mark_beside(name) if self.untried else None


@public
def predict(
    model: Any,
    people: Any,
    *,
    treatments: Names | None = None,
    doses: Doses = None,
    monotone: bool = False,
    blank_untried: bool = False,
    **keywords: Unpack[TableKeywords],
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
        that the trial never gave, and ``"all"``, for every combination up to 1,024. Those that are new are
        listed in the frame's ``attrs["untried"]``, and a plan made from it counts the people on them.
    doses : list of float, optional
        The amounts to offer, within the trial's range; by default its levels.
    monotone : bool
        More of the dose never does less, whether or not the model was fitted so.
    blank_untried : bool
        Leave an effect blank, which makes the person not eligible, if nobody like them had that arm.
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
    reading, model = Reading.among(keywords), fitted_model(model, monotone)
    labels = offered_labels(model, treatments, doses)
    return _predict(model, labels, blank_untried, load_table(people, "people", reading), reading.id_column)


@public
def write_effects(
    model: Any,
    people: Any,
    path: Pathlike,
    *,
    treatments: Names | None = None,
    doses: Doses = None,
    monotone: bool = False,
    blank_untried: bool = False,
    **keywords: Unpack[TableKeywords],
) -> None:
    """Write what `predict` returns to a file, as the command does. The keywords are the same.

    Large Parquet is read and written in batches, so the people need not fit in memory. Treatments that
    the trial never gave are listed in a file beside it, whose name ends in ``.untried.json``.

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
    reading = Reading.among(keywords)
    check_format(name := os.fspath(path))
    (destination,) = check_destinations([name], input_paths(model, people))
    fitted = fitted_model(model, monotone)
    pieces = in_pieces(fitted, people, offered_labels(fitted, treatments, doses), blank_untried, reading)
    marks = check_destinations([mark] if (mark := pieces.mark(name)) else [], ())
    write_all(
        [
            *((own, writer_of(mark_text(pieces.untried))) for own in marks),
            (destination, partial(write_table, pieces.tables, name)),
        ]
    )
    if not marks:
        drop_mark(name)


@public
def predict_costs(
    model: Any,
    people: Any,
    costs: Any = None,
    *,
    treatments: Names | None = None,
    doses: Doses = None,
    **keywords: Unpack[PredictionKeywords],
) -> pd.DataFrame:
    """Return each person's expected cost of each treatment, ready for `solve`.

    A plan on these costs keeps to its budget in expectation. The table is laid out like the effects. With a
    `measured` outcome or another resource, it has the columns id, treatment, cost and one for each of those.

    Parameters
    ----------
    model : path or fitted estimator
        Fitted with `measured_cost` or `measured`.
    people, treatments, doses
        As in `predict`, whose keywords it takes too.
    costs : path, DataFrame, Series or dict, optional
        A price list, which is added. The resources beside its costs are carried along.

    Examples
    --------
    >>> from allocate import fit
    >>> trial = {"arm": ["none", "gift"] * 10, "y": range(20), "paid": [0, 8, 0, 0] * 5}
    >>> model = fit(trial, outcome="y", treatment="arm", measured_cost="paid", model="l1pls")
    >>> predict_costs(model, {"id": ["007"]}, {"gift": 0.5}).to_dict("index")
    {'007': {'none': 0.0, 'gift': 4.5}}
    """
    reading, model = Reading.among(keywords), fitted_model(model)
    with as_input_errors():
        X = read_people(load_table(people, "people", reading), model, reading.id_column)
        labels = offered_labels(model, treatments, doses)
        return expected_costs(model, X, costs, replace(reading, id_column=None), labels)


def costs_table(costs: pd.DataFrame) -> pa.Table:
    """What `predict_costs` returned, with the ids in front."""
    if list(costs.columns[:2]) == ["id", "treatment"]:
        costs = costs.assign(treatment=costs["treatment"].map(text_of)).set_index("id")
    return frame_to_arrow(costs)


def offered_labels(model: Any, treatments: Names | None, doses: Doses) -> list[Hashable] | None:
    """None for the trial's arms."""
    if treatments is None and doses is None:
        return None
    with as_input_errors():
        return offered(model._arms, listed_treatments(model._arms, treatments), doses)


def in_pieces(
    model: Any, people: Any, labels: list[Hashable] | None, blank_untried: bool, reading: Reading
) -> Pieces:
    if large := is_dataset(people) and len(measured(people)) > STREAM_ROWS:
        dataset = Dataset(people)
        position = people_id_column(dataset.head, model.covariate_kinds_, reading.id_column, model.id_column_)
    # Rows that may share an id must be seen together.
    if not large or may_repeat(dataset.head, position, model.design_):
        frame = _predict(
            model, labels, blank_untried, load_table(people, "people", reading), reading.id_column
        )
        return Pieces(len(frame), frame.shape[1], iter([frame_to_arrow(frame)]), read_mark(frame))
    check_sheet(people, reading.sheet_of("people"))
    repeats = Repeats()

    def on_batch(table: Table, id_column: Id) -> pd.DataFrame:
        with repeats.dropped():
            return _predict(
                model,
                labels,
                blank_untried,
                without_declared(replace(table, decimal=reading.decimal), reading),
                id_column,
            )

    head = on_batch(dataset.head, False)  # a missing covariate shows before the ids are checked
    first = next(tables := predicted_batches(dataset, position, on_batch))
    return Pieces(len(dataset), first.num_columns - 1, chain([first], tables), read_mark(head))


def _predict(
    model: Any, labels: list[Hashable] | None, blank_untried: bool, table: Table, id_column: Id
) -> pd.DataFrame:
    with as_input_errors():
        X = read_people(table, model, id_column)
        if model.gives == "recommendations":
            if labels is not None or blank_untried:
                flag = "--blank-untried" if labels is None else "--treatments and --doses"
                raise InputError(
                    f"{type(model).__name__} only recommends, among all the trial's arms. Leave out {flag}."
                )
            return model.recommend(X).to_frame()
        effects = model.predict(X) if labels is None else model.predict(X, treatments=labels)
        if blank_untried:
            return without_untried(model, X, effects)
        if model._gaps:
            arms = np.unique([arm for own in _beside(model, effects) for arm in own]).astype(int)
            if words := model._describe_untried(model.untried(X).iloc[:, arms].sum()):
                warn(
                    f"Of {len(X):,} people, some have an effect of an arm that nobody like them had in the "
                    f"trial, and a plan may give it to them: {words}. Pass --blank-untried to make them not "
                    f"eligible for it."
                )
        return effects


def without_untried(model: Any, X: Any, effects: pd.DataFrame) -> pd.DataFrame:
    cells = model.untried(X).to_numpy()
    return effects.mask(np.column_stack([cells[:, arms].any(axis=1) for arms in _beside(model, effects)]))


def _beside(model: Any, effects: pd.DataFrame) -> list[list[int]]:
    """For each column, the arms that it is read from. A new combination has none."""
    offers = read_offers(model._arms, effects.columns, composes=True)
    return [[] if one.between is None else one.between.tolist() for one in offers]
