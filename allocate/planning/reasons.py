"""Why each person got their treatment and not the runner-up.

The difference of two effects is split among the covariates by Shapley values (Štrumbelj and Kononenko, 2014).
Each walk turns a background person into this one a covariate at a time, and the next walks the other way.
"""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from allocate.inputs.groups import BLANK
from allocate.inputs.limits import Limit
from allocate.learners.cohort import Cohort, Limits
from allocate.learners.prices import Prices
from allocate.results.plan import PlanRecord
from effects.data.swapping import sensitivities, swapped
from effects.labels import text_of
from solvers.numeric.tables import taken

BY_LOT = "(drawn by lot)"
_SHOWN, _MOST_COVARIATES = 3, 6
# The walks for each person: as many as fit in so many predictions, within these bounds.
_PREDICTIONS, _WALKS = 200_000, (4, 32)
_BATCH = 50_000


def reasons(
    plan: PlanRecord, X: pd.DataFrame, predict: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """`predict` gives the effects that the plan was made from, for any people."""
    given, labels = plan._rows.series(), pd.Index(list(map(text_of, plan.counts)))
    choice, terms = labels.get_indexer(given.map(text_of)), plan._context.terms
    columns = {
        "treatment": labels[choice],
        "runner_up": None,
        "margin": np.nan,
        "average": np.nan,
        "price": np.nan,
    }
    for place in range(1, _SHOWN + 1):
        columns |= {f"reason_{place}": None, f"value_{place}": None, f"contribution_{place}": np.nan}
    table = pd.DataFrame(columns | {"other": np.nan}, given.index)
    if plan._context.seed is not None:
        return table.assign(reason_1=BY_LOT)

    def gains(frame: pd.DataFrame) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):  # the plan has given them
            return (terms.worth or 1.0) * predict(frame).to_numpy()

    effects, net = gains(X), _net(plan)
    rivals = np.where(np.arange(len(labels)) == choice[:, None], -np.inf, np.fmax(net, -np.inf))
    second, has_rival = rivals.argmax(axis=1), np.isfinite(rivals.max(axis=1))
    margin, apart = (taken(own, choice) - taken(own, second) for own in (net, effects))
    average = effects.mean(axis=0)[choice] - effects.mean(axis=0)[second]
    table = table.assign(runner_up=labels[second], margin=margin, average=average, price=margin - apart)
    names, parts = _contributions(gains, X, choice, second)
    ranked = np.argsort(-np.abs(parts), axis=1, kind="stable")[:, :_SHOWN]
    texts = np.column_stack([_texts(X[name]) for name in names]) if names else parts
    for place, column in enumerate(ranked.T, 1):
        part = taken(parts, column)
        table[f"reason_{place}"] = np.where(part != 0, np.array(names, object)[column], None)
        table[f"value_{place}"] = np.where(part != 0, texts[np.arange(len(X)), column], None)
        table[f"contribution_{place}"] = part
    shown = table.filter(like="contribution_").columns
    table[shown] = table[shown].fillna(0.0)
    table["other"] = apart - average - table[shown].sum(axis=1)
    table.loc[~has_rival, table.columns[1:]] = None
    return table


def _net(plan: PlanRecord) -> np.ndarray:
    """People by treatments: the gain, less what it takes of each limit at that limit's price."""
    people, order = Cohort.of(plan._problem), plan._context.order
    limits = Limits.of([Limit.budget(plan._context.terms, plan.people), *plan._context.limits])
    prices, net = (
        np.broadcast_to(Prices().learn(people, limits).prices, limits.allowed.shape),
        np.array(people.gains, float),
    )
    for price, use in zip(prices[:, people.group, None], people.uses, strict=True):
        is_full = np.isinf(price)  # a limit with no room bars whatever would take more of it
        least = np.where(np.isnan(net), np.inf, use).min(axis=1, keepdims=True)
        net = np.where(is_full & (use > least), np.nan, net - np.where(is_full, 0, price) * use)
    return net if order is None else net[np.argsort(order)]


def _contributions(
    gains: Callable[[pd.DataFrame], np.ndarray], X: pd.DataFrame, first: np.ndarray, second: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """The leading covariates, and people by those. The background has each one's quantiles, in any order."""
    rng = np.random.default_rng(0)
    names = list(sensitivities(gains, X, rng.permutation(len(X)), _MOST_COVARIATES)) if X.shape[1] else []
    walks = int(np.clip(_PREDICTIONS // (len(X) * len(names) or 1), *_WALKS)) // 2 * 2
    steps = ((np.arange(walks) + 0.5) / walks * len(X)).astype(int)
    background = {name: rng.permutation(np.argsort(_ranks(X[name]), kind="stable")[steps]) for name in names}
    orders = [
        own for _ in range(walks // 2) for once in [rng.permutation(len(names))] for own in (once, once[::-1])
    ]
    parts = np.zeros((len(X), len(names)))
    for rows in np.array_split(np.arange(len(X)), len(X) // _BATCH + 1) if names else ():

        def apart(donors: dict[str, np.ndarray], rows: np.ndarray = rows) -> np.ndarray:
            table = swapped(gains, X, np.resize(rows, len(next(iter(donors.values()), rows))), donors)
            return (
                taken(table, np.resize(first[rows], len(table)))
                - taken(table, np.resize(second[rows], len(table)))
            ).reshape(-1, len(rows))

        own = apart({})
        for walk, order in enumerate(orders):
            # At each step, the covariates that come later in the order are still the background's.
            step = np.arange(len(names)).repeat(len(rows))
            donors = {
                names[j]: np.where(step <= place, background[names[j]][walk], np.resize(rows, len(step)))
                for place, j in enumerate(order)
            }
            parts[rows[:, None], order] += np.diff(np.vstack([apart(donors), own]), axis=0).T / walks
    return names, np.where(np.abs(parts) > 1e-12 * np.abs(parts).max(initial=0), parts, 0.0)


def _ranks(values: pd.Series) -> np.ndarray:
    return pd.factorize(values, sort=True)[0]


def _texts(values: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(values)
    texts = (
        f"{own:.8g}" if isinstance(own, float) else text_of(own).removesuffix(" 00:00:00") for own in distinct
    )
    return np.array([*texts, BLANK], object)[codes]
