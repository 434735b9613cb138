"""The study's table and picture: a row for each instance and a column for each method."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from allocate.render.plots import COLOURS, PALE, panels
from allocate.render.text.comparisons import duration, megabytes, percent
from allocate.results.comparison import Run, title

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(NamedTuple):
    instance: str
    people: int
    treatments: int
    runs: dict[str, Run]  # by the method's title
    fault: str | None

    @classmethod
    def of(cls, name: str, shape: tuple[int, ...], runs: Sequence[Run], fault: str | None) -> "Result":
        return cls(name, shape[0], shape[1], {title(run.solver, run.presolve): run for run in runs}, fault)

    @property
    def label(self) -> str:
        return f"{self.instance}, {self.people:,} × {self.treatments}"


def tables(results: Sequence[Result], command: str, brief: bool = False) -> str:
    """The command, then tables of time, gap and memory; if `brief`, only the first."""
    measures = [
        ("Time to a proof in bold, or else how far the plan is behind the best one found", _outcome),
        ("Certified gap", lambda run: percent(run.gap)),
        ("Peak memory", lambda run: megabytes(run.peak_mb)),
    ]
    parts = [f"Written by `{command}`."]
    for heading, cell in measures[:1] if brief else measures:
        columns = _columns(results)
        rows = [["Instance", *columns], ["---", *["---:"] * len(columns)]]
        rows += [[r.label, *(cell(r.runs[c]) if c in r.runs else "" for c in columns)] for r in results]
        parts += [f"## {heading}", "\n".join(f"| {' | '.join(row)} |" for row in rows)]
    parts += [f"{result.label}: {result.fault}" for result in results if result.fault]
    return "\n\n".join(parts) + "\n"


def grid(results: Sequence[Result]) -> "Figure":
    from matplotlib.patches import Patch

    columns = _columns(results)
    figure, axes = panels(1, height=1.3 + 0.3 * len(results))
    figure.set_figwidth(3 + 0.85 * len(columns))
    kinds = {
        "proven: its time": COLOURS[4],
        "not proven: how far behind the best plan": COLOURS[1],
        "no plan": PALE,
    }
    proven, unproven, nothing = kinds.values()
    for row, result in enumerate(results):
        for name, run in result.runs.items():
            colour = {"optimal": proven, "feasible": unproven}.get(run.status, nothing)
            axes.barh(row, 0.96, 0.9, columns.index(name) - 0.48, color=colour, alpha=0.6)
            axes.text(columns.index(name), row, _outcome(run).strip("*"), ha="center", va="center", size=8)
    axes.set_xticks(range(len(columns)), [name.replace(", ", ",\n") for name in columns], size=9)
    axes.set_yticks(range(len(results)), [result.label for result in results], size=9)
    axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(results) - 0.5, -0.5), frame_on=False)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.grid(False)
    handles = [Patch(color=colour, alpha=0.6, label=label) for label, colour in kinds.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _columns(results: Sequence[Result]) -> list[str]:
    return list(dict.fromkeys(name for result in results for name in result.runs))


def _outcome(run: Run) -> str:
    if run.status == "optimal":
        return f"**{duration(run.seconds)}**"
    return percent(run.behind) or run.status
