"""A policy's costs, before there are people to allocate to."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from allocate.errors import InputError
from allocate.inputs.costs import PriceList, check_priced, price_treatments
from allocate.inputs.forms import check_names, prices_for
from allocate.inputs.grid import Grid, stand_in
from allocate.inputs.loading import load
from allocate.io.tables.table import Table
from allocate.options.reading import Reading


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
