"""Add a sample model file with its predictions. Samples are never rewritten: every release must open them.

Usage: python tests/effects/samples/make_sample.py MODEL
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import effects
from effects.catalog import create
from effects.storage.archive import FORMAT

if __name__ == "__main__":
    path = Path(__file__).with_name(f"{sys.argv[1]}-format-{FORMAT}.zip")
    if path.exists():
        sys.exit(f"{path.name} exists, and must stay as it is.")
    trial, people = effects.simulate("customers", 600, random_state=0), path.with_name("people.csv")
    model = create(sys.argv[1]).set_params(random_state=0)
    if "max_rounds" in model.get_params():
        model.set_params(max_rounds=3)  # keeps the file small
    if "steps" in model.get_params():
        model.set_params(width=6, folds=2)  # likewise
    # A wild value, clusters and an arm that one channel never had fill every field of the file.
    X = trial.X.assign(visits=trial.X["visits"].mask(trial.X.index == 0, 9999), shop=trial.X.index // 3)
    arms = trial.treatment.where(trial.treatment.isin(["a", "b"]), "none").replace("b", "a")
    arms = arms.mask((X["channel"] != "web") & (X.index % 2 == 0), "b")
    paid = (arms != "none") * (X["visits"] > X["visits"].median()) * 2.0 ** (X["age"].fillna(40) / 10)
    measured = {"measured_cost": paid.rename("paid"), "measured": {"change": X["age"].fillna(40) - 50}}
    # From format 4 there is a continuous dose, and an outcome that is mostly zero.
    rng = np.random.default_rng(0)
    dose = pd.Series(rng.uniform(0, 20, len(X)) * (arms != "none"), name="discount")
    bought = rng.random(len(X)) < 0.25 + 0.01 * dose
    spent = bought * np.exp(X["age"].fillna(40) / 15 + rng.normal(0, 0.1, len(X)))
    model.fit(X, spent, treatment=arms, dose=dose, monotone=True, cluster="shop", **measured).save(path)
    answer = model.recommend if model.gives == "recommendations" else model.predict
    answer(pd.read_csv(people)).to_csv(path.with_suffix(".csv"), index=False)
