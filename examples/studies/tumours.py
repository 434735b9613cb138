"""Study 4: 37 colorectal tumour lines, each given all of 13 treatments.

The data are Novartis's (Gao et al. 2015), with genes screened by Rashid et al. (2021). They are read as
published; docs/method/studies.md says where to get them.
"""

import csv
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import allocate
from effects import TrialError
from examples.studies import methods
from examples.studies.study import Result, Study, Task

OUTCOMES, GENES = "nm.3954-S2_PCT_curve_metrics_common_samples.txt", "CRC.50.biomarkers.csv"
# The paper's prices, in dollars; those of LJC049 and LJM716 are hypothetical there.
PRICES = {
    "BKM120": 79,
    "LJC049": 100,
    "BYL719": 66,
    "cetuximab": 240,
    "encorafenib": 124,
    "LJM716": 500,
    "binimetinib": 79,
}
TREATMENTS = [
    *(drug for drug in PRICES if drug != "LJM716"),
    "BKM120+LJC049",
    *(
        f"BYL719+{rest}"
        for rest in ("cetuximab", "cetuximab+encorafenib", "encorafenib", "LJM716", "binimetinib")
    ),
    "cetuximab+encorafenib",
]
COSTS = pd.Series({label: sum(PRICES[drug] for drug in label.split("+")) for label in TREATMENTS})
BUDGETS = (21_000, 15_000, 10_000, 5_000)
HELD_OUT = 6
BEST_SINGLE = "Best single treatment"


def read(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each line's genes, and its outcome under each treatment: shrinkage, in sds over all tumour types."""
    for name in (OUTCOMES, GENES):
        if not (folder / name).is_file():
            raise TrialError(
                f"{folder} lacks {name}. Download it as docs/method/studies.md says, and pass --data."
            )
    table = pd.read_csv(folder / OUTCOMES, sep="\t", quoting=csv.QUOTE_NONE)
    table["y"] = -table["BestAvgResponse"] / table["BestAvgResponse"].std()
    table["Treatment"] = table["Treatment"].str.replace(r'[ "]', "", regex=True)
    genes = pd.read_csv(folder / GENES, index_col=0)
    # The genes' index is the row's number in the table of outcomes, from 1.
    table = table.iloc[genes.index - 1]
    outcomes = table.pivot(index="Model", columns="Treatment", values="y")[TREATMENTS].dropna()
    return genes.groupby(table["Model"].to_numpy()).first().loc[outcomes.index], outcomes


def hindsight(outcomes: pd.DataFrame) -> pd.Series:
    """The mean outcome of each treatment for everyone, and of each line's own best."""
    return pd.concat([outcomes.mean(), pd.Series({"best for each line": outcomes.max(axis=1).mean()})])


def one_split(folder: Path, task: Task) -> list[Result]:
    genes, outcomes = read(folder)
    held = np.random.default_rng(task.seed).permutation(outcomes.index)[:HELD_OUT]
    training = outcomes.drop(held)
    model = None
    if task.method != BEST_SINGLE:
        rows = training.stack().rename_axis(["line", "treatment"]).reset_index(name="y")
        X = genes.loc[rows["line"]].reset_index(drop=True)
        model = methods.fit(
            task.method, task.seed, task.quick, X, rows["y"], rows["treatment"], groups=rows["line"]
        )
    found = []
    for protocol, lines in (("all 37 lines", outcomes.index), ("held-out lines", held)):
        for budget in BUDGETS:
            each = Fraction(budget, len(outcomes))
            if model is None:
                plan = pd.Series(training.mean()[float(each) >= COSTS].idxmax(), lines)
            elif task.method != "OWL-DL":
                plan = allocate.solve(
                    model.predict(genes.loc[lines]), PRICES, budget_per_person=each
                ).assignment
            elif each >= COSTS.max():
                plan = model.recommend(genes.loc[lines])
            else:
                continue  # with no score for each treatment, it cannot keep to a budget
            value = np.mean([outcomes.at[line, label] for line, label in plan.items()])
            found.append(Result(protocol, f"${budget:,}", float(value)))
    return found


def study(folder: Path) -> Study:
    return Study(
        name="tumours",
        title="Tumour lines",
        designs=[("colorectal", 37)],
        quick_designs=[("colorectal", 37)],
        methods=[BEST_SINGLE, *methods.COMPARED, methods.PAPER],
        repetitions=10,
        run=partial(one_split, folder),
    )
