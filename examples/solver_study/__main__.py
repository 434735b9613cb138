"""Run every method on every instance, one process at a time."""

import os
from pathlib import Path

import click
import pandas as pd

from allocate.comparison.agreement import beats, contradiction, tolerance
from allocate.comparison.comparing import methods_of
from allocate.comparison.isolation import run_apart
from allocate.comparison.methods import Arrays, Method
from allocate.comparison.runs import runs_of
from allocate.io.files.destinations import write_file
from allocate.render.plots import picture
from examples.solver_study import cases, report
from examples.solver_study.baseline import Highs

# Beyond this many cells, a general solver on the whole table would only use up its time.
MOST_CELLS_WHOLE = 200_000
PROGRAM = "python -m examples.solver_study"
SECONDS = 5.0
# Only a finished run, on every instance and with no options, replaces this file.
RESULTS = Path(__file__).with_name("results.md")


@click.command()
@click.option("--quick", is_flag=True, help="One small instance and a few methods, to see that it runs.")
@click.option(
    "--time-limit", type=click.FloatRange(0), default=SECONDS, show_default=True, help="For each run."
)
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), default="study-results", show_default=True
)
def main(quick: bool, time_limit: float, out: Path) -> None:
    """Compare the back-ends, greedy and HiGHS over sizes and kinds of instance.

    Public instances are read from $ALLOCATE_DATA, if they are there.
    """
    data = Path(os.environ.get("ALLOCATE_DATA", "../shared/data"))
    published = [] if quick else cases.public(data)
    if not quick and (missing := len(cases.PUBLIC) - len(published)):
        click.echo(f"Leaving out {missing} public instances: set ALLOCATE_DATA to their folder.", err=True)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise click.UsageError(f"{out} cannot be made: {error.strerror}. Choose another --out.") from None
    command = PROGRAM + " --quick" * quick + f" --time-limit {time_limit:g}" * (time_limit != SECONDS)
    chosen, results = [*cases.generated(quick), *published], []
    for number, case in enumerate(chosen, 1):
        results.append(measure(case, time_limit, quick))
        click.echo(f"{number} of {len(chosen)}: {results[-1].label}", err=True)
        # After each instance, so that an interrupted study keeps what it has.
        _write(results, command, out / ("solvers-quick" if quick else "solvers"))
    click.echo(report.tables(results, command))
    if any(result.fault for result in results):
        raise click.ClickException("Some results contradict each other. They are listed under the tables.")
    if command == PROGRAM and len(published) == len(cases.PUBLIC):
        write_file(RESULTS, report.tables(results, command, brief=True))


def measure(case: cases.Case, seconds: float, quick: bool) -> report.Result:
    arrays = Arrays(*case.make())
    results = [(method, run_apart(method, arrays, seconds)) for method in _methods(arrays, quick)]
    allowed = tolerance(arrays.effects)
    fault = contradiction(results, allowed)
    if (listed := case.optimum) is not None:
        for method, outcome in results:
            if beats(outcome.value, listed, allowed) or beats(listed, outcome.bound, allowed):
                fault = fault or f"{method.name} contradicts the listed optimum, {listed:.15g}."
    return report.Result.of(case.name, arrays.effects.shape, runs_of(results, allowed), fault)


def _methods(arrays: Arrays, quick: bool) -> list[Method]:
    # dp keeps to one limit for each person.
    names = ["dp"] * (not arrays.limits) + ["cpsat", "milp", "lp"] * (not quick) + ["greedy"]
    methods = [*methods_of(names, []), Highs()]
    if arrays.effects.size <= MOST_CELLS_WHOLE:
        return methods
    return [m for m in methods if m.name == "dp" or (m.presolve is not False and m.name != "HiGHS")]


def _write(results: list[report.Result], command: str, stem: Path) -> None:
    rows = [
        {"instance": result.instance, "people": result.people, "treatments": result.treatments}
        | run._asdict()
        for result in results
        for run in result.runs.values()
    ]
    write_file(stem.with_suffix(".csv"), pd.DataFrame(rows).to_csv(index=False))
    write_file(stem.with_suffix(".md"), report.tables(results, command))
    write_file(stem.with_suffix(".png"), picture(report.grid(results), "grid.png"))


if __name__ == "__main__":
    main(prog_name=PROGRAM)
