"""What the intervals allow us to say, in a sentence."""

from allocate.errors import listed
from allocate.figures import money
from allocate.results.estimate import Estimate

BUDGET, LIMITS, REAL_SPEND = "spend the same budget", "keep to the same limits", "spend as much"


def verdict(
    gain: Estimate,
    shuffled: Estimate,
    unmeasured: list[str],
    minimize: bool,
    terms: str = BUDGET,
    doubt: str = "",
) -> str:
    """Targeting helps only if the plan beats both the lottery and its own treatments dealt at random."""
    size, rival = _size(gain), f"the best way to {terms} without looking at covariates"
    if unmeasured:
        return (
            f"No evidence that targeting helps: the trial has too few rows of {listed(unmeasured)} to tell."
        )
    if gain.low > 0 and doubt:
        return f"No evidence that targeting helps: the plan seems to gain {size}, but {doubt}."
    if gain.low > 0 and shuffled.low > 0:
        return f"Targeting helps: against {rival}, the plan {_moves(minimize)} the outcome by {size}."
    if gain.low > 0:
        return (
            f"No evidence that targeting helps: the plan gains {size}, but that may come from its mix of "
            "treatments, and not from who gets which."
        )
    if gain.high < 0:
        return f"No evidence that targeting helps: the plan does worse than {rival}, with a gain of {size}."
    if gain.estimate == gain.low == gain.high == 0:
        return f"No evidence that targeting helps: the plan does just as well as {rival}, and no better."
    return f"No evidence that targeting helps: the plan's gain over {rival} is {size}."


def current_verdict(gain: Estimate, spends: tuple[float, float] | None, minimize: bool, doubt: str) -> str:
    """`spends` are the plan's and today's, since more money may be all that a gain shows."""
    spend = " The plan spends {} per person, against {} today.".format(*map(money, spends)) if spends else ""
    unclear = "No evidence that the plan beats today's rule: its gain"
    if doubt:
        return f"{unclear} seems to be {_size(gain)}, but {doubt}.{spend}"
    if gain.low > 0:
        return f"The plan beats today's rule: it {_moves(minimize)} the outcome by {_size(gain)}.{spend}"
    if gain.high < 0:
        return f"The plan does worse than today's rule, with a gain of {_size(gain)}.{spend}"
    return f"{unclear} is {_size(gain)}.{spend}"


def _size(gain: Estimate) -> str:
    return f"{gain.show(gain.estimate)} per person (95% interval {gain.span()})"


def _moves(minimize: bool) -> str:
    return "lowers" if minimize else "raises"
