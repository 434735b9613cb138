"""The keywords that name the columns of sites, of fixed costs and of costs by person."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias, TypeGuard

from allocate.errors import InputError, quoted
from allocate.options.keywords import Group
from allocate.options.trial import by_label

# A column's name. Beside effects it may also be the values, in any form that `groups` takes.
Column: TypeAlias = object
ByLabel: TypeAlias = Mapping[Hashable, Hashable] | Iterable[str] | str | None


@dataclass(frozen=True, eq=False)
class Siting(Group):
    together: Column = None
    site: Column = None
    fixed_cost: Hashable = None
    costs_by_person: ByLabel = None

    def __post_init__(self) -> None:
        given = self.costs_by_person
        if isinstance(given, str | list | tuple):
            given = by_label(given, "--costs-by-person", "visit=visit_cost,call=call_cost") if given else None
        if given is not None and not (isinstance(given, Mapping) and all(map(is_name, given.values()))):
            raise InputError("--costs-by-person must name a column for each treatment or component.")
        if self.fixed_cost is not None and not is_name(self.fixed_cost):
            raise InputError(f"--fixed-cost is {quoted(self.fixed_cost)}. Name a column of the price list.")
        object.__setattr__(self, "costs_by_person", given or None)

    @property
    def by_person(self) -> Mapping[Hashable, Hashable]:
        """For each treatment or component that has costs by person, their column."""
        return self.costs_by_person if isinstance(self.costs_by_person, Mapping) else {}

    @property
    def flag(self) -> str:
        """The first that makes this a problem of sites, or "" if none does."""
        given = {"--together": self.together, "--fixed-cost": self.fixed_cost, "--site": self.site}
        return next((flag for flag, value in given.items() if value is not None), "")

    @property
    def unstreamed(self) -> str:
        """The first flag that needs everyone in memory, or ""."""
        return self.flag or "--costs-by-person" * bool(self.by_person)

    @property
    def named(self) -> list[tuple[str, Hashable]]:
        """The columns that describe a person, each after its flag."""
        given = [("--together", self.together), ("--site", self.site)]
        given += [("--costs-by-person", name) for name in self.by_person.values()]
        return [(flag, name) for flag, name in given if is_name(name)]

    @property
    def columns(self) -> list[Hashable]:
        return [name for _, name in self.named]


NO_SITES = Siting()


def is_name(given: object) -> TypeGuard[str | int]:
    return isinstance(given, str | int)
