"""What the pages say. test_report_browser.py checks how they behave in a browser."""

import html
import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main
from allocate.render.numbers import number
from allocate.render.pages.page import text
from allocate.reports import evaluation_page, plan_page
from effects.flags import naming_flags

EXAMPLES = Path(__file__).parents[3] / "examples"
EFFECTS = {"none": [0, 0, 0], "email": [2, 1, 3], "call": [5, 6, 4]}
COSTS = {"email": 1, "call": 4}


def words(markup):
    """The text that a reader sees."""
    markup = re.sub(r"<head>.*</head>|</?(bdi|wbr|strong|i|code)>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def rows(page, section):
    """The cells that hold text, for each row of a section's tables but the headings."""
    (markup,) = re.findall(rf'<section id="{section}".*?</section>', page, re.DOTALL)
    markup = re.sub(r"<thead>.*?</thead>", "", markup, flags=re.DOTALL)
    found = re.findall(r"<tr.*?</tr>", markup, re.DOTALL)
    return [list(filter(None, map(words, re.findall(r"<t[hd].*?</t[hd]>", row, re.DOTALL)))) for row in found]


def read(cell):
    return float(cell.replace(",", "").replace("−", "-").strip("<%"))


def interval(estimate, se=1.0):
    return {"estimate": estimate, "se": se, "low": estimate - 1.96 * se, "high": estimate + 1.96 * se}


def evaluation(labels=("none", "email", "call"), gain=5.0, **changes):
    """An evaluation's summary, in which each later treatment has a larger share and more rows."""
    weights = np.arange(1, len(labels) + 1)
    shares = dict(zip(labels, (weights / weights.sum()).tolist(), strict=True))
    first = {
        "budget_per_person": 2.0,
        "spend_per_person": 1.99,
        "value": interval(100 + gain, 2),
        "uniform_value": interval(100, 2),
        "gain_over_uniform": interval(gain),
        "paper_value": interval(104, 5),
        "conclusion": "helps",
        "verdict": "The verdict, word for word.",
        "shares": shares,
    }
    means = {label: 40.0 + position for position, label in enumerate(labels)}
    return {
        **first,
        "interval": "It is for these plans.",
        "people": 900,
        "rows": 1000,
        "folds": 5,
        "model": "l1pls",
        "outcome": "spent",
        "minimize": False,
        "uniform_shares": {labels[0]: 1.0},
        "budgets": [first],
        "curve": [],
        "overlap": [
            {
                "treatment": label,
                "rows": 100 * weight,
                "effective_rows": 90.4 * weight,
                "least_propensity": 0.02,
                "share_clipped": 0.0,
            }
            for label, weight in zip(labels, weights.tolist(), strict=True)
        ],
        "groups": {
            "people": dict(zip(labels, (150 * weights).tolist(), strict=True)),
            "covariates": [
                {"name": "age", "kind": "mean", "overall": 41.33, "by_treatment": means},
                {"name": "web", "kind": "share", "overall": 0.25, "by_treatment": shares},
            ],
        },
        "warnings": [],
        **changes,
    }


def test_the_command_writes_a_page_that_agrees_with_its_plan_and_names_nobody(run):
    result = run(EXAMPLES / "effects.csv", EXAMPLES / "costs.csv", "--report", "report.html", budget=5000)
    page = Path("report.html").read_text("utf-8")
    plan = pd.DataFrame(result.rows, columns=["id", "treatment", "effect", "cost"])
    assert f"Spend 5,000 to treat {(plan.treatment != 'none').sum()} of 400 people" in words(page)

    *groups, everyone = rows(page, "treatments")
    assert [group[0] for group in groups] == plan.treatment.value_counts().index.tolist()
    for label, people, share, spend, effect in [*groups, everyone]:
        part = plan if label == "Everyone" else plan[plan.treatment == label]
        assert read(people) == len(part)
        assert read(share) == pytest.approx(len(part) / 4, abs=0.051)
        assert read(spend) == pytest.approx(part.cost.sum())
        assert read(effect) == pytest.approx(part.effect.sum())
    assert not any(person in words(page) for person in result.ids)

    with naming_flags():  # in the note on the unused hours
        allocate.solve(EXAMPLES / "effects.csv", EXAMPLES / "costs.csv", 5000).report("again.html")
    assert Path("again.html").read_text("utf-8") == page


def test_a_report_that_cannot_be_written_leaves_no_plan(run):
    files = EXAMPLES / "effects.csv", EXAMPLES / "costs.csv"
    assert run(*files, "--report", "missing/report.html", "-o", "plan.csv").refuses("folder does not exist")
    assert not list(Path().iterdir())


def test_other_budgets_buy_what_the_solver_finds_for_them():
    effects = np.random.default_rng(0).gamma(2, 10, (200, 2)) * [1, 3]
    table = {"email": effects[:, 0], "call": effects[:, 1]}
    plan = allocate.solve(table, COSTS, 150, allow_none=True)
    found = rows(plan_page(plan), "curve")
    assert len(found) == 6
    assert [read(spend) for spend, _, change in found if change == "this plan"] == [plan.total_cost]
    for spend, total, change in found:
        exact = allocate.solve(table, COSTS, read(spend), allow_none=True).total_effect
        assert exact - 1 <= read(total) <= exact + plan.curve().most_above + 1
        if change != "this plan":
            assert read(change) == pytest.approx(read(total) - plan.total_effect, abs=1)


def on_scores():
    plan = allocate.solve(EFFECTS, COSTS, 6)
    return replace(plan, _context=replace(plan._context, scores=True))


# Each case: the plan, what its page must say, and what it must not.
PLANS = {
    "a budget that binds": (
        lambda: allocate.solve(EFFECTS, COSTS, 6.1),
        [
            "Spend 6 to treat all 3 people",
            "above 11,",
            "(0.10 left)",
            "for a spend of 12",
            "flatters the plan",
        ],
        ["lower", "buys nothing: the"],
    ),
    "a budget that does not bind": (
        lambda: allocate.solve(EFFECTS, COSTS, 1e12),
        ["999,999,999,988 left", "More budget: buys nothing", 'Nobody gets "none", "email".'],
        ["each further unit"],
    ),
    "no budget": (
        lambda: allocate.solve(EFFECTS, COSTS, math.inf),
        ["Spend: 12, with no budget", "no other plan does better"],
        ["within the budget", " left)"],
    ),
    "minimizing": (
        lambda: allocate.solve({name: -np.array(x) for name, x in EFFECTS.items()}, COSTS, 6, minimize=True),
        ["−11 in total", "lower is better", "below −11", "lowers the total by about"],
        ["raise", "above"],
    ),
    "not proven": (
        lambda: allocate.solve(
            {"a": [0, 0], "b": [9, 0], "c": [0, 4]}, {"a": 0, "b": 3, "c": 2}, 4, solver="lp"
        ),
        ["not proven to be the best", "so this one, at 9.00, is at most"],
        ["Proven best", "solver proved"],
    ),
    "one treatment": (
        lambda: allocate.solve({"call": [2.5]}, {"call": 4}, 5),
        ["Spend 4 to treat the one person", "every budget from 4 up gives the same result"],
        ["Nobody gets"],
    ),
    "nothing helps": (
        lambda: allocate.solve({"Control": [0, 0], "call": [-1, -2]}, {"call": 4}, 5),
        ["Treat none of 2 people and spend nothing"],
        ["each further unit"],
    ),
    "a saving": (
        lambda: allocate.solve({"drop": [1e-7, 3e-7]}, {"drop": -1.5}, 0, allow_none=True),
        ["Treat both people and save 3", "A negative spend is a saving", "4e-07", "(3 left)"],
        [],
    ),
    "scores": (
        on_scores,
        ["Total score 11", "not in the outcome's units", "A total score is no forecast"],
        ["effect"],
    ),
}


@pytest.mark.parametrize("case", PLANS)
def test_a_plan_is_put_in_words_that_fit_it(case):
    make, said, unsaid = PLANS[case]
    text = words(plan_page(make()))
    assert [phrase for phrase in said if phrase not in text] == []
    assert [phrase for phrase in unsaid if phrase in text] == []
    assert not re.search(r"\b(nan|inf|None|n/a)\b", text)


@pytest.mark.parametrize(("people", "treatments"), [(1_000_000, 3), (3000, 400)])
def test_the_page_stays_small_and_still_counts_everyone(people, treatments):
    random = np.random.default_rng(1)
    costs = random.integers(1, 9, treatments)
    costs[0] = 0
    plan = allocate.solve(random.normal(size=(people, treatments)), costs, budget_per_person=1.5)
    page = plan_page(plan)
    *groups, _ = rows(page, "treatments")
    assert len(groups) == min(treatments, 20)
    assert sum(read(group[1]) for group in groups) == people
    assert sum(read(group[3]) for group in groups) == plan.total_cost
    assert len(page.encode()) < 250_000


@pytest.mark.parametrize(
    ("gain", "conclusion", "headline", "figures"),
    [
        (5.0, "helps", "Targeting beats", "+5.0 +3.0 to +7.0"),
        (5.0, "cannot_tell", "cannot tell", "+5.0 +3.0 to +7.0"),
        (1.0, "unclear", "helps</h1>", "+1.0 −1.0 to +3.0"),
        (-5.0, "worse", "may do harm", "−5.0 −7.0 to −3.0"),
    ],
)
def test_an_evaluation_claims_no_more_than_its_conclusion(gain, conclusion, headline, figures):
    page = evaluation_page(evaluation(gain=gain, conclusion=conclusion))
    assert headline in re.search("<h1>.*</h1>", page)[0]
    assert rows(page, "rivals")[-1] == ["The untargeted plan", "100.0 96.1 to 103.9", figures]
    assert page.count("The verdict, word for word.") == 1
    assert "It is for these plans." in page


@pytest.mark.parametrize(
    ("gain", "shuffled", "warnings", "headline"),
    [
        (5, 5, [], "Targeting beats"),
        (5, 5, ["This may have stood in the way."], "What the trial says"),
        (5, 1, [], "No evidence"),
        (-5, 0, [], "may do harm"),
    ],
)
def test_a_summary_from_before_conclusions_still_makes_a_page(gain, shuffled, warnings, headline):
    summary = evaluation(gain=gain, gain_over_shuffled=interval(shuffled), warnings=warnings)
    del summary["conclusion"]
    assert headline in re.search("<h1>.*</h1>", evaluation_page(summary))[0]


def test_the_evaluate_command_writes_a_page_that_agrees_with_its_summary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = "--outcome spent --treatment offer --model l1pls --folds 2 --summary s.json --report r.html"
    budgets = ["--budget-per-person", "7.5", "--budget-per-person", "inf"]
    files = [str(EXAMPLES / "trial.csv"), str(EXAMPLES / "costs.csv")]
    result = CliRunner().invoke(main, ["evaluate", *files, *budgets, *options.split()])
    assert result.exit_code == 0, result.stderr
    page, summary = Path("r.html").read_text("utf-8"), json.loads(Path("s.json").read_text("utf-8"))
    assert "<h1>Targeting beats" in page
    assert "have no outcome" in words(page)
    assert not re.search(r"T\d{4}|n/a", words(page))
    estimates = [summary[name] for name in ("value", "uniform_value", "gain_over_uniform")]
    estimates += [budget["gain_over_uniform"] for budget in summary["budgets"]]
    targeted, untargeted, *_ = rows(page, "rivals")
    cells = [targeted[2], *untargeted[2:], *(row[2] for row in rows(page, "budgets"))]
    for (middle, ends), estimate in zip((cell.split(" ", 1) for cell in cells), estimates, strict=True):
        wanted = [estimate[name] for name in ("estimate", "low", "high")]
        assert list(map(read, [middle, *ends.split(" to ")])) == pytest.approx(wanted, abs=estimate["se"] / 9)
    assert [row[-1] for row in rows(page, "budgets")] == [one["conclusion"] for one in summary["budgets"]]
    assert [row[0] for row in rows(page, "groups")[1:]] == [
        x["name"] for x in summary["groups"]["covariates"]
    ]


def test_an_evaluation_shows_each_figure_under_its_own_treatment():
    page = evaluation_page(evaluation())
    assert rows(page, "treatments") == [
        ["call", "50.0%", "0%"],
        ["email", "33.3%", "0%"],
        ["none", "16.7%", "100%"],
    ]
    assert "Everyone call email none" in words(page)
    assert rows(page, "groups") == [
        ["People", "900", "450", "300", "150"],
        ["age", "41.3", "42.0", "41.0", "40.0"],
        ["web", "25.0%", "50.0%", "33.3%", "16.7%"],
    ]
    assert rows(page, "overlap")[0] == ["none", "100", "90", "2.0%", "0%"]


def test_a_group_of_a_few_people_is_not_described():
    summary = evaluation()
    summary["groups"]["people"]["email"] = 1
    page = evaluation_page(summary)
    assert rows(page, "groups")[1] == ["age", "41.3", "42.0", "40.0"]
    assert "1 smaller group is left out" in words(page)


def test_an_evaluation_with_no_budget_and_missing_figures_still_reads():
    unknown = {"estimate": 3.0, "se": None, "low": None, "high": None}
    changes = {
        "budget_per_person": None,
        "paper_value": None,
        "gain_over_uniform": unknown,
        "conclusion": "unclear",
    }
    summary = evaluation(labels=("call",), minimize=True, outcome=None, **changes)
    summary["budgets"][0].update(changes)
    text = words(evaluation_page(summary))
    assert "No evidence that targeting helps" in text
    assert "+3 n/a to n/a" in text
    assert "a positive one is a lower outcome" in text
    assert not re.search("None|cross-check|groups differ", text)


def test_an_evaluation_of_hundreds_of_treatments_stays_small():
    labels = [f"offer {number}" for number in range(400)]
    page = evaluation_page(evaluation(labels, warnings=[f"{label} is thin." for label in labels]))
    shares = rows(page, "treatments")
    assert shares[-1][0] == "381 other treatments"
    assert sum(read(row[1]) for row in shares) == pytest.approx(100, abs=1)
    assert "380 more warnings" in words(page)
    assert len(page.encode()) < 40_000


@pytest.mark.parametrize(
    ("value", "shown"),
    [(0.0, "0"), (-0.0, "0"), (100.0, "100"), (99.99, "100"), (0.012345, "0.0123"), (3e20, "3e+20")],
)
def test_a_number_keeps_three_digits(value, shown):
    assert number(value) == shown


def test_a_long_label_keeps_the_end_that_tells_it_from_its_neighbours():
    assert text("x" * 500 + "1") != text("x" * 500 + "2")
