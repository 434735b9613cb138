"""How a rule does on new people, and how long it takes. docs/method/studies.md explains the tables."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import allocate
import solvers
from benchmarks import instances
from benchmarks.measure import duration, fastest
from benchmarks.recording import recorded

NEWCOMERS = 50_000
# The runs that have a file in results/, by part, seeds and people in the plan.
RECORDED = {
    ("quality", 20, 50_000): ("rules-quality", "quality"),
    ("limits", 10, 50_000): ("rules-limits", "limits --seeds 10"),
}


def _rounded(people: int, treatments: int = 20, seed: int = 0) -> instances.Instance:
    effects, prices, budget = instances.noisy(people, treatments, seed)
    return effects.round(1), prices, budget


KINDS: dict[str, Callable[..., instances.Instance]] = {
    **{name: instances.KINDS[name] for name in ("noisy", "costs by person", "smooth", "a dozen rows")},
    "one row": lambda *size, **more: instances.segments(*size, **more, distinct=1),
    "rounded effects": _rounded,
    **{name: instances.KINDS[name] for name in ("effect = cost", "tight budget")},
}


class Outcome(NamedTuple):
    spend: float  # over the budget per person, or over what the best plan spends if that is less, less 1
    kept: float  # of the newcomers' optimum at the budget per person
    kept_at_spend: float  # of their optimum for the money that the rule spent
    drifted: bool


def trial(kind: str, seed: int, planned: int, treatments: int = 20, random_ids: bool = False) -> Outcome:
    """Make a rule on some of a population, and apply it to the rest. The optimum is the LP's upper bound."""
    effects, costs, total = KINDS[kind](planned + NEWCOMERS, treatments, seed=seed)
    budget = total / len(effects)
    old, new = slice(planned), slice(planned, None)
    old_costs, new_costs = (costs, costs) if costs.ndim == 1 else (costs[old], costs[new])
    rule = allocate.solve(effects[old], old_costs, budget_per_person=budget, solver="lp").rule()
    numbers = np.random.default_rng([seed, 2]).choice(2**62, NEWCOMERS, replace=False)
    ids = pd.Index(numbers if random_ids else planned + np.arange(NEWCOMERS), name="id")
    table = pd.DataFrame(effects[new], ids)
    decisions = rule.apply(table, None if costs.ndim == 1 else pd.DataFrame(new_costs, ids))
    best, for_the_money = (
        allocate.solve(effects[new], new_costs, amount, solver="lp")
        for amount in (budget * NEWCOMERS, decisions.total_cost)
    )
    due = best.budget if best.shadow_price else best.total_cost
    return Outcome(
        decisions.total_cost / due - 1 if due else decisions.total_cost,
        *(decisions.total_effect / plan.bound if plan.bound else 1.0 for plan in (best, for_the_money)),
        decisions.drifted,
    )


def quality(seeds: int, planned: int) -> None:
    print("| Population | Spend off by: median, worst | Optimum kept: mean, worst |\n|---|---|---|")
    tied = [(kind, True) for kind in ("a dozen rows", "one row", "effect = cost")]
    everything = []
    for kind, random_ids in [*((kind, False) for kind in KINDS), *tied]:
        runs = [trial(kind, seed, planned, random_ids=random_ids) for seed in range(seeds)]
        off, kept = np.abs([run.spend for run in runs]), np.array([run.kept for run in runs])
        print(
            f"| {kind}{', random ids' * random_ids} | {np.median(off):.2%}, {off.max():.2%} "
            f"| {kept.mean():.2%}, {kept.min():.2%} |"
        )
        everything += runs
    least = min(run.kept_at_spend for run in everything)
    print(f"\nFor the money that it did spend, every run kept at least {least:.3%} of the optimum.")
    print(f"Drift warnings: {sum(run.drifted for run in everything)} of {len(everything)}.")


# For each population under limits: its kind, and its number of groups.
LIMITED = {
    "noisy": ("noisy", 0),
    "noisy, 4 groups": ("noisy", 4),
    "a dozen rows, 4 groups": ("a dozen rows", 4),
}


class LimitedOutcome(NamedTuple):
    binding: int  # limits with a price
    overuse: float  # the furthest that a limit is passed, as a share of its amount
    kept: float  # of the newcomers' optimum under the same limits per person
    kept_at_use: float  # of their optimum for what the rule used of each limit
    drifted: bool


def limited_trial(name: str, seed: int, planned: int, treatments: int = 20) -> LimitedOutcome:
    """As `trial`, with hours, a cap and a floor beside the budget. With groups, the cap is in each."""
    kind, groups = LIMITED[name]
    effects, prices, total = KINDS[kind](planned + NEWCOMERS, treatments, seed=seed)
    rng, budget = np.random.default_rng([seed, 3]), total / len(effects)
    table = pd.DataFrame(effects).add_prefix("t").rename_axis("id")
    hours = rng.uniform(0.1, 2, treatments).round(1) * (prices > 0)
    costs = pd.DataFrame({"treatment": table.columns, "cost": prices, "hours": hours})
    # Each limit is set against what the budget alone would do, so that it has something to change.
    free = allocate.solve(table[:planned], costs, budget_per_person=budget, solver="lp")
    shares = np.array(list(free.counts.values())) / planned
    paid = np.flatnonzero(prices > 0)
    most, least = paid[shares[paid].argmax()], paid[shares[paid].argmin()]
    limits = {
        "budget_per_person": budget,
        "limit": f"hours={0.85 * shares @ hours:.4f}/person",
        "at_least": f"t{least}={shares[least] + 0.05:.1%}",
        "group_at_most" if groups else "at_most": f"t{most}={0.7 * shares[most]:.1%}",
    }
    grouping = {"group_column": "group"} if groups else {}
    table = table.assign(group=rng.integers(groups, size=len(table))) if groups else table
    plan, best = (
        allocate.solve(part, costs, solver="lp", **limits, **grouping)  # type: ignore[arg-type]
        for part in (table[:planned], table[planned:])
    )
    decisions = plan.rule().apply(table[planned:], **grouping)
    over = [(x.use / x.amount - 1) * (-1 if x.kind == "at_least" else 1) for x in decisions.limits]
    problem, used = best._problem, iter(x.use for x in decisions.limits)
    same = [
        replace(bound, amounts=[next(used) for _ in bound.groups]).for_solvers(np.asarray(limit.use))
        for bound, limit in zip(best._context.limits, problem.limits, strict=True)
    ]
    for_the_use = solvers.Problem(problem.effects, problem.costs, decisions.total_cost, same, problem.groups)
    return LimitedOutcome(
        bool(plan.shadow_price) + sum(x.price > 0 for x in plan.limits),
        max(decisions.cost_per_person / budget - 1, *over),
        decisions.total_effect / best.bound,
        decisions.total_effect / solvers.solve(for_the_use, "lp").bound,
        decisions.drifted,
    )


def limits(seeds: int, planned: int) -> None:
    print("| Population | A limit is passed by: median, worst | Optimum kept: mean, worst | Drift warnings |")
    print("|---|---|---|---|")
    least = np.inf
    for name in LIMITED:
        _, over, kept, same, drifted = np.array([limited_trial(name, s, planned) for s in range(seeds)]).T
        print(
            f"| {name} | {np.median(over):.2%}, {over.max():.2%} | {kept.mean():.2%}, {kept.min():.2%} "
            f"| {drifted.sum():.0f} of {seeds} |"
        )
        least = min(least, same.min())
    print(f"\nFor what it did use of each limit, every run kept at least {least:.3%} of the optimum.")


def speed() -> None:
    effects, prices, budget = instances.noisy(1_000_000)
    table = pd.DataFrame(effects, pd.Index([f"c{row}" for row in range(len(effects))], name="id"))
    table = table.add_prefix("t")
    rule = allocate.solve(table, prices, budget).rule()
    person = table.iloc[0].to_dict()
    with tempfile.TemporaryDirectory() as folder:
        rule.save(Path(folder, "rule.json"))
        table.to_parquet(Path(folder, "effects.parquet"))
        command = [
            sys.executable,
            "-m",
            "allocate",
            "apply",
            "rule.json",
            "effects.parquet",
            "-o",
            "plan.csv",
        ]
        works = {
            "effects.argmax(axis=1)": lambda: effects.argmax(axis=1),
            "apply, on a frame": lambda: rule.apply(table),
            "the command, Parquet to CSV": lambda: subprocess.run(
                command, cwd=folder, check=True, capture_output=True
            ),
            "decide, for one person": lambda: rule.decide(person, "c0"),
        }
        for name, seconds in zip(works, fastest(*works.values(), repeats=3), strict=True):
            print(f"{name}: {duration(seconds)}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rules", description=__doc__)
    parser.add_argument("part", choices=["quality", "limits", "speed"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--planned", type=int, default=50_000, help="the people in the plan behind the rule")
    options = parser.parse_args()
    name, arguments = RECORDED.get((options.part, options.seeds, options.planned), (None, ""))
    with recorded(name, f"{parser.prog} {arguments}"):
        if options.part == "quality":
            quality(options.seeds, options.planned)
        elif options.part == "limits":
            limits(options.seeds, options.planned)
        else:
            speed()


if __name__ == "__main__":
    main()
