"""A table of costs for `solve`, from a price list and from what a model learned of measured costs."""

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from allocate.errors import InputError
from allocate.inputs.costs import PriceList, price_treatments
from allocate.inputs.grid import stand_in
from allocate.inputs.matching import COST
from allocate.inputs.trials.costs import measured_columns
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.policies.costs import load_costs, priced, resources_beside
from effects.labels import fold

_DIGITS = 4  # of the column's standard deviation; more would only be noise, and would slow the proof


def expected_costs(
    model: Any, X: Any, costs: Any, reading: Reading, labels: Sequence[Hashable] | None = None
) -> pd.DataFrame:
    """Laid out like the effects; or with any resource, in the long form. `labels` are the treatments."""
    if not (measured := measured_columns(model.design_)):
        raise InputError("The model has learned no costs. Fit it with --measured-cost or --measured.")
    labels = model.treatments_ if labels is None else labels
    columns = _listed(costs, labels, reading)
    for key, name in measured.items():
        table = model.predict_measured(X, name, labels)
        places = max(_DIGITS - 1 - math.floor(math.log10(model._measured[name]["scale"])), 2)
        own = next((own for own in columns if fold(own) == key), name if key else COST)
        columns[own] = (table.to_numpy().round(places) + columns.get(own, 0)).round(max(places, 9))
    shape = len(table), len(labels)
    cells = {name or "cost": np.broadcast_to(values, shape) for name, values in columns.items()}
    if list(columns) == [COST]:
        return pd.DataFrame(cells["cost"], table.index, labels)
    rows = {"id": table.index.to_flat_index().repeat(shape[1]), "treatment": list(labels) * shape[0]}
    return pd.DataFrame(rows | {name: values.ravel() for name, values in cells.items()})


def _listed(costs: Any, labels: Sequence[Hashable], reading: Reading) -> dict[str, np.ndarray]:
    """Each treatment's `COST`, and its use of each resource beside it."""
    if costs is None:
        return {}
    table, arms = load_costs(costs, reading), stand_in("the model", labels)
    if not isinstance(table, Table) or not isinstance(
        prices := priced(labels, "the model", table, reading), PriceList
    ):
        raise InputError(
            "Only a price list can be added to what the model has learned. Give one cost for each treatment "
            "or component, in a dict or under the columns treatment,cost."
        )
    columns = {COST: price_treatments(arms, prices).values}
    for name, values in resources_beside(table, prices, list(labels), reading).items():
        with suppress(InputError):  # a column with blanks, which no limit could use
            columns[name] = price_treatments(arms, replace(prices, values=values)).values
    return columns
