"""Newcomers in a rule's own terms: its order of treatments, its limits and its lottery."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from allocate.inputs.matched import Matched
from allocate.inputs.people import People
from allocate.io.tables.hashing import lots_of
from allocate.learners.cohort import Cohort
from allocate.learners.launch import Lots, control_of, open_arms
from allocate.learners.lottery import Lottery
from allocate.options.launch import Launch
from allocate.results.rule import BUDGET, Entry, PricedLimit, RuleRecord
from allocate.rules.draws import draws_of
from allocate.rules.newcomers import group_codes
from effects.labels import fold, key_of


@dataclass(frozen=True, eq=False)
class Arrivals:
    named: People
    labels: list[Hashable]  # as typed
    effects: np.ndarray
    uses: list[np.ndarray]  # of each limit, and first the cost
    groups: np.ndarray | None
    people: Cohort
    lottery: Lottery
    draws: np.ndarray

    @classmethod
    def of(cls, rule: RuleRecord, matched: Matched) -> "Arrivals":
        named, groups = matched.grid.people, group_codes(rule, matched)
        labels, effects, uses, lottery = _in_rules_order(rule, matched)
        signed = [-use if limit.sign < 0 else use for limit, use in zip(rule._limits, uses, strict=True)]
        people = Cohort.alike(-effects if rule.minimize else effects, signed, groups)
        draws = lots_of(named.ids, rule._lot.seed) if rule._lot else draws_of(named.ids)
        return cls(named, labels, effects, uses, groups, people, lottery, draws)

    def lots(self, launch: Launch, most: float = np.inf) -> Lots:
        """Nobody draws what a limit has no room for, or what costs more than the `most` that is left."""
        is_full = np.isinf([own[0].prices for own in self.lottery.entries]).T
        is_open = open_arms(self.people, is_full) & (self.uses[0] <= most)
        control = control_of(launch, self.labels, self.effects, self.uses[0])
        return Lots.draw(launch, self.named.ids, is_open, control)


def _in_rules_order(
    rule: RuleRecord, matched: Matched
) -> tuple[list[Hashable], np.ndarray, list[np.ndarray], Lottery]:
    """Return the labels as typed, the effects, each limit's use, and the lottery on those treatments.

    The rule's order settles last ties. For an untargeted rule the effects are its own averages, and the
    table only says who may get what.
    """
    grid = matched.grid
    positions = {key: position for position, key in enumerate(grid.keys)}
    keys = [key_of(label) for label in rule.treatments]
    present = [arm for arm, key in enumerate(keys) if key in positions]
    order = [positions[keys[arm]] for arm in present]

    def ordered(table: np.ndarray) -> np.ndarray:
        return table if order == sorted(order) else table[..., order]

    def use(limit: PricedLimit) -> np.ndarray:
        if limit.kind == BUDGET:
            return ordered(matched.costs.values)
        if limit.kind == "limit":
            return ordered(matched.resources[fold(limit.name)].values)
        return np.array(limit.use)[present]

    def among_present(entry: Entry) -> Entry:
        return replace(entry, order=tuple(present.index(arm) for arm in entry.order if arm in present))

    effects, entries = ordered(grid.values), rule._lotteries
    if rule._lot:
        effects = np.where(np.isnan(effects), np.nan, np.array(rule._lot.effects)[present])
        entries = tuple(tuple(map(among_present, own)) for own in entries)
    return [grid.labels[j] for j in order], effects, [use(limit) for limit in rule._limits], Lottery(entries)
