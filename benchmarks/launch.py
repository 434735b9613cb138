"""Whether a launch's chances and intervals hold, what exploring teaches, and how well a budget is paced.

Each part writes results/launch-PART.md.
"""

import argparse
import logging
import timeit
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import allocate
from benchmarks.amounts import means, over_seeds
from benchmarks.measure import header, row
from benchmarks.recording import recorded
from effects import simulate

COSTS = {"none": 0.0, "email": 1.0, "call": 4.0}
NAMED = {"outcome": "y", "treatment": "treatment"}


def crowd(size: int, rng: np.random.Generator, first: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Covariates and true effects. Those with a high `c` need a call, which a small trial tends to miss."""
    ids = pd.Index(first + np.arange(size), name="id")
    X = pd.DataFrame(rng.normal(size=(size, 6)), ids, list("abcdef"))
    effects = {"none": 0.0, "email": 0.4 + 0.5 * X.a, "call": 1 + X.b + 3 * (X.c > 1)}
    return X, pd.DataFrame(effects)


def gained(effects: pd.DataFrame, given: pd.Series) -> np.ndarray:
    return effects.to_numpy()[np.arange(len(effects)), effects.columns.get_indexer(pd.Index(given))]


def outcomes(
    X: pd.DataFrame, effects: pd.DataFrame, given: pd.Series, rng: np.random.Generator
) -> np.ndarray:
    return (2 * X.a + X.b**2 + 2 * X.d).to_numpy() + gained(effects, given) + 4 * rng.normal(size=len(X))


def randomised(X: pd.DataFrame, effects: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    given = pd.Series(rng.choice(list(COSTS), len(X)))
    return X.reset_index().assign(treatment=given, propensity=1 / 3, y=outcomes(X, effects, given, rng))


def log_of(
    plan: pd.DataFrame, X: pd.DataFrame, effects: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    return plan.merge(X.reset_index()).assign(y=outcomes(X, effects, plan["treatment"], rng))


def _launches(name: str) -> Callable[[int], pd.DataFrame]:
    size = 2000 if name.startswith("2,000") else 60
    effects, lots = crowd(size, np.random.default_rng(0))[1], {"holdout": 0.15, "explore": 0.15}
    terms: dict[str, object] = {"budget_per_person": 1.2}
    if "ties" in name:
        effects = effects.round()
    if "cap on calls" in name:
        terms["at_most"] = {"call": "20%"}
    if "units" in name:
        terms |= {"together": np.arange(size) // 3, "budget_per_person": 1.6}
    if "rule" in name:
        rule = allocate.solve(effects, COSTS, **terms).rule()  # type: ignore[arg-type]
        return lambda seed: allocate.apply(rule, effects, cap=size, seed=seed, **lots).to_frame()  # type: ignore[arg-type]
    return lambda seed: allocate.solve(effects, COSTS, seed=seed, **lots, **terms).to_frame()  # type: ignore[arg-type]


def _surprises(name: str, seed: int) -> list[float]:
    """Everyone's treatment, then what was planned for them, and then their propensity."""
    try:
        plan = _launches(name)(seed)
    except allocate.InfeasibleError:
        return []
    codes = [pd.Index(list(COSTS)).get_indexer(plan[column]) for column in ("treatment", "planned")]
    return np.concatenate([*codes, plan["propensity"]]).tolist()


def chances(seeds: int) -> None:
    print(
        f"{100 * seeds:,} seeds, with 15% held out and 15% exploring. For each person and treatment, z is "
        "how many standard errors the frequency lies from the chance that their log implies. True chances "
        "give it a root mean square of about 1, and weights, 1[got it] / propensity, a mean of 1. A person "
        "is at the margin if no treatment is planned for them under 90% of the seeds."
    )
    header("Plan", "At the margin", "Their mean weight", "Their z", "Everyone's z", "Seeds with no plan")
    for name in (
        "60 people",
        "60 people, with ties",
        "60 people, with a cap on calls",
        "60 people in units of 3",
        "60 people, by a rule with a cap",
        "2,000 people",
        "2,000 people, with ties",
    ):
        runs = over_seeds(partial(_surprises, name), 100 * seeds).dropna()
        given, planned, chance = np.split(runs.to_numpy(), 3, axis=1)
        terms = (given[..., None] == np.arange(3)) / chance[..., None]
        implied = 0.05 + 0.15 * (np.arange(3) == 0) + 0.7 * (planned[..., None] == np.arange(3))
        assert np.allclose(np.take_along_axis(implied, given[..., None].astype(int), 2)[..., 0], chance)
        z = (terms - 1).sum(axis=0) / np.sqrt((1 / implied - 1).sum(axis=0))
        margin = (planned[..., None] == np.arange(3)).mean(axis=0).max(axis=1) < 0.9
        figures = terms[:, margin].mean(), *(np.sqrt(np.mean(own**2)) for own in (z[margin], z))
        row(name, margin.sum(), *(f"{own:.3f}" for own in figures), 100 * seeds - len(runs))


def covered(holdout: float, explore: float, unit: int, seed: int) -> list[float]:
    """The plan comes from noisy effects. The truth is its gain for these people."""
    rng, size = np.random.default_rng(seed), 4000
    X, effects = crowd(size, rng)
    guessed = (effects + rng.normal(0, 0.5, effects.shape)).assign(none=0.0)
    X["school"] = np.arange(size) // unit
    together = {"together": X["school"]} if unit > 1 else {}
    plan = allocate.solve(guessed, COSTS, size, holdout=holdout, explore=explore, seed=seed, **together)  # type: ignore[arg-type]
    log = log_of(frame := plan.to_frame(), X, effects, rng)
    log["y"] += 2 * rng.normal(size=size)[X["school"]] * (unit > 1)
    design = {"cluster": "school"} if unit > 1 else {"ignore": "school"}
    found = allocate.evaluate(
        log, assignment="planned", propensity="propensity", seed=seed, **NAMED, **design
    )  # type: ignore[arg-type]
    gain, ran = found.gain_over_none, found.gain_as_launched
    assert gain is not None
    truth, real = (gained(effects, frame[column]).mean() for column in ("planned", "treatment"))
    covers = gain.low <= truth <= gain.high, ran.low <= real <= ran.high if ran else np.nan
    return [*covers, gain.estimate - truth, gain.se]


def coverage(seeds: int) -> None:
    print(
        f"{100 * seeds:,} launches of 4,000 people each. The intervals are for the gain over no treatment: "
        "of what was planned, and of the launch as it ran. Bias and error are those of the first."
    )
    header(
        "Holdout", "Explore", "People in a unit", "Planned: covered", "As it ran", "Bias", "Standard error"
    )
    for holdout, explore, unit in ((0.05, 0.0, 1), (0.0, 0.1, 1), (0.1, 0.1, 1), (0.2, 0.1, 10)):
        runs = over_seeds(partial(covered, holdout, explore, unit), 100 * seeds).astype(float)
        shares = (f"{share:.1%}" for share in runs[[0, 1]].mean())
        row(f"{holdout:.0%}", f"{explore:.0%}", unit, *shares, *means(runs[[2]]), f"{runs[3].mean():.3f}")


WAYS = {"First model": None, "No lots": 0.0, "5% explore": 0.05, "10% explore": 0.1}


def _month(world: str, size: int, rng: np.random.Generator) -> tuple[pd.DataFrame, ...]:
    """Covariates, true effects, and the outcome that each treatment would have."""
    if world == "crowd":
        X, effects = crowd(size, rng)
        return X, effects, effects.add(outcomes(X, effects, pd.Series("none", X.index), rng), axis=0)
    drawn = simulate(world, size, random_state=rng)
    noise = 3 * np.sqrt(np.mean(drawn.effects.to_numpy() ** 2)) * rng.normal(size=size)
    return drawn.X, drawn.effects, drawn.outcomes.add(noise, axis=0)


def learned(world: str, seed: int) -> list[float]:
    """For each way, shares of the best gain: in each month, and then of the last model with no lots."""
    X, effects, would = _month(world, 1000, rng := np.random.default_rng(seed))
    costs = COSTS if world == "crowd" else {arm: (arm != "none") + arm.count("+") for arm in effects}
    solve = partial(allocate.solve, costs=costs, budget_per_person=0.6 * np.mean(list(costs.values())))
    fit = partial(allocate.fit, outcome="y", treatment="treatment", propensity="propensity", seed=seed)
    given = pd.Series(rng.choice(list(costs), len(X)), X.index)
    trial = X.assign(treatment=given, propensity=1 / len(costs), y=gained(would, given))
    first, months, shares = fit(trial), [_month(world, 8000, rng) for _ in range(5)], []
    for explore in WAYS.values():
        model, rows = first, trial
        for month, (X, effects, would) in enumerate(months, 1):
            best, predicted = solve(effects).total_effect, model.predict(X).rename_axis("id")
            plan = solve(predicted, explore=explore or 0, seed=month).to_frame()
            shares.append(gained(effects, plan["treatment"]).sum() / best)
            log = X.join(plan[["treatment", "planned", "propensity"]])
            rows = pd.concat([rows, log.assign(y=gained(would, plan["treatment"]))], ignore_index=True)
            if explore is not None and month < len(months):
                model = fit(rows)
        shares.append(gained(effects, solve(predicted).assignment).sum() / best)
    return shares


def rounds(seeds: int) -> None:
    print(
        f"{seeds} seeds. A first trial of 1,000 people, and then 8,000 a month. The default model is fitted "
        "to all rows so far, or the first one is kept. The noise is about three times the effects, and the "
        "budget 60% of the treatments' mean price. Each figure is the true gain as a share of the best "
        "plan's, and the differences are paired."
    )
    worlds = ("crowd", "thresholds", "customers", "dense", "weak", "segments")
    runs = {
        world: over_seeds(partial(learned, world), seeds).to_numpy().reshape(seeds, len(WAYS), -1)
        for world in worlds
    }
    runs["All"] = np.mean(list(runs.values()), axis=0)
    for title, columns in (
        ("The model of month 5, with no lots", [5]),
        ("Month 5, with the cost of its lots", [4]),
        ("All five months, with the cost of their lots", range(5)),
    ):
        print(f"\n## {title}")
        header("World", *WAYS, "5% over no lots", "10% over no lots")
        for world, own in runs.items():
            table = own[..., list(columns)].mean(axis=2)
            ahead = means(pd.DataFrame(table[:, 2:] - table[:, [1]]))
            row(world, *(f"{share:.3f}" for share in table.mean(axis=0)), *ahead)


class Period(NamedTuple):
    arrivals: float = 1.0  # over those expected
    drift: Callable[[np.ndarray], np.ndarray] = np.zeros_like  # of a and b, in standard deviations
    rush: float = 1.0  # times are uniform numbers to this power


PERIODS = {
    "As expected": Period(),
    "0.7 times the arrivals": Period(0.7),
    "1.3 times": Period(1.3),
    "1.5 times": Period(1.5),
    "Better people come later": Period(drift=lambda time: time),
    "Worse people come later": Period(drift=lambda time: -time),
    "A sudden rise halfway": Period(drift=lambda time: 0.7 * (time > 0.5)),
    "A sudden fall halfway": Period(drift=lambda time: -0.7 * (time > 0.5)),
    "1.5 times, and better later": Period(1.5, lambda time: time),
    "0.7 times, and worse later": Period(0.7, lambda time: -time),
    "A rush at the start": Period(rush=1.4),
}


def paced(period: Period, seed: int, expected: int = 3000) -> list[float]:
    """The shares of the best gain in hindsight for a pacer and for a rule with a cap, and of the budget.

    Last comes the share for the rule until halfway, and the best plan in hindsight from there on.
    """
    rng, budget = np.random.default_rng(seed), 0.8 * expected
    rule = allocate.solve(crowd(expected, rng)[1], COSTS, budget).rule()
    assert isinstance(rule, allocate.Rule)
    times = np.sort(rng.random(rng.poisson(period.arrivals * expected))) ** period.rush
    effects = crowd(len(times), rng)[1] + np.outer(period.drift(times), [0, 0.5, 1])
    pacer, best = rule.paced(budget, people=expected), allocate.solve(effects, COSTS, budget).total_effect
    people = zip(effects.to_dict("records"), times.tolist(), strict=True)
    gain = sum(pacer.decide(own, id, elapsed=time).effect for id, (own, time) in enumerate(people))
    logging.disable()  # its warning of drift
    plain = rule.apply(effects).to_frame()
    logging.disable(logging.NOTSET)
    early = plain[(times <= 0.5) & (plain["cost"].cumsum() <= budget)]
    late = allocate.solve(effects[times > 0.5], COSTS, budget - early["cost"].sum()).total_effect
    return [
        gain / best,
        plain["effect"][plain["cost"].cumsum() <= budget].sum() / best,
        1 - float(pacer.left) / budget,
        (early["effect"].sum() + late) / best,
    ]


def pacing(seeds: int) -> None:
    print(
        f"{3 * seeds} periods with 3,000 arrivals expected. Gains are shares of the best plan's in hindsight."
    )
    header("Period", "Pacer", "Its worst", "Rule, until the money ends", "Least of the budget spent", "Most")
    seers = {}
    for name, period in PERIODS.items():
        runs = over_seeds(partial(paced, period), 3 * seeds)
        seers[name] = runs[3].mean()
        row(
            name,
            *(
                f"{x:.1%}"
                for x in (runs[0].mean(), runs[0].min(), runs[1].mean(), runs[2].min(), runs[2].max())
            ),
        )
    print(
        "\nNothing foretells a sudden change. The rule until halfway, and hindsight from there on, gets "
        f"{seers['A sudden rise halfway']:.1%} with the rise and "
        f"{seers['A sudden fall halfway']:.1%} with the fall."
    )
    rule = allocate.solve(crowd(3000, np.random.default_rng(0))[1], COSTS, 2400).rule()
    assert isinstance(rule, allocate.Rule)
    pacer, person = rule.paced(10**6, people=10**6), {"none": 0.0, "email": 1.0, "call": 2.0}
    calls = partial(pacer.decide, person, "ann", elapsed=0.1), partial(rule.decide, person, "ann")
    ours, plain = np.min(
        [[timeit.timeit(call, number=200) / 200 for call in calls] for _ in range(20)], axis=0
    )
    print(f"\nOne decision takes {ours * 1e6:.0f} µs, which is {ours / plain:.2f} times that of the rule.")
    print(f"The saved state has {len(pacer.to_json()):,} bytes.")


def main() -> None:
    parts = {part.__name__: part for part in (chances, coverage, rounds, pacing)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.launch", description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    with recorded(f"launch-{options.part}" if options.seeds == 10 else None, f"{parser.prog} {options.part}"):
        parts[options.part](options.seeds)


if __name__ == "__main__":
    main()
