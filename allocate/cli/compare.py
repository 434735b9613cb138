"""`allocate compare`."""

import sys
from typing import Any

import click

import allocate
from allocate.cli.options import (
    budget_options,
    groups_option,
    output_option,
    plot_option,
    table_options,
    terms_options,
)
from allocate.cli.subcommand import Subcommand


@click.command(
    "compare", cls=Subcommand, short_help="Run every back-end and the rules of thumb on one problem."
)
@click.argument("effects")
@click.argument("costs", required=False)
@budget_options
@output_option("comparison", None)
@plot_option
@click.option(
    "--solvers",
    metavar="A,B",
    multiple=True,
    help="Only these, of auto, dp, cpsat, milp, lp, greedy and uniform.",
)
@click.option("--time-limit", metavar="SECONDS", type=float, help="Each run's time: 10 unless given, or inf.")
@terms_options
@groups_option
@table_options
def compare_command(
    effects: str,
    costs: str | None,
    output: str | None,
    plot: str | None,
    solvers: tuple[str, ...],
    **options: Any,
) -> None:
    """Show the status, effect, gap, time and peak memory of each back-end, with and without presolve, and
    of two rules of thumb: greedy by effect per cost, and the same treatment for all (uniform).

    EFFECTS, COSTS and the limits are those of allocate solve. Each run has a process of its own, and one
    that crashes or times out is a row. Proofs that disagree are an error, with exit status 1.
    """
    from allocate.cli.output import Output
    from allocate.render.plots import comparison_figure, picture

    # On a terminal, the table for people says it all.
    if output is None and not (sys.stdout and sys.stdout.isatty()):
        output = "-"
    destination = Output(output, None, [effects, costs, options["groups"]], words=3, plot=plot)
    comparison = allocate.compare(effects, costs, solvers=solvers or None, **options)
    destination.write(
        comparison.to_arrow(), {}, plot=lambda: picture(comparison_figure(comparison), str(plot))
    )
    click.echo(f"\n{comparison}", err=True)
