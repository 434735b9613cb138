"""A comparison as a figure."""

from typing import TYPE_CHECKING

from allocate.render.plots import COLOURS, GREY, panels, plain
from allocate.render.text.comparisons import duration, megabytes, percent
from allocate.results.comparison import ComparisonRecord, title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = {"optimal": ("proven best", COLOURS[0]), "feasible": ("a plan, not proven", COLOURS[1])}
_OTHERWISE = ("no plan", GREY)


def comparison_figure(comparison: ComparisonRecord) -> "Figure":
    """A row for each run: how far its plan is behind the best, its time and its memory."""
    from matplotlib.patches import Patch

    runs, rows = comparison.runs, range(len(comparison.runs))
    figure, (behind, time, memory) = panels(1, 3, height=1.2 + 0.32 * len(runs), sharey=True)
    kinds = [_KINDS.get(run.status, _OTHERWISE) for run in runs]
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
