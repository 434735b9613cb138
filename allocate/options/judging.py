"""The keywords that say how to judge a plan on a trial, and which plan to write."""

from dataclasses import dataclass
from numbers import Integral
from typing import Literal, get_args

from allocate.errors import InputError, listed, quoted
from allocate.options.keywords import Group

Choose = Literal["estimate", "evidence", "targeted", "untargeted"]


@dataclass(frozen=True)
class Judging(Group):
    folds: int | None = None  # by the trial's size
    repeats: int = 1
    unit: str | None = None
    blank_untried: bool = False
    time_limit: float | None = None  # for all the folds' trees at one budget
    choose: Choose = "estimate"

    def __post_init__(self) -> None:
        if self.folds is not None and (not isinstance(self.folds, Integral) or self.folds < 2):
            raise InputError(f"--folds must be a whole number, 2 or more, not {quoted(self.folds)}.")
        if not isinstance(self.repeats, Integral) or self.repeats < 1:
            raise InputError(f"--repeats must be a whole number, 1 or more, not {quoted(self.repeats)}.")
        if self.choose not in get_args(Choose):
            raise InputError(f"--choose is {quoted(self.choose)}. Give one of {listed(get_args(Choose))}.")
