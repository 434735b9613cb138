"""The evaluator's own plans, for people whose true outcomes a simulation knows."""

from collections.abc import Callable

import numpy as np

from allocate.evaluation.constraints import Constraints
from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.uses import Use
from allocate.inputs.matching import COST
from allocate.learners.cohort import Cohort, Limits
from allocate.learners.prices import Prices
from effects.nuisance.crossfit import CrossFit


def with_prices(fit: CrossFit, costs: np.ndarray) -> Evaluator:
    """The evaluator for a price list and a budget."""
    return Evaluator(fit, Constraints.of(fit.trial, {COST: Use(costs)}))


def over_folds(fit: CrossFit, plan_of: Callable[[int], np.ndarray]) -> np.ndarray:
    """The mean of what each judged fold gives, as those folds count in the estimand."""
    shares = np.bincount(fit.split.fold, fit.judged.weight) / fit.judged.weight.sum()
    return np.sum([share * plan_of(fold) for fold, share in enumerate(shares) if share], axis=0)


def best_plan(gains: np.ndarray, costs: np.ndarray, budget: float) -> np.ndarray:
    """Each person's chance of each arm, at a budget per person."""
    people = Cohort.alike(gains, [costs])
    return Prices().learn(people, Limits(np.array([[budget]], float), np.array([False]))).chances(people)
