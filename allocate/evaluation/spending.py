"""The budgets and the arms' costs, checked before any model is fitted."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allocate.budget import Budget
from allocate.errors import InfeasibleError, InputError, quoted
from allocate.figures import money
from allocate.files.reading import Dialect, Sheet
from allocate.matching.costs import PriceList, match_costs
from allocate.matching.grid import array_grid
from allocate.matching.inputs import prices_for, load
from allocate.matching.roles import ColumnNames


def read_budgets(given: Any) -> list[float]:
    """One amount or several, each once and in the order given."""
    single = isinstance(given, str | Mapping) or not np.iterable(given)
    amounts = [given] if single else list(given)
    if not amounts or any(amount is None for amount in amounts):
        raise InputError("Give --budget-per-person: the most to spend on average, or inf for no limit.")
    return list(dict.fromkeys(float(Budget.from_options(None, amount).total(1)) for amount in amounts))


def read_costs(
    costs: Any, labels: Sequence[Hashable], names: ColumnNames, dialect: Dialect, sheet: str | None
) -> np.ndarray:
    """The cost of each of a trial's arms."""
    advice = "Give one cost for each treatment or component, in a dict or under the columns treatment,cost."
    table = None if costs is None else load(costs, "cost", dialect, Sheet(sheet, "costs", "--costs-sheet"))
    if table is None or isinstance(table, np.ndarray):
        raise InputError(f"costs must name the treatments, as a trial's arms have no order. {advice}")
    for flag, name in (("--treatment-column", names.treatment), ("--cost-column", names.cost)):
        if name is not None:
            table.require(name, flag)
    arms = replace(array_grid(np.zeros((1, len(labels))), "the trial"), labels=list(labels))
    prices = prices_for(arms, labels, table, names)
    if not isinstance(prices, PriceList):
        raise InputError(f"{table.source} has costs by person, which evaluate does not take. {advice}")
    return match_costs(arms, prices).values


def check_affordable(budgets: Sequence[float], costs: np.ndarray, labels: Sequence[Hashable]) -> None:
    least = float(costs.min())
    if (budget := min(budgets)) < least:
        raise InfeasibleError(
            f"No plan fits a budget of {money(budget)} per person: the trial's cheapest arm, "
            f"{quoted(labels[int(costs.argmin())])}, costs {money(least)}. Raise the budget. "
            "Only treatments that the trial gave can be judged.",
            least,
        )
