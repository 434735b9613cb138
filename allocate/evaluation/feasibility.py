"""The budgets, the arms' costs and resources, and whether any plan fits them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allocate.errors import InfeasibleError, InputError, printable, quoted
from allocate.evaluation.constraints import Limits, check_per_person
from allocate.figures import money
from allocate.inputs.faults import Conflict
from allocate.inputs.forms import check_names
from allocate.inputs.grid import Grid, stand_in
from allocate.inputs.loading import load
from allocate.inputs.matching import COST, check_group_options, read_prices, shared_prices
from allocate.options.amounts import Budget
from allocate.options.reading import Reading
from allocate.options.terms import Terms


def read_terms(arguments: Mapping[str, Any]) -> tuple[list[float], Terms]:
    """From the arguments of `evaluate`: the budgets, and the terms with the least of them."""
    terms = Terms.among({**arguments, "budget_per_person": math.inf})
    limits, given, group_column = terms.limits, arguments["budget_per_person"], arguments.get("group_column")
    budgets = [math.inf] if limits and given is None else _budgets(given)
    terms = replace(terms, budget=Budget.from_options(None, min(budgets)))
    check_per_person(terms)
    if terms.by_group and group_column is None:
        flag = next(limit.flag for limit in limits if limit.by_group)
        raise InputError(f"{flag} needs each row's group. Name a column of the trial with --group-column.")
    if group_column is not None and not limits:
        raise InputError("--group-column is given, but no limit is by group. Add one, or leave it out.")
    check_group_options(terms, None, group_column)
    return budgets, terms


def _budgets(given: Any) -> list[float]:
    """One amount or several, each once and in the order given."""
    single = isinstance(given, str | Mapping) or not np.iterable(given)
    amounts = [given] if single else list(given)
    if not amounts or any(amount is None for amount in amounts):
        raise InputError("Give --budget-per-person: the most to spend on average, or inf for no limit.")
    return list(dict.fromkeys(float(Budget.from_options(None, amount).total(1)) for amount in amounts))


def read_costs(
    costs: Any, labels: Sequence[Hashable], terms: Terms, reading: Reading
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The cost of each of a trial's arms, and its use of each resource, by folded name."""
    reading = replace(reading, id_column=None, group_column=None)  # those are the trial's
    advice = "Give one cost for each treatment or component, in a dict or under the columns treatment,cost."
    free = np.zeros(len(labels))
    if costs is None:
        if terms.needs_costs or terms.resources:
            raise InputError(
                f"A budget or a resource needs the costs, with any resource beside them. {advice}"
            )
        return free, {}
    table = load(costs, "cost", reading)
    if isinstance(table, np.ndarray):
        raise InputError(f"costs must name the treatments, as a trial's arms have no order. {advice}")
    check_names(table, None, reading)
    arms = stand_in("the trial", labels)
    if isinstance(read_prices(arms, table, reading, terms), Grid):
        raise InputError(f"{table.source} has costs by person, which evaluate does not take. {advice}")
    prices = shared_prices(arms, table, terms, reading)
    return prices.pop(COST, free), prices


def check_feasible(limits: Limits, budget: float, rows: np.ndarray | slice, where: str) -> None:
    """Name limits that these rows cannot keep to at once. `where` says which rows they are."""
    least = limits.least_spend(rows)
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
        if limits.without(number).least_spend(rows) == math.inf:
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
