"""What adds to a price list: its column of fixed costs, and columns of costs by person."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from allocate.errors import InputError, listed, quoted
from allocate.inputs.costs import Costs, PriceList, terms_of
from allocate.inputs.grid import Grid
from allocate.inputs.labels import components, positions_by_key, recipe, vocabulary
from allocate.inputs.unknowns import warn_of_codes_in_money
from allocate.io.tables.table import Table
from allocate.options.sites import Siting
from effects.labels import NONE, Key, includes, key_of
from solvers.numeric.money import row_totals

_BY_PERSON_ADVICE = "Give each person a cost, 0 if it is free."


@dataclass(frozen=True)
class FixedPrices:
    """The components, or combinations priced as a whole, that have a fixed cost."""

    keys: list[Key]
    amounts: np.ndarray

    @classmethod
    def of(cls, column: PriceList, labels: Sequence[Hashable]) -> "FixedPrices":
        """A blank is no fixed cost. A combination's row may repeat the sum of its components'."""
        amounts = dict(zip(map(key_of, column.labels), np.nan_to_num(column.values, posinf=-1), strict=True))
        found = {}
        for row, (key, amount) in enumerate(amounts.items()):
            parts = sum(amounts.get(part, 0.0) for part in components(key)) if len(key) > 1 else 0.0
            fault = ""
            if not 0 <= amount < 1e100:
                fault = "must be a finite number, 0 or more"
            elif amount and key == NONE:
                fault = "would be paid for doing nothing. Leave it blank"
            elif amount and parts and not np.isclose(amount, parts, 1e-12, 0):
                fault = "is not the sum of its components', which it pays too. Leave blank that, or theirs"
            elif amount and not parts and any(includes(key_of(label), key) for label in labels):
                found[key] = amount
            if fault:
                raise InputError(
                    f"{column.place(row)}: the fixed cost of {quoted(column.labels[row])} {fault}."
                )
        return cls(sorted(found), np.array([found[key] for key in sorted(found)], float))

    def needs(self, labels: Sequence[Hashable]) -> np.ndarray:
        """Treatments by `keys`."""
        table = [[includes(key_of(label), key) for key in self.keys] for label in labels]
        return np.array(table, bool).reshape(len(labels), len(self.keys))


@dataclass(frozen=True)
class OwnCosts:
    """Columns of costs by person, each for a treatment or a component."""

    labels: list[Hashable]
    values: np.ndarray  # people by labels
    table: Table
    columns: list[int]
    rows: np.ndarray  # each person's in the table

    @classmethod
    def read(cls, siting: Siting, table: Table) -> "OwnCosts | None":
        if not (named := siting.by_person):
            return None
        positions_by_key(list(named), lambda _: "--costs-by-person")
        columns = [table.require(name, "--costs-by-person") for name in named.values()]
        values = table.numbers(columns, _BY_PERSON_ADVICE, money=True)
        warn_of_codes_in_money(table, columns, values)
        return cls(list(named), values, table, columns, np.arange(len(table)))

    def take(self, rows: np.ndarray) -> "OwnCosts":
        return replace(self, values=self.values[rows], rows=self.rows[rows])

    def added_to(
        self, prices: np.ndarray, labels: Sequence[Hashable], may_get: np.ndarray | bool = True
    ) -> Costs:
        """A treatment adds its own column, or else its components'. A blank needs `may_get` to be False."""
        if strange := [label for label in self.labels if key_of(label) not in vocabulary(labels)]:
            raise InputError(
                f"--costs-by-person names {listed(strange)}, which is no treatment and no component of one. "
                f"The treatments are {listed(list(labels))}."
            )
        positions = {key_of(label): position for position, label in enumerate(self.labels)}
        shape = len(self.values), len(labels)
        costs, may_get = np.array(np.broadcast_to(prices, shape), order="F"), np.broadcast_to(may_get, shape)
        for j, key in enumerate(map(key_of, labels)):
            own = [(positions[part], times) for part, times in recipe(key, positions) if part in positions]
            terms = terms_of(self.values, own)
            if (faults := ~np.isfinite(terms) & np.asarray(may_get)[:, [j]]).any():
                person, column = np.argwhere(faults)[0]
                raise InputError(
                    f"{self.table.place(int(self.rows[person]), self.columns[own[column][0]])}: the cost of "
                    f"{quoted(labels[j])} is blank or infinite. {_BY_PERSON_ADVICE}"
                )
            costs[:, j] = row_totals(np.column_stack([costs[:, j], terms]))
        return Costs(costs, lambda person, _: self.table.place(int(self.rows[person])))


def with_own_costs(prices: PriceList | Grid | None, siting: Siting) -> PriceList:
    """What has costs by person needs no price in the list, and then has 0."""
    if isinstance(prices, Grid):
        raise InputError(f"{prices.source} has costs by person already. Leave out --costs-by-person.")
    prices = prices or PriceList("--costs-by-person", [], np.empty(0), str)
    for label in sorted(siting.by_person, key=lambda label: len(key_of(label))):
        known = set(map(key_of, prices.labels))
        if not known.issuperset(part for part, _ in recipe(key_of(label), known)):
            prices = replace(prices, labels=[*prices.labels, label], values=np.append(prices.values, 0.0))
    return prices
