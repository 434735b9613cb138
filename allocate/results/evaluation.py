"""What an evaluation found."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

import pandas as pd

from allocate.results.estimate import Estimate
from allocate.results.groups import Disparity, GroupResult
from allocate.results.launch import Noise

INTERVAL = (
    "The trial is put in a random order, and each fold is judged by plans made from the earlier folds. Each "
    "95% interval is for the mean outcome, or gain, that those plans would have on average among new people "
    "like the trial's. A plan from the whole trial tends to do better. The interval is not for the "
    "best possible plan, holds for one budget at a time, and assumes that nothing but the covariates swayed "
    "who got which treatment in the trial."
)
GIVEN_INTERVAL = (
    "Each 95% interval is for the mean outcome, or gain, that this way to decide would have among new people "
    "like the trial's. It holds for one budget at a time, and only if what was judged was made without these "
    "rows' outcomes, and nothing but the covariates swayed who got which treatment in the trial."
)

# Of a gain: it is shown; it is not; a loss is shown; or the trial cannot make the comparison.
Conclusion = Literal["helps", "unclear", "worse", "cannot_tell"]


@dataclass(frozen=True)
class TrialUse:
    """One limit in one group, per person. A measured use is an estimate, and may have no limit.

    So is a return, which is None for a plan that spends nothing.
    """

    name: str
    kind: str
    group: str | None
    amount: float | None
    use: float | Estimate | None
    uniform_use: float | Estimate | None
    current_use: float | Estimate | None = None


@dataclass(frozen=True)
class Alone:
    """One arm for everyone, and the plan's gain over that."""

    treatment: str
    control: bool
    value: Estimate
    gain: Estimate
    spend: Estimate


@dataclass(frozen=True)
class Ratio:
    """An estimate whose interval may be open. None stands for an end without limit, or for no such ratio."""

    estimate: float | None
    se: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Acceptability:
    """At one worth: a plan's net benefit for each person, and the chance that it is above 0."""

    worth: float
    net_benefit: float
    chance: float


@dataclass(frozen=True)
class Worth:
    """What the targeted plan, or the untargeted one, is worth for each person."""

    value: Estimate
    spend: Estimate
    gain_over_none: Estimate | None  # over the control for all; None if the trial has no control
    gain_over_current: Estimate | None = None
    current_conclusion: Conclusion | None = None
    current_verdict: str | None = None
    fixed_cost: float | None = None  # which the spend includes
    # These are over the control. The first needs a worth, and the others that or a least return.
    net_benefit: Estimate | None = None
    extra_cost: Estimate | None = None
    cost_per_effect: Ratio | None = None
    acceptability: list[Acceptability] | None = None


@dataclass(frozen=True)
class ModelResult:
    """One of several models, with no allowance for picking it."""

    model: str
    picked: bool
    value: Estimate
    gain_over_uniform: Estimate
    spend: Estimate
    behind_picked: Estimate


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
    conclusion: Conclusion
    verdict: str
    detectable_gain: float  # with a chance of 80%
    rows_needed: int | None  # to settle a conclusion that is "unclear"
    next_step: str | None
    shares: dict[str, float]
    uniform_shares: dict[str, float]  # these, and the uniform spend and uses, are the whole trial's lottery's
    limits: list[TrialUse]
    spend: Estimate
    uniform_spend: Estimate
    arms: list[Alone]
    gain_over_none: Estimate | None
    untargeted: Worth | None  # None if no lottery keeps to the limits
    gain_over_current: Estimate | None = None
    current_value: Estimate | None = None
    current_spend: Estimate | None = None
    current_shares: dict[str, float] | None = None
    current_conclusion: Conclusion | None = None
    current_verdict: str | None = None
    control_verdict: str | None = None  # where the gain over the control stands, though targeting is in doubt
    gain_as_launched: Estimate | None = None  # of a launch's log, over the control, with the lots
    models: list[ModelResult] = field(default_factory=list)
    fixed_cost: float | None = None
    net_benefit: Estimate | None = None
    extra_cost: Estimate | None = None
    cost_per_effect: Ratio | None = None
    acceptability: list[Acceptability] | None = None

    @property
    def targeted(self) -> Worth:
        return Worth(**{one.name: getattr(self, one.name) for one in fields(Worth)})


@dataclass(frozen=True)
class Choice:
    """The plan that `run` writes."""

    chosen: str  # "targeted" or "untargeted"
    reason: str  # a sentence


@dataclass(frozen=True)
class Point:
    """A point of the Qini curve."""

    budget_per_person: float
    value: Estimate
    uniform_value: Estimate
    gain_over_uniform: Estimate
    spend: Estimate
    band: Estimate  # the gain, with ends that hold at all of the curve's budgets together
    helps: bool = False  # whether a gain is shown by that standard
    net_benefit: Estimate | None = None
    uniform_net_benefit: Estimate | None = None


@dataclass(frozen=True)
class Check:
    """An effect in one group of held-out rows. `measured` is None where too few had the treatment."""

    group: str
    people: int
    treatment: str | None  # None for each person's own best
    predicted: float
    measured: Estimate | None


@dataclass(frozen=True)
class Driver:
    """How the effect of one treatment goes with a covariate."""

    covariate: str
    groups: list[Check]


@dataclass(frozen=True)
class HonestTree:
    """A tree from a part of the trial, and its leaves on the rest."""

    share_learned: float
    leaves: list[Check]  # for a leaf that is not treated, the treatment that it goes without
    gets: list[str]


@dataclass(frozen=True)
class Explanation:
    """Who gains under the plan for the first budget, and why."""

    by: list[GroupResult]
    disparities: list[Disparity]
    group_limits_cost: Estimate | None
    calibration: list[Check]
    predicted_in_units: bool  # False for scores that only rank
    importance: dict[str, float]
    importance_verdict: str
    drivers: list[Driver]
    honest_tree: HonestTree | None


@dataclass(frozen=True)
class Facts:
    """What was evaluated, and what holds for all budgets."""

    people: int
    rows: int
    folds: int
    repeats: int
    share_judged: float  # of the rows; the others were only learned from
    model: str
    outcome: str | None
    minimize: bool
    covariates: dict[str, str]  # those used, each with its kind
    left_out: dict[str, str]  # and why
    design: dict[str, Any]  # as in a model's `design_`
    unit: str | None  # the outcome's, if it was given or is plain
    tree_shape: dict[str, Any] | None  # where a tree stood in for the plan
    judged: Literal["model", "scores", "assignment"]  # for the last two, `model` only predicted outcomes
    control: str | None
    average_effects: dict[str, Estimate]  # each arm's, over the control or else over the mean of the arms
    heterogeneity: Estimate
    heterogeneity_verdict: str
    worth: float | None = None  # with one, gains over anything but the control are net benefits, in money
    sites: dict[str, float] | None = None  # of the trial's, those where the plan would give each treatment
    siting: dict[str, str | float | None] | None = None  # the columns, and the people that share a fixed cost


@dataclass(frozen=True, eq=False, repr=False)
class EvaluationRecord:
    """The figures of an `allocate.Evaluation`."""

    _findings: list[Finding]
    _curve: list[Point]
    _overlap: list[dict[str, Any]]
    _groups: dict[str, Any]
    _warnings: list[str]
    _facts: Facts
    _explanation: Explanation
    _untargeted_gains: list[Estimate | None]  # for each row of its `by`
    _inputs: tuple[str, ...]  # the files read, which no output may replace
    _settings: str = ""  # the TOML that would repeat it
    _noise: Noise | None = None  # with no control, there is no gain for a launch to measure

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
        """By how much the plan beats that, in net benefit if there is a `worth`. Positive is better."""
        return self._findings[0].gain_over_uniform

    @property
    def gain_over_none(self) -> Estimate | None:
        """By how much the plan beats no treatment, or the control, for all; None if there is no such arm."""
        return self._findings[0].gain_over_none

    @property
    def gain_as_launched(self) -> Estimate | None:
        """Where an assignment is judged on a launch's log: what the launch itself gained, lots and all."""
        return self._findings[0].gain_as_launched

    @property
    def net_benefit(self) -> Estimate | None:
        """Worth × `gain_over_none`, less the extra cost; None with no `worth`, or no control."""
        return self._findings[0].net_benefit

    @property
    def cost_per_effect(self) -> Ratio | None:
        """The extra cost over `gain_over_none`, with Fieller's interval. An end with no limit is None."""
        return self._findings[0].cost_per_effect

    @property
    def acceptability(self) -> pd.DataFrame:
        """For a range of `worth`: this plan's `net_benefit`, and the `chance` that it is above 0."""
        return _frame(self._findings[0].acceptability or [], Acceptability)

    @property
    def heterogeneity(self) -> Estimate:
        """The plan's gain over its own treatments dealt by lot, averaged over the budgets of the `curve`.

        It is above 0 only if the order of people matters.
        """
        return self._facts.heterogeneity

    @property
    def detectable_gain(self) -> float:
        """The gain over uniform that this trial had an 80% chance to show."""
        return self._findings[0].detectable_gain

    @property
    def rows_needed(self) -> int | None:
        """About how large a trial would settle a `conclusion` of "unclear"; None for any other."""
        return self._findings[0].rows_needed

    @property
    def average_effects(self) -> pd.DataFrame:
        """Each arm's `effect` over the control, with ``_se``, ``_low`` and ``_high``. Positive is better."""
        rows = {label: _flat({"effect": found}) for label, found in self._facts.average_effects.items()}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("treatment")

    @property
    def by(self) -> pd.DataFrame:
        """For each group of `by`: its `share_treated`, `spend`, `gain`, and an ``effect_`` of each arm."""
        return groups_frame(self._explanation.by)

    @property
    def calibration(self) -> pd.DataFrame:
        """The `predicted` and `measured` effect in each fifth of the held-out rows, by prediction."""
        return _frame(self._explanation.calibration, Check).drop(columns="treatment").set_index("group")

    @property
    def importance(self) -> pd.Series:
        """Each covariate's share of the differences in effect. It is empty unless the trial confirms some."""
        return pd.Series(self._explanation.importance, name="importance", dtype=float)

    @property
    def spend(self) -> Estimate:
        """What the plan really spends for each person. It has an error only if costs were measured."""
        return self._findings[0].spend

    @property
    def gain_over_current(self) -> Estimate | None:
        """By how much the plan beats today's rule, likewise; None without `against`."""
        return self._findings[0].gain_over_current

    @property
    def current_spend(self) -> Estimate | None:
        """What today's rule spends for each person."""
        return self._findings[0].current_spend

    @property
    def arms(self) -> pd.DataFrame:
        """For each arm that everyone could get: its `value` and `spend`, and the plan's `gain` over it."""
        return _frame(self._findings[0].arms, Alone).set_index("treatment")

    @property
    def models(self) -> pd.DataFrame:
        """For each of several models: its `value`, gain and `spend`, and how far it is `behind_picked`."""
        return _frame(self._findings[0].models, ModelResult).set_index("model")

    @property
    def paper_value(self) -> Estimate | None:
        """The plain mean outcome of those who got what the plan gives them; None if fewer than two did."""
        return self._findings[0].paper_value

    @property
    def conclusion(self) -> Conclusion:
        """Whether targeting helps: "helps", "unclear", "worse" or "cannot_tell"."""
        return self._findings[0].conclusion

    @property
    def verdict(self) -> str:
        """The `conclusion` in a sentence, which starts "Targeting helps" or "No evidence that ..."."""
        return self._findings[0].verdict

    @property
    def budgets(self) -> pd.DataFrame:
        """A row for each budget given: the estimates of `curve`, the spend, verdict and conclusion."""
        rows = [
            self._row(found)
            | {
                "spend_per_person": found.spend_per_person,
                "verdict": found.verdict,
                "conclusion": found.conclusion,
            }
            for found in self._findings
        ]
        return pd.DataFrame(rows)

    @property
    def curve(self) -> pd.DataFrame:
        """The value, uniform value and gain, each with its ``_se``, ``_low`` and ``_high``, by budget.

        From `band_low` to `band_high` is a 95% band for the gain at all of these budgets together.
        """
        return pd.DataFrame(
            self._row(x) | {"band_low": x.band.low, "band_high": x.band.high} for x in self._curve
        )

    @property
    def limits(self) -> pd.DataFrame:
        """A row for each further limit and group: its `amount`, `use` and `uniform_use`, per person.

        A measured use also has its ``_se``, ``_low`` and ``_high``.
        """
        table = _frame(self._findings[0].limits, TrialUse)
        return table if self.gain_over_current else table.drop(columns="current_use")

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
            "interval": INTERVAL if self._facts.judged == "model" else GIVEN_INTERVAL,
            **asdict(self._facts),
            **asdict(self._explanation),
            "budgets": [asdict(finding) for finding in self._findings],
            "curve": [asdict(point) for point in self._curve],
            "overlap": deepcopy(self._overlap),
            "groups": deepcopy(self._groups),
            "warnings": list(self._warnings),
        }

    def _row(self, found: Finding | Point) -> dict[str, Any]:
        budget = found.budget_per_person
        names = ["value", "uniform_value", "gain_over_uniform"] + ["spend"] * bool(
            self._facts.design["measured_cost"]
        )
        names += ["net_benefit"] * (found.net_benefit is not None)
        row = {name: getattr(found, name) for name in names}
        return _flat({"budget_per_person": float("inf") if budget is None else budget} | row)


def _flat(figures: dict[str, Any]) -> dict[str, Any]:
    """Each estimate becomes four columns."""
    row = {}
    for name, found in figures.items():
        row[name] = found.estimate if isinstance(found, Estimate) else found
        if isinstance(found, Estimate):
            row |= {f"{name}_{part}": getattr(found, part) for part in ("se", "low", "high")}
    return row


def groups_frame(groups: Sequence[GroupResult]) -> pd.DataFrame:
    rows = []
    for one in groups:
        own = {key: value for key, value in vars(one).items() if value is not None and key != "effects"}
        rows.append(_flat(own | {f"effect_{arm}": found for arm, found in (one.effects or {}).items()}))
    return pd.DataFrame(rows, columns=None if rows else ["column", "group"]).set_index(["column", "group"])


def _frame(records: list[Any], kind: Any) -> pd.DataFrame:
    rows = [_flat(vars(record)) for record in records]
    return pd.DataFrame(rows, columns=None if rows else [one.name for one in fields(kind)])
