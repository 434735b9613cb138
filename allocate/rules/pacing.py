"""A rule whose price of money moves, so that a budget lasts a period.

At each arrival it solves the relaxation again, for the money that is left and the people who are forecast to
come (Jasin and Kumar, 2012; Li and Ye, 2022). With one limit, that is a search along a curve of spend.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np

from allocate.errors import InfeasibleError, InputError
from allocate.figures import in_full
from allocate.inputs.matched import Matched
from allocate.results.decisions import Decision
from allocate.results.rule import RuleRecord
from allocate.rules.arrivals import Arrivals
from allocate.rules.forecast import Forecast
from allocate.rules.limits import uses_of
from allocate.rules.spending import left_of

# The prices that are watched, as multiples of the rule's own. Past the last comes the cheapest treatment.
STEPS = np.concatenate([[0.0], 2.0 ** (np.arange(-64, 65) / 8)])
_PRIOR_PAYMENTS = 20  # that what is really paid is what was booked counts for so many people's spend


@dataclass(eq=False, kw_only=True, repr=False)
class Pacing:
    """The state of an `allocate.Pacer`."""

    _rule: RuleRecord
    _budget: Fraction
    _forecast: Forecast
    _scale: float  # the price of which `STEPS` are multiples; 0 until someone's effects suggest one
    _spent: Fraction = Fraction(0)
    _people: int = 0
    _price: float = 0.0
    _settled: tuple[float, float] = (0.0, 0.0)  # of the payments told so far: as booked, and as paid

    @classmethod
    def _start(cls, rule: RuleRecord, budget: Fraction, people: float) -> Self:
        if rule._lot and len(rule._limits) > 1:
            raise InputError(
                "An untargeted rule has no prices for its further limits, so it cannot be paced. Use decide "
                "with a cap, or make the rule with --choose targeted."
            )
        quota, price = rule._budget, _own_price(rule)
        variation = max((quota.sd / quota.mean) ** 2, 1.0) if quota.mean else 1.0
        forecast = Forecast(people, variation, np.zeros(3), np.zeros((2, len(STEPS) + 1)))
        scale = price - _least_price(rule) if math.isfinite(price) and not rule._lot else 0.0
        return cls(
            _rule=rule, _budget=budget, _forecast=forecast, _scale=scale, _price=_least_price(rule) + scale
        )

    @cached_property
    def _floor(self) -> float:
        return _least_price(self._rule)

    @cached_property
    def _prior(self) -> np.ndarray | None:
        """The rule's own spend at its price, and more or less in proportion at others."""
        if self._rule._lot or not self._floor < _own_price(self._rule) < math.inf:
            return None
        return self._rule._budget.mean * np.append(2 / (1 + STEPS), 0.0)

    def _decide(self, matched: Matched, elapsed: float | None) -> Decision:
        rule, left = self._rule, self._budget - self._spent
        one = Arrivals.of(rule, matched)
        costs, draw = np.nan_to_num(one.uses[0].ravel()), float(one.draws[0])
        net = (one.lottery.net_of_limits(one.people, one.draws) if len(one.uses) > 1 else one.people.gains)[0]
        room = _rounded_down(max(left, Fraction(0)))
        by_cost = np.lexsort((-net, costs))
        arms = by_cost[~np.isnan(net[by_cost])]
        if costs[arms[0]] > room:
            raise InfeasibleError(
                f"{in_full(float(left))} is left, and this person's cheapest treatment costs "
                f"{in_full(costs[arms[0]])}. Make the rule with --allow-none if people may go untreated.",
                float(costs[arms[0]]),
            )
        gains, own = net[arms], costs[arms]
        if not self._scale and own[-1] > own[0]:
            self._scale = float(np.ptp(gains) / np.ptp(own))
        prices = self._floor + self._scale * STEPS
        scores = gains - prices[:, None] * own
        spend = np.append(own[scores.argmax(axis=1)], own[0])
        lots = rule._launch and one.lots(rule._launch, room)
        if lots:
            chances = lots.chances[0]
            spend = spend * (1 - chances.sum()) + chances @ costs
        step = self._step(spend, elapsed, float(left), draw)
        self._price = float(prices[min(step, len(prices) - 1)])
        planned = arms[scores[step, own <= room].argmax() if step < len(prices) else 0]
        arm, propensity = planned, 1.0
        if lots:
            arm = planned if (drawn := lots.arm[0]) < 0 else drawn
            propensity = float(lots.propensity(np.array([planned]), np.array([arm]))[0])
        self._spent += Fraction(repr(cost := float(costs[arm]) + 0.0))
        used = [(use.ravel()[arm : arm + 1],) * 2 for use in one.uses[1:]]
        labels: list[Hashable] = one.labels
        return Decision(
            labels[arm],
            float(one.effects[0, arm]) + 0.0,
            cost,
            left_of(self._budget, self._spent),
            uses_of(rule, one.groups, used) if used else (),
            labels[planned],
            propensity,
        )

    def _step(self, spend: np.ndarray, elapsed: float | None, left: float, draw: float) -> int:
        """The place among the prices at which the money lasts. The draw settles it between two of them."""
        forecast, self._people = self._forecast, self._people + 1
        forecast.add(self._people / forecast.expected if elapsed is None else elapsed, spend)
        to_come = max(forecast.expected - self._people, 0) if elapsed is None else forecast.to_come()
        (booked, paid), prior = self._settled, _PRIOR_PAYMENTS * abs(self._budget) / forecast.expected
        paid_share = max(paid + prior, 0) / (booked + prior) if booked > 0 else 1.0
        curve, each = paid_share * forecast.spend(self._prior), left / (1 + to_come)
        step = int(np.count_nonzero(curve > each))
        if step in (0, len(curve)):
            return min(step, len(curve) - 1)
        return step - int(draw * (curve[step - 1] - curve[step]) < each - curve[step])

    def _pay(self, paid: Fraction, booked: Fraction) -> None:
        self._spent += paid - booked
        if booked > 0:
            self._settled = self._settled[0] + float(booked), self._settled[1] + float(paid)


def _own_price(rule: RuleRecord) -> float:
    return float(sum(entry.weight * entry.prices[0] for entry in rule._lotteries[0] if entry.weight))


def _least_price(rule: RuleRecord) -> float:
    """With a worth, nothing is bought that does not pay. A price that no budget set is that of a return."""
    if not rule.shadow_price and math.isfinite(price := _own_price(rule)) and not rule._lot:
        return price
    return (1 + 1e-12) / rule.worth if rule.worth else 0.0


def _rounded_down(amount: Fraction) -> float:
    return near if Fraction(repr(near := float(amount))) <= amount else math.nextafter(near, 0)
