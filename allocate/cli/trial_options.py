"""The options that describe a trial, its covariates, and what to judge on it."""

import click

from allocate.cli.options import blank_untried_option, by_option, id_options, seed_option, together
from effects import MODELS


def _probabilities(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> dict[str, str] | str | None:
    if len(given) == 1 and "=" not in given[0] and given[0].strip("0123456789.,/% "):
        return given[0]
    from allocate.options.trial import by_label

    return by_label(given, "--propensity", "none=0.5,email=0.25,call=0.25") or None


def _if_any(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> tuple[str, ...] | None:
    return given or None


def _joined(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> str | None:
    """A list of columns may come in one flag or in several."""
    return ",".join(given) if given else None


covariate_options = together(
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

shape_options = together(
    click.option("--depth", metavar="1|2|3", type=int, help="The most questions in a row: 2 unless given."),
    click.option("--min-leaf", metavar="N", type=int, help="The fewest people in a leaf of the tree."),
    click.option("--thresholds", metavar="N", type=int, help="The most thresholds to try for one covariate."),
)

monotone_option = click.option(
    "--monotone", is_flag=True, help="More of the dose never does less for anyone."
)

offer_options = together(
    click.option(
        "--treatments",
        metavar="A,B,A+B|all",
        help="Offer these in place of the trial's arms. dem also takes combinations that the trial never "
        "gave, or all, up to 1,024.",
    ),
    click.option(
        "--doses", metavar="0,5,12.5", help="The amounts to offer: the trial's levels, or a few round ones."
    ),
)

trial_options = together(
    click.option("--outcome", metavar="COLUMN", required=True, help="The outcome: numbers, or yes and no."),
    click.option(
        "--treatment",
        metavar="COLUMNS",
        multiple=True,
        callback=_joined,
        help="One column of labels, or several 0/1 columns with commas between.",
    ),
    click.option(
        "--dose", metavar="COLUMN", help="Amounts, such as a discount, in place of --treatment or beside it."
    ),
    monotone_option,
    click.option(
        "--model",
        metavar="NAME",
        multiple=True,
        callback=_if_any,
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
    seed_option,
)

evaluation_options = together(
    click.option(
        "--scores",
        metavar="LABEL=COLUMN,...",
        multiple=True,
        callback=_if_any,
        help=(
            "Judge these effects or scores from any model, as they are. Larger is better, and none is 0 "
            "unless given."
        ),
    ),
    blank_untried_option,
    by_option,
    click.option("--against", metavar="COLUMN", help="The treatment that today's rule gives each row."),
    click.option(
        "--folds",
        metavar="N",
        type=click.IntRange(2),
        help="The folds: 10, or 5 from 10,000 rows, unless given.",
    ),
    click.option(
        "--repeats",
        metavar="N",
        type=click.IntRange(1),
        default=1,
        help="Split the trial so many times and report the median, to steady a verdict near the line.",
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
