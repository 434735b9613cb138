"""`Policy.save` and `Policy.load`."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
import effects
from allocate.policies import file as policy_file

SAMPLES = Path(__file__).parents[1] / "samples"
TRIAL = effects.simulate("yes_or_no", 300, random_state=0)
PEOPLE = TRIAL.X[:20].set_axis(pd.Index([f"{row:03}" for row in range(20)], name="id"))
BY_PERSON = pd.DataFrame(np.random.default_rng(0).uniform(1, 3, (20, 2)), PEOPLE.index, ["a", "b"])
LONG = BY_PERSON.reset_index().melt("id", var_name="treatment", value_name="cost")
FORMS = {
    "dict": {"a": 0.1, "B": 2, "unused": np.nan},
    "Series": pd.Series({"b": 0.7, "a": 1.1}, dtype="float32"),
    "frame": pd.DataFrame({"treatment": ["a", "b"], "cost": ["$1.50", "$2"]}),
    "list": [0, 1, 2.5],
    "array": np.column_stack([np.zeros(20), BY_PERSON]),
    "by person": BY_PERSON[::-1],
    "long": LONG,
    "file": "treatment;cost\na;1,5\nb;2,25\n",
    "file by person": BY_PERSON[::-1].to_csv(),
    "file by row": BY_PERSON.to_csv(index=False),
}


@pytest.fixture(scope="module")
def model():
    return effects.L1PLS(random_state=0).fit(TRIAL.X, TRIAL.y, treatment=TRIAL.treatment)


@pytest.fixture
def saved(model, tmp_path):
    allocate.Policy({"a": 1, "b": 2}, model).save(tmp_path / "policy.zip")
    return tmp_path / "policy.zip"


@pytest.mark.parametrize("form", FORMS)
def test_costs_of_every_form_give_the_same_plan_after_loading(model, tmp_path, form):
    costs, people = FORMS[form], TRIAL.X[:20] if form == "file by row" else PEOPLE
    if isinstance(costs, str):
        (tmp_path / "costs.csv").write_text(costs)
        costs = tmp_path / "costs.csv"
    policy = allocate.Policy(costs, model)
    before = policy.allocate(people, 9)
    policy.save(tmp_path / "policy.zip")
    (tmp_path / "costs.csv").unlink(missing_ok=True)
    loaded = allocate.Policy.load(tmp_path / "policy.zip")
    assert before.total_cost > 0
    pd.testing.assert_frame_equal(loaded.allocate(people, 9).to_frame(), before.to_frame(), check_exact=True)
    loaded.save(tmp_path / "again.zip")
    assert (
        allocate.Policy.load(tmp_path / "again.zip").allocate(people, 9).total_effect == before.total_effect
    )


@pytest.mark.parametrize(
    "costs",
    [
        "treatment;note;cost;Hours\na;by post;1;0,5\nb;;2;1,25\n",
        pd.DataFrame({"cost": [1, 2], "hours": [0.5, 1.25]}, ["a", "b"]),
        pd.DataFrame({"treatment": ["a", "b"], "hours": [0.5, 1.25]}),
        LONG.assign(hours=np.arange(40) % 7 / 4).sample(frac=1, random_state=0),
    ],
    ids=["file", "index", "no cost", "long"],
)
def test_resources_beside_the_cost_are_kept(model, tmp_path, costs):
    if isinstance(costs, str):
        (tmp_path / "costs.csv").write_text(costs)
        costs = tmp_path / "costs.csv"
    policy = allocate.Policy(costs, model)
    before = policy.allocate(PEOPLE, limit={"hours": 3})
    for _ in range(2):
        policy.save(tmp_path / "policy.zip")
        policy = allocate.Policy.load(tmp_path / "policy.zip")
        after = policy.allocate(PEOPLE, limit={"hours": 3})
        assert (after.assignment.tolist(), after.limits) == (before.assignment.tolist(), before.limits)
    assert before.limits[0].price > 0


def test_a_fresh_process_gives_the_same_plan(tmp_path):
    policy = allocate.Policy(BY_PERSON, "l1pls").fit(TRIAL.X, TRIAL.y, TRIAL.treatment, minimize=True)
    policy.save(tmp_path / "policy.zip")
    PEOPLE.to_parquet(tmp_path / "people.parquet")
    policy.allocate(tmp_path / "people.parquet", 9).write(tmp_path / "before.csv")
    code = (
        "import allocate; allocate.Policy.load('policy.zip').allocate('people.parquet', 9).write('after.csv')"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert (tmp_path / "after.csv").read_text() == (tmp_path / "before.csv").read_text()


def test_keywords_say_how_to_read_the_costs(model, tmp_path):
    (costs := tmp_path / "costs.csv").write_text("treatment;cost;euros\na;1;1.200\nb;2;3\n")
    policy = allocate.Policy(costs, model)
    policy.save(tmp_path / "policy.zip", cost_column="euros", decimal="comma")
    assert allocate.Policy.load(tmp_path / "policy.zip").costs == {"a": 1200, "b": 3}
    with pytest.raises(allocate.InputError, match="never overwritten"):
        policy.save(costs)


def test_a_loaded_policy_can_be_fitted_again(saved):
    policy = allocate.Policy.load(saved)
    before = policy.predict(PEOPLE)
    assert not policy.fit(TRIAL.X, 1 - TRIAL.y, TRIAL.treatment).predict(PEOPLE).equals(before)


def test_what_cannot_be_saved_leaves_no_file(model, tmp_path):
    outside = effects.Outside(effects.L1PLS()).fit(TRIAL.X, TRIAL.y, TRIAL.treatment)
    for costs, estimator, phrase in [
        ({"a": 1, "b": 2}, None, "not fitted"),
        ({"a": 1, "b": 2}, effects.L1PLS(), "not fitted"),
        ({"a": 1, "b": 2}, outside, "holds no code"),
        ({"a": 1, "b": 2}, object(), "holds no code"),
        ({"a": 1}, model, 'no cost for "b"'),
        (None, model, "costs is None"),
    ]:
        with pytest.raises(allocate.InputError, match=phrase):
            allocate.Policy(costs, estimator).save(tmp_path / "policy.zip")
    assert not list(tmp_path.iterdir())


def test_other_files_are_named_for_what_they_are(model, saved, tmp_path):
    model.save(tmp_path / "model.zip")
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(tmp_path / "newer.zip", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'policy", "format": 1', b'policy", "format": 99'))
    data = saved.read_bytes()
    (tmp_path / "short.zip").write_bytes(data[:-100])
    (tmp_path / "flipped.zip").write_bytes(data.replace(np.float64(2).tobytes(), np.float64(3).tobytes()))
    (tmp_path / "text.zip").write_text("treatment,cost\n")
    for name, phrase in {
        "model": "is a model, with no costs",
        "newer": "format 99",
        "short": "damaged",
        "flipped": "damaged",
        "text": "not a policy file",
        "gone": "cannot be read",
    }.items():
        with pytest.raises(allocate.InputError, match=f"{name}.zip .*{phrase}"):
            allocate.Policy.load(tmp_path / f"{name}.zip")


@pytest.mark.parametrize("name", ["policy", "policy-by-person"])
@pytest.mark.parametrize("version", range(1, policy_file.FORMAT + 1))
def test_a_policy_of_every_format_plans_as_it_did(name, version):
    sample = SAMPLES / f"{name}-format-{version}.zip"
    plan = allocate.Policy.load(sample).allocate(SAMPLES / "people.csv", 7)
    pd.testing.assert_frame_equal(plan.to_frame(), pd.read_csv(sample.with_suffix(".csv")), check_dtype=False)
