"""The people's side of a run beyond memory: predict a batch at a time, to disk, and solve from there."""

import math
import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from allocate.api.crowd import Crowd
from allocate.api.deciding import Planning
from allocate.api.predicting import costs_table
from allocate.evaluation.population import Population
from allocate.inputs.limits import Limit, bind
from allocate.inputs.money import gains_of
from allocate.io.files.dataset import Dataset
from allocate.io.tables import arrow
from allocate.io.tables.frames import frame_to_arrow
from allocate.io.tables.hashing import lots_of
from allocate.learners.cohort import Cohort, Limits
from allocate.learners.untargeted import Untargeted
from allocate.options.reading import Reading
from allocate.options.solving import Solving
from allocate.planning.untargeted import DEALT_GAP, dealt_solution, nearness, places_of
from allocate.results.plan import PlanRecord
from allocate.streaming.quiet import Repeats
from allocate.streaming.rows import Streamed
from allocate.streaming.scratch import FromScratch, Scratch, choices_of
from allocate.streaming.solving import solve_streamed
from effects.base import EffectModel
from effects.labels import NONE, fold, key_of, text_of
from solvers.numeric.jit import clock

_GROUP = "the person's group"


@dataclass(frozen=True, eq=False)
class StreamedPlanning(Planning):
    """Its `population` is a sample of the `crowd`."""

    crowd: Crowd

    def check_some_plan(self) -> None:
        """A sample can only show that the limits name what exists. The evaluation checks their amounts."""
        bind(self.terms.limits, self._labels, self.population.size, self.population.group_sizes)

    def _targeted(self, model: EffectModel | None) -> PlanRecord:
        scratch = Scratch()
        for people, effects in self._predictions(model, scratch):
            scratch.add("effects", self._table(people, effects))
        plan, rows = self._solved(scratch, "effects", self.solving)
        return replace(plan, _rows=rows)

    def _drawn(self, model: EffectModel | None, averages: dict[str, float]) -> PlanRecord:
        """As `draw_plan`, with the lottery learned from the sample. To be ranked, all lots are in memory."""
        started, scratch, drawn = clock(), Scratch(), []
        effects = np.array([averages[text_of(label)] for label in self._labels])
        for people, own in self._predictions(model, scratch):
            scratch.add("averages", table := self._table(people, 0 * own + effects))
            drawn.append((lots_of(arrow.joined(table.column("id")), self.seed), self._groups_of(people)))
        relaxed, bounded = self._solved(scratch, "averages", Solving(gap=1.0))
        with warnings.catch_warnings(action="ignore"):  # the batches have given them
            own, costs = self._predicted(model, self._with_every_arm(self.population))
        sample = Cohort.of(self._matched(0 * own + effects, costs).problem(math.inf))
        limits = Limits.of([Limit.budget(self.terms, relaxed.people), *relaxed._context.limits])
        lottery, cost = Untargeted().learn(sample, limits), np.atleast_2d(sample.uses[0]).mean(axis=0)
        lots, groups = map(np.concatenate, zip(*drawn, strict=True))
        places = places_of(lots, groups, lottery)
        for batch in Dataset(scratch.root / "averages").batches():
            rows, table = slice(batch.first, batch.first + len(batch.cells)), pa.table(batch.cells)
            gains = np.column_stack([column.to_numpy() for column in table.columns[1 : 1 + len(effects)]])
            near = nearness(
                Cohort.alike(gains_of(self.terms, gains, cost), [cost], groups[rows]),
                lottery,
                lots[rows],
                places[rows],
            )
            for j, cells in enumerate(near.T, 1):
                table = table.set_column(j, table.column_names[j], pa.array(cells))
            scratch.add("nearness", table)
        plan, dealt = replace(self, terms=self.terms.without_money)._solved(
            scratch, "nearness", Solving(gap=DEALT_GAP)
        )
        totals = np.array(
            [[math.fsum(np.nan_to_num(effects) * list(plan.counts.values()))], [plan.total_cost]]
        )
        value = float(gains_of(self.terms, *totals)[0])
        solution = dealt_solution(bounded.outcome.solution, dealt.outcome.solution, value, clock() - started)
        context = replace(relaxed._context, seed=self.seed)
        return PlanRecord.of(
            solution, context, plan.counts, replace(dealt, averages=effects), relaxed._problem, ()
        )

    def _given(self, plan: PlanRecord) -> tuple[pd.Series, Iterator[tuple[pd.DataFrame, pd.Series]]]:
        labels = pd.Index(self._labels, tupleize_cols=False)
        choice = np.concatenate([choices_of(table).astype(np.int16) for table in plan._rows.tables()])
        parts = ((people.X, pd.Series(labels[choice[rows]])) for rows, people in self.crowd.batches())
        return pd.Series(labels[choice[self.population.rows]]), parts

    @property
    def _labels(self) -> list[Hashable]:
        return self.menu.labels

    def _predictions(
        self, model: EffectModel | None, scratch: Scratch
    ) -> Iterator[tuple[Population, pd.DataFrame]]:
        """Each batch with its effects. Costs that the model predicts go to the `scratch`."""
        repeats = Repeats()
        for _, people in self.crowd.batches():
            with repeats.dropped():
                effects, costs = self._predicted(model, self._with_every_arm(people))
            if costs is not self.listing:
                scratch.add("costs", self.crowd.with_ids(costs_table(costs)))
            yield people, effects

    def _with_every_arm(self, people: Population) -> Population:
        """One batch may have no score for an arm that another has."""
        if people.scores is None:
            return people
        free = {label: 0.0 for label in self._labels if key_of(label) == NONE}
        return replace(people, scores=people.scores.reindex(columns=self._labels).fillna(free))

    def _groups_of(self, people: Population) -> np.ndarray:
        """Numbered as everyone's are."""
        if people.groups is None:
            return np.zeros(len(people.X), np.int32)
        codes = {fold(label): code for code, label in enumerate(self.population.group_sizes)}
        return np.array([codes[fold(label)] for label in people.groups.labels], np.int32)[people.groups.codes]

    def _table(self, people: Population, effects: pd.DataFrame) -> pa.Table:
        table = self.crowd.with_ids(frame_to_arrow(effects))
        if people.groups is None:
            return table
        return table.append_column(_GROUP, arrow.strings(people.groups.labels).take(people.groups.codes))

    def _solved(self, scratch: Scratch, name: str, solving: Solving) -> tuple[PlanRecord, FromScratch]:
        reading = Reading(id_column="id", group_column=_GROUP if self.population.groups else None)
        costs = folder if (folder := scratch.root / "costs").exists() else self.listing
        plan = solve_streamed(scratch.root / name, costs, None, self.terms, reading, solving)
        assert isinstance(plan._rows, Streamed)
        return plan, FromScratch(plan._rows.source, plan._rows.outcome, scratch)
