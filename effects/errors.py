"""What can go wrong between a trial and its effects."""

import warnings
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

from effects.flags import for_the_caller


class EffectsError(Exception):
    """Base of every error that this package raises."""

    def __str__(self) -> str:
        return for_the_caller(super().__str__())


class TrialError(EffectsError, ValueError):
    """The data or a setting is wrong. The message gives the place, the cause and the way out."""


class RowError(TrialError):
    """One row's value is wrong. Its arguments are the keyword, the column, the row's label and the fault."""

    def __str__(self) -> str:
        keyword, column, row, fault = self.args
        place = keyword if column is None else f"{keyword} {named([column])}"
        return f"{place}, row {named([row])}: {for_the_caller(fault)}"


class ModelFileError(EffectsError, ValueError):
    """A model cannot be saved, or a file is not a model that this release can open."""


class MissingExtraError(EffectsError, ImportError):
    """An optional library is not installed."""


class EffectsWarning(UserWarning):
    """Something about the data that the user should look at."""


def warn(message: str) -> None:
    warnings.warn(for_the_caller(message), EffectsWarning, stacklevel=3)


def named(values: Iterable[object], most: int = 6) -> str:
    """Quote a few values for a message."""
    texts = [f'"{_printable(str(value)[:60])}"' for value in values]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def optional(name: str) -> ModuleType:
    """Import a library of the ``models`` extra."""
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise MissingExtraError(
            f'This model needs {name}. In a clone of allocate, run: pip install ".[models]". '
            "L1PLS (--model l1pls) works without it."
        ) from None
