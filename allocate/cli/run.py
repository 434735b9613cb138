"""`allocate run`."""

import io
from typing import Any

import click

import allocate
from allocate.cli.options import (
    blank_untried_option,
    budget_options,
    dialect_options,
    groups_option,
    limit_options,
    output_option,
    people_sheet_option,
    price_list_options,
    report_option,
    save_rule_option,
    solver_options,
    sql_option,
    summary_option,
)
from allocate.cli.progress import shown_progress
from allocate.cli.running import limit_threads
from allocate.cli.trial_options import evaluation_options, trial_options


@click.command("run", short_help="From a trial and the people to a plan and one report.")
@click.argument("trial")
@click.argument("people")
@click.argument("costs", required=False)
@budget_options
@output_option("plan")
@report_option
@summary_option
@click.option("--save-model", metavar="FILE", help="Write the model here, for allocate predict.")
@save_rule_option
@sql_option
@trial_options
@evaluation_options
@blank_untried_option
@limit_options
@groups_option
@solver_options
@click.option("--allow-none", is_flag=True, help="As in solve. The trial's arm none is always allowed.")
@dialect_options
@people_sheet_option
@price_list_options
def run_command(
    trial: str,
    people: str,
    costs: str | None,
    output: str,
    report: str | None,
    summary: str | None,
    save_model: str | None,
    save_rule: str | None,
    sql: str | None,
    **options: Any,
) -> None:
    """Judge a plan on a trial, learn from the whole trial, and find the best plan for these people.

    TRIAL is as for allocate fit, PEOPLE as for allocate predict, and COSTS has the columns treatment and
    cost. With --measured-cost, COSTS is optional and adds to it. Every input is checked before the first fit.

    The budget and the limits are for PEOPLE. The trial is judged at the same amounts for each person.
    With --tree, --save-rule writes the tree.
    """
    limit_threads()
    from allocate.cli.output import Output
    from allocate.options.trees import Shape

    if sql is not None and Shape.if_asked(options) is None:
        raise click.UsageError("--sql writes a tree. Pass --tree too.")
    inputs = [trial, people, costs, options["groups"]]
    destination = Output(output, summary, inputs, report=report, model=save_model, rule=save_rule, sql=sql)
    with shown_progress("Running"):
        result = allocate.run(trial, people, costs, **options)

    def model_file() -> bytes:
        result.model.save(file := io.BytesIO())
        return file.getvalue()

    destination.write(
        result.to_arrow(),
        result.summary(),
        report=result._page,
        model=model_file,
        rule=lambda: result.rule().to_json(),
        sql=lambda: result.rule().to_sql() + "\n",
    )
    click.echo(str(result), err=True)
