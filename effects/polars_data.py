"""Polars' lazy frames and Series, told apart without importing it."""

from typing import TypeVar

T = TypeVar("T")


def _is_polars(data: object, kind: str) -> bool:
    return any(
        (own.__module__.partition(".")[0], own.__name__) == ("polars", kind) for own in type(data).__mro__
    )


def is_polars_series(data: object) -> bool:
    """It has no index, so it goes with other data by position."""
    return _is_polars(data, "Series")


def in_pandas(data: object) -> object:
    """A Polars frame as pandas'. Anything else is left as it is."""
    return own.to_pandas() if _is_polars(own := collected(data), "DataFrame") else data  # type: ignore[attr-defined]


def collected(data: T) -> T:
    """A lazy frame's rows. Anything else is left as it is."""
    return data.collect() if _is_polars(data, "LazyFrame") else data  # type: ignore[attr-defined]
