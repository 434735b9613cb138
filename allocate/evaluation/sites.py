"""Sites in a trial: keeping them whole in its folds, pooling their rows, and sharing their fixed costs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from allocate.errors import InputError, quoted
from allocate.inputs.further_costs import FixedPrices
from allocate.inputs.groups import Groups
from allocate.inputs.sites import Sites, check_payers, check_within
from allocate.learners.sites import SetUps
from allocate.options.sites import Siting
from allocate.options.terms import Terms
from effects.data.design import joined, means_by
from effects.data.trial import Trial
from effects.errors import warn
from effects.labels import text_of

# Sites that are fewer and larger than this are not a sample of sites. Each fold then gets a part of each.
_FEW_SITES, _LARGE_SITE = 30, 100
_MUCH, _ROUNDING = 0.05, 1e-6


def with_whole_sites(trial: Trial, sites: Sites, siting: Siting) -> Trial:
    """The trial with each site as one cluster, so that it falls in one fold and counts once in an error."""
    has_set_ups = siting.fixed_cost is not None and sites.site is not None
    own, name = (sites.site, siting.site) if has_set_ups else (sites.together, siting.together)
    if own is None or (group := joined(trial.group, own.codes)).max() == trial.group.max():
        return trial
    if group.max() + 1 < _FEW_SITES and len(trial) >= _LARGE_SITE * len(own.labels):
        warn(
            f"The trial has {len(own.labels):,} large sites in {quoted(name)}, so each fold holds a part of "
            "each. The intervals are for new people at these sites, and not for new sites. A site that the "
            "budget only partly covers is judged as if a lot decided, which a real plan cannot do."
        )
        return trial

    def regrouped(one: Trial) -> Trial:
        return replace(one, design=replace(one.design, group=group))

    facts = {"cluster": text_of(name), "clusters": int(group.max()) + 1, "cluster_found": False}
    measured = {key: regrouped(one) for key, one in trial.measured.items()}
    return replace(regrouped(trial), measured=measured, facts=trial.facts | facts)


def check_sites(sites: Sites, groups: Groups | None, terms: Terms) -> None:
    if sites.together and groups and terms.by_group:
        advice = (
            "A trial can judge limits by group only on units that lie in one group. Leave out one of them."
        )
        check_within(sites.together, groups, "--together", "--group-column", advice)
    if terms.siting.fixed_cost is not None:
        check_payers(terms, sites, groups)


@dataclass(frozen=True, eq=False)
class Pooling:
    """Gives each row its unit's means. Any learner then treats the unit's rows alike."""

    unit: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, units: Groups, part: np.ndarray, weight: np.ndarray) -> "Pooling":
        return cls(_cells(units.codes, part), weight)

    def __call__(self, table: np.ndarray) -> np.ndarray:
        return table if table.ndim == 1 else means_by(self.unit, table, self.weight)[self.unit]

    def barred(self, barred: np.ndarray) -> np.ndarray:
        """A unit may get only what all its people may."""
        if (found := self(barred.astype(float)) > 0).all(axis=1).any():
            raise InputError(
                "With --together, some unit of the trial has no treatment that all its people may get. Give "
                "each unit one with no blank score."
            )
        return found


def set_ups_of(
    trial: Trial, sites: Sites, fixed: FixedPrices, part: np.ndarray, site_size: float | None,
    in_limits: np.ndarray, charge: float,
) -> SetUps:  # fmt: skip
    """A fixed cost is as much for each person of the trial as it is where a site has `site_size` people.

    That is the trial's own mean unless given. A `part` that has only some of its sites' rows pays its share.
    """
    weight, site = trial.weight, sites.paying.codes if sites.paying else np.zeros(len(trial), np.intp)
    count, cell = site.max() + 1, _cells(site, part)
    amounts = (
        fixed.amounts * weight.sum() / (trial.design.size.sum() if site_size is None else count * site_size)
    )
    in_cell, in_site = np.bincount(cell, weight)[cell], np.bincount(site, weight)[site]
    paid = (np.bincount(part, weight) / np.maximum(np.bincount(part, weight * in_site / in_cell), 1e-300))[
        part
    ]
    needs = fixed.needs(trial.treatments.labels)
    return SetUps(needs, np.outer(paid / in_cell, amounts), cell, sites.paying is None, in_limits, charge)


def warn_of_split_clusters(
    trial: Trial, name: str, plans: Iterable[np.ndarray], is_lot_by_person: bool
) -> None:
    """`plans` are chances of rows by arms. `name` is that of the trial's own column of clusters."""
    if (cluster := trial.design.assigned) is None:
        return
    for plan in plans:
        means = means_by(cluster, plan, trial.weight)[cluster]
        is_split = np.abs(plan - means).max(axis=1) > _ROUNDING
        is_split |= is_lot_by_person & ((plan * (1 - plan)).max(axis=1) > _ROUNDING)
        if np.average(is_split & (np.bincount(cluster)[cluster] > 1), weights=trial.weight) > _MUCH:
            warn(
                f"The trial gave one treatment to each whole {quoted(name)}, and the plan splits them. It "
                "may not be possible to deliver, and the trial cannot show what one person gains if those "
                f"around them get something else. To plan for whole ones, pass --together {quoted(name)}."
            )
            return


def _cells(site: np.ndarray, part: np.ndarray) -> np.ndarray:
    return np.unique(site * (part.max() + 1) + part, return_inverse=True)[1]
