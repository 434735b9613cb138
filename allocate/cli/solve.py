"""`allocate solve`, the default command."""

from typing import Any

import click

import allocate
from allocate.cli.options import (
    budget_options,
    by_option,
    groups_option,
    launch_options,
    output_option,
    report_option,
    save_rule_option,
    seed_option,
    solver_options,
    summary_option,
    table_options,
    terms_options,
)
from allocate.cli.subcommand import Subcommand


@click.command("solve", cls=Subcommand, short_help="Find the best plan within a budget (the default).")
@click.argument("effects")
@click.argument("costs", required=False)
@budget_options
@output_option("plan")
@summary_option
@report_option
@save_rule_option
@solver_options
@terms_options
@groups_option
@by_option
@launch_options
@seed_option
@table_options
def solve_command(
    effects: str,
    costs: str | None,
    output: str,
    summary: str | None,
    report: str | None,
    save_rule: str | None,
    **options: Any,
) -> None:
    """Give each person one treatment, for the largest total effect within the budget and the limits.

    EFFECTS has an id column and a column for each treatment, or the columns id, treatment, effect and
    optionally cost. COSTS has the columns treatment and cost, or is laid out like the effects. Each may be
    CSV, TSV, Parquet (also a folder), xlsx, Stata, SAS, SPSS or R; - is standard input.

    The plan goes to standard output or -o, and the summary to standard error.
    """
    from allocate.cli.output import Output
    from allocate.io.files.destinations import check_folder
    from allocate.io.files.paths import is_dataset, is_remote
    from allocate.io.files.writing import check_format, is_parquet_name
    from allocate.options.refusals import check_features

    check_features(
        {"save_rule": save_rule} | {name: options[name] for name in ("together", "site", "fixed_cost")}
    )
    inputs = [path for path in (effects, costs, options["groups"]) if path is not None]
    on_spark = options["spark"] is not None and (is_dataset(effects) or is_remote(effects))
    # Spark writes Parquet itself, as a folder.
    apart = on_spark and (is_remote(output) or is_parquet_name(output))
    check_format(output)
    if apart and not is_remote(output):
        check_folder(output, inputs)
    destination = Output(None if apart else output, summary, inputs, report=report, rule=save_rule)
    plan = allocate.solve(effects, costs, **options)
    with plan._rows.written_apart(output, plan._inputs):
        destination.write(
            plan._rows.tables(),
            plan.summary(),
            rows=plan.people,
            report=plan._page,
            rule=lambda: plan.rule().to_json(),
        )
    click.echo(str(plan), err=True)
