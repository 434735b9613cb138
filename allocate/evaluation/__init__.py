"""What a budgeted plan is worth, judged on trial data that did not choose it. Start at `evaluating.py`."""

from allocate.api.evaluating import evaluate
from allocate.api.evaluation import Evaluation

__all__ = ["Evaluation", "evaluate"]
