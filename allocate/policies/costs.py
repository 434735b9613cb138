"""A policy's costs, before there are people to allocate to."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allocate.errors import InputError
from allocate.inputs.costs import PriceList, check_priced, price_treatments
from allocate.inputs.forms import check_names, prices_for
from allocate.inputs.grid import Grid, stand_in
from allocate.inputs.labels import vocabulary
from allocate.inputs.loading import load
from allocate.inputs.roles import column_of, is_id_name, is_index_name
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from effects.labels import fold, key_of


def load_costs(costs: Any, reading: Reading) -> Table | np.ndarray:
    if costs is None:
        raise InputError("costs is None. Give a cost for each treatment or component, as in a dict.")
    return load(costs, "cost", reading)


def priced(
    labels: Sequence[Hashable], source: str, costs: Table | np.ndarray, reading: Reading
) -> PriceList | Grid:
    """Read the costs, and name any of these treatments that they leave out."""
    check_names(costs, None, reading)
    prices = prices_for(stand_in(source, labels), labels, costs, reading)
    check_priced(labels, source, prices)
    return prices


def check_costs(labels: Sequence[Hashable], costs: Any, reading: Reading) -> None:
    """Refuse costs that cannot price a trial's arms, before the fit."""
    table = load_costs(costs, reading)
    if isinstance(table, np.ndarray) and table.ndim == 2 and table.shape[1] == len(labels):
        return  # its rows are people who are not known yet
    if isinstance(prices := priced(labels, "the trial", table, reading), PriceList):
        price_treatments(stand_in("the trial", labels), prices)


def resources_beside(
    costs: Table, prices: PriceList | Grid, labels: list[Any], reading: Reading
) -> dict[str, np.ndarray]:
    """The columns of numbers beside the cost, each read as the cost is. Wide costs have none."""
    cost = column_of(costs, "cost", reading)
    if cost is None and any(key_of(name) in vocabulary(labels) for name in costs.names):
        return {}
    taken, found = (cost, column_of(costs, "treatment", reading), column_of(costs, "id", reading)), {}
    for column, name in enumerate(costs.names):
        if column in taken or fold(name) in ("cost", "treatment") or is_id_name(name) or is_index_name(name):
            continue
        try:
            uses = priced(labels, "the model", costs, replace(reading, cost_column=name))
        except InputError:  # such as a column of notes
            continue
        if uses.labels == prices.labels and uses.values.shape == prices.values.shape:
            found[name] = uses.values.ravel()
    return found
