"""From a public function's keywords to the groups that the layers below it take."""

import inspect
import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import wraps
from typing import Any, ParamSpec, Self, TypeVar, get_args

from allocate.errors import KeywordError, listed, quoted
from allocate.options.settings import OUTPUTS, read_settings
from effects.polars_data import collected

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Group:
    """Keywords that travel together. Each field is the keyword of the same name, and checks itself."""

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Gather the group from a function's arguments, so that no keyword is passed on by hand."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})

    def updated(self, arguments: Mapping[str, Any]) -> Self:
        """The same, with those of `arguments` that are not None."""
        return self.among(
            vars(self) | {name: value for name, value in arguments.items() if value is not None}
        )


def check_keywords(caller: str, given: Iterable[str], function: Callable[..., Any]) -> None:
    """Refuse a keyword that `function` does not take, in the name of the one that the user called."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]
    for name in given:
        if name not in known:
            from difflib import get_close_matches

            close = get_close_matches(name, known, 1)
            way_out = f"Did you mean {listed(close)}?" if close else f"It takes {listed(known, most=99)}."
            raise KeywordError(f"{caller} has no keyword {quoted(name)}. {way_out}")


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Show the names behind ``**keywords: Unpack[...]`` in the signature, and refuse any other.

    A lazy frame is collected here, once.
    """
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    for name, kind in get_args(rest.annotation)[0].__annotations__.items():
        named.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind))
    known = {parameter.name for parameter in named}

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        if not known.issuperset(keywords):
            check_keywords(function.__qualname__.removesuffix(".__init__"), keywords, checked)
        eager = {name: collected(own) for name, own in keywords.items()}
        return function(*map(collected, arguments), **eager)  # type: ignore[arg-type]

    checked.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
    return checked


def with_settings(function: Callable[P, T]) -> Callable[P, T]:
    """Add the keyword `settings`: a TOML file of keywords, which those in the call itself go before."""
    signature = inspect.signature(function)
    positional = [name for name, own in signature.parameters.items() if own.kind is not own.KEYWORD_ONLY]

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        if (path := keywords.pop("settings", None)) is None:
            return function(*arguments, **keywords)
        given = [*positional[: len(arguments)], *keywords]
        settings = read_settings(path, [*signature.parameters, *OUTPUTS], given)  # type: ignore[arg-type]
        if unused := [name for name in OUTPUTS if settings.pop(name, None) is not None]:
            logging.getLogger("allocate").warning(
                "The settings name files to write, under %s. In Python the result's methods write those.",
                listed(unused),
            )
        return function(*arguments, **settings | keywords)  # type: ignore[arg-type]

    extra = inspect.Parameter("settings", inspect.Parameter.KEYWORD_ONLY, default=None)
    call.__signature__ = signature.replace(parameters=[*signature.parameters.values(), extra])  # type: ignore[attr-defined]
    return call


def stated(function: Callable[..., object], given: Mapping[str, object]) -> dict[str, object]:
    """Those of a call's arguments that differ from their defaults, in the order of the function's own."""

    def is_default(name: str, default: object) -> bool:
        value = given.get(name, default)
        is_switched_off = value is False and default is None and name not in ("id_column", "stream")
        return (
            value is default or is_switched_off or (isinstance(value, str | int | float) and value == default)
        )

    parameters = inspect.signature(function).parameters.items()
    return {name: given[name] for name, own in parameters if not is_default(name, own.default)}
