"""Measured costs and harms on public trials, and the curve beside maq's: ``python -m benchmarks.measured``.

It needs the trials in --data, and for the last table the package maq, built from grf-labs' source.
"""

import argparse
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import allocate
from allocate.evaluation.evaluating import cross_fitted
from allocate.evaluation.study import Study
from allocate.inputs.models import seeded_model
from allocate.options.reading import Reading
from allocate.options.terms import NO_TERMS
from allocate.options.trial import TrialColumns
from allocate.results.estimate import Estimate
from benchmarks import decisions
from benchmarks.recording import recorded

MEASURED = {"outcome": "y", "treatment": "arm", "cluster": "cluster", "measured_cost": "cost"}
# Each trial's file, its keywords, and a rule for today. The rules and the stroke trial's prices are made up.
TRIALS: dict[str, tuple[str, dict[str, Any], str, Any]] = {
    "rand_hie": (
        "data.csv",
        MEASURED | {"budget_per_person": 140},
        "free care for the poorer half",
        lambda trial: np.where(trial["income"] < trial["income"].median(), "free", "none"),
    ),
    "thornton_hiv": (
        "data.csv",
        MEASURED | {"budget_per_person": 0.4},
        "mid beyond 1.5 km",
        lambda trial: np.where(trial["distance_km"] > 1.5, "mid", "none"),
    ),
    "ist": (
        "ist.csv",
        {
            "outcome": "independent_6m",
            "treatment": "aspirin,heparin",
            "ignore": "heparin_dose,outcome_6m,dead_14d,stroke_14d",
            "costs": {"aspirin": 1, "heparin": 20},
            "budget_per_person": 10,
            "measured": "major_bleed_14d",
            "limit": "major_bleed_14d=0.006/person",
        },
        "both drugs for all",
        lambda trial: "aspirin+heparin",
    ),
}


def shown(found: Estimate) -> str:
    return f"{found.show(found.estimate)} ({found.span()})" if found.se else f"{found.estimate:.4g}"


def row(name: str, folder: Path, model: str) -> str:
    file, keywords, rule, today = TRIALS[name]
    people = pd.read_csv(folder / name / file)
    result = allocate.run(people.assign(today=today), people, model=model, against="today", **keywords)
    found = result.evaluation._findings[0]
    figures: list[Any] = [found.spend, found.gain_over_uniform, found.current_spend, found.gain_over_current]
    spend, gain, *current = map(shown, figures)
    harm = "; ".join(
        f"{shown(one.use)}, of {one.amount}" for one in found.limits if isinstance(one.use, Estimate)
    )
    cells = [
        name,
        f"{found.budget_per_person:g}",
        spend,
        harm,
        gain,
        found.verdict.partition(":")[0],
        rule,
        *current,
    ]
    return f"| {' | '.join(cells)} |"


def beside_maq(name: str, table: pd.DataFrame, columns: TrialColumns, model: str) -> str:
    """maq takes gains and costs over no treatment. It runs on each fold, as each has its own budget."""
    study = Study.read(table, None, columns, Reading(), False)
    arms = len(study.trial.treatments)
    (evaluator,), _ = cross_fitted(study, [seeded_model(model, 0)], {"": np.zeros(arms)}, NO_TERMS, np.inf, 5)
    fit, cost, budgets = evaluator.fit, evaluator.cost.expected, evaluator.useful_budgets(21)[1:]
    gains, costs, scores = (each[:, 1:] - each[:, :1] for each in (fit.predictions, cost, fit.scores))
    if (costs <= 0).any():
        return f"| {name} | maq refuses: {(costs <= 0).mean():.0%} of the extra costs are not above 0 | | |"
    theirs = np.zeros(len(budgets))
    for rows in fit.folds:
        path = import_module("maq").MAQ().fit(gains[rows], costs[rows], scores[rows])
        spends = np.array(budgets) - cost[rows, 0].mean()
        theirs += np.array([path.average_gain(spend)[0] for spend in spends]) * len(rows) / len(cost)
    values = [evaluator.at(budget).value() for budget in budgets]
    ours = np.array([value.estimate for value in values]) - fit.scores[:, 0].mean()
    apart, scale = np.abs(ours - theirs), study.trial.scale
    ends = f"{scale * ours[-1]:.5f}, {scale * theirs[-1]:.5f}"
    worst = (apart / [value.se for value in values]).max()
    return f"| {name} | {ends} | {scale * apart.max():.1e} | {worst:.1e} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--model", default="dem")
    options = parser.parse_args()
    folder, whole = options.data / "trials", options.model == "dem" and find_spec("maq")
    warnings.simplefilter("ignore")
    with recorded("measured" if whole else None, "python -m benchmarks.measured"):
        print("One `allocate.run` each. Figures are for each person, with 95% intervals.\n")
        print(
            "| Trial | Budget | Real spend | Harm | Gain over uniform | Verdict "
            "| Today's rule | Its spend | Gain over it |"
        )
        print("|---" * 9 + "|")
        for name in TRIALS:
            print(row(name, folder, options.model))
        if not find_spec("maq"):
            return
        print("\nThe gain over no treatment at 20 budgets, from the same predictions, costs and scores.\n")
        print(
            "| Trial | At the largest budget: ours, maq's | Largest difference | In standard errors |\n"
            + "|---" * 4
            + "|"
        )
        for name in ("thornton_hiv", "rand_hie"):
            table = pd.read_csv(folder / name / "data.csv")
            print(beside_maq(name, table, TrialColumns.among(MEASURED), options.model))
        table = pd.read_csv(folder / "rand_hie/data.csv").query("arm in ('none', 'free')")
        print(beside_maq("rand_hie, free or none", table, TrialColumns.among(MEASURED), options.model))
        columns = TrialColumns("y", "arm", covariates="u,v,w,x,z", measured_cost="paid")
        table = decisions.draw(decisions.CASES["voucher"], np.random.default_rng(0))
        print(beside_maq("simulated vouchers", table, columns, options.model))


if __name__ == "__main__":
    main()
