"""What a budgeted plan is worth, on trial data that did not choose it. Start at `evaluating.py`."""

from typing import TYPE_CHECKING

from allocate.lazy import from_api

if TYPE_CHECKING:
    from allocate.api.evaluating import Evaluation, evaluate

__all__ = ["Evaluation", "evaluate"]

__getattr__ = from_api(__name__, dict.fromkeys(__all__, "evaluating"))
