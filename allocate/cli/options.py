"""Options shared by the subcommands. Each is the Python keyword of the same name."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

Command = Callable[..., Any]


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _one_id(command: Command) -> Command:
    """Make the keyword `id_column` of its two flags."""

    @wraps(command)
    def run(no_id: bool, id_column: str | None, **options: Any) -> Any:
        if no_id and id_column is not None:
            raise click.UsageError("Give either --id-column or --no-id, not both.")
        return command(id_column=False if no_id else id_column, **options)

    return run


def output_option(what: str, default: str | None = "-") -> Callable[[Command], Command]:
    meaning = f"Write the {what} here: .csv, .tsv or .parquet."
    return click.option("-o", "--output", metavar="FILE", default=default, help=meaning)


summary_option = click.option("--summary", metavar="FILE", help="Write the summary here as JSON.")
plot_option = click.option("--plot", metavar="FILE", help="Draw it here: .png, .svg or .pdf.")
costs_sheet_option = click.option(
    "--costs-sheet", metavar="NAME", help="The sheet to read in the workbook of costs."
)
report_option = click.option("--report", metavar="FILE", help="Write a page to show or print here, as HTML.")
save_rule_option = click.option(
    "--save-rule", metavar="FILE", help="Write a rule for new people here, for allocate apply."
)
blank_untried_option = click.option(
    "--blank-untried", is_flag=True, help="Make people not eligible for an arm that nobody like them had."
)

id_options = together(
    click.option("--id-column", "--id", metavar="NAME", help="The column of ids."),
    click.option("--no-id", is_flag=True, help="There is no id column: number the people from 0."),
    _one_id,
)

time_limit_option = click.option(
    "--time-limit", metavar="SECONDS", type=float, help="The solver's time: 60 unless given, or inf."
)
people_sheet_option = click.option(
    "--people-sheet", metavar="NAME", help="The sheet to read in the workbook of people."
)


def _dialect(_: click.Context, __: click.Parameter, given: str | None) -> str | None:
    if given is None:
        return None
    from allocate.render.sql import dialect_of

    return dialect_of(given)


sql_option = together(
    click.option("--sql", metavar="FILE", help="Write the tree here as an SQL CASE expression."),
    click.option(
        "--sql-dialect",
        "--dialect",
        metavar="ENGINE",
        callback=_dialect,
        help="The engine that will run it: postgres, spark, duckdb, sqlite, bigquery, snowflake and others.",
    ),
)

price_list_options = together(
    click.option("--treatment-column", metavar="NAME", help="The treatments in COSTS."),
    click.option("--cost-column", metavar="NAME", help="The costs in COSTS."),
    costs_sheet_option,
)

solver_options = together(
    click.option("--solver", metavar="auto|dp|cpsat|milp|lp", default="auto", help="The back-end."),
    click.option(
        "--no-presolve",
        "presolve",
        is_flag=True,
        callback=lambda _, __, given: not given,
        help="Give the back-end the whole problem, as a check.",
    ),
    time_limit_option,
    click.option(
        "--gap", metavar="RELATIVE", type=float, default=0.0, help="Stop within this share of the best."
    ),
    click.option(
        "--stream/--no-stream",
        default=None,
        help="In solve, read Parquet in batches: by default, from 50 million cells on.",
    ),
    click.option(
        "--spark",
        metavar="MASTER",
        help="In solve, use Spark on Parquet, such as local[4] or spark://host:7077.",
    ),
)

column_options = together(
    id_options,
    click.option(
        "--treatment-column", metavar="NAME", help="The treatments, in a long file or a price list."
    ),
    click.option("--effect-column", metavar="NAME", help="The effects, in a long file."),
    click.option("--cost-column", metavar="NAME", help="The costs, in a long file or a price list."),
)

dialect_options = together(
    click.option(
        "--encoding", metavar="NAME", help="The encoding of text that is not Unicode, such as cp1251."
    ),
    click.option("--separator", metavar="CHAR", help="The character between cells, or tab."),
    click.option("--decimal", metavar="point|comma", help="The decimal mark, which settles 1,234 and 1.234."),
    click.option(
        "--missing",
        metavar="[COLUMN=]CODES",
        multiple=True,
        callback=lambda _, __, given: given or None,
        help="Read these as blank, such as -9,-8 in every column or age=999 in one.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet to read in a workbook."),
)


def _limit_options(amount: str, people: str) -> Callable[[Command], Command]:
    """The flags for limits, whose help shows `amount` and `people` as the forms that a command takes."""

    def repeatable(flag: str, metavar: str, meaning: str) -> Callable[[Command], Command]:
        return click.option(flag, metavar=metavar, multiple=True, help=meaning)

    return together(
        repeatable("--limit", f"NAME={amount}", "The most of a resource, a column beside the cost."),
        repeatable("--at-most", f"NAME={people}", "The most people on a treatment or component."),
        repeatable("--at-least", f"NAME={people}", "The fewest people on one."),
        click.option("--group-column", "--group", metavar="NAME", help="The column of each person's group."),
        repeatable(
            "--group-budget",
            f"[GROUP=]{amount}",
            "The budget of each group, or of one. 2/person is 2 times the group's size.",
        ),
        repeatable("--group-limit", f"[GROUP:]NAME={amount}", "--limit in each group."),
        repeatable("--group-at-most", f"[GROUP:]NAME={people}", "--at-most in each group."),
        repeatable("--group-at-least", f"[GROUP:]NAME={people}", "--at-least in each group."),
    )


worth_option = click.option(
    "--worth", metavar="W", help="What a unit of outcome is worth in money. Plan for the most net benefit."
)
_site_and_money_options = together(
    worth_option,
    click.option("--min-return", metavar="R", help="The effect must be worth at least R times the cost."),
    click.option("--together", metavar="COLUMN", help="People with the same value get the same treatment."),
    click.option(
        "--site", metavar="COLUMN", help="Fixed costs go by these, but people are treated one by one."
    ),
    click.option(
        "--fixed-cost",
        metavar="COLUMN",
        help="In the price list: paid once at each site where anyone gets it, or else once in all.",
    ),
    click.option(
        "--costs-by-person",
        metavar="LABEL=COLUMN,...",
        multiple=True,
        callback=lambda _, __, given: given or None,
        help="Each person's own cost of a treatment or component, which adds to its price.",
    ),
)

terms_options = together(_limit_options("TOTAL", "N|P%"), _site_and_money_options)
per_person_terms_options = together(_limit_options("X/person", "P%"), _site_and_money_options)

launch_options = together(
    click.option("--holdout", metavar="SHARE", help="By lot, this share gets no treatment: 0.1 or 10%."),
    click.option("--explore", metavar="SHARE", help="This share gets a treatment by lot."),
)
seed_option = click.option(
    "--seed", metavar="N", type=click.IntRange(0, 2**32 - 1), help="The seed: 0 unless given."
)

by_option = click.option(
    "--by",
    metavar="COLUMNS",
    multiple=True,
    callback=lambda _, __, given: ",".join(given) or None,
    help="Tell who is treated, and from a trial who gains, in each group of these columns.",
)

groups_option = click.option(
    "--groups", metavar="FILE", help="The ids and groups or sites, if not in the effects."
)

budget_options = together(
    click.option("--budget", metavar="TOTAL", help="The most to spend in all; inf for no limit."),
    click.option("--budget-per-person", metavar="B", help="The budget as an average for each person."),
)

table_options = together(
    click.option("--allow-none", is_flag=True, help="Add the treatment none, with effect 0 and cost 0."),
    click.option("--minimize", is_flag=True, help="Smaller effects are better."),
    column_options,
    dialect_options,
    costs_sheet_option,
)
