"""The budgets, the arms' costs and resources, and whether any plan fits them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allocate.errors import InfeasibleError, InputError, printable, quoted
from allocate.evaluation.constraints import Limits
from allocate.figures import money
from allocate.inputs.costs import PriceList, match_costs
from allocate.inputs.forms import load, prices_for
from allocate.inputs.grid import array_grid
from allocate.inputs.resources import kept_columns, lists_no_cost, read_resource
from allocate.inputs.roles import ColumnNames
from allocate.io.files.reading import Dialect, Sheet
from allocate.options.amounts import Budget
from allocate.options.terms import Terms
from allocate.results.limits import Conflict
from effects.labels import fold


def read_budgets(given: Any) -> list[float]:
    """One amount or several, each once and in the order given."""
    single = isinstance(given, str | Mapping) or not np.iterable(given)
    amounts = [given] if single else list(given)
    if not amounts or any(amount is None for amount in amounts):
        raise InputError("Give --budget-per-person: the most to spend on average, or inf for no limit.")
    return list(dict.fromkeys(float(Budget.from_options(None, amount).total(1)) for amount in amounts))


def read_costs(
    costs: Any,
    labels: Sequence[Hashable],
    terms: Terms,
    names: ColumnNames,
    dialect: Dialect,
    sheet: str | None,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The cost of each of a trial's arms, and its use of each resource, by folded name."""
    advice = "Give one cost for each treatment or component, in a dict or under the columns treatment,cost."
    free = np.zeros(len(labels))
    if costs is None:
        if terms.needs_costs or terms.resources:
            raise InputError(
                f"A budget or a resource needs the costs, with any resource beside them. {advice}"
            )
        return free, {}
    table = load(costs, "cost", dialect, Sheet(sheet, "costs", "--costs-sheet"))
    if isinstance(table, np.ndarray):
        raise InputError(f"costs must name the treatments, as a trial's arms have no order. {advice}")
    for flag, name in (("--treatment-column", names.treatment), ("--cost-column", names.cost)):
        if name is not None:
            table.require(name, flag)
    arms = replace(array_grid(np.zeros((1, len(labels))), "the trial"), labels=list(labels))
    bare = table.select(kept_columns(table, terms.resources, names))
    prices = (
        None
        if not terms.needs_costs and lists_no_cost(bare, names)
        else prices_for(arms, labels, bare, names)
    )
    if prices is not None and not isinstance(prices, PriceList):
        raise InputError(f"{table.source} has costs by person, which evaluate does not take. {advice}")
    resources = {
        fold(name): read_resource(name, None, table, terms.resources, names, arms).values
        for name in terms.resources
    }
    return free if prices is None else match_costs(arms, prices).values, resources


def check_feasible(limits: Limits, budget: float, codes: np.ndarray, where: str) -> None:
    """Name limits that rows in these groups cannot keep to at once. `where` says which rows they are."""
    least = limits.least_spend(codes)
    if least <= budget + 1e-12 * abs(budget) and least < math.inf:
        return
    cheapest = float(limits.uses[0].min())
    if least < math.inf:
        enough = float(f"{least + 5e-6 * abs(least):.6g}") if float(f"{least:.6g}") < least - 1e-12 else least
        raise InfeasibleError(
            f"No plan fits a budget of {money(budget)} per person {where}: within the other limits the least "
            f"spend is {money(float(f'{enough:.6g}'))} per person. Raise the budget, or ease a limit.",
            cheapest,
            (Conflict("budget", "budget", None, budget, enough),),
        )
    needed = []
    for number, limit in enumerate(limits.stated):
        if limits.without(number).least_spend(codes) == math.inf:
            limits = limits.without(number)
        else:
            needed.append(f"{limit.flag} {printable(limit.name)}".rstrip())
    raise InfeasibleError(
        f"No plan {where} keeps to {' and '.join(needed)}{' at once' * (len(needed) > 1)}. Ease a limit. "
        "Only treatments that the trial gave can be judged.",
        cheapest,
    )


def check_affordable(budgets: Sequence[float], costs: np.ndarray, labels: Sequence[Hashable]) -> None:
    least = float(costs.min())
    if (budget := min(budgets)) < least:
        raise InfeasibleError(
            f"No plan fits a budget of {money(budget)} per person: the trial's cheapest arm, "
            f"{quoted(labels[int(costs.argmin())])}, costs {money(least)}. Raise the budget. "
            "Only treatments that the trial gave can be judged.",
            least,
        )
