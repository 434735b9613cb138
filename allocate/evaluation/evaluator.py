"""The one evaluator: any learner's plan for the rows of a trial, made from the outcomes of earlier folds."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from allocate.evaluation.constraints import Constraints
from allocate.evaluation.inference import Inference
from allocate.learners.cohort import Cohort, Learner, Rule, by_row
from allocate.learners.prices import Prices
from effects.data.design import means_by
from effects.nuisance.crossfit import CrossFit

_MOST_OTHER_ROWS = 50_000  # that a learner which reads covariates learns from
_NEXT_TO_NOTHING = 1e-12


class Part(NamedTuple):
    """Rows that one rule decides for, as one model sees them."""

    judged: Cohort
    learned_from: Cohort  # the same people, or for a learner that reads covariates those of the other folds


class Planned(NamedTuple):
    """A learner's plan at one budget. Rows that are not judged have zeros."""

    chances: np.ndarray  # rows by arms
    prices: np.ndarray  # rows by limits: those of the row's rule and group
    spends: np.ndarray  # what the row's rule spends on a person whom it was learned from


@dataclass(frozen=True, eq=False)
class Evaluator:
    """A cross-fitted trial, what a plan must keep to, and the way to decide."""

    fit: CrossFit
    constraints: Constraints
    learner: Learner = field(default_factory=Prices)
    learned: CrossFit | None = None  # the model's own fit, before anything took the place of its predictions
    _rules: dict[float, list[Rule]] = field(default_factory=dict)

    def rules(self, budget: float) -> list[Rule]:
        """One for each of the `parts`."""
        if budget not in self._rules:
            learn = partial(self.constraints.nearest_rule, self.learner, limits=self.constraints.at(budget))
            self._rules[budget] = [learn(part.learned_from)[0] for part in self.parts]
        return self._rules[budget]

    def planned(self, budget: float) -> Planned:
        shape, rows = self.constraints.at(budget).allowed.shape, len(self.fit.trial)
        chances, prices, spends = (
            np.zeros_like(self.fit.predictions),
            np.zeros((rows, shape[0])),
            np.zeros(rows),
        )
        for rule, (judged, learned_from) in zip(self.rules(budget), self.parts, strict=True):
            chances[judged.rows] = own = rule.chances(judged)
            prices[judged.rows] = np.broadcast_to(rule.prices, shape).T[judged.group]
            own = own if learned_from is judged else rule.chances(learned_from)
            spends[judged.rows] = learned_from.mean(by_row(own, learned_from.uses[0]))
        if set_ups := self.constraints.set_ups:
            spends += means_by(self.part, set_ups.beyond_spread(chances), self.fit.trial.weight)[self.part]
        return Planned(chances, prices, spends)

    @cached_property
    def parts(self) -> list[Part]:
        """Each fold keeps to the limits on its own, as two models' predictions do not compare.

        Scores that were given come from no model, so all rows are one part unless some must be held out.
        """
        fit, fold = self.fit, self.fit.split.fold
        if not (fit.models or self.learner.reads_covariates):
            everyone = self._cohort(None, np.arange(len(fold)))
            return [Part(everyone, everyone)]
        order, parts = fit.split.order, []
        for k in self.folds:
            judged = learned_from = self._cohort(None, np.flatnonzero(fold == k))
            if self.learner.reads_covariates:
                learned_from = self._cohort(k, order[fold[order] != k][:_MOST_OTHER_ROWS])
            parts.append(Part(judged, learned_from))
        return parts

    @cached_property
    def folds(self) -> list[int]:
        """Those that are judged."""
        return np.unique(self.fit.split.fold[self.fit.emphasis > 0]).tolist()

    def _cohort(self, fold: int | None, rows: np.ndarray) -> Cohort:
        uses = [use.predicted(fold, rows) for use in self.constraints.uses]
        return self.constraints.cohort(
            self.constraints.net(self.fit.predicted(fold, rows), uses[0]), uses, rows
        )

    @cached_property
    def predictions(self) -> np.ndarray:
        """The gains that decide: the fit's, less the costs where outcomes have a worth."""
        return self.constraints.net(self.fit.predictions, self.constraints.cost.expected)

    @cached_property
    def scores(self) -> np.ndarray:
        """Likewise, those that judge."""
        return self.constraints.net(self.fit.scores, self.constraints.cost.scores)

    @cached_property
    def arm_values(self) -> np.ndarray:
        """Likewise, as folds by arms, the mean scores on the rows that each fold learns from."""
        fit, costs = self.fit, self.constraints.cost.scores
        if self.constraints.worth and costs.ndim == 2:
            weights = (fit.trial.weight * fit.split.learned_from(k) for k in range(len(fit.arm_values)))
            costs = np.array([np.average(costs, axis=0, weights=own) for own in weights])
        return self.constraints.net(fit.arm_values, costs)

    @property
    def unit(self) -> float:
        """What one of those is in the outcome's units, or where that has a worth, in money."""
        return self.fit.trial.unit * (self.constraints.worth or 1.0)

    @cached_property
    def part(self) -> np.ndarray:
        """Each row's part, counted from 1; 0 if it is not judged."""
        part = np.zeros(len(self.fit.trial), np.intp)
        for number, own in enumerate(self.parts, 1):
            part[own.judged.rows] = number
        return part

    @cached_property
    def scored(self) -> Cohort:
        """The whole trial, with the scores that judge in place of the predictions that decide."""
        return self.constraints.cohort(self.scores, [use.scores for use in self.constraints.uses])

    @cached_property
    def judged(self) -> Cohort:
        """The same, with the fit's emphasis. A kind of people that is not judged keeps its means."""
        emphasis = np.maximum(self.fit.emphasis, _NEXT_TO_NOTHING)
        return replace(self.scored, weight=self.scored.weight * emphasis)

    @cached_property
    def inference(self) -> Inference:
        """For what rests on a fold's plan or its rival."""
        return Inference(self.fit)

    @cached_property
    def on_all_rows(self) -> Inference:
        """For what no fold's model chose, so that every row can count in full."""
        return Inference(self.fit.deciding_by(self.fit.predictions))
