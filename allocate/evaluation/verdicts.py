"""What the intervals allow us to say: a conclusion for programs, and a sentence for people."""

from collections.abc import Sequence
from itertools import groupby

from allocate.errors import listed, quoted
from allocate.figures import money, significant
from allocate.results.estimate import Estimate
from allocate.results.evaluation import Conclusion, Point
from effects.labels import NONE, key_of

BUDGET, LIMITS, REAL_SPEND = "spend the same budget", "keep to the same limits", "spend as much"
FREE = "treat people"


def verdict(
    gain: Estimate,
    shuffled: Estimate,
    unmeasured: list[str],
    minimize: bool,
    terms: str = BUDGET,
    doubt: str = "",
    name: str = "the plan",
    is_net: bool = False,
) -> tuple[Conclusion, str]:
    """Targeting helps only if the plan beats both the lottery and its own treatments dealt at random."""
    size, rival = _size(gain), f"the best way to {terms} without looking at covariates"
    no = "No evidence that targeting helps:"
    if unmeasured:
        return "cannot_tell", f"{no} the trial has too few rows of {listed(unmeasured)} to tell."
    if doubt:
        return "cannot_tell", f"{no} {name}'s gain seems to be {size}, but {doubt}."
    if gain.low > 0 and shuffled.low > 0:
        return "helps", f"Targeting helps: against {rival}, {name} {_moves(minimize, is_net)} by {size}."
    if gain.low > 0:
        mix = "that may come from its mix of treatments, and not from who gets which"
        return "unclear", f"{no} {name} gains {size}, but {mix}."
    if gain.high < 0:
        return "worse", f"{no} {name} does worse than {rival}, with a gain of {size}."
    if gain.estimate == gain.se == 0:
        other = f" For a plan that picked its people, the trial cannot rule out {gain.span()} per person."
        return "unclear", f"{no} {name} does just as well as {rival}, and no better.{other * (gain.high > 0)}"
    return "unclear", f"{no} {name}'s gain over {rival} is {size}."


def current_verdict(
    gain: Estimate, spends: tuple[float, float] | None, minimize: bool, doubt: str, is_net: bool = False
) -> tuple[Conclusion, str]:
    """`spends` are the plan's and today's, since more money may be all that a gross gain shows."""
    opening = " That is net of costs: the" if is_net else " The"
    spend = (
        "{} plan spends {} per person, against {} today.".format(opening, *map(money, spends))
        if spends
        else ""
    )
    size, unclear = _size(gain), "No evidence that the plan beats today's rule: its gain"
    if doubt:
        return "cannot_tell", f"{unclear} seems to be {size}, but {doubt}.{spend}"
    if gain.low > 0:
        return "helps", f"The plan beats today's rule: it {_moves(minimize, is_net)} by {size}.{spend}"
    if gain.high < 0:
        return "worse", f"The plan does worse than today's rule, with a gain of {size}.{spend}"
    return "unclear", f"{unclear} is {size}.{spend}"


def control_verdict(gain: Estimate, control: str, minimize: bool) -> str:
    against = f"Against {'no treatment' if key_of(control) == NONE else quoted(control)} for all"
    if gain.low > 0:
        return f"{against}, the assignment {_moves(minimize, False)} by {_size(gain)}."
    found = "does worse, with a gain of" if gain.high < 0 else "shows no clear gain:"
    return f"{against}, the assignment {found} {_size(gain)}."


def order_verdict(heterogeneity: Estimate, curve: Sequence[Point], is_supported: bool) -> str:
    """What the whole curve shows. Runs of neighbouring budgets with a gain are named by their ends."""
    area = f"the plan gains {_size(heterogeneity)} on average over its own treatments dealt by lot"
    over = "Over all budgets" if len(curve) > 1 else "At this budget"
    said = "it matters" if heterogeneity.low > 0 else "there is no evidence that it matters"
    said = f"{said} who is treated: {area}"
    if not is_supported:
        said = f"{area}, but that cannot be relied on, as the trial cannot make every comparison in it"
    runs = [list(points) for helps, points in groupby(curve, lambda point: point.helps) if helps]
    spans = [
        " to ".join(dict.fromkeys(money(significant(own[end].budget_per_person, 3)) for end in (0, -1)))
        for own in runs
    ]
    rest = "" if all(point.helps for point in curve[1:]) else ", and not at other budgets"
    where = (
        f" Allowing for a look at every budget, a gain is shown at {' and '.join(spans)} per person{rest}."
    )
    return f"{over}, {said}.{where * (len(curve) > 1 and bool(runs))}"


def _size(gain: Estimate) -> str:
    return f"{gain.show(gain.estimate)} per person (95% interval {gain.span()})"


def _moves(minimize: bool, is_net: bool) -> str:
    return "raises the net benefit" if is_net else f"{'lowers' if minimize else 'raises'} the outcome"
