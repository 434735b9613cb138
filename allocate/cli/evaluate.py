"""`allocate evaluate`."""

from typing import Any

import click

import allocate
from allocate.cli.options import (
    dialect_options,
    per_person_terms_options,
    price_list_options,
    report_option,
    summary_option,
    time_limit_option,
)
from allocate.cli.progress import shown_progress
from allocate.cli.running import limit_threads
from allocate.cli.subcommand import Subcommand
from allocate.cli.trial_options import evaluation_options, trial_options


@click.command(
    "evaluate",
    cls=Subcommand,
    short_help="Judge on a trial what a plan is worth, and whether targeting helps.",
)
@click.argument("trial")
@click.argument("costs", required=False)
@click.option(
    "--budget-per-person",
    metavar="B",
    multiple=True,
    help="The most to spend on average; inf for no limit. Repeat it for several budgets.",
)
@click.option("-o", "--output", metavar="FILE", help="Write the curve here: .csv, .tsv or .parquet, or -.")
@summary_option
@report_option
@click.option("--plot", metavar="FILE", help="Draw the curve with its band here, such as curve.png.")
@per_person_terms_options
@trial_options
@click.option(
    "--assignment", metavar="COLUMN", help="Judge this assignment as it is. It needs no budget or costs."
)
@evaluation_options
@time_limit_option
@dialect_options
@price_list_options
def evaluate_command(
    trial: str,
    costs: str | None,
    output: str | None,
    summary: str | None,
    report: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Estimate a budgeted plan's mean outcome, and its gain over spending the same without targeting.

    TRIAL is as for allocate fit. COSTS has the columns treatment and cost; with --measured-cost it is
    optional, and adds to it. The model is fitted once for each fold, and its plan is judged on the people
    whom it did not see. --scores and --assignment judge what you have already, on all rows. The results
    go to standard error.

    Give a budget, other limits, or both. A trial is not the size of the population, so a limit is a share or
    an amount per person, such as call=20% or hours=0.5/person, and never a total. --group-column names a
    column of TRIAL.
    """
    limit_threads()
    import pyarrow as pa

    from allocate.cli.output import Output
    from allocate.render.plots import picture, qini_figure

    options["budget_per_person"] = options["budget_per_person"] or None
    destination = Output(output, summary, [trial, costs], words=0, report=report, plot=plot)
    with shown_progress("Evaluating"):
        result = allocate.evaluate(trial, costs, **options)
    destination.write(
        pa.table(result.curve.to_dict("list")),
        result.summary(),
        report=result._page,
        plot=lambda: picture(qini_figure(result.summary()), str(plot)),
    )
    click.echo(str(result), err=True)
