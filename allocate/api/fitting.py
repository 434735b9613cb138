"""`allocate.fit`: from the tables that people keep to a model."""

import inspect
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import effects
from allocate.errors import InputError, listed, quoted
from allocate.inputs.trials.reading import Id, Names, TrialColumns, open_table, read_trial
from allocate.io.files.reading import Dialect
from effects.catalog import create


def fit(
    trial: Any,
    *,
    outcome: Hashable,
    treatment: Names,
    model: Any = "dem",
    covariates: Names | None = None,
    ignore: Names | None = None,
    categorical: Names | None = None,
    id_column: Id = None,
    control: Hashable = None,
    propensity: Mapping[Hashable, Any] | None = None,
    minimize: bool = False,
    seed: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Any:
    """Fit a model of effects to a trial in one table.

    Parameters
    ----------
    trial : path or DataFrame
    outcome : str
        The column of outcomes: numbers, or yes and no. Rows where it is blank are left out.
    treatment : str or list of str
        One column of labels, or a 0/1 column for each component.
    model : str or effects.Estimator
        A key of `effects.MODELS`, or an estimator, which is copied.
    covariates, ignore : list of str, optional
        The columns to use, or those to leave out. By default, all the others are used.
    categorical : list of str, optional
        Columns whose numbers are codes.
    id_column : str or False, optional
        The people's ids. Rows with the same id are one person's.
    control : str, optional
        The label of no treatment, if it is not ``"none"`` or ``"control"``.
    propensity : dict, optional
        For each arm, its known probability or the column that holds it.
    minimize : bool
        A lower outcome is better. Effects are then reductions: do not pass `minimize` again to `solve`.
    seed : int, optional
        By default the estimator's own `random_state`, or else 0.
    encoding, separator, decimal, sheet : str, optional
        As in `solve`.

    Returns
    -------
    A fitted estimator, with `predict`, `recommend` and `save`.

    Examples
    --------
    >>> trial = {"arm": ["none", "call"] * 10, "spent": [10, 14] * 10}
    >>> model = fit(trial, outcome="spent", treatment="arm", model="l1pls")
    >>> model.averages_["mean_outcome"].to_dict()
    {'none': 10.0, 'call': 14.0}
    """
    estimator = seeded_model(model, seed)
    names = TrialColumns(outcome, treatment, covariates, ignore, categorical, id_column, control, propensity)
    table = open_table(trial, "trial", Dialect(encoding, separator, decimal), sheet)
    arguments = read_trial(table, names)
    with as_input_errors(table.source):
        return estimator.fit(**arguments, minimize=minimize)


def seeded_model(model: Any, seed: int | None) -> Any:
    """Return a new estimator that takes our keywords, seeded by `seed`, its own seed, or else 0."""
    estimator = new_model(model)
    if not hasattr(type(estimator), "covariate_kinds_"):
        estimator = effects.Outside(estimator)
    if seed is not None or estimator.random_state is None:
        estimator.random_state = 0 if seed is None else seed
    return estimator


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
def as_input_errors(source: str | None = None) -> Iterator[None]:
    """Raise the errors of the effects package as this one's."""
    try:
        yield
    except effects.EffectsError as error:
        place = f"{source}: " if source and isinstance(error, effects.TrialError) else ""
        raise InputError(f"{place}{error}") from None
    except NotFittedError:
        raise InputError("The model is not fitted. Call fit first.") from None
