"""Whole units and fixed costs, as users call them, beside argmax, the greedy rule and HiGHS."""

from collections.abc import Iterator
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd

import allocate
import solvers
from allocate.comparison.baselines import Greedy
from benchmarks.instances import PRICES, Sited, sited
from benchmarks.measure import Row, duration, fastest
from benchmarks.outside import highs

LABELS = ["none", "a", "b", "a+b", "c", "a+c", "b+c", "a+b+c"]
HIGHS_SECONDS = 60


def _solve(instance: Sited, how: str | None, **keywords: float) -> partial[allocate.Plan]:
    """From a frame whose column of sites holds whole numbers, in no order."""
    effects, _, budget, fixed = instance
    columns = dict(zip(LABELS, map(np.copy, effects.T), strict=True)) | (
        {"school": fixed.sites} if how else {}
    )
    prices = pd.DataFrame({"treatment": ["a", "b", "c"], "cost": PRICES[:3], "setup": fixed.costs})
    table, sites = pd.DataFrame(columns, copy=False), {how: "school"} if how else {}
    return partial(allocate.solve, table, prices, budget, fixed_cost="setup", **sites, **keywords)


def _result(plan: allocate.Plan) -> str:
    return "optimal" if plan.status == "optimal" else f"a gap of {plan.gap:.0e}"


def sites() -> Iterator[Row]:
    for seed in range(3):
        instance = sited(1_000_000, 2000, seed)
        works = {
            "whole units": _solve(instance, "together"),
            "by site, to a gap of 1e-5": _solve(instance, "site", gap=1e-5),
            "by site, by default": _solve(instance, "site"),
        }
        for name, work in works.items():
            result = _result(work())
            ours, theirs = fastest(
                work, partial(instance[0].argmax, axis=1), repeats=2 if "default" in name else 5
            )
            size = "1,000,000 × 8 in 2,000 sites"
            yield Row(f"{size}, seed {seed}, {name}", f"{duration(ours)}, {result}", ours / theirs, "argmax")
    for name, count, share, how in (
        ("in 250,000 households, whole units", 250_000, 0.25, "together"),
        ("in 250,000 households, by site", 250_000, 0.25, "site"),
        ("in 20 sites, by site", 20, 0.25, "site"),
        ("in 2,000 sites with four times the fixed costs, by site", 2000, 1.0, "site"),
        ("with fixed costs once in all", 1, 0.25, None),
    ):
        work = _solve(instance := sited(1_000_000, count, 0, share), how)
        started, plan = perf_counter(), work()
        ours, (theirs,) = perf_counter() - started, fastest(partial(instance[0].argmax, axis=1))
        yield Row(
            f"1,000,000 × 8 {name}, by default", f"{duration(ours)}, {_result(plan)}", ours / theirs, "argmax"
        )
    for people, count in ((1000, 20), (5000, 100)):
        yield from _beside_others(sited(people, count), f"{people:,} × 8 in {count} sites")


def _beside_others(instance: Sited, size: str) -> Iterator[Row]:
    effects, costs, budget, fixed = instance
    for name, how, together in (
        ("whole units", "together", np.asarray(fixed.sites)),
        ("by site", "site", None),
    ):
        plan, (ours,) = (work := _solve(instance, how))(), fastest(work, repeats=2)
        started = perf_counter()
        found = highs(effects, costs, budget, together=together, fixed_costs=fixed, seconds=HIGHS_SECONDS)
        theirs, short = perf_counter() - started, max(1 - found.value / plan.total_effect, 0)
        if found.value > plan.bound + 1e-6 or (found.proven and short > 1e-6):
            raise RuntimeError(f"HiGHS found {found.value}, against {plan.total_effect}")
        result = "the same optimum" if found.proven else f"stopped {short:.1%} short"
        against = f"ours ({duration(ours)}, {_result(plan)})"
        yield Row(f"HiGHS, {size}, {name}", f"{duration(theirs)}, {result}", theirs / ours, against)
        greedy = Greedy().run(
            solvers.Problem(effects, costs, budget, together=together, fixed_costs=fixed), 0
        )
        yield Row(f"The greedy rule, {size}, {name}", f"{1 - greedy.value / plan.total_effect:.1%} short")
