"""Trial data in, a labelled table of each person's effect of each treatment out.

>>> import effects
>>> trial = effects.simulate("yes_or_no", 300, random_state=0)
>>> model = effects.L1PLS(random_state=0).fit(trial.X, trial.y, treatment=trial.treatment)
>>> list(model.predict(trial.X))
['none', 'a', 'b']
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from effects.catalog import MODELS
from effects.errors import EffectsError, EffectsWarning, MissingExtraError, ModelFileError, TrialError

if TYPE_CHECKING:
    from effects.adapters import CausalMLAdapter, EconMLAdapter, label_effects
    from effects.base import Estimator
    from effects.dem.estimator import DoubleEncoder
    from effects.ensemble import Ensemble
    from effects.l1pls import L1PLS
    from effects.neural.dragonnet import Dragonnet
    from effects.neural.tarnet import TARNet
    from effects.outside import Outside
    from effects.owl.mowl import MOWL
    from effects.owl.owl_dl import OWLDL
    from effects.owl.owl_md import OWLMD
    from effects.progress import report_progress
    from effects.simulation import SETTINGS, Simulation, simulate
    from effects.sklearn_learner import SklearnLearner
    from effects.storage import load
    from effects.xgb_s_learner import XGBSLearner
    from effects.xgb_t_learner import XGBTLearner

__all__ = [
    "L1PLS",
    "MODELS",
    "MOWL",
    "OWLDL",
    "OWLMD",
    "SETTINGS",
    "CausalMLAdapter",
    "DoubleEncoder",
    "Dragonnet",
    "EconMLAdapter",
    "EffectsError",
    "EffectsWarning",
    "Ensemble",
    "Estimator",
    "MissingExtraError",
    "ModelFileError",
    "Outside",
    "Simulation",
    "SklearnLearner",
    "TARNet",
    "TrialError",
    "XGBSLearner",
    "XGBTLearner",
    "label_effects",
    "load",
    "report_progress",
    "simulate",
]

# Loaded when first used: scikit-learn alone takes longer to import than a small allocation takes to run.
_HOMES = {
    "CausalMLAdapter": "adapters",
    "DoubleEncoder": "dem.estimator",
    "Dragonnet": "neural.dragonnet",
    "EconMLAdapter": "adapters",
    "Ensemble": "ensemble",
    "Estimator": "base",
    "L1PLS": "l1pls",
    "MOWL": "owl.mowl",
    "OWLDL": "owl.owl_dl",
    "OWLMD": "owl.owl_md",
    "Outside": "outside",
    "SETTINGS": "simulation",
    "Simulation": "simulation",
    "SklearnLearner": "sklearn_learner",
    "TARNet": "neural.tarnet",
    "XGBSLearner": "xgb_s_learner",
    "XGBTLearner": "xgb_t_learner",
    "label_effects": "adapters",
    "load": "storage",
    "report_progress": "progress",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'effects' has no attribute {name!r}")
    return getattr(import_module(f"effects.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
