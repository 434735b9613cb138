"""The budgets and limits, and whether any plan fits them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from allocate.errors import InfeasibleError, InputError, quoted
from allocate.evaluation.constraints import Constraints
from allocate.evaluation.uses import Use
from allocate.figures import in_full, rounded, rounded_up, significant
from allocate.inputs.faults import Conflict
from allocate.inputs.groups import Groups
from allocate.inputs.matching import check_group_options
from allocate.options.amounts import Budget
from allocate.options.reading import Reading
from allocate.options.terms import EVERY, StatedLimit, Terms
from effects.data.trial import Trial
from effects.labels import fold


def read_terms(arguments: Mapping[str, Any]) -> tuple[list[float], Terms]:
    """From the arguments of `evaluate`: the budgets, and the terms with the least of them."""
    terms = Terms.among({**arguments, "budget_per_person": math.inf})
    limits, given, group_column = terms.limits, arguments["budget_per_person"], arguments.get("group_column")
    is_optional = limits or terms.worth or arguments.get("assignment") is not None
    budgets = [math.inf] if is_optional and given is None else _budgets(given)
    terms = replace(terms, budget=Budget.from_options(None, min(budgets)))
    _check_per_person(terms)
    if terms.by_group and group_column is None:
        flag = next(limit.flag for limit in limits if limit.by_group)
        raise InputError(f"{flag} needs each row's group. Name a column of the trial with --group-column.")
    if group_column is not None and not limits:
        raise InputError("--group-column is given, but no limit is by group. Add one, or leave it out.")
    check_group_options(terms, None, Reading(group_column=group_column))
    return budgets, terms


def _check_per_person(terms: Terms) -> None:
    for limit in terms.limits:
        if any(quota.amount and not quota.per_person for quota in limit.quotas.values()):
            example = "20%" if limit.counts_people else "0.5/person"
            subject = f"{limit.name}=" if limit.name else ""
            raise InputError(
                f"{limit.flag} gives a total, which says nothing here: a trial is not the size of the "
                f"population. Divide it by the people whom it is for, as in {limit.flag} {subject}{example}."
            )


def per_person(terms: Terms, people: int, groups: Mapping[str, int], in_trial: Groups | None) -> Terms:
    """The terms for so many people, in `groups` of these sizes, as amounts for each person of a trial.

    A group that only the trial has is taken to be of the people's average size.
    """
    sizes = {fold(name): size for name, size in groups.items()}

    def share(limit: StatedLimit, group: str) -> Budget:
        size = sizes.get(fold(group), people // len(sizes)) if limit.by_group else people
        return Budget(
            None if math.isinf(amount := limit.amount(size, group)) else Fraction(amount) / size, True
        )

    limits = tuple(
        replace(
            one,
            quotas={
                name: share(one, name) for name in (in_trial.labels if in_trial and one.by_group else [EVERY])
            },
        )
        for one in terms.limits
    )
    total = terms.budget.total(people)
    return replace(
        terms, limits=limits, budget=Budget(None if math.isinf(total) else Fraction(total) / people, True)
    )


def _budgets(given: Any) -> list[float]:
    """One amount or several, each once and in the order given."""
    single = isinstance(given, str | Mapping) or not np.iterable(given)
    amounts = [given] if single else list(given)
    if not amounts or any(amount is None for amount in amounts):
        raise InputError("Give --budget-per-person: the most to spend on average, or inf for no limit.")
    return list(dict.fromkeys(float(Budget.from_options(None, amount).total(1)) for amount in amounts))


def check_feasible(constraints: Constraints, budget: float, rows: np.ndarray, where: str) -> None:
    """Name limits that these rows cannot keep to at once. `where` says which rows they are."""
    limits, weight = constraints.at(budget), constraints.trial.weight
    least = constraints.least_spend(limits, rows)
    if least <= budget + 1e-9 * abs(budget) and least < math.inf:
        return
    cheapest = _least(constraints.cost, weight)
    if least < math.inf:
        enough = rounded_up(significant(least, 10))
        raise InfeasibleError(
            f"No plan fits a budget of {in_full(budget)} per person {where}: within the other limits the "
            f"least spend is {in_full(enough)} per person. Raise the budget, or ease a limit.",
            cheapest,
            (Conflict("budget", "budget", None, budget, enough),),
        )
    needed = []
    for number in range(1, len(constraints.limits)):
        without = limits.only(np.arange(len(constraints.limits))[:, None] != number)
        if constraints.least_spend(without, rows) == math.inf:
            limits = without
        else:
            limit, use = constraints.limits[number].stated, constraints.uses[number]
            floor = f" (at least {rounded(_least(use, weight))} is expected)" if use.measured else ""
            needed.append(limit.flag + f" for {quoted(limit.name)}" * bool(limit.name) + floor)
    raise InfeasibleError(
        f"No plan {where} keeps to {' and '.join(needed)}{' at once' * (len(needed) > 1)}. Ease a limit. "
        "Only treatments that the trial gave can be judged.",
        cheapest,
    )


def check_affordable(budget: float, cost: Use, trial: Trial) -> None:
    if budget < (least := _least(cost, trial.weight)):
        arm = quoted(trial.treatments.labels[int(np.atleast_2d(cost.listed)[0].argmin())])
        cheapest = (
            "each person's cheapest arm is expected to cost"
            if cost.expected.ndim == 2
            else f"the trial's cheapest arm, {arm}, costs"
        )
        raise InfeasibleError(
            f"No plan fits a budget of {in_full(budget)} per person: {cheapest} "
            f"{in_full(rounded_up(least))}. Raise the budget. "
            "Only treatments that the trial gave can be judged.",
            least,
        )


def _least(use: Use, weight: np.ndarray) -> float:
    return float(
        np.average(use.expected.min(axis=1), weights=weight) if use.expected.ndim == 2 else use.listed.min()
    )
