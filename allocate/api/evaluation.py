"""`Evaluation`: what `evaluate` found."""

import os
from copy import deepcopy
from dataclasses import asdict, dataclass, fields
from importlib import import_module
from typing import Any

import pandas as pd

from allocate.evaluation.findings import Finding, Point, Use
from allocate.io.files.destinations import check_destinations, write_all, writer_of
from allocate.render.text.evaluations import INTERVAL, describe
from allocate.results.estimate import Estimate


@dataclass(frozen=True)
class Facts:
    """What was judged."""

    people: int
    rows: int
    folds: int
    model: str
    outcome: str | None
    minimize: bool


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What a budgeted plan is worth, from `evaluate`. Print it for a summary in words.

    The attributes are for the first budget given; `budgets` has them all. Each estimate has the fields
    ``estimate``, ``se``, ``low`` and ``high``, the last two for a 95% interval.

    Examples
    --------
    >>> import allocate, effects
    >>> trial = effects.simulate("yes_or_no", 400, random_state=0)
    >>> result = allocate.evaluate(
    ...     "l1pls", trial.X, trial.y, trial.treatment, costs={"a": 1, "b": 2}, budget_per_person=[0.5, 0]
    ... )
    >>> result.budgets["budget_per_person"].tolist(), result.summary()["budgets"][1]["shares"]
    ([0.5, 0.0], {'none': 1.0, 'a': 0.0, 'b': 0.0})
    """

    _findings: list[Finding]
    _curve: list[Point]
    _overlap: list[dict[str, Any]]
    _groups: dict[str, Any]
    _warnings: list[str]
    _facts: Facts
    _inputs: tuple[str, ...]  # the files read, which no output may replace

    @property
    def value(self) -> Estimate:
        """The mean outcome under the plan, in the outcome's units."""
        return self._findings[0].value

    @property
    def uniform_value(self) -> Estimate:
        """The same under the best way to keep to the budget and limits without looking at covariates."""
        return self._findings[0].uniform_value

    @property
    def gain_over_uniform(self) -> Estimate:
        """By how much the plan beats that. Positive is better, also with `minimize`."""
        return self._findings[0].gain_over_uniform

    @property
    def paper_value(self) -> Estimate | None:
        """The plain mean outcome of those who got what the plan gives them; None if fewer than two did."""
        return self._findings[0].paper_value

    @property
    def verdict(self) -> str:
        """A sentence that starts "Targeting helps" or "No evidence that targeting helps"."""
        return self._findings[0].verdict

    @property
    def budgets(self) -> pd.DataFrame:
        """A row for each budget given: the columns of `curve`, the spend and the verdict."""
        rows = [
            _row(found) | {"spend_per_person": found.spend_per_person, "verdict": found.verdict}
            for found in self._findings
        ]
        return pd.DataFrame(rows)

    @property
    def curve(self) -> pd.DataFrame:
        """The value, uniform value and gain, each with its ``_se``, ``_low`` and ``_high``, by budget."""
        return pd.DataFrame(map(_row, self._curve))

    @property
    def limits(self) -> pd.DataFrame:
        """A row for each further limit and group: its `amount`, `use` and `uniform_use`, per person."""
        return pd.DataFrame(map(asdict, self._findings[0].limits), columns=[f.name for f in fields(Use)])

    @property
    def overlap(self) -> pd.DataFrame:
        """By arm: rows, effective rows once weighted, the least propensity and the share clipped."""
        return pd.DataFrame(self._overlap).set_index("treatment")

    def summary(self) -> dict[str, Any]:
        """Return all of the results as plain values: what ``--summary`` writes."""
        return {
            **asdict(self._findings[0]),
            "interval": INTERVAL,
            **asdict(self._facts),
            "budgets": [asdict(finding) for finding in self._findings],
            "curve": [asdict(point) for point in self._curve],
            "overlap": deepcopy(self._overlap),
            "groups": deepcopy(self._groups),
            "warnings": list(self._warnings),
        }

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        self._write(path, self._page())

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the curve with its band, in the format that the file's name ends in."""
        self._write(path, self._picture(os.fspath(path)))

    def __str__(self) -> str:
        return describe(self)

    def __repr__(self) -> str:
        return f"<Evaluation: {self.verdict}>"

    def _page(self) -> str:
        return import_module("allocate.reports").evaluation_page(self.summary())

    def _picture(self, name: str) -> bytes:
        from allocate.render import plots

        plots.check_picture(name)
        return plots.picture(plots.qini_figure(self.summary()), name)

    def _write(self, path: str | os.PathLike[str], content: str | bytes) -> None:
        (destination,) = check_destinations([os.fspath(path)], list(self._inputs))
        write_all([(destination, writer_of(content))])


def _row(found: Finding | Point) -> dict[str, Any]:
    budget = found.budget_per_person
    row = {"budget_per_person": float("inf") if budget is None else budget}
    for name in ("value", "uniform_value", "gain_over_uniform"):
        parts = asdict(getattr(found, name))
        row[name] = parts.pop("estimate")
        row |= {f"{name}_{field}": number for field, number in parts.items()}
    return row
