"""`allocate predict`."""

from typing import Any

import click

from allocate.cli.options import dialect_options, id_options, output_option
from allocate.cli.running import limit_threads


@click.command("predict", short_help="Predict new people's effects with a fitted model.")
@click.argument("model")
@click.argument("people")
@output_option("effects")
@click.option(
    "--treatments",
    metavar="A,B,A+B",
    help="Predict these instead of the trial's arms. dem also takes combinations that the trial never gave.",
)
@click.option(
    "--blank-untried", is_flag=True, help="Make people not eligible for an arm that nobody like them had."
)
@id_options
@dialect_options
def predict_command(
    model: str, people: str, output: str, treatments: str | None, blank_untried: bool, **options: Any
) -> None:
    """Write each person's effect of each treatment, ready to allocate.

    MODEL comes from allocate fit. PEOPLE has a row for each person, with the covariates that the model was
    fitted on; large Parquet is streamed. Larger effects are always better, also after fit --minimize. The
    outcome-weighted models write scores in no unit instead, and owl-dl a recommended treatment.
    """
    limit_threads()
    from allocate.api.predicting import in_pieces
    from allocate.cli.output import Output
    from allocate.inputs.models import fitted_model
    from allocate.options.reading import Reading
    from allocate.render.text.models import describe_effects

    destination = Output(output, None, [model, people], words=1)
    fitted = fitted_model(model)
    pieces = in_pieces(fitted, people, treatments, blank_untried, Reading(**options))
    destination.write(pieces.tables, {}, rows=pieces.people)
    click.echo(describe_effects(fitted, pieces.people, pieces.treatments), err=True)
