"""A study's results as Markdown tables and a plot, with the paper's figures beside ours."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from examples.studies.methods import PAPER
from examples.studies.study import Study

PUBLISHED = pd.read_csv(Path(__file__).with_name("published.csv"))
_LEAST_GAIN = 0.5


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """The mean, standard error and count for each measure, case, size and method, in the order run."""
    groups = results.groupby(["measure", "case", "n", "method"], sort=False)["value"]
    return groups.agg(["mean", "sem", "count"]).reset_index()


def markdown(rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]]) + "\n"


def page(command: str, study: Study, summary: pd.DataFrame, known: str = "") -> str:
    """A study's file: the command that wrote it, its tables, and what is `known` with hindsight."""
    return "\n".join([f"Written by `{command}`.\n", tables(study, summary), known]).rstrip() + "\n"


def tables(study: Study, summary: pd.DataFrame) -> str:
    counts = summary["count"]
    repetitions = f"{counts.min()}" + (f" to {counts.max()}" if counts.max() > counts.min() else "")
    published = PUBLISHED[PUBLISHED["study"] == study.name].set_index(["measure", "case", "n", "method"])[
        "published"
    ]
    brackets = " Published figures are in brackets." * (study.name != "trials")
    parts = [f"## {study.title}\n", f"Mean ± standard error; repetitions: {repetitions}.{brackets}\n"]
    for measure, block in summary.groupby("measure", sort=False):
        names = list(block["method"].unique())
        rows = [["", *names]]
        for (case, n), cells in block.groupby(["case", "n"], sort=False):
            texts = {}
            for cell in cells.itertuples():
                # The paper's own figure belongs with its recipe, where that is run.
                theirs = {PAPER: "DEM", "DEM": None if PAPER in names else "DEM"}.get(
                    cell.method, cell.method
                )
                figure = published.get((measure, case, n, theirs))
                texts[cell.method] = (
                    f"{cell.mean:.3f}"
                    + (f" ± {cell.sem:.3f}" if cell.count > 1 else "")
                    + ("" if figure is None else f" [{figure:.3f}]")
                )
            rows.append([_label(case, n, block), *(texts.get(name, "") for name in names)])
        if str(measure).startswith("gain"):
            rows += _overall(block, names)
        parts += [f"### {str(measure).capitalize()}\n", markdown(rows)]
        if measure == "regret" and "DEM" in names:
            parts.append(_standing(block))
    return "\n".join(parts)


def _overall(gains: pd.DataFrame, names: list[str]) -> list[list[str]]:
    """A share is of the best single model in the row, and means nothing where that gains next to nothing."""
    table = gains.pivot(index=["case", "n"], columns="method", values="mean")[names]
    best = table.drop(columns="Ensemble" if len(names) > 1 else [], errors="ignore").max(axis=1)
    rows = {"Mean gain": table.mean()}
    if best.min() > _LEAST_GAIN:
        rows["Mean share of the best"] = table.div(best, axis=0).mean()
    return [[f"**{label}**", *(f"{value:.3f}" for value in row)] for label, row in rows.items()]


def _standing(regrets: pd.DataFrame) -> str:
    cells = [cell for _, cell in regrets.groupby(["case", "n"])]
    near = 0
    for cell in cells:
        best = cell.loc[cell["mean"].idxmin()]
        ours = cell.loc[cell["method"].isin(["DEM", "Ensemble"]), "mean"].min()
        near += ours <= best["mean"] + np.nan_to_num(best["sem"])
    return f"The default or `Ensemble` is within a standard error of the best in {near} of {len(cells)}.\n"


def hindsight_table(values: pd.Series) -> str:
    published = PUBLISHED[PUBLISHED["method"] == "hindsight"].set_index("case")["published"]
    rows = [[str(label), f"{value:.3f}", f"{published[label]:.3f}"] for label, value in values.items()]
    return "### With hindsight\n\n" + markdown([["Treatment", "Mean outcome", "Published"], *rows])


def plot(study: Study, summary: pd.DataFrame, path: Path) -> None:
    """A panel for each case, of the first of these measures that the study has."""
    captions = {
        "regret": "regret, less is better",
        "held-out lines": "held-out outcome, more is better",
        "gain": "gain over no targeting, more is better",
    }
    measure = next(name for name in captions if summary["measure"].str.startswith(name).any())
    shown = summary[summary["measure"].str.startswith(measure)]
    names, cases = list(shown["method"].unique()), list(shown["case"].unique())
    columns = min(len(cases), 4)
    rows = -(-len(cases) // columns)
    figure = Figure((2 + 2.6 * columns, (0.9 + 0.24 * len(names)) * rows + 0.6), layout="constrained")
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axis, case in zip(axes, cases, strict=False):
        sizes = shown[shown["case"] == case].groupby("n")
        for order, (n, cells) in enumerate(sizes):
            places = [names.index(name) + 0.22 * (order - (len(sizes) - 1) / 2) for name in cells["method"]]
            axis.errorbar(
                cells["mean"], places, xerr=cells["sem"].fillna(0), fmt="o", markersize=3, label=f"n = {n:,}"
            )
        axis.set_title(case.replace("$", r"\$"), fontsize=10)
        axis.set_yticks(range(len(names)), names)
        axis.grid(alpha=0.3)
    axes[0].invert_yaxis()
    if shown.groupby("n")["case"].nunique().min() == len(cases):
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
        )
    else:
        for axis in axes[: len(cases)]:
            axis.legend(fontsize=7, frameon=False)
    for axis in axes[len(cases) :]:
        axis.set_visible(False)
    figure.suptitle(f"{study.title}: {captions[measure]}")
    figure.savefig(path, dpi=90)


def _label(case: str, n: int, block: pd.DataFrame) -> str:
    return f"{case}, n = {n:,}" if block["n"].max() > 37 else case
