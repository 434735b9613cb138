"""What an evaluation found."""

from copy import deepcopy
from dataclasses import asdict, dataclass, fields
from typing import Any

import pandas as pd

from allocate.results.estimate import Estimate

INTERVAL = (
    "Each 95% interval is for the mean outcome, or gain, that the plans fitted here (one for each fold, on "
    "the other folds) would have on average among new people like the trial's. It is not for the best "
    "possible plan, holds for one budget at a time, and assumes that nothing but the covariates swayed who "
    "got which treatment in the trial."
)


@dataclass(frozen=True)
class TrialUse:
    """One limit in one group: its amount, and what the plan and the uniform spend use, all per person."""

    name: str
    kind: str
    group: str | None
    amount: float
    use: float
    uniform_use: float


@dataclass(frozen=True)
class Finding:
    """The results at one budget. The fields are those of an entry in the summary's ``budgets``."""

    budget_per_person: float | None
    spend_per_person: float
    value: Estimate
    uniform_value: Estimate
    gain_over_uniform: Estimate
    gain_over_shuffled: Estimate
    paper_value: Estimate | None
    verdict: str
    shares: dict[str, float]
    uniform_shares: dict[str, float]
    limits: list[TrialUse]


@dataclass(frozen=True)
class Point:
    """A point of the Qini curve."""

    budget_per_person: float
    value: Estimate
    uniform_value: Estimate
    gain_over_uniform: Estimate


@dataclass(frozen=True)
class Facts:
    """What was evaluated."""

    people: int
    rows: int
    folds: int
    model: str
    outcome: str | None
    minimize: bool
    covariates: dict[str, str]  # those used, each with its kind
    left_out: dict[str, str]  # and why
    design: dict[str, Any]  # as in a model's `design_`


@dataclass(frozen=True, eq=False, repr=False)
class EvaluationRecord:
    """The figures of an `allocate.Evaluation`."""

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
        return pd.DataFrame(map(asdict, self._findings[0].limits), columns=[f.name for f in fields(TrialUse)])

    @property
    def overlap(self) -> pd.DataFrame:
        """By arm: rows, effective rows once weighted, the least propensity and the share clipped; and
        its independent `units`, `share_missing` and `share_censored`.
        """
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


def _row(found: Finding | Point) -> dict[str, Any]:
    budget = found.budget_per_person
    row = {"budget_per_person": float("inf") if budget is None else budget}
    for name in ("value", "uniform_value", "gain_over_uniform"):
        parts = asdict(getattr(found, name))
        row[name] = parts.pop("estimate")
        row |= {f"{name}_{field}": number for field, number in parts.items()}
    return row
