"""Figures, and their bytes. matplotlib loads only when one is drawn, and never opens a window."""

import io
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from allocate.errors import printable
from allocate.figures import figure as number
from allocate.io.files.destinations import Pathlike
from allocate.io.files.writing import check_picture
from allocate.render.text.comparisons import duration, megabytes, percent
from allocate.results.comparison import ComparisonRecord, title
from allocate.results.curve import CurveRecord
from effects.labels import NONE, key_of, text_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Summary = Mapping[str, Any]  # as in JSON

# Okabe and Ito's colours, which people with colour blindness can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442")
GREY, PALE = "#6b7280", "#d9dde3"
_RUN_KINDS = {"optimal": ("proven best", COLOURS[0]), "feasible": ("a plan, not proven", COLOURS[1])}


def picture(figure: "Figure", path: Pathlike) -> bytes:
    """Return the figure in the format that `path` ends in. The same figure gives the same bytes."""
    import matplotlib

    check_picture(name := os.fspath(path))
    kind, file = os.path.splitext(name)[1][1:].lower(), io.BytesIO()
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "allocate"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, format=kind, dpi=130, metadata=undated.get(kind))
    return file.getvalue()


def panels(rows: int, columns: int = 1, *, height: float = 5.2, **shared: Any) -> tuple["Figure", Any]:
    """Return a figure and its axes, in the style that all the plots share."""
    from allocate.render.notebook import NotebookFigure

    figure = NotebookFigure(figsize=(7.6, height), layout="constrained")
    axes = figure.subplots(rows, columns, **shared)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color=PALE, linewidth=0.6)
        panel.set_axisbelow(True)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(_tick)
        panel.locator_params(axis="x", nbins=6)
    return figure, axes


def _tick(value: float, _: object) -> str:
    for size, mark in ((1e12, "T"), (1e9, "B"), (1e6, "M")):
        if size <= abs(value) < 1e15:
            return f"{value / size:.7g}{mark}"
    return number(value + 0.0)


def plain(label: object) -> str:
    """A user's text, which matplotlib must not take for a formula."""
    # Joiners shape Persian and Indic words, and are no danger in a picture.
    text = printable(text_of(label), 28).replace("\\u200c", "\u200c").replace("\\u200d", "\u200d")
    return text.replace("$", r"\$")


def curve_figure(curve: CurveRecord, marked: tuple[float, float] | None = None) -> "Figure":
    """The total effect over the treatments' shares. `marked` is a plan's spend and effect."""
    figure, (top, bottom) = panels(2, sharex=True, height_ratios=(3, 2))
    few = len(curve.budget) < 12
    top.plot(curve.budget, curve._aim, color=COLOURS[0], linewidth=2, marker="." if few else None)
    if curve.budget[0] <= curve.saturation <= curve.budget[-1]:
        top.axvline(curve.saturation, color=GREY, linestyle=":", label="more buys nothing")
    if marked is not None:
        top.plot(*marked, "o", color=COLOURS[5], markersize=8, label="this plan")
        bottom.axvline(marked[0], color="black", linewidth=0.8)
    if top.get_legend_handles_labels()[0]:
        legend_beside(top, *top.get_legend_handles_labels())
    top.set_ylabel(curve._aim_name.capitalize() + " (lower is better)" * curve._is_falling)
    _draw_shares(bottom, curve)
    return figure


def _draw_shares(axes: "Axes", curve: CurveRecord) -> None:
    given = [j for j in np.argsort(-curve.shares.mean(axis=0), kind="stable") if curve.shares[:, j].any()]
    untreated = [j for j in given if key_of(curve.treatments[j]) == NONE]
    treated = [j for j in given if j not in untreated]
    layers = [(plain(curve.treatments[j]), [j], c) for j, c in zip(treated, COLOURS, strict=False)]
    if rest := treated[len(COLOURS) :]:
        layers.append((f"{len(rest)} others" if rest[1:] else plain(curve.treatments[rest[0]]), rest, GREY))
    layers += [(plain(curve.treatments[j]), [j], PALE) for j in untreated]
    names, members, colours = zip(*layers, strict=True)
    areas = axes.stackplot(curve.budget, [curve.shares[:, m].sum(axis=1) for m in members], colors=colours)
    legend_beside(axes, areas[::-1], names[::-1])
    axes.set(
        xlabel="Budget, other limits held" if curve.limited else "Budget",
        ylabel="Share of people",
        ylim=(0, 1),
    )
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")


def qini_figure(summary: Summary) -> "Figure":
    """From an evaluation's summary: the value with and without targeting, over the gain, with their bands."""
    figure, (top, bottom) = panels(2, sharex=True, height_ratios=(3, 2))
    budgets = [point["budget_per_person"] for point in summary["curve"]]
    shown = "net_benefit" if summary.get("net_benefit") else "value"
    for axes, name, label, colour in (
        (top, shown, "targeted", COLOURS[0]),
        (top, f"uniform_{shown}", "untargeted", GREY),
        (bottom, "gain_over_uniform", "gain, 95% interval", COLOURS[2]),
    ):
        low, middle, high = ([p[name][end] for p in summary["curve"]] for end in ("low", "estimate", "high"))
        axes.fill_between(budgets, low, high, color=colour, alpha=0.18, linewidth=0)
        axes.plot(budgets, middle, color=colour, linewidth=2, label=label, marker="." * (len(budgets) < 2))
    if "heterogeneity" in summary:  # one that an earlier release saved has no band
        for end, label in (("low", "band for all budgets"), ("high", "")):
            ends = [point["band"][end] for point in summary["curve"]]
            bottom.plot(budgets, ends, color=COLOURS[2], linewidth=1, linestyle="--", label=label)
    bottom.axhline(0, color="black", linewidth=0.8)
    asked = summary["budget_per_person"]
    for axes in (top, bottom):
        if asked is not None and budgets and budgets[0] <= asked <= budgets[-1]:
            axes.axvline(asked, color=COLOURS[5], linestyle=":", label="this budget" if axes is top else None)
        legend_beside(axes, *axes.get_legend_handles_labels())
    outcome = "Mean outcome" + " (lower is better)" * summary["minimize"]
    top.set_ylabel(outcome if shown == "value" else "Net benefit a person")
    held = (
        ", other limits held" if any(one["amount"] is not None for one in summary.get("limits", ())) else ""
    )
    bottom.set(xlabel=f"Budget per person{held}", ylabel="Gain from targeting")
    return figure


def acceptability_figure(curve: Sequence[Mapping[str, float]], worth: float) -> "Figure":
    figure, axes = panels(1, height=3.2)
    axes.plot(
        *([point[key] for point in curve] for key in ("worth", "chance")), color=COLOURS[0], linewidth=2
    )
    axes.axvline(worth, color=COLOURS[5], linestyle=":", label="this worth")
    legend_beside(axes, *axes.get_legend_handles_labels())
    axes.set(xlabel="Worth of a unit of effect", ylabel="Chance that it pays", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    return figure


def comparison_figure(comparison: ComparisonRecord) -> "Figure":
    """A row for each run: how far its plan is behind the best, its time and its memory."""
    from matplotlib.patches import Patch

    runs, rows = comparison.runs, range(len(comparison.runs))
    figure, (behind, time, memory) = panels(1, 3, height=1.2 + 0.32 * len(runs), sharey=True)
    kinds = [_RUN_KINDS.get(run.status, ("no plan", GREY)) for run in runs]
    for axes, name, sizes, words in (
        (behind, "Behind the best", [r.behind for r in runs], [percent(r.behind) or r.status for r in runs]),
        (time, "Time (log scale)", [r.seconds for r in runs], [duration(r.seconds) for r in runs]),
        (memory, "Peak memory", [r.peak_mb for r in runs], [megabytes(r.peak_mb) for r in runs]),
    ):
        largest, least = max(filter(None, sizes), default=1.0), min(filter(None, sizes), default=1.0)
        start = least / 3 if axes is time else 0.0
        widths = [(size or start) - start for size in sizes]
        bars = axes.barh(rows, widths, 0.62, start, color=[colour for _, colour in kinds])
        axes.bar_label(bars, words, padding=3, fontsize=8.5)
        # The bars carry their figures, which need room on the right and no ticks.
        if axes is time:
            axes.set(xscale="log", xlim=(start, start * (largest / start) ** 1.4))
        else:
            axes.set_xlim(0, 1.45 * largest)
        axes.set_title(name, loc="left", fontsize=10)
        axes.xaxis.set_visible(False)
        axes.spines["bottom"].set_visible(False)
        axes.tick_params(left=False)
        axes.grid(False)
    behind.set_yticks(rows, [plain(title(run.solver, run.presolve)) for run in runs])
    behind.set_ylim(len(runs) - 0.4, -0.6)
    handles = [Patch(color=colour, label=label) for label, colour in dict.fromkeys(kinds)]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def legend_beside(axes: "Axes", handles: Any, names: Any) -> None:
    legend = axes.legend(
        handles, ["x"] * len(names), loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False, fontsize=9
    )
    # Set afterwards, since matplotlib hides a label that starts with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
