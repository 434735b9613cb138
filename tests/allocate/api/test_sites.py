"""Whole units, fixed costs and costs by person through the public functions and the command, by hand."""

import io
import math

import numpy as np
import pandas as pd
import pytest

import allocate

EFFECTS = """id,school,region,none,class,book,class+book
ann,Oak,n,0,5,1,6
bo,Oak,n,0,-1,1,0
cy,oak ,n,0,3,1,4
di,Elm,s,0,4,2,7
ed,Elm,s,0,2,2,4
flo,Ash,s,0,9,0,
"""
COSTS = "treatment,cost,setup\nclass,1,4\nbook,0.5,\n"
PLAIN = "treatment,cost\nclass,1\nbook,0.5\n"


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_a_unit_gets_one_treatment_that_all_its_people_may(run):
    found = run(
        EFFECTS.replace("ed,Elm,s,0,2,2,4", "ed,Elm,s,0,2,2,"), PLAIN, "--together", "school", budget=4
    )
    assert [row[1] for row in found.rows] == ["book"] * 5 + ["class"]
    assert (found.summary["status"], found.summary["total_effect"]) == ("optimal", 16)
    assert found.summary["sites"] == {"none": 0, "book": 2, "class": 1, "class+book": 0}


@pytest.mark.parametrize(
    ("keywords", "budget", "fixed"),
    [({"together": "school"}, 12, 8), ({"site": "school"}, 12, 8), ({"site": "school"}, 7, 4), ({}, 8, 4)],
)
def test_fixed_costs_are_paid_once_at_each_site(keywords, budget, fixed):
    effects = table(EFFECTS).drop(columns=["region"] + ["school"] * (not keywords))
    found = allocate.solve(effects, table(COSTS), budget, fixed_cost="setup", **keywords)
    best = brute_force(budget, keywords)
    assert (found.status, found.total_effect) == ("optimal", best)
    assert found.total_cost == found.to_frame()["cost"].sum() + found.fixed_cost <= budget
    assert found.summary()["fixed_cost"] == found.fixed_cost == fixed
    assert "(fixed costs)" in str(found)


def brute_force(budget, keywords):
    effects = table(EFFECTS)
    cells, site = effects.iloc[:, 3:].to_numpy(), np.array([0, 0, 0, 1, 1, 2]) * bool(keywords)
    plans = np.indices([4] * 6).reshape(6, -1).T
    classes = [(plans[:, site == own] % 2).any(axis=1) for own in set(site)]
    fits = np.array([0, 1, 0.5, 1.5])[plans].sum(axis=1) + 4 * np.sum(classes, axis=0) <= budget
    if "together" in keywords:
        fits &= (plans == plans[:, [0, 0, 0, 3, 3, 5]]).all(axis=1)
    return np.nanmax(cells[np.arange(6), plans].sum(axis=1)[fits])


def test_sites_come_in_every_form_that_groups_do():
    wide, how = table(EFFECTS).drop(columns="region"), {"budget": 12, "fixed_cost": "setup"}
    bare, schools = wide.drop(columns="school"), wide[["id", "school"]].iloc[::-1]
    long = wide.melt(["id", "school"], var_name="treatment", value_name="effect").dropna()
    plans = [
        allocate.solve(wide, table(COSTS), together="School", **how),
        allocate.solve(long, table(COSTS), together="school", **how),
        allocate.solve(bare, table(COSTS), together="school", groups=schools, **how),
        allocate.solve(bare, table(COSTS), together=schools.set_index("id")["school"], **how),
        allocate.solve(bare, table(COSTS), together=np.array([7, 7, 7, 3, 3, 9]), **how),
    ]
    assert len({tuple(plan.assignment.sort_index()) for plan in plans}) == 1


def test_a_groups_budget_pays_the_fixed_costs_of_its_sites():
    how = {"site": "school", "fixed_cost": "setup", "group_column": "region"}
    found = allocate.solve(table(EFFECTS), table(COSTS), group_budget={"n": 4.5, "s": 6}, **how)
    assert found.assignment.tolist() == ["book"] * 5 + ["class"]
    assert [limit.use for limit in found.limits] == [1.5, 6]
    with pytest.raises(allocate.InputError, match=r'"Elm" of `site` has people in both "n" and "s"'):
        allocate.solve(table(EFFECTS.replace("di,Elm,s", "di,Elm,n")), table(COSTS), group_budget=6, **how)


def test_a_unit_may_span_the_groups_of_a_floor():
    effects = table(EFFECTS).assign(region=list("nsnnss"))
    how = {"together": "school", "group_column": "region", "group_at_least": {"class": {"n": 2}}}
    found = allocate.solve(effects, table(PLAIN), 3, **how)
    assert (found.assignment.tolist(), found.limits[0].use) == (["class"] * 3 + ["none"] * 3, 2)


def test_the_curve_and_the_comparison_take_the_same_problem(monkeypatch):
    monkeypatch.setattr(
        "allocate.comparison.comparing.run_apart",
        lambda method, arrays, seconds: method.run(arrays.problem(), seconds),
    )
    tables = table(EFFECTS).drop(columns="region"), table(COSTS)
    for keywords in ({"together": "school"}, {"site": "school"}):
        curve = allocate.curve(*tables, budgets=[3, 7, 12], fixed_cost="setup", **keywords)
        assert curve.total_effect.tolist() == [brute_force(budget, keywords) for budget in (3, 7, 12)]
        rows = allocate.compare(*tables, 12, fixed_cost="setup", **keywords).to_frame()
        exact = rows[rows["solver"].isin(["dp", "cpsat", "milp"])]
        assert set(zip(exact["status"], exact["total_effect"], strict=True)) == {
            ("optimal", curve.total_effect[-1])
        }
        assert (rows["total_cost"] <= 12).all()
        assert rows.set_index("solver")["total_effect"]["greedy"] > curve.total_effect[-1] / 2


def test_costs_by_person_add_to_the_list_and_need_none():
    effects = pd.DataFrame(
        {"none": 0, "a": [3, 3], "b": [1, np.nan], "a+b": [5, np.nan], "km": [0.1, 4], "fee": [0.2, None]}
    )
    found = allocate.solve(effects, {"a": 0.2}, math.inf, costs_by_person={"a": "km", "b": "fee"})
    assert found.to_frame()["cost"].tolist() == [0.5, 4.2]
    assert allocate.solve(effects, None, 4, costs_by_person="a=km,b=fee").total_cost == 0.3
    with pytest.raises(allocate.InputError, match=r'"fee".*the cost of "b" is blank'):
        allocate.solve(effects.assign(b=1), None, 4, costs_by_person="a=km,b=fee")


def test_a_column_of_numbers_that_nothing_uses_is_named_with_its_flag(run):
    found = run(EFFECTS, COSTS, "--together", "school", "--report", "page.html")
    assert 'pass --fixed-cost "setup"' in " ".join(found.err.split())
    with open("page.html", encoding="utf-8") as page:
        assert "nothing uses the numbers under" in page.read()
    for options in (["--fixed-cost", "setup"], ["--limit", "setup=9"]):
        assert "nothing uses" not in run(EFFECTS, COSTS, "--together", "school", *options).err
    assert "nothing uses" not in run(EFFECTS, "treatment,cost,note\nclass,1,new\nbook,0.5,\n").err


@pytest.mark.parametrize(
    ("effects", "costs", "options", "words"),
    [
        (EFFECTS, COSTS, "--together village", 'no column "village", which --together names'),
        (EFFECTS.replace("Ash", ""), COSTS, "--site school", "the site is blank"),
        (EFFECTS, COSTS, "--fixed-cost cost", "is the cost for each person"),
        (EFFECTS, COSTS.replace(",4", ",-4"), "--fixed-cost setup", "0 or more"),
        (EFFECTS, COSTS + "none,0,3\n", "--fixed-cost setup", "for doing nothing"),
        (EFFECTS, COSTS + "class+book,1,3\n", "--fixed-cost setup", "not the sum of its components"),
        (EFFECTS, COSTS, "--together region --site school", "Give each unit one site"),
        (EFFECTS, COSTS, "--together school --save-rule rule.json", "a plan with --together has none"),
        (EFFECTS, COSTS, "--fixed-cost setup --stream", "--fixed-cost needs everyone in memory"),
        (
            "id,school,class,book\n1,Oak,1,\n2,Oak,,1\n",
            PLAIN,
            "--together school",
            'open to everyone in "Oak"',
        ),
    ],
)
def test_what_cannot_be_planned_is_refused(run, effects, costs, options, words):
    assert run(effects, costs, *options.split()).refuses(words)


def test_the_least_spend_is_given_with_its_fixed_costs(run):
    found = run("id,school,class\n1,Oak,1\n2,Elm,1\n", COSTS, "--site", "school", "--fixed-cost", "setup")
    assert found.refuses("is 10", status=3)
