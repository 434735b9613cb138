"""`allocate.evaluate`: what a budgeted plan is worth, from a trial."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import TYPE_CHECKING, Any, Literal, Unpack

import effects
from allocate.api.records import Documented, drawn, published
from allocate.errors import InputError, KeywordError, listed, quoted
from allocate.evaluation.evaluating import Question, evaluate_plans
from allocate.evaluation.feasibility import read_terms
from allocate.evaluation.study import READING, Study
from allocate.inputs.models import Models
from allocate.inputs.trials.costs import arm_prices
from allocate.io.files.destinations import Pathlike
from allocate.io.files.paths import input_paths
from allocate.options.amounts import Amount
from allocate.options.judging import Judging
from allocate.options.keywords import public, stated, with_settings
from allocate.options.reading import Reading
from allocate.options.refusals import check_features
from allocate.options.settings import settings_text
from allocate.options.signatures import EvaluateKeywords
from allocate.options.solving import Solving
from allocate.options.trees import Shape
from allocate.options.trial import TrialColumns
from allocate.render.document import Document
from allocate.render.documents.evaluations import evaluation_document
from allocate.render.effect_plots import calibration_figure, drivers_figure
from allocate.render.plots import qini_figure
from allocate.results.evaluation import EvaluationRecord
from effects.flags import for_the_caller
from effects.progress import progress_lines, stage

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PlotKind = Literal["curve", "calibration", "importance"]


class Evaluation(Documented, EvaluationRecord):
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

    def plot(self, path: Pathlike | None = None, *, kind: PlotKind = "curve") -> "Figure | None":
        """Draw the curve, the calibration or the leading covariates: to a file, or else as a figure."""
        figures = {"curve": qini_figure, "calibration": calibration_figure, "importance": drivers_figure}
        if kind not in figures:
            raise InputError(f"kind is {quoted(kind)}. Give one of {listed(list(figures))}.")
        return drawn(figures[kind](self.summary()), path, self._inputs)

    def __repr__(self) -> str:
        return f"<Evaluation: {self.verdict}>"

    def _document(self) -> Document:
        return evaluation_document(self.summary(), self._inputs, self._settings)


def _also_as_fit(function: Callable[..., Evaluation]) -> Callable[..., Evaluation]:
    """Let `outcome` select the form of `fit` and `run`: the trial and the costs, then the rest by name."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: object, **keywords: object) -> Evaluation:
        if "outcome" not in keywords and "settings" not in keywords:
            return function(*arguments, **keywords)
        if arguments and "model" not in keywords and _is_model(arguments[0]):
            keywords["model"], arguments = arguments[0], arguments[1:]
        if len(arguments) > 2:
            raise KeywordError(
                "With outcome, evaluate takes only the trial and the costs by position. Name the rest."
            )
        return with_settings(as_fit)(*arguments, **keywords)

    def as_fit(trial: object = None, costs: object = None, **keywords: object) -> Evaluation:
        named = {
            "trial": keywords.pop("X", trial),
            **{name: keywords.pop(name, None) for name in ("outcome", "treatment")},
        }
        optional = ["treatment"] * (keywords.get("dose") is not None)
        if missing := [name for name, value in named.items() if value is None and name not in optional]:
            raise KeywordError(
                f"evaluate needs {' and '.join(missing)}, as in evaluate(trial, costs, outcome=, treatment=)."
            )
        return function(keywords.pop("model", None), *named.values(), costs=costs, **keywords)

    kind, own = inspect.Parameter, list(signature.parameters.values())
    more = [kind(name, kind.KEYWORD_ONLY, default=None) for name in ("trial", "outcome", "settings")]
    call.__signature__ = signature.replace(parameters=own + more)  # type: ignore[attr-defined]
    first = [kind(name, kind.POSITIONAL_OR_KEYWORD) for name in ("trial", "costs")]
    rest = [
        one.replace(kind=kind.KEYWORD_ONLY) for one in (*own, more[1]) if one.name not in ("X", "y", "costs")
    ]
    as_fit.__signature__ = signature.replace(parameters=first + rest)  # type: ignore[attr-defined]
    return call


def _is_model(given: object) -> bool:
    if isinstance(given, list | tuple) and given:
        return all(map(_is_model, given))
    return (
        given.lower() in effects.MODELS
        if isinstance(given, str)
        else callable(getattr(type(given), "fit", None))
    )


@_also_as_fit
@public
def evaluate(
    model: Any,
    X: Any,
    y: Any,
    treatment: Any = None,
    *,
    costs: Any = None,
    budget_per_person: Amount | Iterable[Amount] | None = None,
    groups: Any = None,
    minimize: bool = False,
    folds: int | None = None,
    repeats: int = 1,
    seed: int | None = None,
    time_limit: float | None = None,
    **keywords: Unpack[EvaluateKeywords],
) -> Evaluation:
    """Estimate from a trial what a model's budgeted plan is worth, and whether targeting helps.

    It has two forms. ``evaluate(trial, costs, outcome="y", treatment="arm", model="dem")`` takes a whole
    trial as `fit` and `run` do. ``evaluate(model, X, y, treatment)`` takes the parts as an estimator does.

    Each fold of the trial gets its plan and its rival from the earlier folds, and is judged by doubly robust
    scores. The intervals are for the mean value of those plans among new people like the trial's.

    Parameters
    ----------
    model : effects.Estimator or str, or a list or dict of them
        An estimator, which is copied and fitted anew, or a key of `effects.MODELS`. Several are compared on
        the same folds, and the results are for the best at the first budget, with an allowance for picking.
        With `scores` or `assignment` it only predicts outcomes, and is ``"l1pls"`` unless given.
    trial, outcome
        The whole trial as a path or a frame, and the name of its column of outcomes.
    X, y, treatment
        The covariates, outcomes and treatments, as an estimator's `fit` takes them. Or the whole trial, as a
        path or a frame, and the names of its outcome and treatment columns, as `allocate.fit` takes them.
    costs : path, DataFrame, Series or dict
        A cost for each treatment or component, with any resource beside it. Optional with only caps and
        floors, or with `measured_cost`, to which it adds.
    scores : dict or DataFrame, optional
        Effects or scores from any model, to judge as they are and on all rows: for each treatment a column's
        name, or a frame with a column for each. Larger is better, the control's is 0 unless given, and a
        blank means not eligible. They must have been made without these rows' outcomes.
    assignment : optional
        A treatment for each row to judge as it is, as a column's name or as values. It needs no budget, and
        its rival then spends what it spends. Costs are optional.
    blank_untried : bool, optional
        Make people not eligible for an arm that nobody like them had in the trial.
    settings : path, optional
        A TOML file of keywords, for the first form. Those given in the call win.
    measured_cost : optional
        What each row really cost, as a column's name or as values. The plan goes by each person's expected
        cost, so it keeps to the budget in expectation, and `Evaluation.spend` is what it really spends.
    measured : optional
        Further outcomes, such as a harm, which `limit` may then name: columns' names, or a frame or dict.
    against : optional
        The treatment that today's rule gives each row, as a column's name or as values.
    tree, depth, min_leaf, thresholds, tree_covariates, time_limit : optional
        Judge a small tree in place of the plan, as in `allocate.tree`. Any but the last asks for one. Each
        fold gets a tree of its own, and the folds share the time.
    unit : str, optional
        The outcome's unit, for the report.
    budget_per_person : float or list of float
        The most to spend on average; ``math.inf`` for no limit. Several budgets share one set of fits.
        Optional with another limit, or a `worth`.
    worth, min_return : float, optional
        As in `solve`, with effects over the control. With a `worth`, the verdicts and the gains over other
        plans are in net benefit, and `scores` must be effects in the outcome's units.
    together, site, fixed_cost, costs_by_person : optional
        As in `solve`, with columns of the trial. A site's fixed costs are shared among its rows there.
    limit, at_most, at_least, group_budget, group_limit, group_at_most, group_at_least : optional
        As in `solve`, but as shares or amounts per person, such as ``"20%"`` or ``"0.5/person"``. A total is
        refused, as a trial is not the size of the population. The uniform spend keeps to them too.
    by : str or list of str, optional
        Columns of the trial, which need not be covariates. `Evaluation.by` tells who is treated and who gains
        in each of their groups.
    group_column : optional
        The column of X that holds each row's group, for the limits by group.
    groups : Series or array, optional
        Each row's person, where people have several rows. In a whole trial, use `id_column`. These are not
        the groups of a limit.
    propensity, cluster, strata, weights, weights_kind, event, horizon : optional
        The trial's design: as in `allocate.fit` for a whole trial, and otherwise as in an estimator's `fit`.
    dose, monotone : optional
        As in `fit`. Plans are judged among the trial's own amounts, or a few round ones if those are many.
    control : optional
        The label of no treatment, if it is not ``"none"`` or ``"control"``.
    minimize : bool
        A lower outcome is better. Values stay in the outcome's units, and a positive gain is a reduction.
    folds : int, optional
        By default 10, or 5 from 10,000 rows.
    repeats : int
        Split the trial so many times, and report the median split. That steadies a verdict near the line.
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
    >>> result.gain_over_uniform.low > 0, result.conclusion
    (True, 'helps')
    >>> table = trial.X.assign(y=trial.y, arm=trial.treatment, today="a")
    >>> evaluate(table, costs, outcome="y", treatment="arm", assignment="today").spend.estimate
    1.0
    """
    given = locals() | keywords
    (budgets, terms), reading, columns = (
        read_terms(given),
        Reading.among(given),
        TrialColumns.among(given | {"outcome": y}),
    )
    is_assigned, shape = columns.assignment is not None, Shape.if_asked(given)
    models = Models.of(model, seed, is_assigned or columns.scores is not None)
    check_features(given, terms, ["several models"] * (len(models.copies) > 1))
    judging = Judging.among(given | vars(Solving(time_limit=time_limit)))
    spends_as_much = is_assigned and budget_per_person is None and not terms.worth
    asked: list[float | None] = [None] if spends_as_much else [*budgets]
    with progress_lines("Evaluating"):
        study = Study.read(X, groups, columns, reading, minimize, terms.siting)
        prices = arm_prices(
            costs, study.trial.treatments.labels, study.trial.facts, terms, reading, is_assigned
        )
        study.said.extend(filter(None, [for_the_caller(prices.warning)]))
        with stage(READING, 1):
            found = evaluate_plans(
                study, Question(models, prices.listed, asked, terms, judging, shape, fixed=prices.fixed)
            )
    repeated = {"trial": X, "outcome": y} | stated(evaluate, given | {"X": None, "y": None})
    return published(Evaluation, found, _inputs=input_paths(X, costs), _settings=settings_text(repeated))
