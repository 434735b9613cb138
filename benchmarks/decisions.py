"""Coverage of the intervals for spend, harm and gain over today's rule: ``python -m benchmarks.decisions``.

The methods were settled on seeds below 2000. The table starts at seed 2000.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial
from multiprocessing import Pool
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

import effects
from allocate.errors import InfeasibleError
from allocate.evaluation.evaluating import Question, cross_fitted
from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.findings import Reporter
from allocate.evaluation.model_selection import Pick
from allocate.evaluation.policy_value import PolicyValue
from allocate.evaluation.study import Study
from allocate.evaluation.uses import Use
from allocate.inputs.models import Models
from allocate.learners.cohort import Cohort, by_row
from allocate.learners.prices import Prices
from allocate.options.judging import Judging
from allocate.options.reading import Reading
from allocate.options.terms import Terms
from allocate.options.trial import TrialColumns
from benchmarks.plans import best_plan, over_folds
from benchmarks.recording import recorded

FIRST_SEED, REPETITIONS, NEW_PEOPLE = 2000, 200, 5000
LABELS = np.array(["none", "a", "b"])


@dataclass(frozen=True)
class Case:
    rows: int = 2000
    tail: float = 0.0  # the deviation of a cost's logarithm; 0 for a voucher that costs its face when used
    budget: float = 1.5
    harm: float = -2.5  # its log odds with no treatment
    limit: float | None = None  # on the harm
    varying: bool = True
    clusters: int = 0
    confounded: bool = False
    blanks: bool = False  # in the cost and the harm
    penalties: tuple[float, ...] = (0.01,)  # one model for each


CASES = {
    "voucher": Case(),
    "heavy tail": Case(tail=1.5, budget=3.5),
    "harm limited": Case(limit=0.105),
    "rare harm limited": Case(rows=4000, tail=1.0, budget=3.5, harm=-5.0, limit=0.01),
    "clusters": Case(clusters=100, tail=1.0, budget=3.5),
    "confounded, blanks": Case(confounded=True, blanks=True),
    "constant effects": Case(varying=False),
    "best of four, constant effects": Case(varying=False, penalties=(0.001, 0.01, 0.03, 0.1)),
}


class World(NamedTuple):
    """People, and their expected outcome, cost and harm under each arm."""

    X: pd.DataFrame
    outcome: np.ndarray
    take_up: np.ndarray
    amount: np.ndarray
    harm: np.ndarray
    today: np.ndarray


def world(case: Case, people: int, rng: np.random.Generator) -> World:
    X = pd.DataFrame(rng.normal(size=(people, 5)), columns=list("uvwxz"))
    u, v, w, x = (X[name].to_numpy()[:, None] for name in "uvwx")
    outcome = u + np.sin(2 * v) + [0, 0.4, 0.7] + case.varying * (u * [0, 0.5, 0] + (v > 0) * [0, 0, 0.8])
    sway = case.varying or bool(case.tail)  # else nobody differs in anything that a plan could use
    take_up = expit(sway * w + [0, 0, 0.5]) * ([1, 1, 1] if case.tail else [0, 1, 1])
    amount = np.exp(0.5 * x) * [3, 6, 10] if case.tail else np.tile([0, 4.0, 9.0], (people, 1))
    harm = expit(case.harm + 0.7 * x * [0, 1, 1] + [0, 0.5, 1])
    return World(X, outcome, take_up, amount, harm, np.where(X["z"] > 0.5, 2, (X["u"] > 1) * 1))


def draw(case: Case, rng: np.random.Generator) -> pd.DataFrame:
    own, rows = world(case, case.rows, rng), np.arange(case.rows)
    unit = rng.integers(case.clusters, size=case.rows) if case.clusters else rows
    pull = case.confounded * 0.5 * own.X[["w"]].to_numpy() * [0, 1, -1]
    arm = (pull + rng.gumbel(size=(case.rows, 3))[unit]).argmax(axis=1)

    def noise() -> np.ndarray:
        shared = 0.3 * bool(case.clusters)
        return shared * rng.normal(size=case.rows)[unit] + (1 - shared**2) ** 0.5 * rng.normal(size=case.rows)

    used = rng.random(case.rows) < own.take_up[rows, arm]
    table = own.X.assign(
        arm=LABELS[arm],
        y=own.outcome[rows, arm] + noise(),
        paid=used * own.amount[rows, arm] * np.exp(case.tail * noise() - case.tail**2 / 2),
        harm=1.0 * (rng.random(case.rows) < own.harm[rows, arm]),
        today=LABELS[own.today],
        unit=unit,
    )
    for name in ("paid", "harm") * case.blanks:
        table[name] = table[name].mask(rng.random(case.rows) < expit(own.X["w"] - 2))
    return table


def new_plan(case: Case, evaluator: Evaluator, uses: dict[str, Use], new: World) -> np.ndarray:
    """The mean of the plans that the folds' models make for new people."""
    covariates, constraints = evaluator.fit.trial.covariates, evaluator.constraints
    X = covariates.encode(frame := covariates.select(new.X))

    def plan_of(fold: int) -> np.ndarray:
        fits: list[Any] = [uses[key].measured for key in ("", "harm")[: len(constraints.limits)]]
        used = [fit.trial.scale * fit.models[fold]._outcomes(X) for fit in fits]
        people = Cohort.alike(evaluator.fit.models[fold]._outcomes(X, frame), used)
        return constraints.nearest_rule(Prices(), people, constraints.at(case.budget))[0].chances(people)

    return over_folds(evaluator.fit, plan_of)


def run(name: str, seed: int) -> dict[str, float]:
    """One trial: for each figure, its error and whether its interval covers the truth."""
    case, rng = CASES[name], np.random.default_rng(seed)
    design = {"cluster": "unit"} if case.clusters else {"ignore": "unit"}
    columns = TrialColumns("y", "arm", measured_cost="paid", measured="harm", against="today", **design)
    limit = None if case.limit is None else f"harm={case.limit}/person"
    terms = Terms.among({"budget_per_person": case.budget, "limit": limit})
    models = [effects.L1PLS(penalty=penalty, random_state=seed) for penalty in case.penalties]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", effects.EffectsWarning)
        study = Study.read(draw(case, rng), None, columns, Reading(), False)
        try:
            evaluators, uses = cross_fitted(
                study,
                Question(Models.of(models, None), {"": np.zeros(3)}, [case.budget], terms, Judging()),
                Prices(),
                rng,
            )
        except InfeasibleError:  # by chance even no treatment seems too harmful, and there is no interval
            return {}
        valued = [PolicyValue(evaluator, case.budget) for evaluator in evaluators]
        evaluator = evaluators[best := int(np.argmax([one.gain.estimate for one in valued]))]
        overlap, watched = (
            evaluator.fit.propensities.overlap(study.trial),
            {} if limit else {"harm": uses["harm"]},
        )
        pick = Pick.among(valued, best, evaluator.inference)
        found = Reporter(evaluator, overlap, False, watched).finding(valued[best], pick)
    new = world(case, NEW_PEOPLE, rng)
    plan, costs = new_plan(case, evaluator, uses, new), new.take_up * new.amount
    value = by_row(plan, new.outcome).mean()
    figures: dict[str, tuple[Any, float]] = {
        "Spend": (found.spend, by_row(plan, costs).mean()),
        "Harm": (found.limits[0].use, by_row(plan, new.harm).mean()),
        "Gain over today": (
            found.gain_over_current,
            value - by_row(np.eye(3)[new.today], new.outcome).mean(),
        ),
    }
    if case.limit is None:
        fit, spend = evaluator.fit, max(figures["Spend"][1], 0)
        rival = over_folds(fit, lambda k: best_plan(fit.arm_values[[k]], costs.mean(axis=0), spend))
        figures["Gain over uniform"] = found.gain_over_uniform, value - rival[0] @ new.outcome.mean(axis=0)
    row = {
        "Real spend over budget": figures["Spend"][1] / case.budget,
        "claim": found.conclusion == "helps",
    }
    for key, (estimate, true) in figures.items():
        row |= {key: estimate.low <= true <= estimate.high, f"{key} below": estimate.high < true}
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--repetitions", type=int, default=REPETITIONS)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    seeds, whole = (
        range(options.first_seed, options.first_seed + options.repetitions),
        options == parser.parse_args([]),
    )
    shown = ["Spend", "Harm", "Gain over today", "Gain over uniform"]
    with (
        threadpool_limits(1),
        Pool() as pool,
        recorded("decisions" if whole else None, "python -m benchmarks.decisions"),
    ):
        print(f"How often the 95% interval covered the truth, in {len(seeds)} trials of each case.")
        print("In brackets, how often it lay wholly below.\n")
        print(
            f'| Case | {" | ".join(shown)} | True spend ÷ budget | "Targeting helps" |\n' + "|---" * 7 + "|"
        )
        for name in options.cases:
            means = pd.DataFrame(pool.map(partial(run, name), seeds)).mean()
            cells = [
                f"{means[key]:.1%} ({means[f'{key} below']:.1%})" if key in means else "" for key in shown
            ]
            cells += [f"{means['Real spend over budget']:.3f}", f"{means['claim']:.1%}"]
            print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
