"""What a release offered, every later one offers: names, import paths, keywords, defaults and flags."""

import json

import pytest

import allocate
from tests.released.surface import RECORD, surface

EFFECTS = {"id": ["ann", "bo"], "region": ["n", "s"], "call": [5, 6]}
COSTS = {"treatment": ["call"], "cost": [4], "hours": [1]}
READING = dict.fromkeys(["encoding", "separator", "decimal", "sheet", "id_column"])
COLUMNS = dict.fromkeys(["treatment_column", "effect_column", "cost_column", "costs_sheet", "groups"])
LIMITS = {
    "limit": {"hours": 2},
    "at_most": {"call": 2},
    "at_least": {"call": 0},
    "group_column": "region",
    "group_budget": 4,
    "group_limit": {"hours": 1},
    "group_at_most": {"call": 1},
    "group_at_least": {"call": 0},
}
PROBLEM = READING | COLUMNS | LIMITS | {"allow_none": True, "minimize": False}


def test_nothing_that_was_released_is_gone():
    today = surface()
    gone = [
        f"{path} {part}".strip()
        for path, parts in json.loads(RECORD.read_text()).items()
        for part in parts or [""]
        if path not in today
        or (part and not {part, f"{part} (repeatable)", f"{part}=None"} & set(today[path]))
    ]
    assert gone == []


def test_all_that_is_public_is_on_record():
    record = json.loads(RECORD.read_text())
    new = [path for path, parts in surface().items() if path not in record or set(parts) - set(record[path])]
    assert new == [], "A public name is for good. If these are meant, run tests/released/surface.py."


@pytest.mark.parametrize(
    ("module", "name"),
    [("rules", "Rule"), ("rules", "apply"), ("evaluation", "Evaluation"), ("evaluation", "evaluate")],
)
def test_a_name_is_the_same_object_by_each_path(module, name):
    assert getattr(__import__(f"allocate.{module}", fromlist=[name]), name) is getattr(allocate, name)


def test_keywords_that_no_signature_shows(tmp_path):
    assert allocate.curve(EFFECTS, COSTS, budgets=[4], **PROBLEM).total_effect.tolist() == pytest.approx([6])
    compared = allocate.compare(EFFECTS, COSTS, solvers="greedy", budget_per_person=2, **PROBLEM)
    assert compared.runs[0].total_effect == 6
    rule = allocate.solve(EFFECTS, COSTS, 8, **PROBLEM).rule()
    assert rule.apply(EFFECTS, cap=4, group_column="region", **READING, **COLUMNS).total_effect == 6

    trial = {"arm": ["none", "call"] * 10, "spent": [10, 14] * 10}
    model = allocate.fit(trial, outcome="spent", treatment="arm", model="l1pls")
    allocate.write_effects(model, {"id": ["007"]}, tmp_path / "effects.csv", treatments=["call"], **READING)
    assert (tmp_path / "effects.csv").read_text().splitlines()[0] == "id,call"
