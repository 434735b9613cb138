"""Write samples of today's formats beside the older ones. Samples are never rewritten."""

from itertools import product
from pathlib import Path

import pandas as pd

import allocate
import effects
from allocate.policies import file as policy_file
from allocate.rules import document
from allocate.trees import file as tree_file

HERE = Path(__file__).parent


def write_rule(stem: Path) -> None:
    people = HERE / "newcomers.csv"
    rule = allocate.solve(people, {"e-mail": 0.1, "café": 2.5}, 20, allow_none=True).rule()
    rule.save(stem.with_suffix(".json"))
    rule.apply(people).write(stem.with_suffix(".csv"))


def write_rule_with_limits(stem: Path) -> None:
    people, regions = HERE / "newcomers.csv", HERE / "regions.csv"
    costs = pd.DataFrame({"treatment": ["e-mail", "café"], "cost": [0.1, 2.5], "hours": [0, 0.5]})
    limits = {"limit": "hours=3", "group_budget": "Süd=6", "group_at_least": "north:none=25%"}
    rule = allocate.solve(people, costs, 20, groups=regions, allow_none=True, **limits).rule()
    rule.save(stem.with_suffix(".json"))
    rule.apply(people, groups=regions).write(stem.with_suffix(".csv"))


def write_policy(stem: Path, by_person: bool) -> None:
    trial = effects.simulate("yes_or_no", 300, random_state=0)
    people = pd.read_csv(HERE / "people.csv", index_col="id")
    costs = pd.DataFrame({"a": range(1, 7), "b": 2.5}, people.index) if by_person else {"a": 2, "b": 2.5}
    policy = allocate.Policy(costs, effects.L1PLS(random_state=0))
    policy.fit(trial.X[people.columns], trial.y, trial.treatment).save(stem.with_suffix(".zip"))
    policy.allocate(people, 7).write(stem.with_suffix(".csv"))


def write_tree(stem: Path) -> None:
    """It asks about a number, a date and a category, each with blanks."""
    kinds = [20, 70.5, None], ["Zürich", "it's", "Bern", None], ["2024-01-31", "2024-02-01", None]
    people = pd.DataFrame(product(*kinds), columns=["âge", "town", "joined"])
    wanted = (people["âge"] != 20) ^ people["town"].isin(["it's", None]) ^ (people["joined"] == "2024-01-31")
    plan = allocate.tree({"café": 2 * wanted - 1}, {"café": 2.5}, 50, people=people, depth=3, allow_none=True)
    plan.save(stem.with_suffix(".json"))
    people.assign(treatment=plan.assignment).to_csv(stem.with_suffix(".csv"), index=False)


if __name__ == "__main__":
    if not (stem := HERE / f"tree-format-{tree_file.FORMAT}").with_suffix(".json").exists():
        write_tree(stem)
    if not (stem := HERE / f"rule-format-{document.FORMAT}").with_suffix(".json").exists():
        write_rule(stem)
    if not (stem := HERE / f"rule-with-limits-format-{document.FORMAT}").with_suffix(".json").exists():
        write_rule_with_limits(stem)
    for name in ("policy", "policy-by-person"):
        if not (stem := HERE / f"{name}-format-{policy_file.FORMAT}").with_suffix(".zip").exists():
            write_policy(stem, name != "policy")
