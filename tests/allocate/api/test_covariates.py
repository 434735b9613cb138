"""Covariates and ids as people keep them, from `fit` to `predict`."""

import numpy as np
import pandas as pd
import pytest

import allocate
from tests.allocate.api.test_designs import fit, late, table, warns
from tests.allocate.commands import command

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning", "error::RuntimeWarning")


@pytest.fixture
def rng(tmp_path, monkeypatch):
    """Also moves to an empty folder."""
    monkeypatch.chdir(tmp_path)
    return np.random.default_rng(0)


@pytest.mark.parametrize("model", ["l1pls", "dem"])
def test_a_few_wild_values_do_not_flatten_a_model(rng, model):
    x, t = rng.normal(size=1500), rng.random(1500) < 0.5
    trial = table(t, t * x + rng.normal(size=1500), x=np.where(np.arange(1500) < 8, 999999, x))
    with warns('"x" has wild values in 8 of 1,500'):
        fitted = fit(trial, model=model)
    assert fitted.predict(pd.DataFrame({"x": [-1, 1]}))["a"].tolist() == pytest.approx([-1, 1], abs=0.3)


@pytest.mark.parametrize(
    ("columns", "options", "rows"),
    [
        (lambda n: {"id": n // 2, "x": n // 2 % 7}, "", 60),
        (lambda n: {"id": n // 2, "x": n % 7}, "", 120),
        (lambda n: {"school_id": n // 4, "x": n % 7}, "--cluster school_id", 120),
        (lambda n: {"school_id": n // 4, "x": n % 7}, "--strata school_id --ignore school_id", 120),
        (lambda n: {"id": np.where(n % 9, n, np.nan), "x": n % 7}, "--ignore id", 120),
        (lambda n: {"id": n % 3, "x": n % 7}, "--no-id --covariates x", 120),
        (lambda n: {"x": [f"1,{k:03}" for k in n], "y": [f"{k % 5},5" for k in n]}, "", 120),
    ],
)
def test_predict_accepts_what_fit_accepts(rng, columns, options, rows):
    number = np.arange(120)
    trial = pd.DataFrame(columns(number)).assign(arm=rng.choice(["a", "none"], 120))
    trial.assign(y=trial.get("y", number % 5)).to_csv("trial.csv", index=False, sep=";")
    command(f"fit trial.csv --outcome y --treatment arm --model l1pls -o m.zip {options}")
    command("predict m.zip trial.csv -o effects.csv")
    assert allocate.solve("effects.csv", {"a": 1}, 10).people == rows


def test_predict_finds_the_sheet_that_fit_found(rng):
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"treatment": ["a"], "cost": [1]}).to_excel(book, sheet_name="costs", index=False)
        late(rng)[0][:50].to_excel(book, sheet_name="trial", index=False)
    assert len(allocate.predict(fit("book.xlsx"), "book.xlsx")) == 50
