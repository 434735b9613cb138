"""Write samples of today's formats beside the older ones. Samples are never rewritten."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import allocate
import effects
from allocate.policies import file as policy_file
from allocate.rules import document
from allocate.rules.pacer_file import PACER
from allocate.trees import file as tree_file

HERE = Path(__file__).parent


def untargeted_rule(costs: object, **limits: object) -> allocate.Rule:
    """Only a rule that is untargeted and has a worth and lots has all of the newest format."""
    people = pd.read_csv(HERE / "newcomers.csv").merge(pd.read_csv(HERE / "regions.csv"))
    trial = pd.concat([people.drop(columns="id")] * 12, ignore_index=True)
    trial["arm"] = ["none", "e-mail", "café", "none"] * (len(trial) // 4)
    trial["y"] = trial["arm"].map({"none": 0, "e-mail": 1, "café": 4}) + trial.index % 7 / 7
    how = {"scores": {"e-mail": "e-mail", "café": "café"}, "choose": "untargeted", "seed": 7}
    how |= {"worth": 3, "holdout": 0.2, "explore": 0.1, **limits}
    return allocate.run(trial, people, costs, outcome="y", treatment="arm", budget=20, **how).rule()


def write_rule(stem: Path) -> None:
    rule = untargeted_rule({"e-mail": 0.1, "café": 2.5})
    rule.save(stem.with_suffix(".json"))
    rule.apply(HERE / "newcomers.csv").write(stem.with_suffix(".csv"))


def write_rule_with_limits(stem: Path) -> None:
    costs = pd.DataFrame({"treatment": ["e-mail", "café"], "cost": [0.1, 2.5], "hours": [0, 0.5]})
    limits = {"limit": "hours=3", "group_budget": "Süd=6", "group_at_least": "north:none=25%"}
    rule = untargeted_rule(costs, group_column="region", **limits)
    rule.save(stem.with_suffix(".json"))
    rule.apply(HERE / "newcomers.csv", groups=HERE / "regions.csv").write(stem.with_suffix(".csv"))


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


def write_pacer(stem: Path) -> None:
    """Its state halfway through a period, and its decisions in the other half."""
    people = pd.DataFrame(np.random.default_rng(0).normal(1, 1, (60, 2)).round(2), columns=["a", "b"])
    rule = allocate.solve(people, {"a": 1, "b": 2.5}, 40, allow_none=True, explore=0.2).rule()
    pacer, rows = rule.paced(40, people=50), []
    for id, own in enumerate(people.to_dict("records")):
        if id == 30:
            pacer.paid(0.5, instead_of=1)
            pacer.save(stem.with_suffix(".json"))
        one = pacer.decide(own, id, elapsed=id / 64)
        rows.append({"id": id, "elapsed": id / 64, "treatment": one.treatment, "propensity": one.propensity})
    people.join(pd.DataFrame(rows))[30:].to_csv(stem.with_suffix(".csv"), index=False)


if __name__ == "__main__":
    if not (stem := HERE / f"pacer-format-{PACER.format}").with_suffix(".json").exists():
        write_pacer(stem)
    if not (stem := HERE / f"tree-format-{tree_file.FORMAT}").with_suffix(".json").exists():
        write_tree(stem)
    if not (stem := HERE / f"rule-format-{document.FORMAT}").with_suffix(".json").exists():
        write_rule(stem)
    if not (stem := HERE / f"rule-with-limits-format-{document.FORMAT}").with_suffix(".json").exists():
        write_rule_with_limits(stem)
    for name in ("policy", "policy-by-person"):
        if not (stem := HERE / f"{name}-format-{policy_file.FORMAT}").with_suffix(".zip").exists():
            write_policy(stem, name != "policy")
