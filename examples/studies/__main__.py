"""The command behind every study."""

import os
from pathlib import Path

import click
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from effects import EffectsError
from examples.studies import methods, report, simulated, trials, tumours
from examples.studies.study import Study, Task, complete, results

SIMULATED = {study.name: study for study in (simulated.NO_BUDGET, simulated.CAPPED, simulated.ENCODERS)}
PROGRAM = "python -m examples.studies"
RESULTS = Path(__file__).with_name("results")
# The runs that have a file in results/. A quick run, or one with other options, leaves those files alone.
RECORDED = {
    **{name: name for name in ("capped", "trials")},
    'no-budget --without "Ensemble"': "no-budget",
    **{f'{name} --without "{methods.PAPER}"': name for name in ("encoders", "tumours")},
    f'encoders --only "{methods.PAPER}"': "encoders-paper",
    f'tumours --only "{methods.PAPER}" --repetitions 4': "tumours-paper",
}


@click.command()
@click.argument("name", type=click.Choice([*SIMULATED, "tumours", "trials"]))
@click.option("--quick", is_flag=True, help="One small, short fit of each method, to see that it runs.")
@click.option("--repetitions", type=click.IntRange(1), help="Seeds or splits. More can be added later.")
@click.option("--add", multiple=True, metavar="MODULE:CLASS", help="A method of your own.")
@click.option("--only", multiple=True, metavar="METHOD", help="Run just these methods.")
@click.option("--without", multiple=True, metavar="METHOD", help="Leave these methods out.")
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), default="study-results", show_default=True
)
@click.option(
    "--data", type=click.Path(path_type=Path), help="The folder with the two tumour files, or the trials."
)
@click.option("--jobs", type=click.IntRange(1), help="Processes; by default one for each core.")
def main(
    name: str,
    quick: bool,
    repetitions: int | None,
    add: tuple[str, ...],
    only: tuple[str, ...],
    without: tuple[str, ...],
    out: Path,
    data: Path | None,
    jobs: int | None,
) -> None:
    """Run a study, and write its tables and plot. Run it again to resume."""
    data = data or Path(
        os.environ.get("ALLOCATE_DATA", "../shared/data"), "pdx/upstream" * (name == "tumours")
    )
    study = SIMULATED.get(name) or (tumours if name == "tumours" else trials).study(data)
    chosen = [method for method in dict.fromkeys([*(only or study.methods), *add]) if method not in without]
    stem = out / (f"{name}-quick" if quick else name)
    try:
        for method in {*chosen, *without} - {*study.methods}:
            methods.build(method, 0)
        if not chosen:
            raise click.UsageError("No method is left to run.")
        known = report.hindsight_table(tumours.hindsight(tumours.read(data)[1])) if name == "tumours" else ""
        tasks = study.tasks(chosen, repetitions or (1 if quick else study.repetitions), quick)
        for design in dict.fromkeys(task.design for task in tasks) if name == "trials" else ():
            trials.read(data, design)  # so that a missing file is named before any fit
        out.mkdir(parents=True, exist_ok=True)
        _complete_with_progress(study, tasks, stem.with_suffix(".jsonl"), jobs or (1 if quick else -1))
    except (EffectsError, OSError) as error:
        raise click.UsageError(str(error)) from None
    summary = report.summarise(results(tasks, stem.with_suffix(".jsonl")))
    arguments = _arguments(name, quick, repetitions, add=add, only=only, without=without)
    text = report.page(f"{PROGRAM} {arguments}", study, summary, known)
    summary.to_csv(stem.with_suffix(".csv"), index=False)
    for place in [stem, RESULTS / RECORDED[arguments]] if arguments in RECORDED else [stem]:
        place.with_suffix(".md").write_text(text, encoding="utf-8")
        report.plot(study, summary, place.with_suffix(".png"))
    click.echo(text)


def _arguments(name: str, quick: bool, repetitions: int | None, **named: tuple[str, ...]) -> str:
    """The part of the command line that decides the results."""
    words = [name, *["--quick"] * quick]
    words += [f'--{option} "{method}"' for option, given in named.items() for method in given]
    return " ".join([*words, f"--repetitions {repetitions}"] if repetitions else words)


def _complete_with_progress(study: Study, tasks: list[Task], log: Path, jobs: int) -> None:
    console = Console(stderr=True)
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        disable=not console.is_terminal,
    ) as bar:
        line = bar.add_task(study.title)

        def show(done: int, total: int) -> None:
            bar.update(line, completed=done, total=total)
            if not console.is_terminal and done % max(total // 20, 1) == 0:
                click.echo(f"{study.title}: {done} of {total} fits", err=True)

        complete(study, tasks, log, jobs, show)


if __name__ == "__main__":
    main(prog_name=PROGRAM)
