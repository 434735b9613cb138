"""The estimators by short name. A row here gives a model its ``--model`` name and lets a file hold it."""

from collections.abc import Mapping
from types import MappingProxyType

# The classes' names are written in model files, so they never change.
MODELS: Mapping[str, str] = MappingProxyType(
    {
        "dem": "DoubleEncoder",
        "l1pls": "L1PLS",
        "xgboost": "XGBTLearner",
        "xgboost-s": "XGBSLearner",
        "ensemble": "Ensemble",
    }
)
