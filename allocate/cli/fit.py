"""`allocate fit`."""

import logging
from typing import Any

import click

import allocate
from allocate.cli.options import dialect_options
from allocate.cli.progress import shown_progress
from allocate.cli.running import limit_threads
from allocate.cli.subcommand import Subcommand
from allocate.cli.trial_options import trial_options
from allocate.errors import quoted


@click.command("fit", cls=Subcommand, short_help="Learn each person's effects from a trial.")
@click.argument("trial")
@click.option(
    "-o", "--output", metavar="FILE", required=True, help="Write the model here, such as model.zip."
)
@trial_options
@dialect_options
def fit_command(trial: str, output: str, model: tuple[str, ...] | None, **options: Any) -> None:
    """Fit a model of effects to a trial, for allocate predict.

    TRIAL has a row for each person, with the outcome, the treatment, and covariates. Every other column is
    taken for a covariate: leave out any that was measured after treatment.
    """
    limit_threads()
    from allocate.io.files.destinations import check_destinations, write_all
    from allocate.render.text.models import describe_model

    (destination,) = check_destinations([output], [trial])
    if destination.is_terminal:
        raise click.UsageError("A model is not text. Give -o a file name, such as model.zip.")
    if len(set(model := model or ("dem",))) > 1:
        logging.getLogger("allocate").warning(
            "fit takes one --model, so only the last, %s, is fitted. To compare them, use evaluate or run.",
            quoted(model[-1]),
        )
    with shown_progress("Fitting"):
        fitted = allocate.fit(trial, model=model[-1], **options)
    write_all([(destination, fitted.save)])
    click.echo(describe_model(fitted), err=True)
