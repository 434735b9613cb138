"""With this budget, who should get which treatment?

>>> import allocate
>>> plan = allocate.solve({"none": [0, 0], "call": [5, 6]}, {"call": 4}, budget=5)
>>> plan.assignment.tolist()
['none', 'call']
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from allocate.errors import AllocateError, InfeasibleError, InputError, TimeLimitError

if TYPE_CHECKING:
    from allocate.api.fitting import fit
    from allocate.api.policy import Policy
    from allocate.api.predicting import predict, write_effects
    from allocate.api.solving import solve
    from allocate.comparison.comparing import compare
    from allocate.evaluation import Evaluation, evaluate
    from allocate.planning.curves import Curve, curve
    from allocate.results.comparison import Comparison
    from allocate.results.plan import Plan
    from allocate.rules import Rule, apply

__all__ = [
    "AllocateError",
    "Comparison",
    "Curve",
    "Evaluation",
    "InfeasibleError",
    "InputError",
    "Plan",
    "Policy",
    "Rule",
    "TimeLimitError",
    "apply",
    "compare",
    "curve",
    "evaluate",
    "fit",
    "predict",
    "solve",
    "write_effects",
]

# Loaded when first used, so that `allocate --help` waits for no numerical library.
_HOMES = {
    "Comparison": "allocate.results.comparison",
    "Curve": "allocate.planning.curves",
    "Evaluation": "allocate.evaluation",
    "Plan": "allocate.results.plan",
    "Policy": "allocate.api.policy",
    "Rule": "allocate.rules",
    "apply": "allocate.rules",
    "compare": "allocate.comparison.comparing",
    "curve": "allocate.planning.curves",
    "evaluate": "allocate.evaluation",
    "fit": "allocate.api.fitting",
    "predict": "allocate.api.predicting",
    "solve": "allocate.api.solving",
    "write_effects": "allocate.api.predicting",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("allocate")
    if name not in _HOMES:
        raise AttributeError(f"module 'allocate' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
