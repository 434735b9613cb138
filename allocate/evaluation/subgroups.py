"""Estimates within some of a trial's rows, and the table of groups whose intervals hold together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.inference import Inference, sup_t
from allocate.evaluation.policy_value import PolicyValue
from allocate.inputs.groups import Groups
from allocate.learners.cohort import by_row
from allocate.results.estimate import Estimate
from allocate.results.groups import GroupResult, by_group
from effects.data.trial import Trial
from effects.labels import text_of
from effects.nuisance.crossfit import CrossFit

# An estimate is given if this much of it rests on arms that so many of the rows' units had.
_LEAST_TRIED, _LEAST_UNITS = 0.8, 2
# Beyond so many estimates, or their units in all, Bonferroni's bound takes the place of their correlation.
_MOST_CORRELATED, _MOST_CELLS = 100, 20_000_000


class Measured(NamedTuple):
    estimate: Estimate  # in the units of `Trial.y`
    freedom: float
    errors: np.ndarray | None  # by unit, if they were asked for


@dataclass(frozen=True, eq=False)
class Subgroup:
    """Some rows as a trial of their own, so that their errors go by the clusters and arms that they have."""

    fit: CrossFit
    rows: np.ndarray

    @cached_property
    def _inference(self) -> Inference:
        return Inference(self.fit.take(self.rows))

    @cached_property
    def _is_tried(self) -> np.ndarray:
        return self._inference.fit.trial.units >= _LEAST_UNITS

    def measure(self, contrast: np.ndarray, with_errors: bool = False) -> Measured | None:
        """The mean of a contrast of arms, by arm or by these rows and arm. None if too few had those arms."""
        if not len(self.rows):
            return None
        inference = self._inference
        weights = np.broadcast_to(contrast, inference.fit.scores.shape)
        sizes = inference.design.mean(np.abs(weights))
        if sizes @ self._is_tried < _LEAST_TRIED * sizes.sum():
            return None
        mean = inference.mean(weights, inference.fit.scores)
        errors = inference.by_unit(mean).astype(np.float32) if with_errors else None
        return Measured(*inference.interval_and_freedom(mean), errors)


def reference_of(trial: Trial) -> np.ndarray:
    """By arm, what effects are measured from: the control, or else the mean of the arms."""
    arms, control = len(trial.treatments), trial.treatments.control
    return np.full(arms, 1 / arms) if control is None else np.eye(arms)[control]


def in_outcome(trial: Trial, effect: Estimate) -> Estimate:
    """From the units of `Trial.y`."""
    return possible(trial, effect.rescaled(trial.unit))


def possible(trial: Trial, effect: Estimate) -> Estimate:
    """No larger than the outcome allows."""
    most = (trial.facts["horizon"] or 1.0) if trial.bounded else np.inf
    return effect.within(-most, most)


def _shares(evaluator: Evaluator, plan: np.ndarray, columns: Mapping[str, Groups]) -> list[GroupResult]:
    """Who is treated among the judged rows, and for what spend a person. `people` counts the others too."""
    fit, control = evaluator.fit, evaluator.fit.trial.treatments.control
    rows = np.flatnonzero(fit.emphasis)
    treated = np.ones(len(rows)) if control is None else 1 - plan[rows, control]
    spend = by_row(plan, evaluator.constraints.under(plan).cost.scores)[rows]
    own = {name: Groups(groups.labels, groups.codes[rows]) for name, groups in columns.items()}
    people = fit.trial.design.size * fit.trial.design.observed
    sizes = {
        name: dict(zip(groups.labels, np.bincount(groups.codes, people, len(groups.labels)), strict=True))
        for name, groups in columns.items()
    }
    return [
        replace(row, people=round(sizes[row.column][row.group]), spend=row.spend_per_person)
        for row in by_group(own, treated, spend, fit.judged.weight[rows])
    ]


def judge_groups(
    evaluator: Evaluator, valued: PolicyValue, columns: Mapping[str, Groups]
) -> tuple[list[GroupResult], list[Estimate | None]]:
    """Each group under the targeted plan, and its gain under the untargeted one."""
    fit, trial, everyone = evaluator.fit, evaluator.fit.trial, evaluator.on_all_rows.fit
    table = _shares(evaluator, valued.plan, columns) if columns else []
    reference, control = reference_of(trial), trial.treatments.control
    arms = [arm for arm in range(len(reference)) if arm != control]
    count, units = len(table) * (len(arms) + 1), int(trial.group.max()) + 1
    is_correlated = count <= _MOST_CORRELATED and count * units <= _MOST_CELLS

    def of_group(row: GroupResult) -> Iterator[Measured | None]:
        inside = columns[row.column].codes == columns[row.column].labels.index(row.group)
        whole, judged = (
            Subgroup(everyone, np.flatnonzero(inside)),
            Subgroup(fit, np.flatnonzero(inside * fit.emphasis)),
        )
        for group, chances in ((whole, valued.uniform.final.chances), (judged, valued.plan)):
            yield None if control is None else group.measure(chances[group.rows] - reference, is_correlated)
        yield from (whole.measure(np.eye(len(reference))[arm] - reference, is_correlated) for arm in arms)

    found = [list(of_group(row)) for row in table]
    live = [one for own in found for one in own[1:] if one and one.estimate.se]
    errors = [np.pad(one.errors, (0, units - len(one.errors))) for one in live if one.errors is not None]
    quantile = ndtr(sup_t(np.array(errors)) if errors else -ndtri(0.025 / max(len(live), 1)))

    def together(one: Measured | None) -> Estimate | None:
        if one is None:
            return None
        wider = float(stdtrit(one.freedom, quantile) / stdtrit(one.freedom, 0.975))
        return in_outcome(trial, one.estimate.stretched(wider))

    labels, estimates = (
        [text_of(trial.treatments.labels[arm]) for arm in arms],
        [list(map(together, own)) for own in found],
    )
    rows = [
        replace(row, gain=gain, effects=dict(zip(labels, effects, strict=True)))
        for row, (_, gain, *effects) in zip(table, estimates, strict=True)
    ]
    return rows, [own[0] for own in estimates]
