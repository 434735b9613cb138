"""Codes that are no amounts, amounts that are no codes, and files that mean what their own tools show."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import allocate
from effects.widths import as_printed
from tests.allocate.commands import command
from tests.allocate.io.test_statistical_files import SAMPLES, read, texts

SIZE = 600


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trial():
    rng = np.random.default_rng(0)
    arm, age = np.resize(["none", "a"], SIZE), rng.integers(18, 80, SIZE).astype(float)
    return pd.DataFrame({"arm": arm, "age": age, "y": 20 + 2 * (arm == "a") + rng.normal(size=SIZE)})


def fitted(table, labels=None, **keywords):
    """The model, and its warnings. With labels, the table goes through a Stata file."""
    if labels:
        pyreadstat.write_dta(table, table := "trial.dta", variable_value_labels=labels)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model = allocate.fit(table, outcome="y", treatment="arm", model="l1pls", **keywords)
    return model, " ".join(str(one.message) for one in said)


def effect_of(model):
    return model.predict(trial().assign(site="Newport (1)"))["a"].mean()


@pytest.mark.parametrize("missing", [[-9], "y=-9", {"Y": "Refused"}])
def test_a_labelled_code_in_the_outcome_is_named_and_can_be_declared(missing):
    table, labels = trial(), {"y": {-9: "Refused"}}
    table.loc[(table["arm"] == "a") & (table.index % 7 == 0), "y"] = -9
    assert '-9 ("Refused") in 43 rows' in fitted(table, labels)[1]
    model, said = fitted(table, labels, missing=missing)
    assert effect_of(model) == pytest.approx(2, abs=0.2)
    assert "code for unknown" not in said


@pytest.mark.parametrize("share", [0.002, 0.1, 0.7])
@pytest.mark.parametrize("code", [-999, 999, 9998, -99])
def test_a_far_off_code_is_named_at_any_share(code, share):
    table = trial()
    table.loc[: share * SIZE - 0.5, "age"] = code
    assert f'missing="age={code}"' in fitted(table)[1]
    blank = fitted(table.replace(code, np.nan))[0].predict(trial())
    assert fitted(table, missing=code)[0].predict(trial()).equals(blank)


def test_ordinary_amounts_get_no_warning():
    rng, table = np.random.default_rng(1), trial()
    table = table.assign(
        old=rng.integers(18, 100, SIZE),
        sign=rng.integers(-1, 2, SIZE),
        change=rng.integers(-9, 10, SIZE),
        score=rng.integers(10, size=SIZE),
        visits=rng.poisson(3, SIZE).clip(0, 9),
        price=rng.choice([9, 19, 49, 99], SIZE),
        paid=rng.choice([0, 99], SIZE),
    )
    assert fitted(table, {"old": {99: "99 or older"}, "score": {0: "Worst", 9: "Best"}})[1] == ""


def test_a_code_in_costs_is_named_and_the_flag_spares_the_ids():
    ids, costs = np.arange(980, 1010), np.linspace(1, 4, 30).round(2)
    pd.DataFrame({"id": ids, "treatment": "a", "effect": 1, "cost": np.where(ids == 985, -99, costs)}).to_csv(
        "long.csv", index=False
    )
    line = "long.csv --budget 20 --allow-none -o plan.csv"
    assert 'column "cost" has -99 in 1 row' in command(line)
    assert "985" in command(f"{line} --missing -99", 2)  # whose cost is now unknown
    command(f"{line} --missing 999")
    assert 999 in set(pd.read_csv("plan.csv")["id"])


def test_two_codes_with_one_label_stay_two_strata():
    rng, site = np.random.default_rng(0), np.repeat([1, 2], SIZE // 2)
    treated = rng.random(SIZE) < np.where(site == 1, 0.2, 0.8)
    table = trial().assign(
        site=site, arm=np.where(treated, "a", "none"), y=treated - 3.0 * site + rng.normal(0, 0.3, SIZE)
    )
    model, _ = fitted(table, {"site": {1: "Newport", 2: "NEWPORT"}}, strata="site")
    assert effect_of(model) == pytest.approx(1, abs=0.1)


def test_labels_say_whether_a_column_is_an_amount_or_a_category():
    rng = np.random.default_rng(0)
    table = trial().assign(
        earnings=np.where(rng.random(SIZE) < 0.55, 0, rng.integers(100, 900, SIZE)),
        region=rng.integers(1, 5, SIZE),
        partly=rng.integers(1, 9, SIZE),
    )
    labels = {
        "earnings": {0: "No earnings"},
        "region": dict(enumerate("nesw", 1)),
        "partly": dict(enumerate("abcde", 1)),
    }
    model, said = fitted(table, labels)
    assert model.covariate_kinds_ == {
        "age": "number",
        "earnings": "number",
        "region": "category",
        "partly": "category",
    }
    assert '"partly" has labels for only some values' in said
    assert "earnings" not in said
    answers = table.assign(y=table["region"]).drop(columns="region")
    assert "their codes are read as amounts" in fitted(answers, {"y": labels["region"]})[1]


def test_an_event_named_for_its_opposite_is_questioned():
    for name, is_doubted in (("censored", True), ("died", False), ("uncensored", False)):
        said = fitted(trial().assign(**{name: np.arange(SIZE) % 3 > 0}), event=name, horizon=21)[1]
        assert ("suggests the opposite" in said) == is_doubted


@pytest.mark.parametrize("name", ["compact", "shuffled", "filtered"])
def test_rs_files_read_as_its_own_csv_does(name):
    ours, theirs = (
        texts(read(SAMPLES / f"{name}.rds")),
        pd.read_csv(SAMPLES / f"{name}.csv", dtype=str).fillna(""),
    )
    if "wide" in ours:  # which are numbers, however they are printed
        assert list(map(float, ours.pop("wide"))) == list(map(float, theirs.pop("wide")))
    assert ours == theirs.rename(columns={"Unnamed: 0": ""}).to_dict("list")


@pytest.mark.parametrize("version", [114, 117])
def test_old_stata_files_take_the_encoding_that_is_given(version):
    typed = "Москва".encode("cp1251").decode("latin-1")
    pd.DataFrame({"town": [typed]}).to_stata("old.dta", write_index=False, version=version)
    assert texts(read("old.dta", encoding="cp1251")) == {"town": ["Москва"]}


def test_a_first_column_x_is_a_covariate():
    Path("people.csv").write_text("x,y,id\n5,1,a\n9,1,b\n2,1,c\n7,1,d\n")
    effects = {"id": list("abcd"), "call": [-1, 1, -1, 1]}
    assert allocate.tree(effects, {"call": 1}, 2, people="people.csv", allow_none=True).total_effect == 2


def test_people_keep_their_own_ids_where_the_trials_were_households():
    model, _ = fitted(trial().assign(household=np.arange(SIZE) // 2), id_column="household")
    people = pd.DataFrame({"household": [1, 1, 2], "id": ["ann", "bo", "cy"], "age": [30, 40, 50]})
    assert list(allocate.predict(model, people).index) == ["ann", "bo", "cy"]


@pytest.mark.parametrize("cost", [20.10 - 19.90, 1000.10 - 999.90, 0.200000000000003])
def test_a_cost_from_a_subtraction_is_the_decimal_that_was_meant(cost):
    for costs in ({"a": cost}, pd.DataFrame({"a": [cost] * 12})):
        plan = allocate.solve({"a": np.ones(12)}, costs, 2, allow_none=True)
        assert (plan.total_effect, plan.total_cost, plan.status) == (10, 2, "optimal")


def test_an_array_that_is_reused_changes_no_rule_in_silence():
    small, large = (np.random.default_rng(0).normal(size=(size, 3)) for size in (100, 200_000))
    plans = [allocate.solve(own, np.array([0, 1, 2]), budget_per_person=0.3) for own in (small, large)]
    before = plans[0].rule()
    small *= 100
    large *= 100
    assert plans[0].rule() == before
    with pytest.raises(allocate.InputError, match="changed since this plan"):
        plans[1].rule()


def test_any_float32_widens_to_what_it_prints_as():
    values = np.random.default_rng(0).integers(2**32, size=20_000, dtype=np.uint32).view(np.float32)
    values = np.concatenate([values[np.isfinite(values)], np.arange(-3000, 3000, dtype=np.float32) / 100])
    assert (as_printed(values) == values.astype(str).astype(float)).mean() > 0.999
    assert (as_printed(values).astype(np.float32) == values).all()


def test_the_page_names_a_code_but_not_the_files_folder(tmp_path):
    trial().assign(age=lambda table: table["age"].mask(table.index < 9, -999)).to_csv(
        path := tmp_path / "t.csv"
    )
    with pytest.warns(UserWarning, match="code"):
        page = allocate.evaluate(
            path, {"a": 1}, outcome="y", treatment="arm", budget_per_person=1, model="l1pls"
        )._page()
    assert "999 in 9 rows" in page
    assert str(tmp_path) not in page
