"""`allocate run`."""

import io
from typing import Any, cast

import click

import allocate
from allocate.cli.options import (
    budget_options,
    dialect_options,
    groups_option,
    launch_options,
    output_option,
    people_sheet_option,
    price_list_options,
    report_option,
    save_rule_option,
    solver_options,
    sql_option,
    summary_option,
    terms_options,
)
from allocate.cli.progress import shown_progress
from allocate.cli.running import limit_threads
from allocate.cli.subcommand import Subcommand
from allocate.cli.trial_options import evaluation_options, offer_options, trial_options


@click.command("run", cls=Subcommand, short_help="From a trial and the people to a plan and one report.")
@click.argument("trial")
@click.argument("people")
@click.argument("costs", required=False)
@budget_options
@click.option(
    "--choose",
    metavar="WHEN",
    help=(
        "Write the targeted plan, and not one drawn by lot: if it is estimated to gain (estimate, the "
        "default), if that is proven (evidence), always (targeted) or never (untargeted)."
    ),
)
@output_option("plan")
@report_option
@summary_option
@click.option("--save-model", metavar="FILE", help="Write the model here, for allocate predict.")
@click.option("--reasons", metavar="FILE", help="Write why each person got their treatment here.")
@save_rule_option
@sql_option
@trial_options
@offer_options
@evaluation_options
@terms_options
@groups_option
@launch_options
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
    sql_dialect: str | None,
    reasons: str | None,
    **options: Any,
) -> None:
    """Judge a plan on a trial, learn from the whole trial, and plan for these people.

    TRIAL is as for allocate fit, PEOPLE as for allocate predict, and COSTS has the columns treatment and
    cost. With --measured-cost, COSTS is optional and adds to it. Every input is checked before the first fit.

    The budget and the limits are for PEOPLE. The trial is judged at the same amounts for each person.
    Where targeting is estimated to lose, the plan is the best untargeted one, drawn by lot.
    """
    limit_threads()
    from allocate.cli.output import Output
    from allocate.io.files.writing import check_format
    from allocate.io.tables.frames import frame_to_arrow
    from allocate.options.refusals import check_features
    from allocate.options.solving import Solving
    from allocate.options.trees import Shape
    from allocate.streaming.placement import people_to_stream

    if sql_dialect and sql is None:
        raise click.UsageError("--sql-dialect says how to write --sql. Pass that too.")
    if sql is not None and Shape.if_asked(options) is None:
        raise click.UsageError("--sql writes a tree. Pass --tree too.")
    options["choose"] = options["choose"] or ("estimate" if sql is None else "targeted")
    may_draw = ["untargeted"] * (options["choose"] != "targeted")
    asked = {name: options[name] for name in ("scores", "together", "site", "fixed_cost")}
    check_features(asked | {"sql": sql, "save_model": save_model, "save_rule": save_rule}, more=may_draw)
    if reasons is not None:
        check_format(reasons)
        check_features(
            options | {"stream": people_to_stream(people, Solving.among(options))}, more=["reasons"]
        )
    inputs = [trial, people, costs, options["groups"]]
    destination = Output(
        output, summary, inputs, report=report, model=save_model, rule=save_rule, sql=sql, reasons=reasons
    )
    with shown_progress("Running"):
        result = allocate.run(trial, people, costs, **options)

    def model_file() -> bytes:
        assert result.model is not None
        result.model.save(file := io.BytesIO())
        return file.getvalue()

    destination.write(
        result._rows.tables(),
        result.summary(),
        rows=result.people,
        report=result._page,
        model=model_file,
        rule=lambda: result.rule().to_json(),
        reasons=lambda: frame_to_arrow(result.reasons()),
        sql=lambda: cast(allocate.Tree, result.rule()).to_sql(sql_dialect) + "\n",
    )
    click.echo(str(result), err=True)
