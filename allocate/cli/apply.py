"""`allocate apply`."""

from typing import Any

import click

import allocate
from allocate.cli.options import (
    column_options,
    costs_sheet_option,
    dialect_options,
    groups_option,
    launch_options,
    output_option,
    seed_option,
    summary_option,
)
from allocate.cli.subcommand import Subcommand


@click.command("apply", cls=Subcommand, short_help="Decide for new people by a saved rule or tree.")
@click.argument("rule")
@click.argument("effects")
@click.argument("costs", required=False)
@output_option("plan")
@summary_option
@click.option("--cap", metavar="TOTAL", help="A hard cap: the most to spend on these people in all.")
@click.option("--group-column", "--group", metavar="NAME", help="The column of each person's group.")
@groups_option
@launch_options
@seed_option
@column_options
@dialect_options
@costs_sheet_option
def apply_command(
    rule: str, effects: str, costs: str | None, output: str, summary: str | None, **options: Any
) -> None:
    """Decide for each new person on their own, by the RULE that --save-rule wrote.

    EFFECTS has the rule's treatments, in any form that solve reads. COSTS is needed only where costs differ
    by person. A rule with limits by group needs each person's group.

    The rule meets its budget and limits per person on average, and warns when its use of one drifts. With
    --cap it never spends more than that: those who lose least by it get a cheaper treatment. The cap is on
    money alone, and goes before the other limits.

    RULE may also be the file that allocate tree wrote. EFFECTS is then the people's covariates, and a spend
    over --cap is an error.
    """
    from allocate.cli.output import Output

    destination = Output(output, summary, [rule, effects, costs, options["groups"]])
    decisions = allocate.apply(rule, effects, costs, **options)
    destination.write(decisions.to_arrow(), decisions.summary())
    click.echo(str(decisions), err=True)
