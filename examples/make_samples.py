"""Write the sample files effects.csv and costs.csv. The customers and their effects are made up.

Usage: python examples/make_samples.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

PEOPLE = 400
PRICES = {"email": 1.5, "call": 18, "voucher": 40}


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


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    make_effects().to_csv(folder / "effects.csv", lineterminator="\n")
    costs = pd.Series(PRICES, name="cost").rename_axis("treatment")
    costs.to_csv(folder / "costs.csv", float_format="%.2f", lineterminator="\n")
