"""`allocate curve`."""

from typing import Any

import click

import allocate
from allocate.cli.options import (
    groups_option,
    output_option,
    plot_option,
    summary_option,
    table_options,
    terms_options,
)
from allocate.cli.subcommand import Subcommand


@click.command("curve", cls=Subcommand, short_help="Show what each budget buys.")
@click.argument("effects")
@click.argument("costs", required=False)
@output_option("curve")
@plot_option
@summary_option
@click.option(
    "--points",
    metavar="N",
    type=int,
    help="So many budgets, evenly spaced: 101, 21 with sites, 11 under limits.",
)
@click.option("--budget", "budgets", metavar="TOTAL", multiple=True, help="Only this budget. Repeatable.")
@terms_options
@groups_option
@table_options
def curve_command(
    effects: str,
    costs: str | None,
    output: str,
    plot: str | None,
    summary: str | None,
    budgets: tuple[str, ...],
    **options: Any,
) -> None:
    """Trace the best total effect, and each treatment's share, from the least spend to where more buys
    nothing.

    EFFECTS and COSTS are those of allocate solve, and any limits are held at every budget. For a curve that
    noisy effects do not flatter, use allocate evaluate on the trial.
    """
    from allocate.cli.output import Output
    from allocate.render.plots import curve_figure, picture

    destination = Output(output, summary, [effects, costs, options["groups"]], words=0, plot=plot)
    curve = allocate.curve(effects, costs, budgets=budgets or None, **options)
    destination.write(curve.to_arrow(), curve.summary(), plot=lambda: picture(curve_figure(curve), str(plot)))
    click.echo(str(curve), err=True)
