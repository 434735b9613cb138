"""Further limits as users state them, against brute force on the user's own tables."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocate
from effects import L1PLS, simulate

LABELS = ["none", "email", "call", "email+call"]
COST = {"none": 0, "email": 1, "call": 4, "email+call": 5}
HOURS = {"none": 0, "email": 0.1, "call": 0.7, "email+call": 0.8}
PRICES = "treatment,cost,hours\nemail,1,0.1\ncall,4,0.7\n"
EFFECTS = """id,region,none,email,call,email+call
p4,North,0,2,5,9
p2,south,0,1,6,6.5
p3, north,0,3,4,
p1,South,0,-1,3,2
p5,south,0,2.5,,7.25
"""
FRAME = pd.DataFrame(
    [[0, 2, 5, 9], [0, 1, 6, 6.5], [0, 3, 4, np.nan], [0, -1, 3, 2], [0, 2.5, np.nan, 7.25]],
    ["p4", "p2", "p3", "p1", "p5"],
    LABELS,
)
REGION = pd.Series(["north", "south", "north", "south", "south"], FRAME.index)
NORTH, SOUTH = [0, 2], [1, 3, 4]


def total(table, plan, who=None):
    return round(sum(table[label] for i, label in enumerate(plan) if who is None or i in who), 9)


def on(part, plan, who=None):
    return total({label: part in label.split("+") for label in LABELS}, plan, who)


def best(allowed, frame=FRAME):
    values = frame.to_dict("records")
    sums = (
        sum(row[label] for row, label in zip(values, plan, strict=True))
        for plan in itertools.product(LABELS, repeat=len(frame))
        if allowed(plan)
    )
    return max((value for value in sums if not math.isnan(value)), default=None)


CASES = {
    "--limit hours=1.6": lambda p: total(HOURS, p) <= 1.6,
    "--limit HOURS=0.2/person": lambda p: total(HOURS, p) <= 1,
    "--limit cost=7": lambda p: total(COST, p) <= 7,
    "--budget 12 --at-most call=1": lambda p: total(COST, p) <= 12 and on("call", p) <= 1,
    "--at-most call=59%": lambda p: on("call", p) <= 2,
    "--at-most Call+Email=0": lambda p: "email+call" not in p,
    "--at-most callalone=0": lambda p: "call" not in p,
    "--budget 9 --at-least email=81%": lambda p: total(COST, p) <= 9 and on("email", p) == 5,
    "--at-least control=2 --at-most email=1": lambda p: p.count("none") >= 2 and on("email", p) <= 1,
    "--group-budget 5": lambda p: max(total(COST, p, NORTH), total(COST, p, SOUTH)) <= 5,
    "--group-budget 2/person": lambda p: total(COST, p, NORTH) <= 4 and total(COST, p, SOUTH) <= 6,
    "--group-budget NORTH=1 --group-budget 9":
        lambda p: total(COST, p, NORTH) <= 1 and total(COST, p, SOUTH) <= 9,
    "--group-limit south:hours=0.8": lambda p: total(HOURS, p, SOUTH) <= 0.8,
    "--group-at-most call=50%": lambda p: max(on("call", p, NORTH), on("call", p, SOUTH)) <= 1,
    "--budget 9 --group-at-least north:call=2": lambda p: total(COST, p) <= 9 and on("call", p, NORTH) == 2,
}  # fmt: skip


@pytest.mark.parametrize("flags", CASES)
def test_each_flag_gives_the_best_plan_that_keeps_to_it(run, flags):
    group = ["--group", "Region"] if "--group" in flags else []
    result = run(EFFECTS, PRICES, *flags.split(), *group, budget=None)
    assert result.ids == list(FRAME.index)
    assert CASES[flags]([row[1] for row in result.rows])
    assert (result.summary["status"], result.summary["total_effect"]) == ("optimal", best(CASES[flags]))


@settings(max_examples=40)
@given(st.data())
def test_any_mix_of_limits_equals_brute_force(data):
    draw = data.draw
    cells = st.lists(st.integers(-3, 9), min_size=20, max_size=20)
    frame = pd.DataFrame(np.reshape(draw(cells), (5, 4)), FRAME.index, LABELS)
    budget, tenths, cap, floor, north = (draw(st.integers(0, most)) for most in (25, 40, 5, 3, 10))

    def allowed(p):
        within = total(COST, p) <= budget and total(HOURS, p) <= tenths / 10 and on("call", p) <= cap
        return within and on("email", p, SOUTH) >= floor and total(COST, p, NORTH) <= north

    sign = draw(st.sampled_from([1, -1]))
    keywords = {
        "limit": {"hours": tenths / 10},
        "at_most": {"call": cap},
        "group_at_least": {"email": {"south": floor}},
        "group_budget": {"north": north, "*": math.inf},
        "groups": REGION[::-1],
        "minimize": sign < 0,
    }
    costs = pd.DataFrame({"cost": COST, "hours": HOURS})
    if (expected := best(allowed, frame)) is None:
        with pytest.raises(allocate.InfeasibleError):
            allocate.solve(sign * frame, costs, budget, **keywords)
    else:
        plan = allocate.solve(sign * frame, costs, budget, **keywords)
        assert allowed(list(plan.assignment))
        assert (plan.status, plan.total_effect) == ("optimal", sign * expected)


def long_form():
    table = FRAME.rename_axis(index="id", columns="treatment").stack().dropna().rename("effect").reset_index()
    extra = {"cost": table.treatment.map(COST), "hours": table.treatment.map(HOURS)}
    return table.assign(**extra, region=table.id.map(REGION)).sample(frac=1, random_state=0)


FORMS = {
    "one long table": lambda t: (t, None),
    "long, with its own ids": lambda t: (t.rename(columns={"id": "who"}), None),
    "long effects, price list": lambda t: (t.drop(columns=["cost", "hours"]), PRICES),
    "hours beside the effects": lambda t: (t.drop(columns="cost"), "treatment,cost\nemail,1\ncall,4\n"),
    "long costs": lambda t: (EFFECTS, t.drop(columns="effect")),
    "decimal commas": lambda t: (EFFECTS, "Treatment;Hours ;Price\nemail;0,1;1\ncall;0,7;4\n"),
    "other headings": lambda t: (EFFECTS, "offer,hours,euros\nemail,0.1,1\ncall,0.7,4\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_resources_and_groups_are_read_in_every_form(run, form):
    files = [f.to_csv(index=False) if isinstance(f, pd.DataFrame) else f for f in FORMS[form](long_form())]
    result = run(*files, "--limit", "hours=1.7", "--group", "region", "--group-budget", "6", budget=11)

    def allowed(p):
        each = max(total(COST, p, NORTH), total(COST, p, SOUTH))
        return each <= 6 and total(COST, p) <= 11 and total(HOURS, p) <= 1.7

    assert result.rows
    assert result.summary["total_effect"] == best(allowed)


@pytest.mark.parametrize(
    "keywords",
    [
        {"groups": REGION.sort_index()},
        {"groups": REGION.to_dict()},
        {"groups": list(REGION)},
        {"groups": (REGION == "south").to_numpy().astype(int)},
        {
            "groups": pd.DataFrame({"id": REGION.index, "age": 1, "r": list(REGION)})[::-1],
            "group_column": "r",
        },
    ],
)
def test_groups_go_by_id_unless_they_have_none(keywords):
    plan = allocate.solve(FRAME, COST, group_budget=5, **keywords)
    assert plan.total_effect == best(CASES["--group-budget 5"])


def test_groups_may_stand_in_a_file_of_their_own(run, tmp_path):
    (tmp_path / "people.csv").write_text(REGION.sort_index().rename_axis("id").rename("area").to_csv())
    flags = (FRAME.rename_axis("id").to_csv(), PRICES, "--groups", "people.csv", "--group-budget", "5")
    assert run(*flags, budget=None).summary["total_effect"] == best(CASES["--group-budget 5"])
    assert run(*flags, "-o", "people.csv").refuses("never overwritten")


def test_with_no_budget_there_need_be_no_costs(run):
    capped = run(EFFECTS, None, "--at-most", "call=2", budget=None)
    assert (capped.summary["total_effect"], capped.summary["total_cost"]) == (
        best(CASES["--at-most call=59%"]),
        0,
    )
    timed = run(EFFECTS, "treatment,hours\nemail,0.1\ncall,0.7\n", "--limit", "hours=1.6", budget=None)
    assert (timed.summary["total_effect"], timed.summary["budget"]) == (
        best(CASES["--limit hours=1.6"]),
        None,
    )
    assert run(EFFECTS, None, "--at-most", "call=2").refuses("holds no costs")


def test_the_summary_has_each_limits_use_and_price():
    # Ten calls of one hour go to the ten best of forty people. The price lies between the tenth and eleventh.
    effects = {"none": np.zeros(40), "call": np.arange(40.0)}
    costs = {"treatment": ["call"], "cost": [1], "hours": [1]}
    plan = allocate.solve(effects, costs, 30, limit={"hours": 10}, at_least={"call": "10%"})
    (hours, floor), summary = plan.limits, plan.summary()
    assert (hours[:5], floor) == (("hours", "limit", None, 10, 10), ("call", "at_least", None, 4, 10, 0))
    assert 29 - 1e-6 <= hours.price <= 30 + 1e-6
    assert summary["limits"][0] == hours._asdict()
    assert (plan.shadow_price, summary["no_budget"]["total_effect"]) == (0, 780)
    lines = [" ".join(line.split()) for line in str(plan).splitlines()]
    assert "people on call at least 4 10 0" in lines
    assert "No limits total 780 for a spend of 39: the limits cost 435 of effect" in lines


def test_a_conflict_names_its_limits_and_how_far_each_must_give(run):
    flags = ("--at-least", "call=3", "--limit", "hours=1.5", "--at-most", "email=4")
    result = run(EFFECTS, PRICES, *flags, budget=50)
    assert result.refuses("hours, at most 1.50 (--limit): raise it to 2.10", "lower it to 2", status=3)
    assert "email" not in result.err[result.err.index("Error") :]
    with pytest.raises(allocate.InfeasibleError, match="people on call in north") as caught:
        allocate.solve(FRAME, COST, groups=REGION, group_at_least={"call": 3})
    assert pickle.loads(pickle.dumps(caught.value)).conflict == (("call", "at_least", "north", 3, 2),)


@pytest.mark.parametrize(
    ("flags", "phrases"),
    [
        ("--limit hours", ["--limit hours=600"]),
        ("--limit hours=lots", ["--limit hours", '"lots"']),
        ("--limit hours=5%", ["Give a total"]),
        ("--limit hours=1 --limit Hours=2", ["twice"]),
        ("--limit beds=3", ['"beds"', "no such column", '"hours"']),
        ("--limit call=3", ["--at-most"]),
        ("--at-most hours=3", ["no treatment", "--limit"]),
        ("--at-most call=0.2", ['"20%"']),
        ("--at-most call=120%", ["0% to 100%"]),
        ("--at-least call=-1", ["whole number"]),
        ("--at-least call=inf", ["whole number"]),
        ("--group-budget 5", ["--group-column"]),
        ("--group area --group-budget 5", ['no column "area"']),
        ("--group region --group-budget east=5", ['"east"', '"North", "south"']),
        ("--group region --at-most call=1", ["--group-at-most"]),
        ("--at-most call=1 --solver dp", ["dp keeps to one limit", "auto"]),
    ],
)
def test_a_wrong_limit_is_refused_with_the_way_out(run, flags, phrases):
    assert run(EFFECTS, PRICES, *flags.split()).refuses(*phrases)


def test_faults_in_resources_and_groups_have_their_place(run):
    by_group = ("--group", "region", "--group-budget", "5")
    assert run(EFFECTS, PRICES.replace("0.7", ""), "--limit", "hours=1").refuses(
        'line 3, column "hours"', "blank"
    )
    assert run(EFFECTS.replace("South", ""), PRICES, *by_group).refuses('line 5, column "region"', "blank")
    long = "id,treatment,effect,cost,hours,region\n7,a,1,1,1,x\n8,a,1,1,1,y\n7,b,1,1,,y\n"
    assert run(long, None, *by_group).refuses("line 4", '"7"', "line 2")
    assert run(long, None, "--limit", "hours=1").refuses('line 4, column "hours"', "missing")


def test_a_policy_takes_its_groups_from_the_people():
    trial = simulate("yes_or_no", 300, random_state=0)
    policy = allocate.Policy({"a": 1, "b": 2}, L1PLS()).fit(trial.X, trial.y, treatment=trial.treatment)
    people = trial.X.assign(site=np.arange(300) % 3)
    plan = policy.allocate(people, group_column="site", group_at_least={"b": "100%"}, group_budget=210)
    spends = plan.to_frame().groupby(people.site.to_numpy())["cost"].sum()
    assert spends.between(200, 210).all()
    assert [one.use for one in plan.limits if one.kind == "budget"] == spends.tolist()


@pytest.mark.parametrize(
    ("text", "way_out"), [("call=1,email=2", "Repeat --at-most"), ("north:call=1", "use --group-at-most")]
)
def test_a_cap_in_the_wrong_form_is_shown_the_right_one(run, text, way_out):
    assert run(EFFECTS, PRICES, "--at-most", text).refuses(way_out)


def test_large_prices_are_written_without_an_exponent():
    effects = {"id": ["p", "q"], "none": [0, 0], "call": [9000, 4936]}
    assert "buys about 1,230 (" in str(allocate.solve(effects, {"call": 4}, 6))
    effects["call"] = [4936, 4936]
    assert "1  4,940\n" in str(allocate.solve(effects, at_most={"call": 1}))
