"""`allocate.evaluate`: what a budgeted plan is worth, from a trial."""

from collections.abc import Iterable
from typing import Any, Unpack

from allocate.api.records import published
from allocate.evaluation.evaluating import evaluate_plans
from allocate.evaluation.feasibility import read_terms
from allocate.evaluation.study import Study
from allocate.evaluation.tree_value import Trees
from allocate.inputs.models import weighing_models
from allocate.inputs.trials.costs import arm_prices
from allocate.io.files.destinations import Pathlike, write_file
from allocate.io.files.paths import input_paths
from allocate.options.amounts import Amount
from allocate.options.keywords import public
from allocate.options.reading import Reading
from allocate.options.signatures import EvaluationKeywords
from allocate.options.solving import Solving
from allocate.options.trees import Shape
from allocate.options.trial import TrialColumns
from allocate.render.plots import picture, qini_figure
from allocate.render.text.evaluations import describe_evaluation
from allocate.results.evaluation import EvaluationRecord


class Evaluation(EvaluationRecord):
    """What a budgeted plan is worth, from `evaluate`. Print it for a summary in words.

    The attributes are for the first budget given; `budgets` has them all. Each estimate has the fields
    ``estimate``, ``se``, ``low`` and ``high``, the last two for a 95% interval.

    Examples
    --------
    >>> import allocate, effects
    >>> trial = effects.simulate("yes_or_no", 400, random_state=0)
    >>> result = allocate.evaluate(
    ...     "l1pls", trial.X, trial.y, trial.treatment, costs={"a": 1, "b": 2}, budget_per_person=[0.5, 0]
    ... )
    >>> result.budgets["budget_per_person"].tolist(), result.summary()["budgets"][1]["shares"]
    ([0.5, 0.0], {'none': 1.0, 'a': 0.0, 'b': 0.0})
    """

    def report(self, path: Pathlike) -> None:
        """Write one self-contained HTML page."""
        write_file(path, self._page(), self._inputs)

    def plot(self, path: Pathlike) -> None:
        """Draw the curve with its band, in the format that the file's name ends in."""
        write_file(path, picture(qini_figure(self.summary()), path), self._inputs)

    def __str__(self) -> str:
        return describe_evaluation(self)

    def __repr__(self) -> str:
        return f"<Evaluation: {self.verdict}>"

    def _page(self) -> str:
        from allocate.render.pages.evaluations import evaluation_html

        return evaluation_html(self.summary(), self._inputs)


@public
def evaluate(
    model: Any,
    X: Any,
    y: Any,
    treatment: Any,
    *,
    costs: Any = None,
    budget_per_person: Amount | Iterable[Amount] | None = None,
    groups: Any = None,
    minimize: bool = False,
    folds: int = 5,
    seed: int | None = None,
    time_limit: float | None = None,
    **keywords: Unpack[EvaluationKeywords],
) -> Evaluation:
    """Estimate from a trial what a model's budgeted plan is worth, and whether targeting helps.

    Each fold of the trial gets its plan from a model fitted on the other folds, and is judged by doubly
    robust scores. The intervals are for the mean value of those plans among new people like the trial's.

    Parameters
    ----------
    model : effects.Estimator or str, or a list or dict of them
        An estimator, which is copied and fitted anew, or a key of `effects.MODELS`. Several are compared on
        the same folds, and the results are for the best at the first budget, with an allowance for picking.
    X, y, treatment
        The covariates, outcomes and treatments, as an estimator's `fit` takes them. Or the whole trial, as a
        path or a frame, and the names of its outcome and treatment columns, as `allocate.fit` takes them.
    costs : path, DataFrame, Series or dict
        A cost for each treatment or component, with any resource beside it. Optional with only caps and
        floors, or with `measured_cost`, to which it adds.
    measured_cost : optional
        What each row really cost, as a column's name or as values. The plan goes by each person's expected
        cost, so it keeps to the budget in expectation, and `Evaluation.spend` is what it really spends.
    measured : optional
        Further outcomes, such as a harm, which `limit` may then name: columns' names, or a frame or dict.
    against : optional
        The treatment that today's rule gives each row, as a column's name or as values.
    tree, depth, min_leaf, thresholds, tree_covariates, time_limit : optional
        Judge a small tree in place of the plan, as in `allocate.tree`. Any but the last asks for one. Each
        fold gets a tree made from the others, and the folds share the time.
    unit : str, optional
        The outcome's unit, for the report.
    budget_per_person : float or list of float
        The most to spend on average; ``math.inf`` for no limit. Several budgets share one set of fits.
        Optional with another limit.
    limit, at_most, at_least, group_budget, group_limit, group_at_most, group_at_least : optional
        As in `solve`, but as shares or amounts per person, such as ``"20%"`` or ``"0.5/person"``. A total is
        refused, as a trial is not the size of the population. The uniform spend keeps to them too.
    group_column : optional
        The column of X that holds each row's group, for the limits by group.
    groups : Series or array, optional
        Each row's person, where people have several rows. In a whole trial, use `id_column`. These are not
        the groups of a limit.
    propensity, cluster, strata, weights, weights_kind, event, horizon : optional
        The trial's design: as in `allocate.fit` for a whole trial, and otherwise as in an estimator's `fit`.
    control : optional
        The label of no treatment, if it is not ``"none"`` or ``"control"``.
    minimize : bool
        A lower outcome is better. Values stay in the outcome's units, and a positive gain is a reduction.
    folds : int
    seed : int, optional
        By default the estimator's own `random_state`, or else 0.
    covariates, ignore, categorical, id_column, sheet : optional
        For a whole trial, as in `allocate.fit`.
    treatment_column, cost_column, costs_sheet, encoding, separator, decimal : optional
        For the costs and the files, as in `solve`.

    Returns
    -------
    Evaluation

    Raises
    ------
    InputError
        An input or a setting is wrong, or the model only recommends.
    InfeasibleError
        A budget is below the cost of the cheapest arm, or the limits cannot all hold.

    Examples
    --------
    >>> from effects import L1PLS, simulate
    >>> trial = simulate(1, 600, random_state=0)
    >>> costs = {"a": 1, "b": 2, "c": 3}
    >>> result = evaluate(L1PLS(), trial.X, trial.y, trial.treatment, costs=costs, budget_per_person=1)
    >>> result.gain_over_uniform.low > 0, result.verdict[:15]
    (True, 'Targeting helps')
    """
    (budgets, terms), reading = read_terms(locals() | keywords), Reading.among(keywords)
    columns, models = TrialColumns.among(locals() | keywords | {"outcome": y}), weighing_models(model, seed)
    shape, seconds = Shape.if_asked(keywords), Solving(time_limit=time_limit).time_limit
    inputs, study = input_paths(X, costs), Study.read(X, groups, columns, reading, minimize)
    prices = arm_prices(costs, study.trial.treatments.labels, study.trial.facts, terms, reading)
    trees = Trees.of(study, shape, terms, study.trial.facts["people"], seconds) if shape else None
    found = evaluate_plans(study, models, prices, budgets, terms, folds, keywords.get("unit"), inputs, trees)
    return published(Evaluation, found)
