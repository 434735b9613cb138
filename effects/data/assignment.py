"""How the arms were given: the probabilities, clusters and strata of a `Design`, as stated or found."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from effects.data import probabilities
from effects.data.columns import numbers, refuse
from effects.data.covariates import Covariate, Covariates
from effects.data.design import Design
from effects.data.rows import Rows
from effects.data.support import find_gaps, untried
from effects.data.treatments import Treatments
from effects.data.unstated import find_clusters, warn_of_nested_clusters
from effects.errors import TrialError, warn

_NEARLY_SURE = 0.999  # a probability of 1 would rule out the other arms


def with_probabilities(rows: Rows) -> Design:
    design, arm, treatments, given = rows.design, rows.arm, rows.treatments, rows.stated.propensity
    stratum, guessed = rows.stated.stratum(rows.position), None
    if isinstance(given, pd.Series):
        own = _of_level(given.iloc[rows.position], rows)
        table, guessed = probabilities.by_own_arm(
            own, arm, treatments, design, _possible(rows, own, stratum), partial(_encoded, rows)
        )
    elif given is not None and rows.amounts is not None:
        raise TrialError(
            "The dose takes many amounts, so --propensity must be one column: the density of each row's own. "
            "Leave it out to have that estimated, or name the --strata."
        )
    elif given is not None:
        table = probabilities.by_label(given, rows.position, treatments, arm)
    elif stratum is not None:
        counts = rows.facts["weights_kind"] != "sampling"
        table = probabilities.by_stratum(stratum, arm, len(treatments), design, counts)
    else:
        return design
    present = None if table.all() else table > 0
    return replace(design, propensity=table, present=present, guessed=guessed, stratum=stratum)


def _of_level(given: pd.Series, rows: Rows) -> pd.Series:
    """With a continuous dose, what is given is a density."""
    if rows.amounts is None or not (dose := rows.treatments.dose):
        return given
    advice = "Give the density of each row's own amount, or for an amount of 0 its probability."
    density = numbers(given, "propensity", advice)
    refuse(given, ~(density > 0), "propensity", f"cannot be right. {advice}")
    chance = density * dose.widths[dose.level_of(rows.amounts)]
    return pd.Series(np.minimum(chance, _NEARLY_SURE), given.index, name=given.name)


def with_kernel(design: Design, rows: Rows) -> tuple[Design, Treatments]:
    """For a continuous dose, the rows' factors and the levels' centres."""
    if rows.amounts is None or not (dose := rows.treatments.dose):
        return design, rows.treatments
    own = 1.0 if design.propensity is None else design.propensity[np.arange(len(rows.arm)), rows.arm]
    weight = design.weight * design.observed / (design.response * own)
    treatments = replace(rows.treatments, dose=dose.centred(rows.amounts, weight))
    return replace(design, kernel=dose.kernel(rows.amounts, rows.arm, weight)), treatments


def _usable(rows: Rows) -> list[Covariate]:
    learned = (Covariate.learn(name, part, quiet=True) for name, part in rows.frame.items())
    return [column for column in learned if isinstance(column, Covariate)]


def _encoded(rows: Rows) -> np.ndarray:
    return Covariates(_usable(rows), rows.given).encode(rows.frame)


def _possible(rows: Rows, own: pd.Series, stratum: np.ndarray | None) -> np.ndarray:
    """Rows by arms. One column cannot say that an arm was ruled out, but the strata or the covariates can."""
    shape = len(own), len(rows.treatments)
    if stratum is not None:
        return probabilities.arms_by_stratum(stratum, own, rows.arm, shape[1])
    if shape[1] == 2:
        return np.ones(shape, bool)
    columns = [(column, rows.frame[column.name]) for column in _usable(rows)]
    possible = ~untried(find_gaps(columns, rows.arm, shape[1], rows.design), columns, shape)
    possible[np.arange(len(own)), rows.arm] = True
    return possible


def with_clusters(design: Design, rows: Rows) -> tuple[Design, str | None]:
    """Also returns the column of clusters that the user did not state, if one is found."""
    # Counts that were written out share their row's values and arm, which is no sign of a cluster.
    copies = len(np.unique(rows.position)) < len(rows.position)
    seen = replace(design, group=pd.factorize(rows.position)[0]) if copies else design
    stated = rows.stated.cluster is not None
    seen, found = find_clusters(rows.columns, rows.given, rows.arm, len(rows.treatments), seen, stated)
    if found is None:
        warn_of_nested_clusters(rows.columns, rows.strata, rows.arm, seen, rows.facts["cluster"])
    return design if found is None else seen, found


def with_strata(design: Design, rows: Rows) -> Design:
    if design.propensity is None:
        return design
    arms = len(rows.treatments)
    if design.stratum is None:
        # With more than two arms, a row's own probability depends on its arm, and so cannot sort it.
        by_own = isinstance(rows.stated.propensity, pd.Series) and arms > 2
        stratum = None if by_own else probabilities.strata_of(design.propensity)
        return design if stratum is None else design.with_strata(stratum, arms, stated=False)
    table, design = design.propensity, design.with_strata(design.stratum, arms, stated=True)
    # That a small stratum lacks an arm is chance, and no sign that its people could not have had it.
    by_chance = (table == 0) & ~np.asarray(design.large)[:, None]
    if (share := design.mean(by_chance.any(axis=1))) > 0.1:
        warn(
            f"{share:.0%} of the rows are in small strata that lack an arm, so their effects are taken from "
            f"the other strata. If effects differ between the two, that is biased. Pass the known "
            f"probabilities in --propensity, if you have them."
        )
    return replace(design, propensity=np.where(by_chance, design.mean(table), table))
