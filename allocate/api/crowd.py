"""The people of a run, where they do not fit in memory."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from allocate.errors import InputError
from allocate.evaluation.population import Population
from allocate.evaluation.study import Study
from allocate.inputs.groups import Groups, in_order
from allocate.inputs.trials.ids import people_id_column
from allocate.inputs.trials.people import may_repeat
from allocate.io.files.dataset import Dataset
from allocate.io.tables import arrow
from allocate.io.tables.table import Table
from allocate.options.reading import Id, Reading
from allocate.streaming.ids import check_ids, of_one_type
from allocate.streaming.passes import Progress
from allocate.streaming.predicting import BATCH_ROWS
from effects.labels import fold
from effects.progress import stage
from solvers.numeric.tables import spread

_SAMPLED = 100_000


@dataclass(frozen=True, eq=False)
class Crowd:
    """A table of people that is read a batch at a time."""

    dataset: Dataset
    read: Callable[[Table, Id], Population]
    id_column: str | None
    has_whole_ids: bool

    @classmethod
    def of(
        cls, dataset: Dataset, study: Study, reading: Reading, read: Callable[[Table, Id], Population]
    ) -> "Crowd":
        head = dataset.head
        position = people_id_column(head, study.covariates, reading.id_column, study.id_name)
        if may_repeat(head, position, study.trial.facts):
            raise InputError(
                f"{head.place(column=position)} may repeat, as in the trial, and that cannot be streamed. "
                "Name the people's own ids with --id, or pass --no-id to number the rows."
            )
        read(head, False)  # a missing covariate shows before the ids are checked
        name = None if position is None else head.names[position]
        advice = "Or pass --no-id to number the rows."
        return cls(dataset, read, name, name is None or check_ids(dataset, name, advice, Progress()))

    def batches(self) -> Iterator[tuple[slice, Population]]:
        """Each with its rows."""
        for batch in self.dataset.batches(rows=BATCH_ROWS):
            rows = slice(batch.first, batch.first + batch.cells.num_rows)
            with stage(rows.start / len(self.dataset), rows.stop / len(self.dataset)):
                people = self.read(self.dataset.table(batch), self.id_column or False)
                if self.id_column is None:
                    index = pd.RangeIndex(rows.start, rows.stop)
                    scores = None if people.scores is None else people.scores.set_axis(index)
                    people = replace(people, X=people.X.set_axis(index), scores=scores)
                yield rows, people

    def with_ids(self, table: pa.Table) -> pa.Table:
        return table.set_column(0, "id", of_one_type(arrow.joined(table.column(0)), self.has_whole_ids))

    def sample(self) -> Population:
        """Check everyone, and keep an even sample with someone from each group."""
        wanted = spread(len(self.dataset), min(len(self.dataset), _SAMPLED))
        frames, scores, places, members, sizes = [], [], [], list[str](), Counter[str]()
        for rows, people in self.batches():
            own = wanted[(wanted >= rows.start) & (wanted < rows.stop)] - rows.start
            if groups := people.groups:
                firsts = np.unique(groups.codes, return_index=True)[1]
                own = np.union1d(own, firsts[[label not in sizes for label in groups.labels]])
                members += [groups.labels[code] for code in groups.codes[own]]
                sizes.update(groups.sizes)
            frames.append(people.X.iloc[own])
            scores += [] if people.scores is None else [people.scores.iloc[own]]
            places.append(own + rows.start)
        labels = in_order(list(sizes))
        codes = {fold(label): code for code, label in enumerate(labels)}
        totals = dict.fromkeys(labels, 0)
        for label, size in sizes.items():
            totals[labels[codes[fold(label)]]] += size
        return Population(
            pd.concat(frames),
            Groups(labels, np.array([codes[fold(label)] for label in members])) if sizes else None,
            pd.concat(scores) if scores else None,
            (len(self.dataset), totals),
            np.concatenate(places),
        )
