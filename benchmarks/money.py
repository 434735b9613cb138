"""Net benefit, whole sites and fixed costs on trials: ``python -m benchmarks.money coverage`` or ``trials``.

The first checks the intervals in simulation. The second needs the public trials in --data.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import allocate
from allocate.evaluation.evaluating import Question, cross_fitted
from allocate.evaluation.findings import Reporter
from allocate.evaluation.policy_value import PolicyValue
from allocate.evaluation.study import Study
from allocate.inputs.models import Models
from allocate.inputs.trials.costs import arm_prices
from allocate.learners.prices import Prices
from allocate.options.judging import Judging
from allocate.options.reading import Reading
from allocate.options.terms import Terms
from allocate.options.trial import TrialColumns
from allocate.render.documents.estimates import Summary, point, span
from allocate.render.numbers import number, percent
from benchmarks.measure import header, row
from benchmarks.plans import over_folds
from benchmarks.recording import recorded
from effects import L1PLS

ARMS, WORTH, SITES, NEW_SITES = ["none", "a", "b"], 4.0, 200, 1500
PRICES = pd.DataFrame({"treatment": ["a", "b"], "cost": [1.0, 2.0], "setup": [4.0, 8.0]})


class Case(NamedTuple):
    by_cluster: bool
    keywords: dict[str, object]
    scale: float = 1.0  # of the effects, and of the prices


_BY_SITE = {"fixed_cost": "setup", "budget_per_person": 0.6}
CASES = {
    "By person": Case(False, {}),
    "By person, faint effects": Case(False, {}, 0.2),
    "By person, with a budget and costs by person": Case(
        False, {"budget_per_person": 0.6, "costs_by_person": "a=km"}
    ),
    "By person, with measured costs": Case(False, {"measured_cost": "paid"}),
    "By cluster": Case(True, {}),
    "By cluster, whole units with fixed costs and a budget": Case(True, {"together": "school", **_BY_SITE}),
    "By person, fixed costs by site and a budget": Case(False, {"site": "school", **_BY_SITE}),
}


def world(sites: int, case: Case, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Sites differ in size, level and effect, in part by what no covariate shows. Also the true effects."""
    site = np.arange(sites).repeat(rng.integers(3, 18, sites))
    size, (seen, unseen, level) = len(site), rng.normal(size=(3, sites))[:, site]
    u, km = rng.normal(size=size), rng.integers(0, 11, size) / 10
    unseen, level = (
        (unseen, level) if case.by_cluster or "site" in case.keywords else rng.normal(size=(2, size))
    )
    effects = case.scale * np.column_stack(
        [0 * u, 0.4 + 0.3 * u + 0.2 * unseen, 0.6 + 0.4 * seen + 0.2 * unseen]
    )
    arm = rng.integers(3, size=sites)[site] if case.by_cluster else rng.integers(3, size=size)
    y = u + 0.4 * level + effects[np.arange(size), arm] + rng.normal(size=size)
    paid = (arm > 0) * rng.exponential(0.5, size)
    columns = {"u": u, "v": seen, "km": km, "school": site, "y": y, "paid": paid}
    return pd.DataFrame(columns | {"arm": np.array(ARMS)[arm]}), effects


def covered(case: Case, seed: int) -> tuple[bool, bool, float]:
    """Whether the intervals of net benefit and of cost per effect hold the truth; and the first's error.

    The truth is that of the exact plan which each fold's model makes for many new people.
    """
    rng = np.random.default_rng(seed)
    (table, _), (people, effects) = world(SITES, case, rng), world(NEW_SITES, case, rng)
    prices = PRICES.assign(cost=PRICES["cost"] * case.scale).iloc[:, : 2 + ("fixed_cost" in case.keywords)]
    keywords = {"worth": WORTH, **case.keywords}
    terms, cluster = Terms.among(keywords), "school" if case.by_cluster else None
    columns = TrialColumns(
        "y", "arm", "u,v", cluster=cluster, measured_cost=keywords.pop("measured_cost", None)
    )
    study, budget = (
        Study.read(table, None, columns, Reading(), False, terms.siting),
        float(terms.budget.total(1)),
    )
    listed, fixed, _ = arm_prices(prices, study.trial.treatments.labels, study.trial.facts, terms, Reading())
    question = Question(
        Models.of(L1PLS(penalty=0.01), seed), listed, [budget], terms, Judging(4), fixed=fixed
    )
    (evaluator,), uses = cross_fitted(study, question, Prices(), rng)
    fit, trial = evaluator.fit, study.trial
    found = Reporter(evaluator, fit.propensities.overlap(trial), False).finding(
        PolicyValue(evaluator, budget)
    )
    frame = people[["u", "v"]]
    matrix, beside = trial.covariates.encode(frame), people[terms.siting.columns]

    def truth(fold: int) -> np.ndarray:
        predicted, costs = (
            pd.DataFrame(trial.unit * fit.models[fold]._outcomes(matrix, frame), columns=ARMS),
            prices,
        )
        if measured := uses[""].measured:
            costs = listed[""] + measured.trial.unit * measured.models[fold]._outcomes(matrix, frame)
        plan = allocate.solve(predicted.join(beside), costs, gap=1e-3, **keywords)
        choice = pd.Index(ARMS).get_indexer(plan.assignment)
        cost = (listed[""][choice] + 0.5 * (choice > 0)).sum() if measured else plan.total_cost
        return np.array([effects[np.arange(len(choice)), choice].sum(), cost]) / len(choice)

    (effect, cost), net, ratio = over_folds(fit, truth), found.net_benefit, found.cost_per_effect
    assert net is not None
    assert ratio is not None
    true = WORTH * effect - cost
    holds = (ratio.low or -np.inf) <= cost / (effect or 1) <= (ratio.high or np.inf)
    return net.low <= true <= net.high, holds, (net.estimate - true) / (net.se or 1)


def coverage(repetitions: int) -> None:
    print(f"{repetitions} trials each, of about 2,000 people in {SITES} sites, at a worth of {WORTH:g}.")
    header("Assigned", "Net benefit covered", "Cost per effect covered", "Mean error, in standard errors")
    for number_of_case, (name, case) in enumerate(CASES.items()):
        seeds = range(first := 10_000 * number_of_case, first + repetitions)
        net, ratio, error = np.mean([covered(case, seed) for seed in seeds], axis=0)
        row(name, f"{net:.1%}", f"{ratio:.1%}", f"{error:+.2f}")


def _runs() -> Iterator[tuple[str, str, dict[str, list[object]], dict[str, object]]]:
    """Only the prices of gusto and jtpa are published ones. The others, and every worth, are examples."""
    schools = {"treatment": ["finedu"], "cost": [10], "setup": [500]}
    how = {"cluster": "cluster", "fixed_cost": "setup", "budget": 50_000, "worth": 20}
    yield "bruhn_finedu", "whole schools", schools, how | {"together": "cluster"}
    yield "bruhn_finedu", "pupils one by one", schools, how | {"site": "cluster"}
    villages = {"treatment": ["lpp", "subsidy", "supply"], "cost": [1, 10, 0], "setup": [100, 50, 150]}
    yield "sanitation", "whole villages", villages, how | {"together": "cluster", "worth": 150}
    emails = {"treatment": ["mens_email", "womens_email"], "cost": [0.2, 0.2]}
    how = {"outcome": "spend", "ignore": "mens_email,womens_email,visit,conversion"}
    for margin in (0.1, 0.4):
        yield "hillstrom", f"a margin of {margin:.0%}", emails, how | {"worth": margin}
    drugs = {"treatment": ["none", "tpa", "tpa+sk"], "cost": [300, 2200, 2500]}
    yield "gusto", "a life at 250,000", drugs, {"worth": 250_000}
    yield "jtpa", "earnings", {"treatment": ["training"], "cost": [774]}, {"worth": 1, "strata": "site"}


def _shown(found: Summary) -> str:
    return f"{point(found)} ({span(found)})"


def trials(data: Path, pages: Path | None) -> None:
    print("One `allocate.run` each, for the trial's own people. Estimates are a person, with 95% intervals.")
    header(
        "Trial", "Plan", "Treated", "Spend", "Net benefit", "Cost per effect", "Chance that it pays",
        "Net gain from targeting",
    )  # fmt: skip
    for count, (name, case, prices, how) in enumerate(_runs()):
        path, keywords = next(data.glob(f"trials/{name}/*.csv*")), {"outcome": "y", "treatment": "arm"} | how
        result = allocate.run(path, path, pd.DataFrame(prices), id_column=False, **keywords)  # type: ignore[arg-type]
        summary, treated = result.summary(), 1 - result.counts["none"] / result.people
        written, sites = summary["written"], result.sites and result.sites["none"]
        ratio = "{} ({} to {})".format(
            *(number(written["cost_per_effect"][end]) for end in ("estimate", "low", "high"))
        )
        chance = [one["chance"] for one in written["acceptability"] if one["worth"] == how["worth"]]
        row(
            f"{name}, {case}", result.chosen + f", {result.status}" * (result.chosen == "targeted"),
            percent(treated) + f"; none at {sites} sites" * ("together" in how), number(result.total_cost),
            _shown(written["net_benefit"]), ratio, percent(chance[0] if chance else None),
            _shown(summary["gain_over_uniform"]),
        )  # fmt: skip
        if pages:
            result.report(pages / f"{count}-{name}.html")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.money", description=__doc__)
    parser.add_argument("part", choices=["coverage", "trials"])
    parser.add_argument("--repetitions", type=int, default=300)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--pages", type=Path, help="A folder for the trials' reports.")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    is_whole = options.repetitions == parser.get_default("repetitions")
    with recorded(f"money-{options.part}" if is_whole else None, f"{parser.prog} {options.part}"):
        coverage(options.repetitions) if options.part == "coverage" else trials(options.data, options.pages)


if __name__ == "__main__":
    main()
