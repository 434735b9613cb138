"""False claims, power and coverage on simulated trials: ``python -m benchmarks.verdicts PART``.

A trial has 8 normal covariates, and y = x₁ + x₂/2 + treated × (0.3 + slope × x₀) + N(0, 1). Each treatment
costs 1, and the budget is 0.4 a person. The method was settled on seeds below 2000, where the tables start.
The part ``grf`` needs Rscript with that package.
"""

import argparse
import subprocess
import warnings
from dataclasses import dataclass
from functools import cache, partial
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

import effects
from allocate.evaluation.all_budgets import curve_budgets, trace
from allocate.evaluation.evaluating import Question, cross_fitted, learner_for
from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.findings import Reporter
from allocate.evaluation.policy_value import PolicyValue
from allocate.evaluation.study import Study
from allocate.inputs.models import Models
from allocate.learners.small_tree import TreeRule
from allocate.options.judging import Judging
from allocate.options.reading import Reading
from allocate.options.terms import NO_TERMS
from allocate.options.trees import Shape
from allocate.options.trial import TrialColumns
from allocate.trees.questions import columns_of
from benchmarks.plans import best_plan, over_folds
from benchmarks.recording import recorded
from solvers.trees.search import Fork

FIRST_SEED, BUDGET, EFFECT, NEW_PEOPLE = 2000, 0.4, 0.3, 10_000
CURVES = 200  # the most trials of a world whose whole curve is traced
COVARIATES = [f"x{j}" for j in range(8)]


@dataclass(frozen=True)
class World:
    rows: int
    arms: int
    slope: float
    trials: int
    judged: str = "l1pls"  # a model; or "tree", of depth 2 on that one; or "scores", which are noise
    confounded: bool = False
    with_curve: bool = False

    def __str__(self) -> str:
        return f"{self.rows:,} rows, {self.arms} arms, slope {self.slope}{', confounded' * self.confounded}"


PARTS = {
    "nulls": [
        World(2000, 2, 0, 600, with_curve=True),
        World(3000, 6, 0, 400),
        World(300, 3, 0, 300),
        World(2000, 2, 0, 100, confounded=True),
        World(3000, 6, 0, 200, "scores"),
        World(2000, 2, 0, 200, "tree"),
    ],
    "power": [
        World(2000, 2, 0.2, 300),
        World(3000, 6, 0.22, 500),
        World(2000, 2, 0.1, 200),
        World(2000, 2, 0.6, 100),
        World(2000, 2, 0.3, 200, "tree"),
    ],
    "grf": [World(2000, 2, 0.2, 100, with_curve=True)],
    "default": [World(300, 2, 0, 200, "dem")],
}
SHOWN = {
    "claim": ('"Targeting helps"', ".1%"),
    "value covers": ("Value covered", ".1%"),
    "gain covers": ("Gain covered", ".1%"),
    "estimate": ("Mean estimate", ".3f"),
    "truth": ("True gain of the judged plans", ".3f"),
    "shipped": ("Of the whole trial's plan", ".3f"),
    "order": ("Heterogeneity above 0", ".1%"),
    "some budget": ("A gain at some budget", ".1%"),
    "autoc": ("grf's AUTOC above 0", ".1%"),
    "qini": ("grf's Qini above 0", ".1%"),
}


def draw(world: World, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(world.rows, len(COVARIATES)))
    pull = world.confounded * 0.7 * X[:, [1]] * (np.arange(world.arms) > 0)
    arm = (pull + rng.gumbel(size=(world.rows, world.arms))).argmax(axis=1)
    y = X[:, 1] + X[:, 2] / 2 + (arm > 0) * (EFFECT + world.slope * X[:, 0]) + rng.normal(size=world.rows)
    return pd.DataFrame(X, columns=COVARIATES).assign(y=y, arm=np.array(["none", *"abcde"])[arm])


@cache
def new_people() -> pd.DataFrame:
    """Each covariate runs over the normal's quantiles, so that its mean has no error."""
    rng, values = np.random.default_rng(0), ndtri((np.arange(NEW_PEOPLE) + 0.5) / NEW_PEOPLE)
    return pd.DataFrame({name: rng.permutation(values) for name in COVARIATES})


def run(world: World, seed: int) -> dict[str, float]:
    """One trial, judged by the steps of `allocate.evaluate`, beside the truth on new people."""
    table, new = draw(world, seed), new_people()
    noise = pd.DataFrame(np.random.default_rng(seed).random((world.rows, 5)), columns=list("abcde"))
    columns = TrialColumns("y", "arm", scores=noise if world.judged == "scores" else None)
    study = Study.read(table, None, columns, Reading(), False)
    models, trial = Models.of("dem" if world.judged == "dem" else "l1pls", seed), study.trial
    costs = 1.0 * (np.array(trial.treatments.labels) != "none")
    shape = Shape.if_asked({"tree": world.judged == "tree"})
    question = Question(models, {"": costs}, [BUDGET], NO_TERMS, Judging(), shape)
    (model,), (learner, points) = models.copies.values(), learner_for(study, question)
    (evaluator,), _ = cross_fitted(study, question, learner, model._generator())
    fit, valued = evaluator.fit, PolicyValue(evaluator, BUDGET)
    reporter = Reporter(evaluator, fit.propensities.overlap(trial), False)
    found, effect = reporter.finding(valued), EFFECT + world.slope * new["x0"].to_numpy()
    X = trial.covariates.encode(frame := trial.covariates.select(new))

    def value_of(fold: int) -> np.ndarray:
        """A tree's is taken at the spend that it was planned for, as the estimate is."""
        if not fit.models:
            return BUDGET * effect.mean()
        if not shape:
            return effect @ best_plan(fit.models[fold]._outcomes(X, frame), costs, BUDGET) @ costs / len(new)
        treated, row = costs[_tree_arms(evaluator, fold, new)], np.argmax(fit.split.fold == fold)
        price = trial.scale * valued.even.by_fold.prices[row, 0]
        return effect @ treated / len(new) - price * (treated.mean() - evaluator.planned(BUDGET).spends[row])

    value, estimate = over_folds(fit, value_of), found.gain_over_uniform
    gain = value - EFFECT * fit.judged.design.mean(valued.uniform.by_fold.chances) @ costs
    row = {
        "claim": found.conclusion == "helps",
        "value covers": found.value.low <= value <= found.value.high,
        "gain covers": estimate.low - 1e-9 <= gain <= estimate.high + 1e-9 if estimate.se else np.nan,
        "estimate": estimate.estimate,
        "truth": gain,
    }
    if world.slope and not shape:
        final = model._fit_read(trial, False, None).predict(new)[trial.treatments.labels].to_numpy()
        row["shipped"] = best_plan(final, costs, BUDGET) @ costs @ effect / len(new) - EFFECT * BUDGET
    if world.with_curve and seed < FIRST_SEED + CURVES:
        curve = trace(reporter, curve_budgets(evaluator, points, []), 1, True)
        row |= {"order": curve.heterogeneity.low > 0, "some budget": any(x.helps for x in curve.points)}
    return row


def _tree_arms(evaluator: Evaluator, fold: int, new: pd.DataFrame) -> np.ndarray:
    rule = evaluator.rules(BUDGET)[evaluator.folds.index(fold)]
    assert isinstance(rule, TreeRule)
    columns = columns_of(dict.fromkeys(COVARIATES, "number"), new)

    def below(node: Fork | int) -> np.ndarray:
        if not isinstance(node, Fork):
            return np.full(len(new), node)
        own = rule.questions[node.feature]
        return np.where(columns[own.name].answers(own.questions[node.test]), below(node.yes), below(node.no))

    return below(rule.root)


def beside_grf(world: World, seeds: range) -> pd.DataFrame:
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"{seed}.csv") for seed in seeds]
        for seed, path in zip(seeds, paths, strict=True):
            draw(world, seed).to_csv(path, index=False)
        printed = subprocess.check_output(["Rscript", Path(__file__).with_name("sequential.R"), *paths])
    theirs = np.array(printed.split(), float).reshape(-1, 2) > 1.96
    ours = pd.DataFrame([run(world, seed) for seed in seeds])
    return ours.assign(autoc=theirs[:, 0], qini=theirs[:, 1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--trials", type=int, help="for each world, from seed 0; nothing is recorded")
    options = parser.parse_args()
    warnings.simplefilter("ignore", effects.EffectsWarning)
    part, trials = options.part, options.trials
    with threadpool_limits(1), Pool() as pool:
        rows = []
        for world in PARTS[part]:
            seeds = range(trials) if trials else range(FIRST_SEED, FIRST_SEED + world.trials)
            if part == "grf":
                runs = pd.concat(pool.map(partial(beside_grf, world), [seeds[::2], seeds[1::2]]))
            else:
                runs = pd.DataFrame(pool.map(partial(run, world), seeds, 5))
            rows.append((f"{world} | {world.judged} | {len(seeds)}", runs.astype(float).mean()))
    keys = [key for key in SHOWN if any(key in means for _, means in rows)]
    with recorded(None if trials else f"verdicts-{part}", f"python -m benchmarks.verdicts {part}"):
        if any(world.with_curve and world.trials > CURVES for world in PARTS[part]):
            print(f"The columns on all budgets are from a world's first {CURVES} trials.\n")
        print("| World | Judged | Trials |", " | ".join(SHOWN[key][0] for key in keys), "|")
        print("|---" * (len(keys) + 3) + "|")
        for name, means in rows:
            cells = [format(means[key], SHOWN[key][1]) if key in means else "" for key in keys]
            print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
