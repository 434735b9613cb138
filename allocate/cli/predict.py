"""`allocate predict`."""

from functools import partial
from typing import Any

import click

import allocate
from allocate.cli.options import (
    blank_untried_option,
    dialect_options,
    id_options,
    output_option,
    price_list_options,
)
from allocate.cli.running import limit_threads
from allocate.cli.subcommand import Subcommand
from allocate.cli.trial_options import monotone_option, offer_options


@click.command("predict", cls=Subcommand, short_help="Predict new people's effects with a fitted model.")
@click.argument("model")
@click.argument("people")
@click.argument("costs", required=False)
@output_option("effects")
@offer_options
@monotone_option
@click.option(
    "--costs-output",
    metavar="FILE",
    help="Write the expected costs here, after fit --measured-cost or --measured.",
)
@blank_untried_option
@id_options
@dialect_options
@price_list_options
def predict_command(
    model: str,
    people: str,
    costs: str | None,
    output: str,
    costs_output: str | None,
    treatments: str | None,
    doses: str | None,
    monotone: bool,
    blank_untried: bool,
    **options: Any,
) -> None:
    """Write each person's effect of each treatment, ready to allocate.

    MODEL comes from allocate fit. PEOPLE has a row for each person, with the covariates that the model was
    fitted on; large Parquet is streamed. Larger effects are always better, also after fit --minimize. The
    outcome-weighted models write scores in no unit instead, and owl-dl a recommended treatment.

    With --costs-output the people are held in memory, and COSTS, a price list, is added to their costs.
    """
    limit_threads()
    from allocate.api.predicting import costs_table, in_pieces, offered_labels
    from allocate.cli.output import Output
    from allocate.inputs.loading import load_table
    from allocate.inputs.models import fitted_model
    from allocate.io.files.marks import drop_mark, mark_text
    from allocate.options.reading import Reading
    from allocate.render.text.models import describe_effects
    from allocate.streaming.quiet import warnings_once

    if costs is not None and costs_output is None:
        raise click.UsageError(
            "COSTS is added to the expected costs. Say where those go with --costs-output."
        )
    outputs = partial(Output, output, None, [model, people, costs], words=1, costs=costs_output)
    outputs()  # a bad name fails before the work
    fitted, reading = fitted_model(model, monotone), Reading(**options)
    labels = offered_labels(fitted, treatments, doses)
    table = people if costs_output is None else load_table(people, "people", reading)
    with warnings_once():
        pieces = in_pieces(fitted, table, labels, blank_untried, reading)
        outputs(untried=(mark := pieces.mark(output))).write(
            pieces.tables,
            {},
            rows=pieces.people,
            costs=lambda: costs_table(
                allocate.predict_costs(fitted, table, costs, treatments=labels, **options)
            ),
            untried=lambda: mark_text(pieces.untried),
        )
    if mark is None:
        drop_mark(output)
    click.echo(describe_effects(fitted, pieces.people, pieces.treatments, bool(costs_output), mark), err=True)
