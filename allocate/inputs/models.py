"""The user's model, by name, as an object or in a file."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import effects
from allocate.errors import InputError, listed, quoted
from allocate.io.files.paths import is_path
from allocate.io.tables.table import Table
from allocate.options.terms import Terms
from effects.base import EffectModel, output_of
from effects.catalog import check_installed, create
from effects.data.trial import Trial
from effects.errors import RowError, warn


def fitted_model(model: Any, monotone: bool = False) -> Any:
    with as_input_errors():
        model = effects.load(model) if is_path(model) else model
    if not hasattr(model, "covariate_kinds_"):
        raise InputError(
            "model must be a model file, or a fitted model of the effects package. Fit it with allocate.fit."
        )
    if monotone:
        if not (dose := model._arms.dose):
            raise InputError(
                "--monotone needs a model of amounts. Name their column with --dose when fitting."
            )
        model = copy(model)
        model._arms = replace(model._arms, dose=replace(dose, monotone=True))
    return model


def seeded_model(model: Any, seed: int | None) -> Any:
    """Return a new estimator that takes our keywords, seeded by `seed`, its own seed, or else 0."""
    estimator = new_model(model)
    if not hasattr(type(estimator), "covariate_kinds_"):
        estimator = effects.Outside(estimator)
    if seed is not None or estimator.random_state is None:
        estimator.random_state = 0 if seed is None else seed
    return estimator


class _NotGiven(str):
    """A default that can be told from the same text given on purpose."""


DEFAULT_MODEL = _NotGiven("dem")


@dataclass(frozen=True)
class Models:
    """The models to judge, each under a name of its own. All can weigh effect against cost."""

    given: dict[str, object]
    copies: dict[str, EffectModel]  # unfitted and seeded

    @classmethod
    def of(cls, models: object, seed: int | None, only_outcomes: bool = False) -> "Models":
        """One or several. Where they are `only_outcomes` for the scores, the default is a quick one."""
        if models is None or models is DEFAULT_MODEL:
            models = "l1pls" if only_outcomes else "dem"
        given = {str(name): model for name, model in _named(models).items()}
        if not given:
            raise InputError("model names none. Give a model such as dem, or a list of them to compare.")
        copies = {name: seeded_model(model, seed) for name, model in given.items()}
        for model in copies.values():
            if model.gives == "recommendations":
                raise InputError(
                    f"{class_of(model)} only recommends: it has no number for each treatment to weigh "
                    "against its cost, so it makes no plan for a budget. Choose another model, such as dem."
                )
            with as_input_errors():
                check_installed(type(model).__name__)
        return cls(given, copies)

    def warn_if_fitted(self, name: str, trial: Trial, fitted_copy: EffectModel) -> None:
        """Whoever passes a fitted model may think that it is judged as it is."""
        if isinstance(model := self.given[name], str):
            return
        own = model if isinstance(model, EffectModel) else effects.Outside(model)  # type: ignore[arg-type]
        if hasattr(own, "state_") or (
            isinstance(own, effects.Outside) and own._had_learned(trial, fitted_copy)
        ):
            warn(
                f"This {class_of(own)} is already fitted, but what it learned is not used: a copy with its "
                "settings is fitted again on the trial. To judge it as it is, pass its predictions in "
                "--scores."
            )


def _named(models: object) -> Mapping[object, object]:
    if isinstance(models, Mapping):
        return models
    given, named = models if isinstance(models, list | tuple) else [models], dict[object, object]()
    for model in (
        dict.fromkeys(str(x).lower() for x in given) if all(isinstance(x, str) for x in given) else given
    ):
        name = model if isinstance(model, str) else class_of(model)
        named[next(own for n in count(1) if (own := f"{name} {n}" if n > 1 else name) not in named)] = model
    return named


def class_of(model: Any) -> str:
    return type(model.estimator if isinstance(model, effects.Outside) else model).__name__


def new_model(model: Any) -> Any:
    """Return the estimator of this name, or an untouched copy of the one given."""
    if isinstance(model, str):
        if model.lower() not in effects.MODELS:
            raise InputError(
                f"There is no model {quoted(model)}. Choose one of {listed(list(effects.MODELS), most=20)}."
            )
        with as_input_errors():
            return create(model.lower())
    if isinstance(model, type) or not isinstance(model, effects.Estimator) or not _takes_treatment(model):
        raise InputError(
            "model must be an estimator such as effects.L1PLS(), with fit(X, y, treatment) and "
            "predict(X), not "
            f"{quoted(model)}. For other libraries' models, see effects.SklearnLearner, EconMLAdapter and "
            "CausalMLAdapter."
        )
    return clone(model, safe=False)


def _takes_treatment(model: Any) -> bool:
    return "treatment" in inspect.signature(model.fit).parameters and not hasattr(model, "control_name")


@contextmanager
def as_input_errors(table: Table | None = None) -> Iterator[None]:
    """Raise the errors of the effects package as this one's, with their place in the trial's `table`."""
    try:
        yield
    except effects.EffectsError as error:
        if table is not None and isinstance(error, RowError):
            keyword, column, row, fault = error.args
            raise InputError(f"{table.place(int(row), table.find(column or keyword))}: {fault}") from None
        place = f"{table.source}: " if table is not None and isinstance(error, effects.TrialError) else ""
        raise InputError(f"{place}{error}") from None
    except NotFittedError:
        raise InputError("The model is not fitted. Call fit first.") from None


def check_has_units(model: object, terms: Terms) -> None:
    if terms.money_flag and output_of(model) == "scores":
        raise InputError(
            f"{class_of(model)} gives scores that only rank treatments, and {terms.money_flag} needs "
            "effects in the outcome's units. Use another model."
        )
