"""`Pacer`: a rule that makes a budget last a period."""

from collections.abc import Hashable, Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Real

from allocate.api.records import published
from allocate.errors import InputError, quoted
from allocate.io.files import documents
from allocate.io.files.destinations import Pathlike, write_file
from allocate.options.amounts import Amount, exact_amount
from allocate.results.decisions import Decision
from allocate.results.rule import RuleRecord
from allocate.rules import pacer_file
from allocate.rules.newcomers import check_grouping, match_person
from allocate.rules.pacing import Pacing
from allocate.rules.spending import as_decimal


class Pacer(Pacing):
    """A rule for people who arrive one at a time, whose price moves so that a budget lasts the period.

    `Rule.paced` makes one. It books each treatment's cost as it decides, and gives none that costs more than
    is left. It paces money alone: the rule's other limits keep their prices. Call it once for each person,
    from one thread at a time.

    Examples
    --------
    >>> import allocate
    >>> rule = allocate.solve({"call": [1, 5]}, {"call": 4}, budget=4, allow_none=True).rule()
    >>> pacer = rule.paced(8, people=4)
    >>> first = pacer.decide({"call": 9}, "ann", elapsed=0.2)
    >>> first.treatment, pacer.left
    ('call', Decimal('4'))
    >>> pacer.paid(4.5, instead_of=first.cost)
    >>> Pacer.from_json(pacer.to_json()).decide({"call": 9}, "bo", elapsed=0.4).treatment
    'none'
    """

    @property
    def left(self) -> Decimal:
        """The budget less what was booked and paid. Only `paid` can take it below 0."""
        return as_decimal(self._budget - self._spent)

    @property
    def people(self) -> int:
        """The number of decisions so far."""
        return self._people

    @property
    def price(self) -> float:
        """The effect that a unit of money had to buy in the last decision."""
        return self._price

    def decide(
        self,
        effects: object,
        id: Hashable = None,
        *,
        elapsed: float | None = None,
        costs: object = None,
        group: Hashable = None,
        resources: Mapping[str, object] | None = None,
    ) -> Decision:
        """Decide for one person, as `Rule.decide` does, and book the cost.

        `elapsed` is the share of the period that has passed, from 0 to 1. Without it, the pacer cannot see
        that more or fewer people are coming, and paces for the number expected.
        """
        if elapsed is not None and not (isinstance(elapsed, Real) and 0 <= float(elapsed) <= 1):
            raise InputError(
                f"elapsed is {quoted(elapsed)}. Give the share of the period that has passed, from 0 to 1."
            )
        check_grouping(self._rule, group is not None, "Pass group=.")
        matched = match_person(self._rule, effects, id, costs, group, resources)
        return self._decide(matched, None if elapsed is None else float(elapsed))

    def paid(self, amount: Amount, *, instead_of: Amount) -> None:
        """Book what a treatment really cost, `instead_of` its decision's cost; or of 0, for another bill.

        Where payments run below or above what was booked, the pacer expects the same of those to come.
        """
        self._pay(_money(amount, "The amount paid"), _money(instead_of, "instead_of"))

    def to_json(self) -> str:
        """Return the text that `save` writes: the whole state, with the rule."""
        return pacer_file.write(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Pacer":
        """Read what `to_json` returned. It goes on exactly as the first would have."""
        return published(cls, pacer_file.read(documents.read(text, "The text", pacer_file.PACER)))

    def save(self, path: Pathlike) -> None:
        """Write the state, whole or not at all."""
        write_file(path, self.to_json())

    @classmethod
    def load(cls, path: Pathlike) -> "Pacer":
        """Open a saved state. One that is damaged, edited or from a later release is an `InputError`."""
        return published(cls, pacer_file.read(documents.read_file(path, pacer_file.PACER)))

    def __repr__(self) -> str:
        return f"Pacer(left={self.left!r}, people={self.people}, price={self.price:.4g})"


def pacer_of(rule: RuleRecord, budget: Amount, people: float) -> Pacer:
    if not (isinstance(people, Real) and 1 <= float(people) < float("inf")):
        raise InputError(f"people is {quoted(people)}. Give the number expected in the period, 1 or more.")
    return Pacer._start(rule, _money(budget, "The budget"), float(people))


def _money(amount: Amount, name: str) -> Fraction:
    if (exact := exact_amount(amount, name)) is None:
        raise InputError(f"{name} is infinite. Give a sum of money.")
    return exact
