"""Options shared by the subcommands. Each is the Python keyword of the same name."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from effects import MODELS

Command = Callable[..., Any]


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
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


def _probabilities(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> dict[str, str] | str | None:
    if len(given) == 1 and "=" not in given[0] and given[0].strip("0123456789.,/% "):
        return given[0]
    items = [item for text in given for item in (text.split(",") if text.count("=") > 1 else [text])]
    pairs = {label.strip(): value for label, _, value in (item.rpartition("=") for item in items)}
    if "" in pairs or len(pairs) < len(items):
        raise click.BadParameter(
            "Give each arm once, as in none=0.5,email=0.25,call=0.25, or name one column."
        )
    return pairs or None


def _joined(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> str | None:
    """A list of columns may come in one flag or in several."""
    return ",".join(given) if given else None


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

id_options = _together(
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
sql_option = click.option("--sql", metavar="FILE", help="Write the tree here as an SQL CASE expression.")

covariate_options = _together(
    click.option(
        "--covariates", metavar="A,B,C", multiple=True, callback=_joined, help="Use only these columns."
    ),
    click.option(
        "--ignore", metavar="D,E", multiple=True, callback=_joined, help="Use all other columns but these."
    ),
    click.option(
        "--categorical",
        metavar="A,B",
        multiple=True,
        callback=_joined,
        help="Columns whose numbers are codes.",
    ),
)

shape_options = _together(
    click.option("--depth", metavar="1|2|3", type=int, help="The most questions in a row: 2 unless given."),
    click.option("--min-leaf", metavar="N", type=int, help="The fewest people in a leaf of the tree."),
    click.option("--thresholds", metavar="N", type=int, help="The most thresholds to try for one covariate."),
)

trial_options = _together(
    click.option("--outcome", metavar="COLUMN", required=True, help="The outcome: numbers, or yes and no."),
    click.option(
        "--treatment",
        metavar="COLUMNS",
        required=True,
        multiple=True,
        callback=_joined,
        help="One column of labels, or several 0/1 columns with commas between.",
    ),
    click.option(
        "--model",
        metavar="NAME",
        default=["dem"],
        multiple=True,
        help=f"The estimator, dem unless given: {', '.join(MODELS)}. "
        "In evaluate and run, repeat it to compare.",
    ),
    covariate_options,
    id_options,
    click.option("--control", metavar="LABEL", help="The arm with no treatment, if not none or control."),
    click.option(
        "--propensity",
        metavar="COLUMN|LABEL=P,...",
        multiple=True,
        callback=_probabilities,
        help="Known probabilities: a column with each row's, of the arm that it got; or for each arm a "
        "number or a column. Otherwise they are estimated.",
    ),
    click.option(
        "--cluster", metavar="COLUMN", help="Rows that were randomised together, or are correlated."
    ),
    click.option(
        "--strata",
        metavar="COLUMNS",
        multiple=True,
        callback=_joined,
        help="Randomised within these, perhaps in different shares.",
    ),
    click.option("--weights", metavar="COLUMN", help="How many people each row stands for."),
    click.option(
        "--weights-kind",
        metavar="counts|sampling",
        help="Whether they all had the row's outcome, or the row is a sample of them.",
    ),
    click.option(
        "--event", metavar="COLUMN", help="The outcome is a time, and this is 1 where the event was seen."
    ),
    click.option(
        "--horizon", metavar="T", type=float, help="With --event: count the time without the event up to T."
    ),
    click.option(
        "--measured-cost",
        metavar="COLUMN",
        help="What each person really cost. A budget then holds in expectation.",
    ),
    click.option(
        "--measured",
        metavar="COLUMNS",
        multiple=True,
        callback=_joined,
        help="Further outcomes, such as a harm, for --limit COLUMN=0.05/person.",
    ),
    click.option(
        "--minimize",
        is_flag=True,
        help="A lower outcome is better. Effects become reductions: do not pass it again when allocating.",
    ),
    click.option("--seed", metavar="N", type=click.IntRange(0, 2**32 - 1), help="The seed: 0 unless given."),
)

evaluation_options = _together(
    click.option("--against", metavar="COLUMN", help="The treatment that today's rule gives each row."),
    click.option(
        "--folds", metavar="N", type=click.IntRange(2), default=5, help="The folds: 5 unless given."
    ),
    click.option("--unit", metavar="TEXT", help="The outcome's unit, for the report."),
    click.option(
        "--tree", is_flag=True, help="Use a small tree in place of the plan. The next four imply it."
    ),
    shape_options,
    click.option(
        "--tree-covariates",
        metavar="A,B",
        multiple=True,
        callback=_joined,
        help="The tree may ask only about these.",
    ),
)

price_list_options = _together(
    click.option("--treatment-column", metavar="NAME", help="The treatments in COSTS."),
    click.option("--cost-column", metavar="NAME", help="The costs in COSTS."),
    costs_sheet_option,
)

solver_options = _together(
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

column_options = _together(
    id_options,
    click.option(
        "--treatment-column", metavar="NAME", help="The treatments, in a long file or a price list."
    ),
    click.option("--effect-column", metavar="NAME", help="The effects, in a long file."),
    click.option("--cost-column", metavar="NAME", help="The costs, in a long file or a price list."),
)

dialect_options = _together(
    click.option(
        "--encoding", metavar="NAME", help="The encoding of text that is not Unicode, such as cp1251."
    ),
    click.option("--separator", metavar="CHAR", help="The character between cells, or tab."),
    click.option("--decimal", metavar="point|comma", help="The decimal mark, which settles 1,234 and 1.234."),
    click.option("--sheet", metavar="NAME", help="The sheet to read in a workbook."),
)


def _limit_options(amount: str, people: str) -> Callable[[Command], Command]:
    """The flags for limits, whose help shows `amount` and `people` as the forms that a command takes."""

    def repeatable(flag: str, metavar: str, meaning: str) -> Callable[[Command], Command]:
        return click.option(flag, metavar=metavar, multiple=True, help=meaning)

    return _together(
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


limit_options = _limit_options("TOTAL", "N|P%")
per_person_limit_options = _limit_options("X/person", "P%")

groups_option = click.option("--groups", metavar="FILE", help="The ids and groups, if not in the effects.")

budget_options = _together(
    click.option("--budget", metavar="TOTAL", help="The most to spend in all; inf for no limit."),
    click.option("--budget-per-person", metavar="B", help="The budget as an average for each person."),
)

table_options = _together(
    click.option("--allow-none", is_flag=True, help="Add the treatment none, with effect 0 and cost 0."),
    click.option("--minimize", is_flag=True, help="Smaller effects are better."),
    column_options,
    dialect_options,
    costs_sheet_option,
)
