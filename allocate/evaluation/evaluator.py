"""The one evaluator: any learner's plan for the rows of a trial, made without those rows' outcomes."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from allocate.evaluation.constraints import Constraints
from allocate.evaluation.inference import Inference
from allocate.learners.cohort import Cohort, Learner, Rule, by_row
from allocate.learners.prices import Prices
from effects.nuisance.crossfit import CrossFit

_MOST_OTHER_ROWS = 50_000  # that a learner which reads covariates learns from


class Part(NamedTuple):
    """Rows that one rule decides for, as one model sees them."""

    judged: Cohort
    learned_from: Cohort  # the same people, or for a learner that reads covariates those of the other folds
    probed: Cohort  # a sample that every part shares, which shows how far their rules agree


class Planned(NamedTuple):
    """A learner's plan at one budget."""

    chances: np.ndarray  # rows by arms
    probed: np.ndarray  # parts by the sample's rows by arms
    prices: np.ndarray  # rows by limits: those of the row's rule and group
    spends: np.ndarray  # what each part's rule spends on a person whom it was learned from


@dataclass(frozen=True, eq=False)
class Evaluator:
    """A cross-fitted trial, what a plan must keep to, and the way to decide."""

    fit: CrossFit
    constraints: Constraints
    learner: Learner = field(default_factory=Prices)
    _rules: dict[float, list[Rule]] = field(default_factory=dict)

    def planned(self, budget: float) -> Planned:
        limits = self.constraints.at(budget)
        if budget not in self._rules:
            learn = partial(self.constraints.nearest_rule, self.learner, limits=limits)
            self._rules[budget] = [learn(part.learned_from)[0] for part in self.parts]
        rules, shape = self._rules[budget], limits.allowed.shape
        chances, prices = np.empty_like(self.fit.predictions), np.empty((len(self.fit.trial), shape[0]))
        probed, spends = [], []
        for rule, (judged, learned_from, sample) in zip(rules, self.parts, strict=True):
            chances[judged.rows] = own = rule.chances(judged)
            prices[judged.rows] = np.broadcast_to(rule.prices, shape).T[judged.group]
            probed.append(rule.chances(sample))
            own = own if learned_from is judged else rule.chances(learned_from)
            spends.append(learned_from.mean(by_row(own, learned_from.uses[0])))
        return Planned(chances, np.array(probed), prices, np.array(spends))

    @cached_property
    def parts(self) -> list[Part]:
        """Each fold keeps to the limits on its own, as two models' predictions do not compare.

        Scores that were given come from no model, so all rows are one part unless some must be held out.
        """
        fit, everyone = self.fit, np.arange(len(self.fit.trial))
        apart = bool(fit.models) or self.learner.reads_covariates
        shuffled, parts = np.random.default_rng(0).permutation(everyone), []
        for fold, rows in enumerate(fit.folds if apart else [everyone]):
            judged = learned_from = self._cohort(None, rows)
            if self.learner.reads_covariates:
                learned_from = self._cohort(fold, shuffled[~np.isin(shuffled, rows)][:_MOST_OTHER_ROWS])
            parts.append(Part(judged, learned_from, self._cohort(fold, fit.probe)))
        return parts

    def _cohort(self, fold: int | None, rows: np.ndarray) -> Cohort:
        uses = [use.predicted(fold, rows) for use in self.constraints.uses]
        return self.constraints.cohort(self.fit.predicted(fold, rows), uses, rows)

    @cached_property
    def part(self) -> np.ndarray:
        """Each row's part."""
        part = np.empty(len(self.fit.trial), np.intp)
        for number, own in enumerate(self.parts):
            part[own.judged.rows] = number
        return part

    @cached_property
    def scored(self) -> Cohort:
        """The whole trial, with the scores that judge in place of the predictions that decide."""
        return self.constraints.cohort(self.fit.scores, [use.scores for use in self.constraints.uses])

    @cached_property
    def inference(self) -> Inference:
        return Inference(self.fit)
