"""Average effects where the arms follow bends and interactions: ``python -m benchmarks.confounding``.

In each world one function of the covariates sets both the odds of treatment and the outcome. The true effect
is 0. The method was settled on seeds below 2000, and the table starts at seed 2000.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

import effects
from benchmarks.recording import recorded

FIRST_SEED, REPETITIONS, ROWS = 2000, 100, 4000


class World(NamedTuple):
    """`shape` takes two normal covariates and a sign. `sway` is its slope in the log odds of treatment."""

    shape: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    sway: float = 1.0


WORLDS = {
    "randomised": World(lambda a, b, sign: a * b, sway=0),
    "a line": World(lambda a, b, sign: a - b / 2),
    "a slope whose sign goes by sex": World(lambda a, b, sign: a * sign),
    "a V": World(lambda a, b, sign: 1.5 * np.abs(a) - 1.2),
    "a wave": World(lambda a, b, sign: 1.2 * np.sin(2 * a)),
    "a corner": World(lambda a, b, sign: 2.0 * ((a > 0.3) & (b < 0.5)) - 0.5),
    "a product of three": World(lambda a, b, sign: a * b * sign),
    "a product that sways the arms only a little": World(lambda a, b, sign: a * b, sway=0.12),
}


def draw(world: World, seed: int, rows: int = ROWS) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Eight covariates, the outcome and the arms."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 7)), columns=list("abcdefg"))
    X["sex"] = rng.choice(["F", "M"], rows)
    shape = world.shape(X["a"].to_numpy(), X["b"].to_numpy(), np.where(X["sex"] == "F", 1, -1))
    treated = rng.random(rows) < expit(world.sway * shape)
    return X, shape + rng.normal(size=rows), np.where(treated, "treated", "none")


def run(name: str, seed: int) -> dict[str, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", effects.EffectsWarning)
        # These intervals do not depend on the model, so its penalty is not tuned.
        model = effects.L1PLS(penalty=0.01, random_state=seed).fit(*draw(WORLDS[name], seed))
    found = model.averages_.loc["treated"]
    return {
        "raw": found["mean_outcome"] - model.averages_.loc["none", "mean_outcome"],
        "estimate": found["estimate"],
        "se": found["se"],
        "covers": found["low"] <= 0 <= found["high"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=REPETITIONS)
    count = parser.parse_args().repetitions
    seeds, name = range(FIRST_SEED, FIRST_SEED + count), "confounding" if count == REPETITIONS else None
    with threadpool_limits(1), Pool() as pool, recorded(name, "python -m benchmarks.confounding"):
        print(f"Means of {count} data sets of {ROWS:,} rows. The true effect is 0.\n")
        print(
            "| The arms and the outcome follow | Plain difference | Estimate | Its error | Interval covers |"
        )
        print("|---" * 5 + "|")
        for world in WORLDS:
            raw, estimate, se, covers = pd.DataFrame(pool.map(partial(run, world), seeds)).mean()
            print(f"| {world} | {raw:.3f} | {estimate:.3f} | {se:.3f} | {covers:.0%} |", flush=True)


if __name__ == "__main__":
    main()
