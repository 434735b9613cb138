"""Figures of effects: by amount, by prediction, and by covariate."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from allocate.render.plots import COLOURS, GREY, Summary, legend_beside, panels, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def response_figure(
    curves: Mapping[str, Sequence[tuple[float, Mapping[str, float | None]]]], dose: str, effect: str
) -> "Figure":
    """For each set of other components, the estimates by amount. Of many sets, the first are drawn."""
    figure, axes = panels(1, height=3.4)
    drawn = [(others, points) for others, points in curves.items() if len(points) > 1]
    for (others, points), colour in zip(drawn, COLOURS[:4], strict=False):
        amounts = [amount for amount, _ in points]
        low, middle, high = (
            np.array([x[end] for _, x in points], float) for end in ("low", "estimate", "high")
        )
        axes.fill_between(amounts, low, high, color=colour, alpha=0.18, linewidth=0)
        axes.plot(amounts, middle, "o-", color=colour, label=f"with {plain(others)}" if others else "alone")
    axes.axhline(0, color="black", linewidth=0.8)
    if len(curves) > 1:
        legend_beside(axes, *axes.get_legend_handles_labels())
    axes.set(xlabel=plain(dose), ylabel=effect)
    return figure


def calibration_figure(summary: Summary) -> "Figure":
    figure, axes = panels(1, height=3.2)
    predicted, measured, reach = _points(summary["calibration"])
    axes.errorbar(predicted, measured, reach, fmt="o", color=COLOURS[0], label="a fifth of the people")
    if summary["predicted_in_units"] and len(predicted):
        axes.plot(*[[predicted.min(), predicted.max()]] * 2, color=GREY, linestyle="--", label="as predicted")
    legend_beside(axes, *axes.get_legend_handles_labels())
    axes.set(
        xlabel="Predicted effect" if summary["predicted_in_units"] else "Score", ylabel="Measured effect"
    )
    return figure


def drivers_figure(summary: Summary) -> "Figure":
    """A panel for each leading covariate, with a row for each of its groups."""
    drivers = [one for one in summary["drivers"] if one["groups"]]
    sizes = [len(one["groups"]) + 1 for one in drivers] or [3]
    figure, _ = panels(len(sizes), height=0.3 * sum(sizes) + 0.5 * len(sizes), height_ratios=sizes)
    for axes, one in zip(figure.axes, drivers, strict=False):
        (predicted, measured, reach), rows = _points(one["groups"]), np.arange(len(one["groups"]))
        axes.errorbar(measured, rows, xerr=reach, fmt="o", color=COLOURS[0], label="measured")
        if summary["predicted_in_units"]:
            axes.plot(predicted, rows, "x", color=COLOURS[5], zorder=3, label="predicted")
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_yticks(rows, [textwrap.fill(plain(group["group"]), 22) for group in one["groups"]])
        axes.set_ylim(len(rows) - 0.4, -0.6)
        title = f"{plain(one['groups'][0]['treatment'])}, by {plain(one['covariate'])}"
        axes.set_title(f"Effect of {title}", loc="left", fontsize=10)
    if drivers:
        legend_beside(figure.axes[0], *figure.axes[0].get_legend_handles_labels())
    else:
        figure.axes[0].set_axis_off()
        figure.text(0.02, 0.5, textwrap.fill(summary["importance_verdict"], 90), va="center")
    return figure


def _points(checks: Sequence[Summary]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The predicted, the measured, and that one's reach below and above. What is not known is NaN."""
    low, middle, high = (
        np.array([one["measured"] and one["measured"][end] for one in checks], float)
        for end in ("low", "estimate", "high")
    )
    return (
        np.array([one["predicted"] for one in checks]),
        middle,
        np.array([middle - low, high - middle]).clip(min=0),
    )
