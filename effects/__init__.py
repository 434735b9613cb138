"""Trial data in, a labelled table of each person's effect of each treatment out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from effects.errors import EffectsError, EffectsWarning, MissingExtraError, ModelFileError, TrialError

if TYPE_CHECKING:
    from effects.base import Estimator
    from effects.progress import report_progress
    from effects.simulation import SETTINGS, Simulation, simulate

__all__ = [
    "SETTINGS",
    "EffectsError",
    "EffectsWarning",
    "Estimator",
    "MissingExtraError",
    "ModelFileError",
    "Simulation",
    "TrialError",
    "report_progress",
    "simulate",
]

# Loaded when first used: scikit-learn alone takes longer to import than a small allocation takes to run.
_HOMES = {
    "SETTINGS": "simulation",
    "DoubleEncoder": "dem.estimator",
    "Estimator": "base",
    "Ensemble": "ensemble",
    "L1PLS": "l1pls",
    "Simulation": "simulation",
    "XGBSLearner": "xgb_s_learner",
    "XGBTLearner": "xgb_t_learner",
    "report_progress": "progress",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'effects' has no attribute {name!r}")
    return getattr(import_module(f"effects.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
