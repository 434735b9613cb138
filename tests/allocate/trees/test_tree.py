"""`allocate.tree` on tables as people keep them, against brute force and SQLite."""

import itertools
import json
import re
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate.trees import file
from tests.allocate.commands import command
from tests.allocate.render.test_report import rows, words
from tests.solvers.trees.test_search import every_tree

SAMPLES = Path(__file__).parents[1] / "samples"
ODD = ["it's", 'say "no"', "x'); DROP TABLE people; --", "Zürich", "<b>"]


def population(size, seed):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame(
        {
            "age": np.where(rng.random(size) < 0.2, np.nan, rng.integers(3, size=size) * 20 + 0.5),
            'home "town"': np.array([*ODD[:3], None])[rng.integers(4, size=size)],
            "joined": pd.Timestamp("2024-02-28") + pd.to_timedelta(rng.integers(72, size=size), "h"),
            "smoker": rng.random(size) < 0.5,
        },
        pd.Index([f"p{n}" for n in rng.permutation(size)], name="id"),
    )
    return people, pd.DataFrame(
        rng.integers(-3, 7, (size, 3)), people.index, ["none", "call", "o'clock"]
    ).astype(float)


def masks_of(people):
    """Every way to part the people that the manual promises."""
    age, town = people["age"], people['home "town"'].fillna("")
    masks = [(age <= cut) | (age.isna() & blank) for cut in (0, 0.5, 20.5) for blank in (False, True)]
    masks += [town.isin(some) for size in (1, 2) for some in itertools.combinations(town.unique(), size)]
    masks += [people["joined"] < day for day in ("2024-02-29", "2024-03-01")]
    return [mask.to_numpy() for mask in (*masks, people["smoker"])]


def in_sqlite(tree, people):
    with sqlite3.connect(":memory:") as database:
        people.to_sql("people", database, index=False)
        found = [row[0] for row in database.execute(f"SELECT {tree.to_sql()} FROM people")]
    database.close()
    return found


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_equals_brute_force_and_its_file_and_sql_decide_as_it_does(seed):
    (people, effects), depth, minimize = population(14, seed), 1 + seed % 3, seed % 4 == 1
    effects.iloc[seed, 1] = np.nan
    costs = pd.DataFrame(
        np.random.default_rng(seed).integers(1, 5, effects.shape), people.index, effects.columns
    )
    costs = costs if seed % 2 else costs * 0 + [1, 2, 4]
    trees = every_tree(effects.to_numpy(), costs.to_numpy(), masks_of(people), depth, 2)
    best = max(worth for cost, worth in trees.items() if cost <= 35)
    how = {"people": people[::-1], "depth": depth, "min_leaf": 2, "minimize": minimize}
    plan = allocate.tree(-effects if minimize else effects, costs if seed % 2 else costs.iloc[0], 35, **how)
    summary = json.loads(json.dumps(plan.summary(), allow_nan=False))
    assert ((-1) ** minimize * plan.total_effect, -summary["leaves"], plan.status, plan.gap) == (
        *best,
        "optimal",
        0,
    )
    assert plan.total_cost == plan.to_frame()["cost"].sum() <= 35
    tree, newcomers = allocate.Tree.from_json(plan.rule().to_json()), population(60, seed + 100)[0]
    assert tree == plan.rule()
    assert tree.apply(people).assignment.equals(plan.assignment)
    assert tree.apply(people).total_cost == pytest.approx(plan.total_cost)
    assert in_sqlite(tree, newcomers) == tree.apply(newcomers).assignment.tolist()


def clinic(size=2000):
    """A call adds 5 for smokers over 60, and otherwise 1."""
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"age": rng.integers(30, 90, size), "smoker": rng.choice(["yes", "no"], size)})
    people = people.assign(
        income=rng.lognormal(10, 1, size), town=rng.choice([f"t{n}" for n in range(40)], size)
    )
    people.index = pd.Index([f"p{n}" for n in range(size)], name="id")
    chosen = (people["age"] > 60) & (people["smoker"] == "yes")
    return people, pd.DataFrame({"none": 0, "call": 1 + 4 * chosen}), chosen


def test_a_known_rule_is_found_with_round_thresholds_and_the_price_of_simplicity():
    people, effects, chosen = clinic()
    plan = allocate.tree(effects, {"call": 2}, 2 * chosen.sum(), people=people, depth=3)
    summary = plan.summary()
    assert ((plan.assignment == "call") == chosen).all()
    assert (summary["leaves"], plan.rule().depth, plan.status) == (3, 2, "optimal")
    assert re.search(
        r'age is over 60\n.*smoker is "(yes|no)"|smoker is (not )?"\w+"\n.*age is 60 or less', str(plan)
    )
    shares = [one["share_kept"] for one in summary["by_depth"]]
    assert shares == [0, pytest.approx(0.6, abs=0.05), 1, 1]
    assert summary["thresholds"]["age"] == list(range(30, 89))
    cuts = np.array(summary["thresholds"]["income"])
    assert all(cut == float(f"{cut:.3g}") for cut in cuts)
    assert (people[["income"]].to_numpy() <= cuts).mean(axis=0) == pytest.approx(
        np.arange(1, 33) / 33, abs=0.011
    )
    assert allocate.solve(effects, {"call": 2}, 10).summary().keys() <= summary.keys()
    barred = allocate.tree(effects, {"call": 2}, 2 * chosen.sum(), people=people, ignore="smoker")
    assert "smoker" not in barred.rule().covariates


def test_the_order_of_rows_and_columns_decides_nothing():
    people, effects = population(40, 0)
    effects, costs = effects.clip(0, 1), {"call": 1, "o'clock": 1}
    one = allocate.tree(effects, costs, 20, people=people.assign(copy=people["age"]), depth=3)
    other = allocate.tree(
        effects.iloc[::-1, ::-1], costs, 20, people=people.assign(copy=people["age"]).iloc[:, ::-1], depth=3
    )
    assert one.rule().to_json() == other.rule().to_json()


def test_arrays_need_no_names():
    plan = allocate.tree(np.array([[0, 1], [0, 3.0]]), [0, 1], 1, people=np.array([[0.1234567], [0.3]]))
    assert plan.apply(np.array([[0.2], [0.21]])).assignment.tolist() == ["0", "1"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people, effects, _ = clinic(200)
    people.to_csv("people.csv")
    effects.to_csv("effects.csv")
    Path("costs.csv").write_text("treatment,cost\ncall,0.1\n")


TREE = "tree effects.csv costs.csv --people people.csv --covariates age,smoker"


def test_the_commands_write_a_tree_and_say_what_newcomers_cost(files):
    called = clinic(200)[2].sum()
    said = command(f"{TREE} --budget {called / 10} -o tree.json --plan plan.csv --sql t.sql --report t.html")
    assert "proven optimal" in said
    assert Path("t.sql").read_text().startswith("CASE\n  WHEN ")
    page = Path("t.html").read_text("utf-8")
    assert f"call people {called} · spend {called / 10:.2f} · effect {5 * called}" in words(page)
    assert rows(page, "simplicity")[-2][::2] == ["depth 2", "100%"]
    Path("new.csv").write_text("ID,Smoker,AGE\n1, YES,61\n2,yes,60\n3,yes,88\n4,cigars,\n")
    said = command("apply tree.json new.csv -o out.csv --summary s.json")
    assert pd.read_csv("out.csv")["treatment"].tolist()[:3] == ["call", "none", "call"]
    assert json.loads(Path("s.json").read_text())["total_cost"] == pytest.approx(
        pd.read_csv("out.csv")["cost"].sum()
    )
    for phrase in (
        '"cigars", which the tree never saw',
        '"age" is blank for 1 person',
        "the tree's budget allows",
    ):
        assert phrase in said
    Path("dear.csv").write_text("treatment,cost\ncall,7\n")
    assert f"would spend {7 * called} on these" in command("apply tree.json people.csv dear.csv --cap 1", 3)
    assert 'lacks "' in command("apply tree.json effects.csv", 2)


@pytest.mark.parametrize(
    ("options", "status", "phrase"),
    [
        ("", 2, "Give a budget"),
        ("--budget -1", 3, "the least possible spend"),
        ("--budget 5 --depth 4", 2, '--depth is "4". Give a whole number from 1 to 3'),
        ("--budget 5 --min-leaf 0", 2, "--min-leaf"),
        ("--budget 5 --min-leaf 201", 2, "more than the 200 people"),
        ("--budget 5 --covariates height", 2, 'no column "height"'),
        ("--budget 5 --ignore town", 2, "not both"),
        ("--budget 5 --time-limit -1", 2, "--time-limit"),
        ("--budget 5 --sql people.csv", 2, "never overwritten"),
        ("--budget 5 --people few.csv", 2, "199 ids only in effects.csv"),
        ("--budget 5 --people slip.csv", 2, 'slip.csv, line 2, column "age": "6o"'),
    ],
)
def test_wrong_input_writes_nothing(files, options, status, phrase):
    Path("few.csv").write_text("id,age,smoker\np0,1,no\n")
    Path("slip.csv").write_text(re.sub(r"p0,\d+", "p0,6o", Path("people.csv").read_text()))
    assert phrase in command(f"{TREE} -o tree.json {options}", status)
    assert not Path("tree.json").exists()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("treated", [7, 100, 400])
def test_thresholds_reach_as_far_into_a_tail_as_the_budget_does(sign, treated):
    spent = np.random.default_rng(treated).lognormal(0, 1, 5000)
    plan = allocate.tree(
        {"a": spent}, {"a": 3}, 3 * treated, people={"spent": sign * spent}, depth=1, allow_none=True
    )
    assert plan.total_effect > 0.98 * np.sort(spent)[-treated:].sum()
    assert "round quantiles and the tails of spent" in " ".join(str(plan).split())


@pytest.mark.parametrize("levels", [12, 90])
def test_a_category_of_many_levels_is_split_into_sets_by_effect(levels):
    region = np.random.default_rng(0).integers(levels, size=900)
    works, people = region % 2 == 0, {"region": [f"r{own}" for own in region]}
    plan = allocate.tree({"a": 2 * works - 1}, {"a": 1}, 900, people=people, depth=1, allow_none=True)
    assert plan.total_effect == works.sum()
    assert plan.apply(people).assignment.equals(plan.assignment)
    assert "the sets that lead by effect" in " ".join(str(plan).split())
    assert "keeps only" not in str(plan)


def test_a_tree_that_keeps_little_says_what_to_try():
    x, effect = np.random.default_rng(0).normal(size=(2, 500))
    said = " ".join(
        str(allocate.tree({"a": effect}, {"a": 1}, 200, people={"x": x}, allow_none=True)).split()
    )
    assert re.search(r"keeps only \S+ of the gain. Try .*depth.*3.*thresholds", said)


def test_where_a_plan_fits_but_no_tree_the_error_says_why():
    effects, people = {"a": [1, np.nan, 1], "b": [np.nan, 1, 1]}, {"x": [1, 1, 2]}
    with pytest.raises(allocate.InfeasibleError, match="No tree of depth 2 gives everyone a treatment"):
        allocate.tree(effects, {"a": 1, "b": 1}, 9, people=people)
    with pytest.raises(allocate.InfeasibleError, match="the cheapest tree costs 11") as error:
        allocate.tree(effects | {"c": [0, 0, 0]}, {"a": 1, "b": 1, "c": 5}, 9, people=people)
    assert error.value.least_spend == 11


@pytest.mark.parametrize("version", range(1, file.FORMAT + 1))
def test_a_tree_from_every_release_still_decides_as_it_did(version):
    sample = pd.read_csv(SAMPLES / f"tree-format-{version}.csv")
    found = allocate.apply(SAMPLES / f"tree-format-{version}.json", sample.drop(columns="treatment"))
    assert found.assignment.tolist() == sample["treatment"].tolist()


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ('"format": 1', '"format": 2', "a tree of format 2.*Upgrade"),
        ('"people": ', '"people": 1', "changed after it was saved"),
        ('"kind": "date"', '"kind": "day"', 'kind is "day", but must be one of'),
        ('"blank"', '"empty"', "blank is missing"),
        ('"yes": {', '"yes": [', r"line \d+, column \d+: the tree is damaged"),
    ],
)
def test_a_damaged_tree_is_refused_with_its_place(tmp_path, old, new, phrase):
    (tmp_path / "tree.json").write_text(
        (SAMPLES / "tree-format-1.json").read_text("utf-8").replace(old, new), "utf-8"
    )
    with pytest.raises(allocate.InputError, match=phrase):
        allocate.apply(tmp_path / "tree.json", population(3, 0)[0])
