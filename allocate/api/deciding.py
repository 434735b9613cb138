"""The people's side of a run: predict for them, and make the plan that was chosen."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from allocate.api.predicting import without_untried
from allocate.errors import TimeLimitError
from allocate.evaluation.choice import choose_plan
from allocate.evaluation.evaluating import Question
from allocate.evaluation.explaining import MOST_COMPARED, covariate_groups
from allocate.evaluation.menu import Menu
from allocate.evaluation.population import Population
from allocate.evaluation.profiles import describe_plan
from allocate.evaluation.study import Study
from allocate.inputs.matched import Matched
from allocate.inputs.matching import COST, read_matched
from allocate.inputs.trials.costs import measured_columns
from allocate.learners.cohort import NoRuleError
from allocate.options.launch import Launch
from allocate.options.reading import Reading
from allocate.options.sites import NO_SITES
from allocate.options.solving import Solving
from allocate.options.terms import Terms
from allocate.planning.launching import launched
from allocate.planning.solving import solve_matched
from allocate.planning.trees import solve_tree
from allocate.planning.untargeted import draw_plan, with_averages
from allocate.policies.expected import expected_costs
from allocate.results.assigned import InMemory
from allocate.results.evaluation import Choice, EvaluationRecord
from allocate.results.groups import by_group, disparities
from allocate.results.launch import Noise
from allocate.results.plan import PlanRecord, Untried
from allocate.trees.questions import columns_of
from effects.base import EffectModel
from effects.labels import text_of
from effects.progress import stage
from solvers.numeric.tables import spread


class Decided(NamedTuple):
    plan: PlanRecord
    choice: Choice
    profiles: dict[str, object]  # how the people on each treatment differ


@dataclass(frozen=True, eq=False)
class Planning:
    """For people in memory."""

    study: Study
    population: Population
    menu: Menu
    listing: pd.DataFrame  # each offer's cost, and its use of each resource
    terms: Terms
    question: Question
    solving: Solving
    seed: int  # of the lot
    launch: Launch | None
    noise: Noise | None = field(default=None, kw_only=True)  # of the trial, once it is judged

    def check_some_plan(self) -> None:
        """Solve with no effects and the least that was ever measured, so that wrong limits fail at once."""
        listing, trial = self.listing, self.study.trial
        for key, name in measured_columns(trial.facts).items():
            own, column = trial.measured[name], "cost" if key == COST else key
            listing = listing.assign(**{column: listing.get(column, 0) + own.span[0] * own.scale})
        nothing = pd.DataFrame(0.0, self.population.X.index, self.menu.labels)
        if self.population.scores is not None:
            nothing = 0 * self.population.scores
        with suppress(TimeLimitError):
            solve_matched(
                replace(self, terms=self.terms.without_money)._matched(nothing, listing),
                Solving(gap=1.0, time_limit=5),
            )

    def decide(self, model: EffectModel | None, found: EvaluationRecord) -> Decided:
        """Both plans are for the same problem. Only the one that is chosen is made."""
        how, plan = self.question.judging.choose, None
        choice = choose_plan(how, found._findings[0], has_lottery=True)
        if choice.chosen == "untargeted":
            averages = self.menu.averages(
                {arm: own.estimate for arm, own in found._facts.average_effects.items()}
            )
            try:
                by_label = dict(zip(map(text_of, self.menu.labels), averages, strict=True))
                plan = self._drawn(model, by_label)
            except NoRuleError:  # these people's own uses rule out what the trial's allowed
                choice = choose_plan(how, found._findings[0], has_lottery=False)
        plan = plan or self._targeted(model)
        given, parts = self._given(plan)
        with stage(1, 1):  # the warnings go on the page, which names no person
            untried = Untried(*model._warn_of_untried(parts, with_ids=False)) if model else Untried()
        is_scored = self.population.scores is not None or getattr(model, "gives", None) == "scores"
        context = replace(
            plan._context,
            scores=is_scored and choice.chosen == "targeted" and not self.terms.money_flag,
            untried=untried,
            **self._groups(plan, given, found, choice.chosen == "targeted"),  # type: ignore[arg-type]
            expected=tuple(measured_columns(self.study.trial.facts)),
        )
        profiles = describe_plan(self.study.trial, self.population.X, given, plan.counts)
        return Decided(replace(plan, _context=context)._marked(self.menu.never_given), choice, profiles)

    def _groups(
        self, plan: PlanRecord, given: pd.Series, found: EvaluationRecord, is_targeted: bool
    ) -> dict[str, object]:
        """The plan's `by`, with the trial's estimates for the same groups, and its `disparities`."""
        people, arms, by = self.population, self.study.trial.treatments, []
        untreated = [one.label for one in self.menu.offers if one.arm is not None and one.arm == arms.control]
        treated = ~given.isin(untreated).to_numpy()
        judged = {
            (row.column, row.group): (row.gain if is_targeted else gain, row.effects)
            for row, gain in zip(found._explanation.by, found._untargeted_gains, strict=True)
        }
        others = [text_of(label) for arm, label in enumerate(arms.labels) if arm != arms.control]
        for row in by_group(people.by, treated, plan._rows.costs) if isinstance(plan._rows, InMemory) else ():
            gain, effects = judged.get((row.column, row.group), (None, dict.fromkeys(others)))
            by.append(replace(row, gain=gain, effects=effects))
        rows = spread(len(treated), min(len(treated), MOST_COMPARED))
        by_covariate = (
            by_group(covariate_groups(self.study, people.X.iloc[rows]), treated[rows], 0 * rows)
            if is_targeted
            else []
        )
        return {"by": by, "disparities": disparities([*by, *by_covariate])}

    def _drawn(self, model: EffectModel | None, averages: dict[str, float]) -> PlanRecord:
        matched = self._matched(*self._predicted(model, self.population))
        own = np.array([averages[text_of(one)] for one in matched.grid.labels])
        return self._made(with_averages(matched, own, self.seed), draw_plan)

    def _targeted(self, model: EffectModel | None) -> PlanRecord:
        matched = self._matched(*self._predicted(model, self.population))
        if shape := self.question.shape:
            columns = columns_of(self.study.tree_covariates(shape), self.population.X)
            return solve_tree(matched, columns, shape, self.solving.time_limit)
        return self._made(matched, partial(solve_matched, solving=self.solving))

    def _made(self, matched: Matched, make: Callable[[Matched], PlanRecord]) -> PlanRecord:
        return (
            launched(matched, self.launch, make, self.solving, self.noise) if self.launch else make(matched)
        )

    def _given(self, plan: PlanRecord) -> tuple[pd.Series, Iterator[tuple[pd.DataFrame, pd.Series]]]:
        """The treatments of the `population`; and in parts, everyone's covariates and treatments."""
        return (given := plan._rows.series()), iter([(self.population.X, given)])

    def _predicted(self, model: EffectModel | None, people: Population) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Their effects, and their costs or the price list."""
        table, costs = people.scores, self.listing
        if model is not None:
            table = model._offered(people.X, self.menu.offers) if table is None else table
            table = without_untried(model, people.X, table) if self.question.judging.blank_untried else table
            if measured_columns(self.study.trial.facts):
                costs = expected_costs(model, people.X, costs, Reading(), list(table))
        return table, costs

    def _matched(self, effects: pd.DataFrame, costs: pd.DataFrame) -> Matched:
        people = self.population
        found = read_matched(effects, costs, people.members, replace(self.terms, siting=NO_SITES), Reading())
        if people.own_costs:
            grid = found.grid
            found = replace(
                found,
                costs=people.own_costs.added_to(found.costs.values, grid.labels, ~np.isnan(grid.values)),
            )
        return replace(found, terms=self.terms, seed=self.seed, sites=people.sites, fixed=self.question.fixed)
