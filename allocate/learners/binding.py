"""An active-set method: a rule is learned from the limits that bind, so that no other can change it."""

from collections.abc import Callable

import numpy as np

from allocate.learners.cohort import Cohort, Limits
from allocate.learners.lottery import Lottery

# Both are shares of a limit's largest use. The first is rounding, and the second is wider than what a
# lottery of prices leaves of a limit that binds.
ROUNDING, _TIGHT = 1e-9, 1e-3


def within_binding_limits(learn: Callable[[Limits], Lottery], people: Cohort, limits: Limits) -> Lottery:
    """Try the budget alone. If that passes another limit, find the tight ones and learn from those alone."""
    is_budget = np.arange(len(limits.allowed))[:, None] == 0
    rule = learn(limits.only(is_budget))
    if not limits.is_set[1:].any() or people.room(rule.chances(people), limits)[1:].min() >= -ROUNDING:
        return rule
    within_all = learn(limits)
    active = people.room(within_all.chances(people), limits) <= _TIGHT
    while (active != limits.is_set).any():
        rule = learn(limits.only(active))
        passed = (people.room(rule.chances(people), limits) < -ROUNDING) & ~active
        if not passed.any():
            return rule
        active |= passed
    return within_all
