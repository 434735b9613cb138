"""A keyword means the same on every path, and one that is not taken is refused by name."""

import inspect
from dataclasses import fields

import pandas as pd
import pytest

import allocate
import effects
from allocate.api import predicting
from allocate.cli import main
from allocate.options.judging import Judging
from allocate.options.launch import Launch
from allocate.options.reading import Reading
from allocate.options.sites import Siting
from allocate.options.solving import Solving
from allocate.options.terms import KEYWORDS
from allocate.options.trees import Shape
from allocate.options.trial import TrialColumns

EFFECTS = pd.DataFrame({"id": ["ann", "bo", "cy"], "none": 0.0, "call": [5.0, 6.0, 1.0]})
COSTS = {"call": 4}
TRIAL = pd.DataFrame({"arm": ["none", "call"] * 20, "spent": [10, 14] * 20, "age": list(range(20, 40)) * 2})


@pytest.fixture(scope="module")
def model():
    return allocate.fit(TRIAL, outcome="spent", treatment="arm", model="l1pls")


@pytest.fixture
def people(tmp_path, monkeypatch):
    """A file that is large enough to be streamed."""
    monkeypatch.setattr(predicting, "STREAM_ROWS", 5)
    TRIAL[["age"]].to_parquet(path := tmp_path / "people.parquet")
    return path


def test_every_keyword_belongs_to_a_group_or_is_used_by_name():
    grouped = {
        field.name
        for group in (Reading, Solving, Siting, TrialColumns, Shape, Judging, Launch)
        for field in fields(group)
    }
    grouped |= {
        *KEYWORDS,
        "budget",
        "budget_per_person",
        "allow_none",
        "minimize",
        "worth",
        "min_return",
        "tree",
        "settings",
        "trial",
    }
    functions = [f for name in allocate.__all__ if inspect.isfunction(f := getattr(allocate, name))]
    assert len(functions) >= 8
    for function in functions:
        body = inspect.getsource(function).rpartition('"""')[2]
        for name, one in inspect.signature(function).parameters.items():
            assert one.kind is not one.VAR_KEYWORD
            assert name in grouped or name in body, (function.__name__, name)


@pytest.mark.parametrize("command", list(main.commands))
def test_every_flag_is_a_keyword(command):
    outputs = {"output", "summary", "report", "plot", "save_rule", "no_id", "no_presolve"}
    outputs |= {"save_model", "costs_output", "sql", "plan", "reasons", "sql_dialect"}
    flags = {one.name for one in main.commands[command].params if one.opts[0].startswith("-")}
    taken = set(inspect.signature(getattr(allocate, command)).parameters)
    taken |= set(inspect.signature(allocate.predict_costs).parameters) if command == "predict" else set()
    assert flags - outputs - taken == set()


def test_a_mistyped_keyword_is_named_with_the_right_one(model, people, tmp_path):
    rule, policy = allocate.solve(EFFECTS, COSTS, 4).rule(), allocate.Policy(COSTS, model)
    calls = {
        'write_effects has no keyword "treatmnts". Did you mean "treatments"': lambda: allocate.write_effects(
            model, people, tmp_path / "out.csv", treatmnts=["call"]
        ),
        'curve has no keyword "budget". Did you mean "budgets"': lambda: allocate.curve(
            EFFECTS, COSTS, budget=4
        ),
        'compare has no keyword "gap". It takes "effects"': lambda: allocate.compare(
            EFFECTS, COSTS, 4, gap=0
        ),
        'Rule.apply has no keyword "caps"': lambda: rule.apply(EFFECTS, caps=4),
        'Policy.allocate has no keyword "solvr"': lambda: policy.allocate(TRIAL, 4, solvr="dp"),
        'Policy has no keyword "cost_col"': lambda: allocate.Policy(COSTS, cost_col="eur"),
    }
    for message, call in calls.items():
        with pytest.raises(allocate.InputError, match=message) as caught:
            call()
        assert isinstance(caught.value, TypeError)
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("wrong", [{"sheet": "x"}, {"encoding": "klingon"}, {"separator": "ab"}])
def test_streaming_refuses_what_memory_refuses(model, people, tmp_path, wrong):
    EFFECTS.to_parquet(path := tmp_path / "effects.parquet")
    for in_memory, streamed in (
        (
            lambda: allocate.predict(model, people, **wrong),
            lambda: allocate.write_effects(model, people, tmp_path / "out.csv", **wrong),
        ),
        (
            lambda: allocate.solve(path, COSTS, 4, **wrong),
            lambda: allocate.solve(path, COSTS, 4, stream=True, **wrong),
        ),
    ):
        with pytest.raises(allocate.InputError) as expected:
            in_memory()
        with pytest.raises(allocate.InputError) as caught:
            streamed()
        assert str(caught.value) == str(expected.value)


def test_the_costs_sheet_leaves_streamed_groups_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    EFFECTS.to_parquet("effects.parquet")
    pd.DataFrame({"id": ["cy", "bo", "ann"], "region": ["s", "n", "n"]}).to_parquet("groups.parquet")
    pd.DataFrame({"treatment": ["call"], "cost": [4]}).to_excel("costs.xlsx", sheet_name="now", index=False)
    monkeypatch.setattr("allocate.streaming.solving.groups_table", pytest.fail)  # which loads them whole
    options = {"groups": "groups.parquet", "group_budget": 4, "stream": True}
    plan = allocate.solve("effects.parquet", "costs.xlsx", costs_sheet="now", **options)
    assert plan.assignment.to_dict() == {"ann": "none", "bo": "call", "cy": "call"}


def test_a_policy_is_told_how_to_read_its_costs(tmp_path):
    (path := tmp_path / "prices.csv").write_text("offer;list;paid\ncall;9,000;1,500\n")
    told = {"treatment_column": "offer", "cost_column": "paid", "decimal": "comma"}
    policy = allocate.Policy(path, effects.L1PLS(), **told).fit(TRIAL[["age"]], TRIAL.spent, TRIAL.arm)
    assert policy.allocate(TRIAL, 9).counts["call"] == 6
    assert policy.allocate(TRIAL, 9, cost_column="list").counts["call"] == 1
    policy.save(tmp_path / "policy.zip")
    assert allocate.Policy.load(tmp_path / "policy.zip").allocate(TRIAL, 9).counts["call"] == 6


def test_a_policy_is_told_the_ids_in_its_costs():
    costs = pd.DataFrame({"call": [3, 1], "code": [8, 7]})
    policy = allocate.Policy(costs, "l1pls", id_column="code").fit(TRIAL[["age"]], TRIAL.spent, TRIAL.arm)
    plan = policy.allocate(pd.DataFrame({"age": [30, 30]}, [7, 8]), 1)
    assert plan.assignment.to_dict() == {7: "call", 8: "none"}
