"""Several models on the same folds and scores, and the winner's curse in picking the best of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from allocate.evaluation.inference import Inference
from allocate.evaluation.policy_value import PolicyValue
from allocate.results.estimate import Estimate
from effects.nuisance.crossfit import CrossFit

_DRAWS = 20_000


def on_common_scores(fits: Sequence[CrossFit]) -> list[CrossFit]:
    """Judge all by the scores with the least noise, so that two models differ only where their plans do."""
    best = min(fits, key=lambda fit: fit.trial.design.mean(np.square(fit.residual)))
    return [replace(best, models=fit.models, predictions=fit.predictions) for fit in fits]


@dataclass(frozen=True)
class Pick:
    """What picking one model means for its figures at one budget, in the units of `Trial.y`."""

    behind: Sequence[Estimate] = ()  # how far each model's gain is behind its own
    optimism: float = 0.0
    contenders: int = 1  # the models that the trial cannot tell from it

    @classmethod
    def among(cls, valued: Sequence[PolicyValue], picked: int, inference: Inference) -> "Pick":
        """The optimism is what the best of the contenders would gain by luck alone, were they all as good."""
        pairs = max(len(valued) * (len(valued) - 1) // 2, 1)
        behind = [inference.interval(valued[picked].gain - one.gain).among(pairs) for one in valued]
        close = [one for one, gap in zip(valued, behind, strict=True) if gap.low <= 0]
        errors = np.array([inference.by_unit(one.gain - valued[picked].gain) for one in close])
        covariance = errors @ errors.T
        luck = np.random.default_rng(0).multivariate_normal(
            np.zeros(len(close)), covariance, _DRAWS, "ignore"
        )
        distinct = len(np.unique(errors, axis=0))
        return cls(behind, float(luck.max(axis=1).mean()) if distinct > 1 else 0.0, distinct)

    def allowed_for(self, found: Estimate) -> Estimate:
        """Less the optimism, and with an interval that holds for all the contenders at once."""
        if self.contenders == 1:
            return found
        wide = found.among(self.contenders)
        estimate = found.estimate - self.optimism
        return replace(wide, estimate=estimate, low=min(wide.low, found.low - self.optimism))
