"""A launched plan's file, joined to outcomes and perhaps stacked on other trials, as a trial's design."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.errors import InputError, quoted
from allocate.inputs.columns import BLANK_ADVICE, read_columns
from allocate.io.tables import arrow
from allocate.io.tables.table import Table
from allocate.options.trial import TrialColumns, as_list
from effects.data.probabilities import NEXT_TO_NONE
from effects.errors import warn
from effects.labels import key_of

_BEYOND_CHANCE = 4.0  # standard errors
_BY_CHANCE = 7  # rows that were expected


@dataclass(frozen=True)
class LaunchLog:
    """The positions of a plan file's columns."""

    table: Table
    treatment: int
    planned: int
    propensity: int

    @classmethod
    def find(cls, table: Table, names: TrialColumns, arms: list[int]) -> "LaunchLog | None":
        """It is known by the columns planned and propensity, so no flag need name them."""
        planned, given = table.find("planned"), names.propensity
        if planned is None or len(arms) != 1 or names.dose is not None:
            return None
        if given is None and not as_list(names.strata):
            given = "propensity"
        propensity = table.find(given) if isinstance(given, str) else None
        if propensity is None or arms == [planned]:
            return None
        log = cls(table, arms[0], planned, propensity)
        labels, _, plan = log._arms()
        return log if labels and (plan >= 0).any() else None

    @property
    def own_columns(self) -> list[int]:
        """Those that the plan wrote, none of which was known before the lots."""
        found = (self.table.find(name) for name in ("effect", "cost"))
        return [self.planned, self.propensity, *(column for column in found if column is not None)]

    @property
    def is_stacked(self) -> bool:
        """Whether some rows have no plan, and so come from another trial."""
        return bool((self._arms()[2] < 0).any())

    def chances(self, cluster: np.ndarray | None) -> pd.DataFrame:
        """Rows by arms. A row's own is as logged. The rest is shared as among those with the same plan."""
        labels, arm, plan = self._arms()
        own, rows = self._logged(arm), np.arange(len(arm))
        _check_whole(labels, own, arm, plan, rows if cluster is None else pd.factorize(cluster)[0] + 1)
        usual = pd.Series(own).groupby([plan, arm]).median().unstack()
        usual = usual.reindex(columns=range(len(labels)))
        # Where few explored, an arm may be absent by chance.
        least = usual.min(axis=1).where(usual.count(axis=1) > 2, 0.0)
        least = least.where(least * pd.Series(plan).value_counts() < _BY_CHANCE, 0.0)
        others = usual.T.fillna(least).T.reindex(plan).to_numpy(copy=True)
        others[rows, arm] = 0
        others[(others == 0).all(axis=1)] = 1  # nobody with this plan drew anything else
        others[rows, arm] = 0
        table = others * ((1 - own) / np.maximum(others.sum(axis=1), 1e-300))[:, None]
        table[rows, arm] = own
        return pd.DataFrame(np.maximum(table, NEXT_TO_NONE), columns=pd.Index(labels, tupleize_cols=False))

    def strata(self, stated: pd.DataFrame | None) -> pd.DataFrame:
        """Those with the same plan had the same chances, or nearly. Any `stated` strata part them further."""
        labels, _, plan = self._arms()
        planned = {self.table.names[self.planned]: np.array([*labels, "no plan"], object)[plan]}
        return pd.DataFrame(planned) if stated is None else stated.assign(**planned)

    def _arms(self) -> tuple[list[Hashable], np.ndarray, np.ndarray]:
        """The arms' labels, and each row's arm and planned arm. That is −1 if it is blank or no arm."""
        codes, texts = arrow.encode(self.table.text(self.treatment))
        labels = {key_of(text): text for text in texts.to_pylist() if text}
        places = {key: place for place, key in enumerate(labels)}

        def placed(codes: np.ndarray, texts: list[str]) -> np.ndarray:
            return np.array([places.get(key_of(text), -1) if text else -1 for text in texts])[codes]

        plans, planned = arrow.encode(self.table.text(self.planned))
        arm = np.maximum(placed(codes, texts.to_pylist()), 0)  # a blank one is refused elsewhere
        return list(labels.values()), arm, placed(plans, planned.to_pylist())

    def _logged(self, arm: np.ndarray) -> np.ndarray:
        table = self.table
        own = np.array(read_columns(table, {self.propensity: "number"}, BLANK_ADVICE)[self.propensity], float)
        earlier = np.isnan(own) & table.columns[self.planned].blank()
        if (row := arrow.first_true(~((own > 0) & (own <= 1)) & ~earlier)) is not None:
            raise InputError(
                f"{table.place(row, self.propensity)}: the chance of the row's treatment must be above 0 and "
                "at most 1. Take it from the plan file."
            )
        if earlier.any():
            own[earlier] = (np.bincount(arm[earlier]) / earlier.sum())[arm[earlier]]
            warn(
                f"{earlier.sum():,} rows have no plan and no propensity, and are taken for one trial in "
                "which everyone had the same chances. If not, fill in each row's chance of its treatment."
            )
        return own


def _check_whole(
    labels: list[Hashable], own: np.ndarray, arm: np.ndarray, plan: np.ndarray, unit: np.ndarray
) -> None:
    """Weighted by their chances, those who got what was planned stand for everyone with that plan."""
    for number, label in enumerate(labels):
        rows = plan == number
        followed, chance = arm[rows] == number, own[rows]
        sizes, surprise = np.bincount(unit[rows])[unit[rows]], followed / chance - 1
        variance = max(sizes @ (followed * (1 - chance) / chance**2), sizes @ surprise**2)
        if abs(surprise.sum()) > _BEYOND_CHANCE * np.sqrt(variance + 1):
            warn(
                f"Of the rows with {quoted(label)} planned, the share who got it does not fit their "
                "propensity, so the estimates may be biased. Keep every row of the plan when you join it to "
                "outcomes. If whole units were drawn, name them in --cluster."
            )
            return
