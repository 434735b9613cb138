"""Write the sample files effects.csv, costs.csv, trial.csv and people.csv. All of it is made up.

Usage: python examples/make_samples.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

PEOPLE = 400
TRIAL_PEOPLE = 1500
PRICES = {"email": 1.5, "call": 18, "voucher": 40}
HOURS = {"email": 0, "call": 0.5, "voucher": 0.1}


def make_effects(seed: int = 0) -> pd.DataFrame:
    """Return each customer's expected gain in yearly spending under each offer."""
    rng = np.random.default_rng(seed)
    size = rng.lognormal(0, 0.5, PEOPLE)
    email = size * rng.normal(4, 5, PEOPLE)
    call = size * rng.normal(25, 20, PEOPLE)
    voucher = size * rng.normal(45, 30, PEOPLE)
    call[rng.random(PEOPLE) < 0.1] = np.nan  # these customers have asked not to be called
    offers = {
        "none": 0,
        "email": email,
        "call": call,
        "voucher": voucher,
        "email+call": 0.9 * (email + call),
        "email+voucher": 1.1 * (email + voucher),
    }
    ids = pd.Index([f"C{number:04}" for number in range(1, PEOPLE + 1)], name="id")
    return pd.DataFrame(offers, ids).round(2)


def make_customers(count: int, prefix: str, rng: np.random.Generator) -> pd.DataFrame:
    """Return what a shop knows of its customers before it makes an offer."""
    columns = {
        "age": pd.array(np.where(rng.random(count) < 0.05, None, rng.integers(18, 80, count)), "Int64"),
        "region": rng.choice(["north", "south", "east", "west"], count),
        "channel": rng.choice(["web", "shop"], count),
        "visits": rng.poisson(4, count),
        "last_year": rng.lognormal(5.3, 0.5, count).round(2),
    }
    return pd.DataFrame(columns, pd.Index([f"{prefix}{n:04}" for n in range(1, count + 1)], name="id"))


def true_effects(customers: pd.DataFrame) -> pd.DataFrame:
    """Emails work on the web, calls on older customers, and vouchers on large ones who seldom come."""
    email = np.where(customers["channel"] == "web", 25.0, -5.0)
    call = 1.5 * (customers["age"].astype(float).fillna(48) - 35)
    voucher = 0.3 * customers["last_year"] - 8 * customers["visits"] + 15
    offers = {"none": 0.0, "email": email, "call": call, "voucher": voucher}
    return pd.DataFrame(offers | {"email+call": email + call - 10, "email+voucher": email + voucher})


def make_trial(seed: int = 1) -> pd.DataFrame:
    """Return customers who each got a random offer, and what they then spent in a year."""
    rng = np.random.default_rng(seed)
    trial = make_customers(TRIAL_PEOPLE, "T", rng)
    truth = true_effects(trial)
    arm = rng.integers(truth.shape[1], size=len(trial))
    usual = 100 + 0.7 * trial["last_year"] + 5 * trial["visits"] + rng.normal(0, 30, len(trial))
    spent = (usual + truth.to_numpy()[np.arange(len(trial)), arm]).round(2)
    return trial.assign(offer=truth.columns[arm], spent=spent.mask(rng.random(len(trial)) < 0.01))


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    make_effects().to_csv(folder / "effects.csv", lineterminator="\n")
    costs = pd.DataFrame({"cost": PRICES, "hours": HOURS}).rename_axis("treatment")
    costs.to_csv(folder / "costs.csv", float_format="%.2f", lineterminator="\n")
    make_trial().to_csv(folder / "trial.csv", lineterminator="\n")
    make_customers(PEOPLE, "N", np.random.default_rng(2)).to_csv(folder / "people.csv", lineterminator="\n")
