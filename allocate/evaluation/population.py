"""The people whom a plan is for, read as their trial was, before any model exists."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from allocate.errors import InputError, quoted
from allocate.evaluation.study import Study
from allocate.inputs.bands import column_values
from allocate.inputs.further_costs import OwnCosts
from allocate.inputs.grid import stand_in
from allocate.inputs.groups import Groups, column_groups, given_groups
from allocate.inputs.loading import load_table
from allocate.inputs.models import as_input_errors
from allocate.inputs.people import People, first_rows
from allocate.inputs.sites import Sites
from allocate.inputs.trials.people import read_people
from allocate.inputs.trials.scores import read_scores
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.options.terms import Terms
from effects.data.treatments import scores_by_arm


@dataclass(frozen=True, eq=False)
class Population:
    X: pd.DataFrame  # the trial's covariates, indexed by id
    groups: Groups | None
    scores: pd.DataFrame | None = None  # from outside, with a column for each arm
    # If these are a sample: everyone's number, each group's, and the sample's rows among them.
    whole: tuple[int, dict[str, int]] | None = None
    rows: np.ndarray | slice = field(default_factory=lambda: slice(None))
    sites: Sites = field(default_factory=Sites)
    own_costs: OwnCosts | None = None
    by: dict[str, Groups] = field(default_factory=dict)  # in the trial's bands

    @classmethod
    def read(
        cls,
        table: Table,
        study: Study,
        groups: Any,
        reading: Reading,
        terms: Terms,
        scores: Any,
        needed: Collection[str],
    ) -> "Population":
        """Of the trial's covariates, those that are not `needed` may be missing."""
        kinds = {
            name: kind
            for name, kind in study.covariates.items()
            if name in needed or table.find(name) is not None
        }
        blueprint = SimpleNamespace(
            covariate_kinds_=kinds, id_column_=study.id_name, design_=study.trial.facts
        )
        X = read_people(table, blueprint, reading.id_column)
        rows = np.arange(len(X))
        if len(X) < len(table):  # each person's first row was kept
            rows = first_rows(People.from_table(table, table.find(X.index.name)).distinct()[0], len(X))
        if scores is not None:
            given = read_scores(table, scores, X.index.to_series() if len(X) == len(table) else None)
            with as_input_errors(table):
                cells = scores_by_arm(given, study.trial.treatments)[rows]
            scores = pd.DataFrame(cells, X.index, study.trial.treatments.labels).dropna(axis=1, how="all")
        own_costs = OwnCosts.read(terms.siting, table)
        found = cls(
            X,
            None,
            scores,
            sites=Sites.in_table(terms.siting, table).take(rows),
            own_costs=own_costs and own_costs.take(rows),
            by={
                name: bands.groups(column_values(table, name, bands.kind)[2].iloc[rows])
                for name, (bands, _) in study.by.items()
            },
        )
        if not terms.by_group:
            return found
        if study.groups is None:
            raise InputError(
                "Limits by group can be judged only if the trial has the groups too. Name the column that "
                "holds them with --group-column."
            )
        if groups is not None:
            people = People.from_table(load_table(X.assign(_=0), "people", Reading()), None)
            return replace(
                found,
                groups=given_groups(groups, replace(stand_in(table.source, [0]), people=people), reading),
            )
        return replace(
            found,
            groups=column_groups(table, table.require(reading.group_column, "--group-column")).take(rows),
        )

    @property
    def site_size(self) -> float:
        """The mean number who share a fixed cost."""
        return self.size / (len(self.sites.paying.labels) if self.sites.paying else 1)

    @property
    def size(self) -> int:
        return self.whole[0] if self.whole else len(self.X)

    @property
    def group_sizes(self) -> dict[str, int]:
        return self.whole[1] if self.whole else self.groups.sizes if self.groups else {}

    @property
    def members(self) -> list[str] | None:
        """Each person's group."""
        return (
            None if self.groups is None else np.array(self.groups.labels, object)[self.groups.codes].tolist()
        )


def for_each_table(
    trial: Any, people: Any, reading: Reading, people_sheet: str | None
) -> list[tuple[Table, Reading]]:
    """The trial and the people, each with how to read it. The column of ids may be in only one of them."""
    readings = reading, replace(reading, sheet=people_sheet)
    tables = [load_table(*each) for each in zip((trial, people), ("trial", "people"), readings, strict=True)]
    if not (name := reading.id_column):
        return list(zip(tables, readings, strict=True))
    if all(table.find(name) is None for table in tables):
        raise InputError(
            f"Neither {tables[0].source} nor {tables[1].source} has a column {quoted(name)}, "
            "which --id names."
        )
    return [
        (table, own if table.find(name) is not None else replace(own, id_column=None))
        for table, own in zip(tables, readings, strict=True)
    ]
