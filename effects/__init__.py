"""Trial data in, a labelled table of each person's effect of each treatment out.

Examples
--------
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
    from effects.base import Estimator
    from effects.models.adapters import CausalMLAdapter, EconMLAdapter, label_effects
    from effects.models.dem.estimator import DoubleEncoder
    from effects.models.ensemble import Ensemble
    from effects.models.l1pls import L1PLS
    from effects.models.neural.dragonnet import Dragonnet
    from effects.models.neural.tarnet import TARNet
    from effects.models.outside import Outside
    from effects.models.owl.mowl import MOWL
    from effects.models.owl.owl_dl import OWLDL
    from effects.models.owl.owl_md import OWLMD
    from effects.models.sklearn_learner import SklearnLearner
    from effects.models.xgb_s_learner import XGBSLearner
    from effects.models.xgb_t_learner import XGBTLearner
    from effects.progress import report_progress
    from effects.simulation.trials import SETTINGS, Simulation, simulate
    from effects.storage.model_file import load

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
    "CausalMLAdapter": "models.adapters",
    "DoubleEncoder": "models.dem.estimator",
    "Dragonnet": "models.neural.dragonnet",
    "EconMLAdapter": "models.adapters",
    "Ensemble": "models.ensemble",
    "Estimator": "base",
    "L1PLS": "models.l1pls",
    "MOWL": "models.owl.mowl",
    "OWLDL": "models.owl.owl_dl",
    "OWLMD": "models.owl.owl_md",
    "Outside": "models.outside",
    "SETTINGS": "simulation.trials",
    "Simulation": "simulation.trials",
    "SklearnLearner": "models.sklearn_learner",
    "TARNet": "models.neural.tarnet",
    "XGBSLearner": "models.xgb_s_learner",
    "XGBTLearner": "models.xgb_t_learner",
    "label_effects": "models.adapters",
    "load": "storage.model_file",
    "report_progress": "progress",
    "simulate": "simulation.trials",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'effects' has no attribute {name!r}")
    return getattr(import_module(f"effects.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
