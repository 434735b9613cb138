"""Print the coverage table in docs/method/evaluation.md: ``python -m benchmarks.coverage``.

The method was settled on seeds below 1000. The table starts at seed 1000.
"""

import argparse
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import effects
from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.policy_value import PolicyValue
from allocate.evaluation.verdicts import verdict
from benchmarks.plans import best_plan, with_prices
from effects.catalog import create
from effects.intake import read_trial
from effects.nuisance.crossfit import cross_fit

FIRST_SEED = 1000
NEW_PEOPLE = 10_000
FOLDS = 5
PRICES = {"none": 0.0, "a": 1.0, "b": 2.0, "c": 3.0}
# About in step with the prices, so that the best lottery is hard to tell from the next best.
CONSTANT = {"none": 0.0, "a": 0.2, "b": 0.45, "c": 0.6}


@dataclass(frozen=True)
class Case:
    setting: int | str
    people: int = 1000
    budget: float = 1.0
    confounded: bool = False
    constant: bool = False  # whether each component adds its CONSTANT effect
    repeats: int = 1  # rows for each person, with one treatment and most of their noise in common


CASES = {
    "uniform": Case(1),
    "confounded": Case(1, confounded=True),
    "no-effect": Case("no_effect"),
    "constant-effects": Case("no_effect", constant=True),
    "repeated-rows": Case(1, people=500, repeats=3),
    "yes-or-no": Case("yes_or_no", budget=0.5),
    "no-effect-confounded": Case("no_effect", confounded=True),
}


def total(parts: dict[str, float], label: str) -> float:
    return sum(parts[part] for part in label.split("+"))


def draw(case: Case, people: int, rng: np.random.Generator) -> effects.Simulation:
    world = effects.simulate(case.setting, people, confounded=case.confounded, random_state=rng)
    if not case.constant:
        return world
    shift = pd.Series({label: total(CONSTANT, label) for label in world.outcomes})
    return replace(world, y=world.y + world.treatment.map(shift), outcomes=world.outcomes + shift)


def evaluator_of(case: Case, model: Any, rng: np.random.Generator) -> Evaluator:
    world = draw(case, case.people, rng)
    person = np.repeat(np.arange(case.people), case.repeats)
    y = world.y.to_numpy()[person] + (case.repeats > 1) * rng.normal(0, 0.5, len(person))
    X, treatment = world.X.iloc[person].reset_index(drop=True), world.treatment.to_numpy()[person]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", effects.EffectsWarning)
        trial = read_trial(X, y, treatment, groups=person)
        fit = cross_fit(model, trial, FOLDS)
    return with_prices(fit, np.array([total(PRICES, label) for label in trial.treatments.labels]))


def truth(
    case: Case, evaluator: Evaluator, lottery: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    """The true value of the folds' plans and of the lottery, on new people."""
    new, trial = draw(case, NEW_PEOPLE, rng), evaluator.fit.trial
    outcomes, frame = new.outcomes[trial.treatments.labels].to_numpy(), trial.covariates.select(new.X)
    X = trial.covariates.encode(frame)
    plans = [
        best_plan(model._outcomes(X, frame), evaluator.constraints.cost.listed, case.budget)
        for model in evaluator.fit.models
    ]
    value = (np.mean(plans, axis=0) * outcomes).sum(axis=1).mean()
    return value, lottery @ outcomes.mean(axis=0)


def run(case: Case, name: str, seed: int) -> dict[str, float]:
    """One trial: whether each interval covers its truth, and whether a gain is claimed."""
    rng = np.random.default_rng(seed)
    model = effects.L1PLS(folds=3) if name == "l1pls" else create(name)
    evaluator = evaluator_of(case, model.set_params(random_state=seed), rng)
    valued, trial = PolicyValue(evaluator, case.budget), evaluator.fit.trial
    value, uniform = truth(case, evaluator, valued.uniform.chances[0], rng)
    gain = valued.gain_over_uniform().rescaled(trial.scale)
    pairs = {
        "Value": (valued.value().rescaled(trial.scale, trial.offset), value),
        "Uniform value": (valued.uniform_value().rescaled(trial.scale, trial.offset), uniform),
        "Gain": (gain, value - uniform),
    }
    # Where the plan is the lottery, the interval is the one point 0, and the truth is 0 but for rounding.
    covered = {name: found.low - 1e-9 <= true <= found.high + 1e-9 for name, (found, true) in pairs.items()}
    return covered | {
        "Gain's interval above 0": gain.low > 0,
        '"Targeting helps"': verdict(gain, valued.gain_over_shuffled(), [], False)[0] == "helps",
        "True gain": value - uniform,
        "Estimated gain": gain.estimate,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--model", choices=effects.MODELS, default="l1pls")
    parser.add_argument("--repetitions", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.repetitions)
    for position, name in enumerate(options.cases):
        means = pd.DataFrame([run(CASES[name], options.model, seed) for seed in seeds]).mean()
        if position == 0:
            print("| Case |", " | ".join(means.index), "|")
            print("|---" * (len(means) + 1) + "|")
        cells = [f"{share:.1%}" for share in means.iloc[:-2]] + [f"{gain:.3f}" for gain in means.iloc[-2:]]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
