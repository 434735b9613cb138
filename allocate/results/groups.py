"""What a plan does for each group of people."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from allocate.inputs.groups import BLANK, OTHER, Groups

if TYPE_CHECKING:
    from allocate.results.estimate import Estimate

SMALLEST_GROUP = 10  # the averages of fewer people are noise, and come close to describing a person
# A gap in the share treated is named from this size, between groups that each hold this part of the people.
_LEAST_GAP, _LEAST_PART, _MOST_GAPS = 0.1, 0.05, 5


@dataclass(frozen=True)
class GroupResult:
    """A plan's `spend` is a total, and an evaluation's is for each person. Only a trial gives estimates."""

    column: str
    group: str
    people: int
    share_treated: float
    spend: float
    spend_per_person: float
    gain: "Estimate | None" = None  # the plan's over no treatment
    effects: "dict[str, Estimate | None] | None" = None  # None for an arm that too few of the group had

    def summary(self) -> dict[str, object]:
        return {
            key: own for key, own in asdict(self).items() if self.effects or key not in ("gain", "effects")
        }


@dataclass(frozen=True)
class Disparity:
    """In one column, the groups with the least and the most treated."""

    column: str
    least: str
    least_share: float
    most: str
    most_share: float


def by_group(
    columns: Mapping[str, Groups], treated: np.ndarray, spend: np.ndarray, weight: np.ndarray | None = None
) -> list[GroupResult]:
    """From each person's chance of being treated, and their spend. An empty group has no row."""
    weight, rows = np.ones(len(treated)) if weight is None else weight, []
    for column, groups in columns.items():
        people, given, paid = (np.bincount(groups.codes, weight * own) for own in (1, treated, spend))
        for code in np.flatnonzero(people):
            share, total = float(given[code] / people[code]), float(f"{paid[code]:.13g}")
            rows.append(
                GroupResult(
                    column,
                    groups.labels[code],
                    round(people[code]),
                    share,
                    total,
                    total / people[code].item(),
                )
            )
    return rows


def disparities(rows: Iterable[GroupResult]) -> list[Disparity]:
    """The widest first. Blanks count only where no two real groups are left to compare."""
    columns: dict[str, list[GroupResult]] = {}
    for row in rows:
        columns.setdefault(row.column, []).append(row)
    found = []
    for column, own in columns.items():
        everyone = sum(row.people for row in own)
        least_people = max(SMALLEST_GROUP, min(_LEAST_PART, 0.5 / len(own)) * everyone)
        ranked = sorted((row for row in own if row.people >= least_people), key=lambda row: row.share_treated)
        ranked = (
            real if len(real := [row for row in ranked if row.group not in (BLANK, OTHER)]) > 1 else ranked
        )
        if ranked and (most := ranked[-1]).share_treated - (least := ranked[0]).share_treated >= _LEAST_GAP:
            found.append(Disparity(column, least.group, least.share_treated, most.group, most.share_treated))
    return sorted(found, key=lambda one: one.least_share - one.most_share)[:_MOST_GAPS]
