"""`allocate.fit`: from the tables that people keep to a model."""

from collections.abc import Hashable
from typing import Any, Unpack

from allocate.inputs.loading import load_table
from allocate.inputs.models import as_input_errors, seeded_model
from allocate.inputs.trials.reading import trial_arguments
from allocate.options.keywords import public
from allocate.options.reading import Reading
from allocate.options.signatures import TrialKeywords
from allocate.options.trial import Names, TrialColumns
from effects.base import EffectModel


@public
def fit(
    trial: Any,
    *,
    outcome: Hashable,
    treatment: Names | None = None,
    model: Any = "dem",
    minimize: bool = False,
    seed: int | None = None,
    **keywords: Unpack[TrialKeywords],
) -> EffectModel:
    """Fit a model of effects to a trial in one table.

    Parameters
    ----------
    trial : path or DataFrame
    outcome : str
        The column of outcomes: numbers, or yes and no. Where it is blank, rows of the same arm and
        with like covariates stand in.
    treatment : str or list of str
        One column of labels, or a 0/1 column for each component.
    dose : str, optional
        A column of amounts, such as a discount, in place of `treatment` or beside it. 0 is none of it.
    monotone : bool, optional
        More of the dose never does less for anyone.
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
    propensity : dict or str, optional
        For each arm, its known probability or the column that holds it. Or one column, with each row's
        probability of the arm that it got, or with a continuous dose the density of its amount.
    cluster : str, optional
        The column of units that were randomised whole, or whose rows are correlated.
    strata : str or list of str, optional
        The columns within which the trial was randomised, perhaps in different shares.
    weights, weights_kind : str, optional
        The column of how many people a row stands for, and whether those are "counts" or "sampling" weights.
    event : str, optional
        The outcome is a time, and this column is 1 where it ended in the event.
    horizon : float, optional
        With `event`: effects are on the mean time without the event, up to this time.
    measured_cost : str, optional
        The column of what each person really cost. `predict_costs` then gives anyone's expected costs.
    measured : str or list of str, optional
        Further outcomes to learn in the same way, such as a harm that a plan must limit.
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
    names, reading = TrialColumns.among(locals() | keywords), Reading.among(keywords)
    table = load_table(trial, "trial", reading)
    arguments = trial_arguments(table, names, reading.id_column)
    with as_input_errors(table):
        return estimator.fit(**arguments, minimize=minimize)
