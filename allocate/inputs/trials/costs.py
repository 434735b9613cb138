"""The listed price of each of a trial's arms, and its use of each resource."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from allocate.errors import InputError
from allocate.inputs.costs import check_priced
from allocate.inputs.forms import check_names
from allocate.inputs.further_costs import FixedPrices, with_own_costs
from allocate.inputs.grid import Grid, stand_in
from allocate.inputs.loading import load
from allocate.inputs.matching import COST, read_prices, shared_prices
from allocate.inputs.resources import lists_no_cost, read_fixed, without
from allocate.options.amounts import NO_BUDGET
from allocate.options.reading import Reading
from allocate.options.terms import Terms
from effects.labels import fold

_ADVICE = "Give one cost for each treatment or component, in a dict or under the columns treatment,cost."


class ArmPrices(NamedTuple):
    listed: dict[str, np.ndarray]  # under `COST` and each resource's folded name
    fixed: FixedPrices | None = None
    warning: str = ""


def measured_columns(design: Mapping[str, Any]) -> dict[str, str]:
    """From a trial's facts or a model's: each column that was measured, under `COST` or its folded name."""
    cost = {COST: name} if (name := design.get("measured_cost")) else {}
    return cost | {fold(name): name for name in design.get("measured", ())}


def arm_prices(
    costs: Any,
    labels: Sequence[Hashable],
    design: Mapping[str, Any],
    terms: Terms,
    reading: Reading,
    is_optional: bool = False,
) -> ArmPrices:
    """What the trial measured needs no list. With `is_optional` and no budget, there need be no costs."""
    measured, free, arms = (
        measured_columns(design),
        {COST: np.zeros(len(labels))},
        stand_in("the trial", labels),
    )
    limits = tuple(one for one in terms.limits if one.counts_people or fold(one.name) not in measured)
    terms = replace(terms, limits=limits, budget=NO_BUDGET if COST in measured else terms.budget)
    if costs is None:
        has_no_cost = COST not in measured and not terms.siting.by_person
        is_asked = terms.budget.amount is not None or terms.money_flag
        is_needed = is_asked or (terms.needs_costs and (limits or not (measured or is_optional)))
        if COST not in measured and terms.siting.by_person:
            check_priced(labels, "the trial", with_own_costs(None, terms.siting))
        if terms.resources or (has_no_cost and is_needed):
            raise InputError(
                f"A budget or a resource needs the costs, with any resource beside them. {_ADVICE} If the "
                "trial has a column for it, name that in --measured-cost or --measured."
            )
        return ArmPrices(free, read_fixed(None, terms, reading, arms))
    reading = replace(reading, id_column=None, group_column=None, by=None)  # those are the trial's
    table = load(costs, "cost", reading)
    if isinstance(table, np.ndarray):
        raise InputError(f"costs must name the treatments, as a trial's arms have no order. {_ADVICE}")
    check_names(table, None, reading)
    fixed = read_fixed(table, terms, reading, arms)
    if (
        COST in measured
        and fixed
        and not terms.resources
        and lists_no_cost(without(table, terms, reading), reading)
    ):
        return ArmPrices(free, fixed)
    if isinstance(prices := read_prices(arms, table, reading, terms), Grid):
        raise InputError(
            f"{table.source} has costs by person, which a trial cannot judge. {_ADVICE} If the trial has a "
            "column of what each person cost, name it in --measured-cost; and if that is known beforehand, "
            "in --costs-by-person."
        )
    return ArmPrices(
        free | shared_prices(arms, table, terms, reading), fixed, prices.warning if prices else ""
    )
