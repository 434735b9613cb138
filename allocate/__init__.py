"""With this budget, who should get which treatment?

Examples
--------
>>> import allocate
>>> plan = allocate.solve({"none": [0, 0], "call": [5, 6]}, {"call": 4}, budget=5)
>>> plan.assignment.tolist()
['none', 'call']
"""

import concurrent.futures.thread  # noqa: F401  (a thread that outlives the main one cannot import it)
import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from allocate.errors import AllocateError, InfeasibleError, InputError, TimeLimitError
from allocate.lazy import from_api
from allocate.shadowing import check_packages

if TYPE_CHECKING:
    from allocate.api.comparing import Comparison, compare
    from allocate.api.curves import Curve, curve
    from allocate.api.evaluating import Evaluation, evaluate
    from allocate.api.fitting import fit
    from allocate.api.pacing import Pacer
    from allocate.api.plan import Plan
    from allocate.api.policy import Policy
    from allocate.api.predicting import predict, predict_costs, write_effects
    from allocate.api.rules import Rule, apply
    from allocate.api.running import Run, run
    from allocate.api.solving import solve
    from allocate.api.tree_rules import Tree
    from allocate.api.trees import TreePlan, tree

__all__ = [
    "AllocateError",
    "Comparison",
    "Curve",
    "Evaluation",
    "InfeasibleError",
    "InputError",
    "Pacer",
    "Plan",
    "Policy",
    "Rule",
    "Run",
    "TimeLimitError",
    "Tree",
    "TreePlan",
    "apply",
    "compare",
    "curve",
    "evaluate",
    "fit",
    "predict",
    "predict_costs",
    "run",
    "solve",
    "tree",
    "write_effects",
]

check_packages()
logging.getLogger(__name__).addFilter(import_module("effects.flags").reworded)

_find = from_api(
    __name__,
    {
        "Comparison": "comparing",
        "Curve": "curves",
        "Evaluation": "evaluating",
        "Pacer": "pacing",
        "Plan": "plan",
        "Policy": "policy",
        "Rule": "rules",
        "Run": "running",
        "Tree": "tree_rules",
        "TreePlan": "trees",
        "apply": "rules",
        "compare": "comparing",
        "curve": "curves",
        "evaluate": "evaluating",
        "fit": "fitting",
        "predict": "predicting",
        "predict_costs": "predicting",
        "run": "running",
        "solve": "solving",
        "tree": "trees",
        "write_effects": "predicting",
    },
)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("allocate")
    return import_module("allocate.reports") if name == "reports" else _find(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
