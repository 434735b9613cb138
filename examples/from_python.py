"""Allocate from a pandas frame and a dict of prices, then see what a larger budget would buy."""

from pathlib import Path

import pandas as pd

import allocate

effects = pd.read_csv(Path(__file__).with_name("effects.csv"), index_col="id")
costs = {"email": 1.5, "call": 18, "voucher": 40}  # email+call costs 19.50, and none is free

plan = allocate.solve(effects, costs, budget=5000)
print(plan, plan.to_frame().head(), sep="\n\n")

for budget in (2500, 5000, 10000):
    print(f"A budget of {budget:,} buys {allocate.solve(effects, costs, budget=budget).total_effect:,.2f}")
