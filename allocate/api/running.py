"""`allocate.run`: from a trial and the people to a plan and its evidence."""

import logging
from collections.abc import Callable, Hashable
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from allocate.api.crowd import Crowd
from allocate.api.deciding import Planning
from allocate.api.deciding_streamed import StreamedPlanning
from allocate.api.evaluating import Evaluation, PlotKind
from allocate.api.plan import Plan
from allocate.api.records import published
from allocate.errors import InputError
from allocate.evaluation.covariate_shift import warn_of_shift
from allocate.evaluation.evaluating import Question, evaluate_plans
from allocate.evaluation.feasibility import per_person
from allocate.evaluation.menu import Menu, amounts_asked
from allocate.evaluation.population import Population, for_each_table
from allocate.evaluation.study import READING, Study, noting_warnings
from allocate.inputs.matching import check_group_options
from allocate.inputs.models import DEFAULT_MODEL, Models, as_input_errors
from allocate.inputs.trials.costs import arm_prices, measured_columns
from allocate.inputs.trials.scores import for_trial_and_people
from allocate.inputs.unknowns import without_declared
from allocate.io.files.destinations import Pathlike
from allocate.io.files.paths import input_paths
from allocate.io.files.reading import check_sheet
from allocate.io.tables.table import Table
from allocate.options.amounts import Amount
from allocate.options.judging import Choose, Judging
from allocate.options.keywords import public, stated, with_settings
from allocate.options.launch import Launch, Share
from allocate.options.reading import Id, Reading
from allocate.options.refusals import check_features, refusal
from allocate.options.settings import settings_text
from allocate.options.signatures import RunKeywords
from allocate.options.solving import Solving
from allocate.options.terms import Terms
from allocate.options.trees import Shape
from allocate.options.trial import Names, TrialColumns
from allocate.planning.reasons import reasons
from allocate.render.document import Document
from allocate.render.documents.runs import HELD_TO_TRIAL, run_document
from allocate.results.evaluation import Choice, groups_frame
from allocate.results.plan import PlanRecord
from allocate.streaming.placement import people_to_stream
from allocate.streaming.quiet import warnings_once
from allocate.trees.storage import noting_storage
from effects.base import EffectModel
from effects.data.offers import Offer
from effects.flags import for_the_caller
from effects.labels import NONE, key_of, text_of
from effects.progress import progress_lines, stage

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger("allocate")

_FITS_IN_JUDGING = 4  # for each model, in the time of one fit to the whole trial
# So many people are planned for in the time of a fit, for each row of a trial that is not small.
_PEOPLE_A_ROW, _SMALL = 5, 50_000
# Of an evaluation's summary, what a run's has at its top level too.
_HEADLINES = (
    "conclusion", "verdict", "value", "uniform_value", "gain_over_uniform", "gain_over_none", "spend",
    "gain_over_current", "current_spend", "current_verdict", "average_effects", "warnings",
    "heterogeneity", "detectable_gain", "rows_needed", "cost_per_effect", "acceptability",
    "calibration", "importance",
)  # fmt: skip


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(Plan):
    """A `Plan` with the evidence behind it, as `allocate.run` returns it. Its `report` holds both.

    Attributes
    ----------
    evaluation : Evaluation
        What the targeted and the untargeted plan are worth on the trial, at the same budget and limits for
        each person.
    model : effects.Estimator or None
        Fitted on the whole trial. Of several, it is the one that the evaluation picked. With `scores` there
        is none.

    Examples
    --------
    >>> import allocate
    >>> trial = {"arm": ["none", "call"] * 60, "spent": [10, 14, 11, 16] * 30}
    >>> people, how = {"id": ["ann", "bo"]}, {"outcome": "spent", "treatment": "arm", "model": "l1pls"}
    >>> result = allocate.run(trial, people, {"call": 4}, budget=4, **how)
    >>> result.counts, result.chosen, result.conclusion
    ({'none': 1, 'call': 1}, 'untargeted', 'unclear')
    """

    evaluation: Evaluation = field(repr=False)
    model: EffectModel | None = field(repr=False)
    _choice: Choice = field(repr=False)
    _profiles: dict[str, object] = field(repr=False)  # how the people on each treatment differ
    _stand_ins: list[str] = field(repr=False)  # the arms that the judged plan gives, and were not offered
    _reasons: Callable[[PlanRecord], pd.DataFrame] = field(repr=False)

    @property
    def chosen(self) -> str:
        """Which plan this is: "targeted", or "untargeted" and drawn by lot."""
        return self._choice.chosen

    @property
    def conclusion(self) -> str:
        """The evaluation's word on targeting: "helps", "unclear", "worse" or "cannot_tell"."""
        return self.evaluation.conclusion

    @property
    def plan(self) -> Plan:
        """The plan alone."""
        return Plan(**{one.name: getattr(self, one.name) for one in fields(PlanRecord)})

    @property
    def by(self) -> pd.DataFrame:
        """For each group: the plan's `share_treated` and `spend`, and the trial's `gain` and effects."""
        return groups_frame(self._context.by)

    def plot(self, path: Pathlike | None = None, *, kind: PlotKind = "curve") -> "Figure | None":
        """Draw what the trial says, as `Evaluation.plot` does."""
        return self.evaluation.plot(path, kind=kind)

    def reasons(self) -> pd.DataFrame:
        """Return what ``--reasons`` writes: why each person got their treatment, and not the runner-up.

        The `margin` between the two is the sum of `average`, `price`, the three contributions and `other`.
        """
        return self._reasons(self)

    def summary(self) -> dict[str, Any]:
        """Return what ``--summary`` writes: a plan's keys, the choice, and the evidence."""
        evaluation, found = self.evaluation.summary(), self.evaluation._findings[0]
        written = found.targeted if self.chosen == "targeted" else found.untargeted
        own = asdict(self._choice) | {"written": written and asdict(written), "groups": self._profiles}
        own |= {key: evaluation[key] for key in _HEADLINES}
        if self._context.untried.treatments or self._stand_ins:
            own |= {"written": None, "held_to_trial": own["written"], "stand_ins": self._stand_ins}
            own["warnings"] = [HELD_TO_TRIAL, *evaluation["warnings"]]
        return super().summary() | own | {"evaluation": evaluation}

    def _document(self) -> Document:
        return run_document(self, self.summary(), self.evaluation._settings)


def _reasons(
    refused: str, X: pd.DataFrame | None, model: EffectModel | None, offers: list[Offer], plan: PlanRecord
) -> pd.DataFrame:
    if X is None or model is None:
        raise InputError(refused)
    return reasons(plan, X, partial(model._offered, offers=offers))


@with_settings
@public
def run(
    trial: Any,
    people: Any,
    costs: Any = None,
    *,
    outcome: Hashable,
    treatment: Names | None = None,
    budget: Amount | None = None,
    budget_per_person: Amount | None = None,
    model: Any = DEFAULT_MODEL,
    choose: Choose = "estimate",
    minimize: bool = False,
    folds: int | None = None,
    repeats: int = 1,
    seed: int | None = None,
    groups: Any = None,
    blank_untried: bool = False,
    solver: Any = "auto",
    presolve: bool = True,
    time_limit: float | None = None,
    gap: float = 0.0,
    stream: bool | None = None,
    spark: Any = None,
    allow_none: bool = False,
    holdout: Share = None,
    explore: Share = None,
    **keywords: Unpack[RunKeywords],
) -> Run:
    """Judge a plan on a trial, learn from the whole trial, and plan for these people.

    Every input is checked before the first fit. The keywords are those of `fit`, `evaluate` and `solve`.

    Parameters
    ----------
    trial : path or DataFrame
        As in `fit`.
    people : path or DataFrame
        As in `predict`. A warning says where they differ from the trial's.
    costs : path, DataFrame, Series or dict, optional
        A price list, as in `evaluate`. It adds to any `measured_cost`.
    budget, budget_per_person : float
        For these people. The trial is judged at the same amount for each person, and so are other limits.
    model : str, effects.Estimator, or a list of them
    choose : {"estimate", "evidence", "targeted", "untargeted"}
        Which plan to write. By default the targeted one if its estimated gain is above 0; with "evidence",
        only if the conclusion is that it helps. The untargeted plan is drawn by lot from the ids and `seed`.
    scores : dict, DataFrame or a pair of DataFrames, optional
        Plan by these and by no model, as in `evaluate`. A dict names a column of both tables for each
        treatment. A pair holds the trial's and the people's, and one frame must have the ids of both.
    treatments, doses : optional
        What to offer, as in `predict`. Plans are judged among the trial's own arms, so if anyone gets
        something else, the summary has no estimate under ``written``.
    holdout, explore : float, optional
        As in `solve`. The summary says how precisely the launch will measure the plan's gain.
    settings : path, optional
        A TOML file of keywords, such as a report gives. Those given in the call win.
    tree, depth, min_leaf, thresholds, tree_covariates : optional
        Plan by a small tree, as in `allocate.tree`, and judge that. If it is chosen, `Run.rule` is it.
    stream : bool, optional
        Read the people from Parquet in batches, and never hold them all. By default, if they would not fit.
    worth, min_return, together, site, fixed_cost, costs_by_person : optional
        As in `solve`, with columns that the trial and the people both have.
    by : str or list of str, optional
        Columns that the trial and the people both have. `Run.by` tells who is treated and who gains in each.
    group_column : optional
        For limits by group: a column of the trial, and of the people or of `groups`.
    sheet, people_sheet, costs_sheet : str, optional
        The sheet to read in each workbook.

    Returns
    -------
    Run

    Examples
    --------
    >>> from effects import simulate
    >>> world = simulate(1, 600, random_state=0)
    >>> trial, costs = world.X.assign(y=world.y, arm=world.treatment), {"a": 1, "b": 2, "c": 3}
    >>> result = run(trial, world.X, costs, outcome="y", treatment="arm", budget=600, model="l1pls")
    >>> result.status, result.chosen, result.conclusion
    ('optimal', 'targeted', 'helps')
    """
    given = locals() | keywords
    terms, solving, judging = Terms.among(given), Solving.among(given), Judging.among(given)
    reading, shape, scores = Reading.among(given), Shape.if_asked(given), keywords.get("scores")
    models = Models.of(model, seed, scores is not None)
    features = ["run"] + ["several models"] * (len(models.copies) > 1)
    trials_scores, scores = for_trial_and_people(scores, trial is people)
    if scores is not None and not all(isinstance(own, str) for _, own in scores.items()):
        features.append("scores as frames")
    dataset = people_to_stream(people, solving)
    check_features(given | {"stream": dataset}, terms, features)
    refused = refusal(given | {"stream": dataset}, terms, ["reasons"])
    check_group_options(terms, groups, reading)
    with warnings_once(), progress_lines("Running"):
        (table, of_trial), (others, of_people) = for_each_table(
            trial, people if dataset is None else dataset.head, reading, keywords.get("people_sheet")
        )
        check_sheet(people, of_people.sheet_of("people"))
        asked = keywords.get("treatments"), keywords.get("doses")
        columns = TrialColumns.among(given | {"scores": trials_scores, "amounts": amounts_asked(*asked)})
        study = Study.read(table, None, columns, of_trial, minimize, terms.siting)
        menu = Menu.of(study.trial, models, *asked)
        labels, design = study.trial.treatments.labels, study.trial.facts
        if allow_none and NONE not in map(key_of, labels):
            raise InputError('The trial has no arm "none" to judge --allow-none by. Leave that out.')
        prices, fixed, warning = arm_prices(costs, menu.priced, design, terms, reading)
        study.said.extend(filter(None, [for_the_caller(warning)]))
        listing = pd.DataFrame(
            {"treatment": menu.labels} | {key or "cost": menu.by_offer(own) for key, own in prices.items()}
        )
        needs_fit = scores is None or blank_untried or bool(measured_columns(design))
        needed = study.covariates if needs_fit else study.tree_covariates(shape) if shape else ()

        def read(some: Table, id_column: Id) -> Population:
            return Population.read(
                some if dataset is None else without_declared(some, reading),
                study,
                groups,
                replace(of_people, id_column=id_column),
                terms,
                scores,
                needed,
            )

        with as_input_errors(), noting_warnings(study.said), stage(READING, 2 * READING):
            crowd = None if dataset is None else Crowd.of(dataset, study, of_people, read)
            population = read(others, of_people.id_column) if crowd is None else crowd.sample()
            warn_of_shift(study.trial, population.X)
        # Effects are reductions already where a lower outcome is better. Scores may leave out `none`.
        own_terms = replace(
            terms, minimize=False, allow_none=scores is not None and NONE in map(key_of, labels)
        )
        each = per_person(terms, population.size, population.group_sizes, study.groups)
        question = Question(
            models,
            {key: menu.by_arm(own) for key, own in prices.items()},
            [float(each.budget.total(1))],
            each,
            judging,
            shape,
            population.size,
            fixed,
            population.site_size,
            ~menu.judged,
        )
        parts = (
            study,
            population,
            menu,
            listing,
            own_terms,
            question,
            solving,
            seed or 0,
            Launch.if_asked(given),
        )
        planning = Planning(*parts) if crowd is None else StreamedPlanning(*parts, crowd)
        planning.check_some_plan()

        fits = len(models.copies) * judging.repeats * _FITS_IN_JUDGING
        times = np.cumsum([fits, 1, population.size / max(len(study.trial), _SMALL) / _PEOPLE_A_ROW])
        judged, learned, _ = (2 * READING + (1 - 2 * READING) * times / times[-1]).tolist()
        log.info("Judging the plan on the trial.")
        with stage(2 * READING, judged):
            found = evaluate_plans(study, question)
        log.info("Learning from the whole trial, and planning for the people.")
        picked = next(
            (one.model for one in found._findings[0].models if one.picked), next(iter(models.copies))
        )
        with as_input_errors(), noting_warnings(study.said):
            can_fit = set(study.covariates) <= set(population.X) and bool(needs_fit or study.trial.gaps)
            with stage(judged, learned):
                model = models.copies[picked]
                fitted = model._fit_read(study.trial, terms.minimize, study.id_name) if can_fit else None
            with stage(learned, 1):
                plan, choice, profiles = replace(planning, noise=found._noise).decide(fitted, found)
    inputs, first = input_paths(trial, people, costs, groups), found._findings[0]
    given_to = first.shares if choice.chosen == "targeted" else first.uniform_shares
    stand_ins = [arm for arm in map(text_of, menu.stand_ins) if given_to.get(arm)]
    if stand_ins or plan._context.untried.treatments:  # the groups' gains are another plan's too
        by = [replace(row, gain=None) for row in plan._context.by]
        plan = replace(plan, _context=replace(plan._context, by=by))
    return published(
        Run,
        noting_storage(plan, others),
        _inputs=inputs,
        evaluation=published(Evaluation, found, _inputs=inputs, _settings=settings_text(stated(run, given))),
        model=fitted if scores is None else None,
        _choice=choice,
        _profiles=profiles,
        _reasons=partial(_reasons, refused, None if refused else population.X, fitted, menu.offers),
        _stand_ins=stand_ins,
    )
