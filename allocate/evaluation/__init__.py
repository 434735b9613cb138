"""What a budgeted plan is worth, judged on trial data that did not choose it. Start at `evaluating.py`."""

from allocate.evaluation.evaluating import evaluate
from allocate.evaluation.result import Evaluation

__all__ = ["Evaluation", "evaluate"]
