"""The keywords that say how to read a table."""

import codecs
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

from allocate.errors import InputError, quoted
from allocate.options.keywords import Group
from allocate.options.missing import Missing, missing_codes
from allocate.options.trial import Names, as_list

Id = Hashable | Literal[False]

_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass(frozen=True)
class Sheet:
    """Which sheet of a workbook to read."""

    name: str | None = None  # the user's choice
    usual: tuple[str, ...] = ()  # the names that settle it among several, the likeliest first
    flag: str = "--sheet"


@dataclass(frozen=True)
class Reading(Group):
    """The user's word on what tables leave open. What a file proves about itself comes first."""

    id_column: Id = None  # False where there is none
    treatment_column: Hashable = None
    effect_column: Hashable = None
    cost_column: Hashable = None
    group_column: Hashable = None
    by: Names | None = None  # the columns by which a plan is told
    sheet: str | None = None
    costs_sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: Missing = None  # codes for unknown

    def __post_init__(self) -> None:
        missing_codes(self.missing)
        if self.by is not None and (
            hasattr(self.by, "dtype") or not all(isinstance(own, str | int) for own in as_list(self.by))
        ):
            raise InputError("--by takes the names of columns, and not their values.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"--encoding {quoted(self.encoding)} is unknown. Use a name such as cp1252 or shift_jis."
                ) from None
        if self.separator is not None:
            separator = _SEPARATORS.get(self.separator, str(self.separator))
            if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
                raise InputError(f"--separator must be one character or tab, not {quoted(self.separator)}.")
            object.__setattr__(self, "separator", separator)
        if self.decimal is not None:
            if self.decimal not in _DECIMALS:
                raise InputError(f"--decimal must be point or comma, not {quoted(self.decimal)}.")
            object.__setattr__(self, "decimal", _DECIMALS[self.decimal])

    @property
    def by_columns(self) -> list[Hashable]:
        return list(dict.fromkeys(as_list(self.by)))

    def column(self, role: str) -> Hashable:
        """The name given for "id", "treatment", "effect" or "cost"."""
        return getattr(self, f"{role}_column")

    def sheet_of(self, role: str) -> Sheet:
        """`role` names the table, as in "effects" or "trial"."""
        if role == "costs":
            return Sheet(self.costs_sheet, (role,), "--costs-sheet")
        return Sheet(
            None if role == "groups" else self.sheet, (role, "trial") if role == "people" else (role,)
        )
