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
from allocate.evaluation.all_budgets import curve_budgets
from allocate.evaluation.evaluating import Question, cross_fitted
from allocate.evaluation.policy_value import PolicyValue
from allocate.evaluation.study import Study
from allocate.inputs.models import Models
from allocate.learners.cohort import by_row
from allocate.learners.prices import Prices
from allocate.options.judging import Judging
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
        found.conclusion.replace("_", " "),
        result.chosen,
        rule,
        *current,
    ]
    return f"| {' | '.join(cells)} |"


def beside_maq(name: str, table: pd.DataFrame, columns: TrialColumns, model: str) -> str:
    """maq needs a free arm and dearer ones, so it gets each person's figures over their cheapest arm.

    It runs on each fold, as each has its own budget. It takes tied people in row order, where we take a share
    of each: that changes the scores' mean, but not the predictions'.
    """
    study = Study.read(table, None, columns, Reading(), False)
    arms, scale = len(study.trial.treatments), study.trial.scale
    question = Question(Models.of(model, 0), {"": np.zeros(arms)}, [np.inf], NO_TERMS, Judging())
    (evaluator,), _ = cross_fitted(study, question, Prices(), np.random.default_rng(0))
    fit, budgets = evaluator.fit, [own for own in curve_budgets(evaluator, 21, [])[1:] if own]
    order, valued = (
        evaluator.constraints.cost.expected.argsort(axis=1),
        [PolicyValue(evaluator, budget) for budget in budgets],
    )

    def over_cheapest(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = np.take_along_axis(cells, order, axis=1)
        return cells[:, 0], cells[:, 1:] - cells[:, :1]

    (_, gains), (least, costs), apart = (
        over_cheapest(fit.predictions),
        over_cheapest(evaluator.constraints.cost.expected),
        [],
    )
    for judge in (fit.predictions, fit.scores):
        base, scores = over_cheapest(judge)
        theirs = np.full(len(budgets), fit.judged.design.mean(base))
        for rows in (part.judged.rows for part in evaluator.parts):
            path = import_module("maq").MAQ().fit(gains[rows], costs[rows], scores[rows])
            spends = np.maximum(np.array(budgets) - least[rows].mean(), 0)
            theirs += (
                np.array([path.average_gain(spend)[0] for spend in spends])
                * fit.emphasis[rows].sum()
                / len(gains)
            )
        apart.append(np.abs([fit.judged.design.mean(by_row(one.plan, judge)) for one in valued] - theirs))
    worst = (apart[1] / [one.value().se for one in valued]).max()
    return f"| {name} | {scale * apart[0].max():.0e} | {scale * apart[1].max():.0e} | {worst:.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--model", default="dem")
    options = parser.parse_args()
    folder, whole = options.data / "trials", options.model == "dem" and find_spec("maq")
    warnings.simplefilter("ignore")
    with recorded("measured" if whole else None, "python -m benchmarks.measured"):
        print(
            "One `allocate.run` each. Figures are for each person under the targeted plan, with 95% "
            "intervals.\n"
        )
        print(
            "| Trial | Budget | Real spend | Harm | Gain over uniform | Conclusion | Plan written "
            "| Today's rule | Its spend | Gain over it |"
        )
        print("|---" * 10 + "|")
        for name in TRIALS:
            print(row(name, folder, options.model))
        if not find_spec("maq"):
            return
        print(
            "\nThe largest difference from maq's curve at 20 budgets, on the same predictions, costs and "
            "scores.\n"
        )
        print(
            "| Trial | Valued by the predictions | By the scores | In standard errors |\n" + "|---" * 4 + "|"
        )
        for name in ("thornton_hiv", "rand_hie"):
            table = pd.read_csv(folder / name / "data.csv")
            print(beside_maq(name, table, TrialColumns.among(MEASURED), options.model))
        columns = TrialColumns("y", "arm", covariates="u,v,w,x,z", measured_cost="paid")
        table = decisions.draw(decisions.CASES["voucher"], np.random.default_rng(0))
        print(beside_maq("simulated vouchers", table, columns, options.model))


if __name__ == "__main__":
    main()
