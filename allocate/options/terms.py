"""The budget and the limits as the user states them, checked before any table is read."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

from allocate.errors import InputError, printable, quoted
from allocate.options.amounts import NO_BUDGET, Budget, exact_amount
from allocate.options.sites import NO_SITES, Siting
from effects.labels import fold, key_of, text_of

Kind = Literal["budget", "limit", "at_most", "at_least", "min_return"]
# What each keyword for a limit takes: a dict by name, or the flag's own text, once or in a list.
Given = Mapping[Any, Any] | Sequence[str] | str | None
KEYWORDS = (
    "limit", "at_most", "at_least", "group_budget", "group_limit", "group_at_most", "group_at_least",
)  # fmt: skip
EVERY = "*"
RETURN = "the return"  # no folded name has a space
_PER_PERSON = "/person"
_EXAMPLES = {"budget": "1000", "limit": "hours=600", "at_most": "call=100", "at_least": "call=20%"}


@dataclass(frozen=True)
class StatedLimit:
    """One resource, cap or floor, over everyone or within each group; or the least return on the spend."""

    kind: Kind
    name: str  # of the resource, treatment or component, as typed; "" for a budget
    by_group: bool
    quotas: Mapping[str, Budget]  # by group as typed; EVERY is each group that is not named, or everyone
    ratio: float = 0.0  # the least return, whose quota is that of a shortfall: 0

    @property
    def key(self) -> str:
        """That of its uses among those of the costs and the resources."""
        return RETURN if self.kind == "min_return" else fold(self.name)

    @property
    def of_cost(self) -> float:
        """How much of it a unit of money takes."""
        return 1.0 if self.kind == "budget" else self.ratio

    @property
    def flag(self) -> str:
        return f"--{'group-' * self.by_group}{self.kind.replace('_', '-')}"

    @property
    def counts_people(self) -> bool:
        return self.kind in ("at_most", "at_least")

    @property
    def sign(self) -> int:
        """Times this, it is an upper limit."""
        return -1 if self.kind == "at_least" else 1

    def amount(self, people: int, group: str = EVERY) -> Fraction | float:
        """The amount for this many people. A share of people is rounded to the side that keeps to it."""
        own = [quota for name, quota in self.quotas.items() if fold(name) == fold(group)]
        quota = own[0] if own else self.quotas.get(EVERY)
        if quota is None or quota.amount is None:
            return -math.inf if self.kind == "at_least" else math.inf
        total = quota.total(people)
        if not self.counts_people:
            return total
        return Fraction(math.ceil(total) if self.kind == "at_least" else math.floor(total))


@dataclass(frozen=True)
class Terms:
    """What a plan must keep to, and what it aims for."""

    budget: Budget
    limits: tuple[StatedLimit, ...] = ()
    allow_none: bool = False
    minimize: bool = False
    worth: float | None = None  # of a unit of outcome, in money. With one, plans go by net benefit
    siting: Siting = NO_SITES

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Terms":
        """Gather them from a function's arguments, as `Group.among` does."""
        limits = tuple(limit for keyword in KEYWORDS for limit in _limits(keyword, arguments.get(keyword)))
        worth, ratio = (_above_zero(arguments.get(name), name) for name in ("worth", "min_return"))
        if ratio is not None:
            limits += (StatedLimit("min_return", "return", False, {EVERY: Budget(Fraction(0), True)}, ratio),)
        given = arguments.get("budget"), arguments.get("budget_per_person")
        is_left_out = (limits or worth) and all(one is None for one in given)
        flags = bool(arguments.get("allow_none")), bool(arguments.get("minimize"))
        budget = NO_BUDGET if is_left_out else Budget.from_options(*given)
        return cls(budget, limits, *flags, worth, Siting.among(arguments))

    @property
    def sign(self) -> float:
        """Effects times this are gains: larger is better."""
        return -1.0 if self.minimize else 1.0

    @property
    def aim_sign(self) -> float:
        """The solvers' totals times this are the user's: net benefits, or else effects."""
        return 1.0 if self.worth else self.sign

    @property
    def min_return(self) -> float | None:
        return next((one.ratio for one in self.limits if one.kind == "min_return"), None)

    @property
    def money_flag(self) -> str:
        """The first flag that takes effects to be in the outcome's units, or ""."""
        return "--worth" if self.worth else "--min-return" * (self.min_return is not None)

    @property
    def without_money(self) -> "Terms":
        """For a solve whose effects are only stand-ins."""
        return replace(self, worth=None, limits=tuple(one for one in self.limits if one.kind != "min_return"))

    @property
    def resources(self) -> list[str]:
        """The names of the columns that the limits draw on."""
        return list({fold(one.name): one.name for one in self.limits if one.kind == "limit"}.values())

    @property
    def by_group(self) -> bool:
        return any(limit.by_group for limit in self.limits)

    @property
    def needs_costs(self) -> bool:
        has_budget = self.budget.amount is not None or any(not x.name for x in self.limits)
        return not self.limits or has_budget or bool(self.money_flag)


NO_TERMS = Terms(NO_BUDGET)


def _above_zero(given: object, keyword: str) -> float | None:
    if given is None:
        return None
    flag, amount = f"--{keyword.replace('_', '-')}", None
    with suppress(InputError):
        amount = None if isinstance(given, bool) else exact_amount(given, flag)
    if amount is None or not 1e-30 < amount < 1e30:
        example = "20000 or 0.35" if keyword == "worth" else "1.5"
        raise InputError(
            f"{flag} is {quoted(given)}. Write a plain number above 0, such as {example}, with no currency "
            "sign or thousands mark."
            + " If a lower outcome is better, pass --minimize."
            * (keyword == "worth" and (amount or 0) < 0)
        )
    return float(amount)


def _limits(keyword: str, given: Any) -> list[StatedLimit]:
    kind: Any = keyword.removeprefix("group_")
    blank = StatedLimit(kind, "", kind != keyword, {})
    found: dict[object, tuple[str, dict[str, Budget]]] = {}
    for group, name, amount in _entries(blank, given):
        if kind != "budget" and not name:
            raise _misspelt(blank, amount)
        _, quotas = found.setdefault(key_of(name) if blank.counts_people else fold(name), (name, {}))
        subject = ":".join(part for part in ("" if group == EVERY else group, name) if part)
        if fold(group) in map(fold, quotas):
            raise InputError(f"{blank.flag} is given twice for {quoted(subject or 'every group')}. Keep one.")
        quotas[group] = _quota(kind, amount, f"{blank.flag} {printable(subject)}".rstrip())
    return [StatedLimit(kind, name, blank.by_group, quotas) for name, quotas in found.values()]


def _entries(blank: StatedLimit, given: Any) -> Iterator[tuple[str, str, Any]]:
    """Yield each group, name and amount."""
    if given is None:
        return
    if isinstance(given, list | tuple | str):
        yield from (_parsed(blank, text) for text in ([given] if isinstance(given, str) else given))
    elif blank.kind == "budget":
        yield from ((group, "", amount) for group, amount in _by_group(given))
    elif hasattr(given, "items"):
        for name, amounts in given.items():
            for group, amount in _by_group(amounts) if blank.by_group else [(EVERY, amounts)]:
                yield group, _text(name), amount
    else:
        raise _misspelt(blank, given)


def _by_group(given: Any) -> list[tuple[str, Any]]:
    return (
        [(_text(k), amount) for k, amount in given.items()] if hasattr(given, "items") else [(EVERY, given)]
    )


def _parsed(blank: StatedLimit, text: object) -> tuple[str, str, str]:
    if not isinstance(text, str):
        raise _misspelt(blank, text)
    subject, _, amount = (part.strip() for part in text.rpartition("="))
    if blank.kind == "budget":
        return subject or EVERY, "", amount
    if blank.by_group and ":" in subject:
        group, _, name = subject.partition(":")
        return group.strip(), name.strip(), amount
    return EVERY, subject, amount


def _text(name: Hashable) -> str:
    return text_of(name).strip()


def _misspelt(blank: StatedLimit, given: object) -> InputError:
    example = _EXAMPLES[blank.kind]
    one_group = f", or north{':' if '=' in example else '='}{example} for one group" if blank.by_group else ""
    return InputError(f"{blank.flag} is {quoted(given)}. Write it as in {blank.flag} {example}{one_group}.")


def _quota(kind: Kind, given: Any, flag: str) -> Budget:
    text = fold(given) if isinstance(given, str) else None
    per_person = text is not None and text.endswith(_PER_PERSON)
    if kind in ("budget", "limit"):
        if text is not None and text.endswith("%"):
            raise InputError(
                f"{flag} is {quoted(given)}. Give a total, or an average as in 0.5{_PER_PERSON}."
            )
        return Budget(
            exact_amount(given if text is None else text.removesuffix(_PER_PERSON), flag), per_person
        )
    percent = text is not None and text.endswith("%")
    advice = f"{flag} is {quoted(given)}. Give a whole number of people, or a share from 0% to 100%."
    try:
        amount = exact_amount(
            given if text is None else text.removesuffix("%" if percent else _PER_PERSON), flag
        )
    except InputError:
        raise InputError(advice) from None
    if amount is None:
        if kind == "at_least" or percent or per_person:
            raise InputError(advice)
        return NO_BUDGET
    if percent or per_person:
        if not 0 <= (share := amount / (100 if percent else 1)) <= 1:
            raise InputError(advice)
        return Budget(share, True)
    if amount < 0 or amount.denominator != 1:
        hint = f' For a share, write "{float(amount * 100):g}%".' if 0 < amount < 1 else ""
        raise InputError(advice + hint)
    return Budget(amount, False)
