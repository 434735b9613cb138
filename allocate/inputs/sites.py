"""Each person's unit and site, and the other columns that stand beside their effects."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from allocate.errors import InputError, quoted
from allocate.inputs.groups import Groups, column_groups
from allocate.io.tables import arrow
from allocate.io.tables.hashing import lots_of
from allocate.io.tables.table import Table
from allocate.options.sites import Column, Siting, is_name
from allocate.options.terms import Terms
from effects.labels import fold
from solvers.numeric.tables import given_at, one_each_at


@dataclass(frozen=True)
class Sites:
    together: Groups | None = None  # the units, whose people get one treatment
    site: Groups | None = None

    @classmethod
    def read(cls, siting: Siting, read: Callable[[Column, str], Groups]) -> "Sites":
        """`read` takes what was given, and its flag."""
        given = (siting.together, "--together"), (siting.site, "--site")
        sites = cls(*(None if own is None else read(own, flag) for own, flag in given))
        if sites.together and sites.site:
            check_within(sites.together, sites.site, "--together", "--site", "Give each unit one site.")
        return sites

    @classmethod
    def in_table(cls, siting: Siting, table: Table) -> "Sites":
        def read(name: Column, flag: str) -> Groups:
            if not is_name(name):
                raise InputError(f"With a trial, {flag} must be the name of a column.")
            return column_groups(table, table.require(name, flag), is_site=True)

        return cls.read(siting, read)

    @property
    def paying(self) -> Groups | None:
        """Where fixed costs are paid. With None, that is once in all."""
        return self.site or self.together

    def take(self, rows: np.ndarray) -> "Sites":
        return Sites(*(own and own.take(rows) for own in (self.together, self.site)))

    def counts(self, choice: np.ndarray, labels: list[Hashable]) -> dict[Hashable, int] | None:
        """For each treatment, the sites where anyone gets it."""
        if (sites := self.paying) is None:
            return None
        given = given_at(sites.codes, choice, (len(sites.labels), len(labels)))
        return dict(zip(labels, given.sum(axis=0).tolist(), strict=True))


def lots(sites: Groups, seed: int) -> np.ndarray:
    """A number in [0, 1) for each site, from its name."""
    return lots_of(arrow.strings(list(map(fold, sites.labels))), seed)


def check_within(inner: Groups, outer: Groups, flag: str, outer_flag: str, advice: str) -> None:
    if one_each_at(inner.codes, outer.codes) is None:
        first = outer.codes[np.unique(inner.codes, return_index=True)[1]][inner.codes]
        row = int((first != outer.codes).argmax())
        raise InputError(
            f"{quoted(inner.labels[inner.codes[row]])} of {flag} has people in both "
            f"{quoted(outer.labels[first[row]])} and {quoted(outer.labels[outer.codes[row]])} of "
            f"{outer_flag}. {advice}"
        )


def check_payers(terms: Terms, sites: Sites, groups: Groups | None) -> None:
    """A group's budget pays the fixed costs of its own sites, so each site needs one group."""
    if groups and any(limit.kind == "budget" for limit in terms.limits):
        advice = "No one --group-budget can pay its --fixed-cost. Give each site one group, or use --budget."
        if sites.paying is None and len(groups.labels) > 1:
            raise InputError(f"With no --site, everyone is at one site. {advice}")
        if sites.paying:
            check_within(sites.paying, groups, "--site" if sites.site else "--together", "the groups", advice)
