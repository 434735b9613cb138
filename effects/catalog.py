"""The estimators by short name. A row here gives a model its ``--model`` name and lets a file hold it."""

from collections.abc import Mapping
from importlib import import_module
from types import MappingProxyType
from typing import Any

from effects.errors import optional

# The classes' names are written in model files, so they never change.
MODELS: Mapping[str, str] = MappingProxyType(
    {
        "dem": "DoubleEncoder",
        "l1pls": "L1PLS",
        "xgboost": "XGBTLearner",
        "xgboost-s": "XGBSLearner",
        "ensemble": "Ensemble",
        "tarnet": "TARNet",
        "dragonnet": "Dragonnet",
        "owl-md": "OWLMD",
        "mowl": "MOWL",
        "mowl-kernel": "MOWL",
        "owl-dl": "OWLDL",
    }
)
_SETTINGS = {"mowl-kernel": {"kernel": "rbf"}}
_LIBRARIES = {
    "torch": ("DoubleEncoder", "TARNet", "Dragonnet", "OWLDL"),
    "xgboost": ("XGBTLearner", "XGBSLearner"),
}


def class_named(name: str) -> Any:
    return getattr(import_module("effects"), name)


def check_installed(class_name: str) -> None:
    """Fail now, and not once other models have been fitted."""
    for library, classes in _LIBRARIES.items():
        if class_name in classes:
            optional(library)


def create(name: str) -> Any:
    """A new estimator, with the settings that its short name stands for."""
    return class_named(MODELS[name])(**_SETTINGS.get(name, {}))
