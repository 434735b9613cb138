"""The one list of features that `evaluate` and `run` do not take together. Any other pair works."""

from collections.abc import Collection, Mapping

from allocate.errors import InputError
from allocate.options.launch import Launch
from allocate.options.sites import Siting
from allocate.options.terms import Terms
from allocate.options.trees import Shape

NOT_STREAMED = "{sites} needs everyone in memory. Leave out --stream and --spark, or pass --no-stream."
# Two features, and what to tell whoever asks for both. The manual's table is checked against this.
REFUSED: Mapping[tuple[str, str], str] = {
    ("tree", "limits"): "A tree keeps to a budget alone. Leave out {limit}, or the tree.",
    ("tree", "assignment"): "An assignment is judged as it is, so no tree is made. Leave out one of them.",
    ("assignment", "scores"): "Give either --scores or --assignment. To compare them, use --against.",
    ("assignment", "blank_untried"): "An assignment is judged as it is. Leave out --blank-untried.",
    ("assignment", "several models"): "With --assignment, --model only predicts outcomes. Give at most one.",
    ("scores", "several models"): "With --scores, --model only predicts outcomes. Give at most one.",
    ("scores", "save_model"): "With --scores no model of effects is learned. Leave out --save-model.",
    ("scores", "treatments"): "With --scores, what has a score is what is offered. Leave out --treatments.",
    ("scores", "doses"): "With --scores, what has a score is what is offered. Leave out --doses.",
    ("sql", "untargeted"): "--sql writes a tree, and cannot draw lots. Pass --choose targeted, or no --sql.",
    ("run", "spark"): "run does not use Spark. Pass --stream, or use evaluate, fit, predict and solve.",
    (
        "stream",
        "tree",
    ): "A tree needs the people in memory. Pass a sample of them, or --no-stream if they fit.",
    ("stream", "groups"): "Streamed people hold their own groups. Name that column with --group-column.",
    ("stream", "scores as frames"): "Streamed people hold their own scores. Name those columns in --scores.",
    ("stream", "min_return"): "run keeps to --min-return only in memory. Pass --no-stream, or fewer people.",
    ("stream", "costs_by_person"): NOT_STREAMED.format(sites="--costs-by-person"),
    ("stream", "by"): NOT_STREAMED.format(sites="--by"),
    ("stream", "sites"): NOT_STREAMED,
    ("tree", "sites"): "A tree asks one person at a time. Leave out {sites}, or the tree.",
    ("reasons", "stream"): NOT_STREAMED.format(sites="--reasons"),
    ("reasons", "tree"): "A tree's questions are its reasons. Leave out --reasons.",
    ("reasons", "scores"): "With --scores there is no model to give --reasons. Leave out one of them.",
    (
        "reasons",
        "sites",
    ): "With {sites}, no person's own effects settle their treatment. Leave out --reasons.",
    ("launch", "stream"): NOT_STREAMED.format(sites="{launch}"),
    ("launch", "tree"): "A tree draws no lots. Leave out {launch}, or the tree.",
    ("launch", "reasons"): "A lot has no reasons. Ask for --reasons in a run with no {launch}.",
    ("launch", "set_ups"): (
        "Where people share a --fixed-cost and are treated one by one, one person's lot could open a site, "
        "so their chances are not known. Leave out {launch}, or treat whole sites with --together."
    ),
    ("save_rule", "sites"): (
        "A rule decides for one person at a time, so a plan with {sites} has none. Leave out --save-rule, "
        "and solve again for new sites."
    ),
}


def check_features(
    given: Mapping[str, object], terms: Terms | None = None, more: Collection[str] = ()
) -> None:
    if message := refusal(given, terms, more):
        raise InputError(message)


def refusal(given: Mapping[str, object], terms: Terms | None, more: Collection[str]) -> str:
    """Or "". `given` are a call's keywords, and `more` the features that those do not show."""
    asked = {name for name, value in given.items() if value is not None and value is not False} | set(more)
    asked |= {"tree"} if Shape.if_asked(given) else set()
    asked |= {"limits"} if terms and terms.limits else set()
    siting, launch = terms.siting if terms else Siting.among(given), Launch.if_asked(given)
    asked |= {"sites"} if (sites := siting.flag) else set()
    asked |= {"launch"} if launch else set()
    is_shared = siting.together is None or siting.site is not None
    asked |= {"set_ups"} if siting.fixed_cost is not None and is_shared else set()
    message = next((message for pair, message in REFUSED.items() if asked.issuperset(pair)), "")
    limit = terms.limits[0].flag if terms and terms.limits else ""
    return message.format(limit=limit, sites=sites, launch=launch and launch.flag)
