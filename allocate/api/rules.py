"""The rule, as people hold it."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from allocate.io.files.destinations import write_file, writer_of
from allocate.options.amounts import Amount
from allocate.rules import document
from allocate.rules.limits import Limit, Quota
from allocate.rules.lottery import Entry
from effects.labels import fold

if TYPE_CHECKING:
    from allocate.results.decisions import Decision, Decisions


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A way to decide for new people, one at a time, at a plan's prices. `Plan.rule` makes one.

    A person gets the treatment with the largest effect less price times cost, and less the price times the
    use of each further limit. Those at the margin are split by a draw that comes from their id, so a decision
    depends on nothing but the person's own row. The limits hold on average, as amounts per person.

    Attributes
    ----------
    treatments : tuple of str
    costs : dict or None
        The price list; None where costs differ by person, and must come with the effects.
    budget_per_person, shadow_price : float
        Those of the plan.
    expected_cost_per_person : float
        What the rule spends on people like the plan's. It is below the budget only if more buys nothing.
    groups : tuple of str
        The plan's groups, if a limit is by group. Each newcomer must be in one of them.
    minimize, allow_none : bool
        As in `solve`.

    Examples
    --------
    >>> import allocate
    >>> effects = {"email": [4, 1, 3], "call": [7, 6, 3.5]}
    >>> rule = allocate.solve(effects, {"email": 2, "call": 5}, budget=8, allow_none=True).rule()
    >>> rule.shadow_price, rule.decide({"email": 3, "call": 9}, id="di").treatment
    (1.2, 'call')
    """

    treatments: tuple[str, ...]
    costs: Mapping[str, float] | None
    minimize: bool
    allow_none: bool
    _scores: bool = field(repr=False)
    _sizes: tuple[tuple[str | None, int], ...] = field(repr=False)  # the plan's people by group, or in None
    _limits: tuple[Limit, ...] = field(repr=False)  # the budget, and then the others
    _lotteries: tuple[tuple[Entry, ...], ...] = field(repr=False)  # for each of `_sizes`

    @property
    def budget_per_person(self) -> float:
        return self._budget.per_person

    @property
    def shadow_price(self) -> float:
        return self._budget.shadow_price

    @property
    def expected_cost_per_person(self) -> float:
        return self._budget.mean

    @cached_property
    def groups(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self._sizes if name is not None)

    @property
    def _budget(self) -> Quota:
        return self._limits[0].quotas[0]

    @cached_property
    def _people(self) -> int:
        return sum(size for _, size in self._sizes)

    @cached_property
    def _group_codes(self) -> dict[str, int]:
        return {fold(name): code for code, name in enumerate(self.groups)}

    @property
    def _resources(self) -> dict[str, Limit]:
        """A limit on each resource, by the resource's folded name."""
        return {fold(limit.name): limit for limit in self._limits if limit.kind == "limit"}

    def decide(
        self,
        effects: Any,
        id: Hashable = None,
        *,
        costs: Any = None,
        group: Hashable = None,
        resources: Mapping[str, Any] | None = None,
        cap: Amount | None = None,
    ) -> "Decision":
        """Decide for one person, exactly as `apply` would.

        Parameters
        ----------
        effects : dict or Series
            An effect for each treatment; NaN or None for one that the person may not get.
        id : str or int
            By default the entry "id" of `effects`, or the name of the Series.
        costs : dict or Series, optional
            This person's costs, where the rule has no price list.
        group : optional
            This person's group, where the rule has limits by group.
        resources : dict, optional
            This person's use of each resource that differs by person, as in ``{"hours": {"call": 0.5}}``.
        cap : float, Decimal or Fraction, optional
            The money that is left. If the rule's treatment costs more, they get the best one that fits,
            at the prices of the other limits. It caps nothing but money.

        Returns
        -------
        Decision
            With `treatment`, `effect`, `cost`, `limits`, and `left`: the exact rest of the cap.

        Raises
        ------
        InfeasibleError
            Even the cheapest treatment is over the cap.

        Examples
        --------
        >>> import allocate
        >>> rule = allocate.solve({"call": [1, 5]}, {"call": 0.2}, budget=0.2, allow_none=True).rule()
        >>> first = rule.decide({"call": 9}, "ann", cap=0.3)
        >>> first
        Decision(treatment='call', effect=9.0, cost=0.2, left=Decimal('0.1'))
        >>> rule.decide({"call": 9}, "bo", cap=first.left).treatment
        'none'
        """
        from allocate.rules.applying import decide

        return decide(self, effects, id, costs, group, resources, cap)

    def apply(self, effects: Any, costs: Any = None, **keywords: Any) -> "Decisions":
        """Decide for a table of people. The arguments are those of `allocate.apply`."""
        from allocate.rules.applying import apply

        return apply(self, effects, costs, **keywords)

    def to_json(self) -> str:
        """Return the text that `save` writes."""
        return document.write(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Rule":
        """Read what `to_json` returned."""
        return cls(**document.read(text, "The text"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that ``--save-rule`` writes, whole or not at all."""
        write_file(path, writer_of(self.to_json()))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Rule":
        """Open a rule file. One that is damaged, edited or from a later release is an `InputError`."""
        return cls(**document.read_file(path))
