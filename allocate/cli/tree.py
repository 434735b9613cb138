"""`allocate tree`."""

import sys
from typing import Any

import click

import allocate
from allocate.cli.options import (
    budget_options,
    people_sheet_option,
    report_option,
    sql_option,
    summary_option,
    table_options,
    time_limit_option,
    worth_option,
)
from allocate.cli.subcommand import Subcommand
from allocate.cli.trial_options import covariate_options, shape_options


@click.command("tree", cls=Subcommand, short_help="Find the best small decision tree within a budget.")
@click.argument("effects")
@click.argument("costs", required=False)
@click.option("--people", metavar="FILE", required=True, help="The same people's covariates.")
@budget_options
@worth_option
@click.option("-o", "--output", metavar="FILE", default="-", help="Write the tree here, for allocate apply.")
@click.option("--plan", metavar="FILE", help="Write each person's treatment here: .csv, .tsv or .parquet.")
@sql_option
@summary_option
@report_option
@shape_options
@covariate_options
@time_limit_option
@table_options
@people_sheet_option
def tree_command(
    effects: str,
    costs: str | None,
    output: str,
    plan: str | None,
    sql: str | None,
    sql_dialect: str | None,
    summary: str | None,
    report: str | None,
    **options: Any,
) -> None:
    """Find the tree of depth 1 to 3 with the largest total effect within the budget.

    EFFECTS and COSTS are as for solve. Each leaf gives one treatment, and only one that all its people may
    get. The tree goes to -o as JSON, and to standard error as text.
    """
    from allocate.cli.output import Output

    if sql_dialect and sql is None:
        raise click.UsageError("--sql-dialect says how to write --sql. Pass that too.")
    if output == "-" and ("-" in (plan, sql, summary, report) or sys.stdout.isatty()):
        output = ""
    inputs = [effects, costs, options["people"]]
    destination = Output(plan, summary, inputs, tree=output or None, sql=sql, report=report)
    found = allocate.tree(
        effects, costs, **{name: value for name, value in options.items() if value is not None}
    )
    destination.write(
        found._rows.tables(),
        found.summary(),
        rows=found.people,
        tree=found.rule().to_json,
        sql=lambda: found.to_sql(sql_dialect) + "\n",
        report=found._page,
    )
    click.echo(str(found), err=True)
