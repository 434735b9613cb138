"""The keywords that say which trees to choose among."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from allocate.errors import InputError, quoted
from allocate.options.keywords import Group
from allocate.options.trial import Names

MOST_DEPTH, MOST_THRESHOLDS = 3, 1000


@dataclass(frozen=True)
class Shape(Group):
    depth: int = 2
    min_leaf: int = 1
    thresholds: int | None = None  # the most for one covariate
    tree_covariates: Names | None = None  # of a trial's

    def __post_init__(self) -> None:
        for name, most in (("depth", MOST_DEPTH), ("min_leaf", None), ("thresholds", MOST_THRESHOLDS)):
            value = getattr(self, name)
            if value is None and name == "thresholds":
                continue
            if not isinstance(value, Integral) or not 1 <= int(value) <= (most or int(value)):
                wanted = f"from 1 to {most:,}" if most else "of people, 1 or more"
                raise InputError(
                    f"--{name.replace('_', '-')} is {quoted(value)}. Give a whole number {wanted}."
                )
            object.__setattr__(self, name, int(value))

    @classmethod
    def if_asked(cls, arguments: Mapping[str, Any]) -> "Shape | None":
        """For `evaluate` and `run`, where any keyword of a tree asks for one."""
        given = {
            name: arguments[name] for name in cls.__dataclass_fields__ if arguments.get(name) is not None
        }
        return cls(**given) if given or arguments.get("tree") else None
