"""Amounts and untried combinations on public trials. Each part writes results/offers-PART.md."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import allocate
from allocate.render.documents.estimates import Found, point, span
from benchmarks.measure import header, row
from benchmarks.recording import recorded


def _trial(data: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(next(data.glob(f"trials/{name}/*.csv*")))


def _dosed(data: Path) -> Iterator[tuple[str, pd.DataFrame, dict[str, float], dict[str, object]]]:
    """Each with its labels under `arm` and its amounts under `dose`. Prices and budgets are examples."""
    loans = _trial(data, "loan_prices").drop(columns="propensity")
    yield "loan_prices", loans, {"dose": 1}, {"strata": "stratum", "budget_per_person": 2}
    malaria = _trial(data, "malaria_subsidy")
    malaria["test"] = malaria["arm"].str.contains("test") * 1
    yield "malaria_subsidy", malaria, {"dose": 1, "test": 20}, {"strata": "stratum", "budget_per_person": 200}
    # A voucher's value is recorded only where it was cashed, so each arm has the mean of those.
    hiv = _trial(data, "thornton_hiv")
    hiv["dose"] = hiv["arm"].map(hiv[hiv["y"] == 1].groupby("arm")["cost"].mean().round(2))
    yield "thornton_hiv", hiv, {}, {"cluster": "cluster", "measured_cost": "cost", "budget_per_person": 0.4}


def _shown(found: Found) -> str:
    return f"{point(found)} ({span(found)})"


def amounts(data: Path) -> None:
    print("One `allocate.evaluate` each. A label costs its mean amount. Intervals are 95%.")
    header("Trial", "Read as", "Arms", "Mean outcome under the plan", "Gain from targeting", "Conclusion")
    for name, table, prices, how in _dosed(data):
        others = [own for own in prices if own != "dose"]
        by_label = (table[list(prices)] @ pd.Series(prices, dtype=float)).groupby(table["arm"]).mean()
        for kind, costs, roles in (
            ("Amounts", prices, {"dose": "dose", "treatment": others or None, "ignore": ["arm"]}),
            ("Labels", by_label.round(2).to_dict(), {"treatment": "arm", "ignore": ["dose", *others]}),
        ):
            found = allocate.evaluate(table, costs if prices else None, outcome="y", **how, **roles).summary()
            cells = _shown(found["value"]), _shown(found["gain_over_uniform"]), found["conclusion"]
            row(name, kind, len(found["average_effects"]), *cells)


def _left_out(table: pd.DataFrame, label: str, person: str | None) -> list[float]:
    """The errors in that combination's average, over the other arms' mean: the default's, an additive
    model's, and of that mean itself. Where each person had every arm, their root mean squares follow.
    """
    warnings.simplefilter("ignore")
    rest, own = table[table["arm"] != label], table[table["arm"] == label]
    how = {"id_column": person} if person else {"cluster": "cluster"}
    model = allocate.fit(rest, outcome="y", treatment="arm", **how)  # type: ignore[arg-type]
    effects = model.predict(own, [*model.treatments_, label])
    parts = pd.Series([*model.treatments_, label]).str.get_dummies("+").assign(none=1).to_numpy()
    means = rest.groupby("arm")["y"].mean()[model.treatments_]
    additive = parts[-1] @ np.linalg.lstsq(parts[:-1], means)[0] - means.mean()
    measured = own["y"] - (own[person].map(rest.groupby(person)["y"].mean()) if person else means.mean())
    ours = effects[label] - effects[model.treatments_].mean(axis=1)
    errors = [guess - measured for guess in (ours, additive, 0)]
    return [one.mean() for one in errors] + [(one**2).mean() ** 0.5 for one in errors] * bool(person)


def combinations(data: Path) -> None:
    print("Each combination is left out in turn. Cells are root mean squared errors, noise included.")
    header("Trial", "Left out", "Of", "`dem`", "Components added up", "The mean of the other arms")
    outcomes = pd.read_csv(data / "pdx/crc_outcomes.csv")[["line", "treatment", "y"]]
    tumours = outcomes.rename(columns={"treatment": "arm"}).merge(pd.read_csv(data / "pdx/crc_features.csv"))
    for name, table, person in (("door_survey", _trial(data, "door_survey"), None), ("pdx", tumours, "line")):
        arms = {label: set(label.split("+")) for label in sorted(table["arm"].unique())}
        labels = [
            label
            for label, parts in arms.items()
            if len(parts) > 1
            and parts <= set().union(*(own for other, own in arms.items() if other != label))
        ]
        errors = np.array(Parallel(-1)(delayed(_left_out)(table, label, person) for label in labels))
        sizes = [f"{size:.3f}" for size in np.sqrt(np.mean(errors**2, axis=0))]
        row(name, len(labels), "The average", *sizes[:3])
        if person:
            row(name, len(labels), "Each line's effect", *sizes[3:])


def main() -> None:
    parts = {part.__name__: part for part in (amounts, combinations)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.offers", description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with recorded(f"offers-{options.part}", f"{parser.prog} {options.part}"):
        parts[options.part](options.data)


if __name__ == "__main__":
    main()
