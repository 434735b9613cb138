"""The results of a pass over some people, which merge into those for everyone."""

from dataclasses import dataclass, fields
from operator import add
from typing import Self


@dataclass(frozen=True)
class Mergeable:
    """``a + b`` adds field by field. A field that merges another way says so: ``Annotated[float, min]``."""

    def __add__(self, other: Self) -> Self:
        merges = ((field.name, getattr(field.type, "__metadata__", [add])[0]) for field in fields(self))
        return type(self)(*(merge(getattr(self, name), getattr(other, name)) for name, merge in merges))
