"""The pages in Chromium, opened from files as their readers open them."""

import os
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import allocate
from allocate.reports import evaluation_page, plan_page
from effects import L1PLS
from tests.allocate.evaluation.test_measured import trial
from tests.allocate.render.test_report import EXAMPLES, evaluation, interval

LABELS = [
    "<b>",
    "</style><script>document.title=1</script>",
    '"><img src=x.png>',
    "=1+1",
    "$a$",
    "{{ 7 * 7 }} &amp;",
    "电话回访",
    "نامه\u200cها",
    "W" * 99,
]
# The browser's own calls home would be noise beside those of the page.
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
BROKEN_WORDS = """() => {
    const broken = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
        for (const word of texts.currentNode.data.matchAll(/(?<![A-Za-z])[A-Za-z]{2,24}(?![A-Za-z])/g)) {
            const range = new Range();
            range.setStart(texts.currentNode, word.index);
            range.setEnd(texts.currentNode, word.index + word[0].length);
            if (range.getClientRects().length > 1) broken.push(word[0]);
        }
    }
    return broken;
}"""
PAGES = ["plan", "odd plan", "odd evaluation", "run"]

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.xdist_group("browser")]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        stop = pytest.fail if os.environ.get("ALLOCATE_REQUIRE_BROWSER") else pytest.skip
        stop("no chromium on PATH; on Debian, apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


def odd_plan():
    effects = np.random.default_rng(0).gamma(2, 1e8, (300, len(LABELS)))
    costs = dict(zip(LABELS, 1234567.89 * np.array([1, 9, 8, 2, 3, 7, 4, 6, 5]), strict=True))
    return allocate.solve(dict(zip(LABELS, effects.T, strict=True)), costs, budget_per_person=5e6)


def odd_evaluation():
    figures = {"value": interval(9), "uniform_value": interval(8), "gain_over_uniform": interval(1)}
    summary = evaluation(
        LABELS,
        outcome=LABELS[0],
        model=LABELS[1],
        verdict=LABELS[2],
        interval=LABELS[1],
        warnings=LABELS,
        curve=[{"budget_per_person": budget, **figures} for budget in (0, 2, 4)],
    )
    summary["groups"]["covariates"] = [{**summary["groups"]["covariates"][0], "name": x} for x in LABELS]
    summary["groups"]["people"] = {label: 900 - position for position, label in enumerate(LABELS)}
    return summary


def long_named_run():
    """With every section: a tree, measured costs and a harm, today's rule and two models."""
    names = {
        "x": "systolic_pressure_at_randomisation",
        "g": "previousHospitalisation",
        "harm": "gastrointestinal",
    }
    table = trial(600).replace({"a": "Physiotherapy+counselling"}).rename(columns=names)
    how = {
        "measured_cost": "paid",
        "measured": names["harm"],
        "against": "today",
        "depth": 2,
        "thresholds": 4,
    }
    models = [L1PLS(penalty=0.01), L1PLS(penalty=0.1)]
    return allocate.run(table, table, outcome="y", treatment="arm", budget=500, model=models, folds=2, **how)


@pytest.fixture(scope="module")
def files(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    pages = {
        "plan": plan_page(allocate.solve(EXAMPLES / "effects.csv", EXAMPLES / "costs.csv", 5000)),
        "odd plan": plan_page(odd_plan()),
        "odd evaluation": evaluation_page(odd_evaluation()),
        "run": plan_page(long_named_run()),
    }
    for name, page in pages.items():
        (folder / f"{name}.html").write_text(page, "utf-8")
    return {name: (folder / f"{name}.html").as_uri() for name in pages}


@pytest.fixture
def tab(browser):
    with browser.new_context(offline=True) as context:
        yield context.new_page()


@pytest.mark.parametrize("name", PAGES)
def test_a_page_needs_nothing_else_fits_any_screen_and_prints(tab, files, name):
    requests, complaints = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: complaints.append(message.text))
    pictures = set()
    for width in (1280, 700, 320):
        tab.set_viewport_size({"width": width, "height": 800})
        tab.goto(files[name])
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        spilling = "cells => cells.filter(c => c.scrollWidth > c.clientWidth + 1).map(c => c.outerHTML)"
        assert tab.locator("th, td, .card, .who, .leaf").evaluate_all(spilling) == []
        assert tab.evaluate(BROKEN_WORDS) == []
        shown = tab.locator("img:visible")
        assert min(shown.evaluate_all("images => images.map(image => image.naturalWidth)")) > 0
        pictures.add(shown.last.evaluate("image => image.currentSrc"))
    assert len(pictures) == 2  # one of them for phones
    assert tab.locator("script, iframe, object, embed, form, a").count() == 0
    assert {url for url in requests if not url.startswith("data:")} == {files[name]}
    assert complaints == []
    sheets = len(re.findall(rb"/Type /Page\b", tab.pdf(format="A4")))
    assert 2 <= sheets <= (2 if name == "plan" else 7)


@pytest.mark.parametrize("name", ["odd plan", "odd evaluation"])
def test_labels_stay_text(tab, files, name):
    tab.goto(files[name])
    assert sorted(tab.locator("#treatments tbody th").all_inner_texts()) == sorted(LABELS)
    assert [tab.locator(tag).count() for tag in ("b", "script", "style", "img")] == [0, 0, 1, 2]
    if name == "odd evaluation":
        assert tab.locator("#warnings li").all_inner_texts() == LABELS
        assert tab.locator("#groups tbody th").all_inner_texts()[1:] == LABELS
        assert tab.locator("#verdict").inner_text() == LABELS[2]
    else:
        tab.goto(tab.locator("img:visible").get_attribute("src"))
        assert {"<b>", "=1+1", "$a$", "电话回访"} <= set(tab.locator("text").all_text_contents())


def test_the_policy_stops_a_script_and_a_file_that_someone_adds_to_the_page(tab, tmp_path):
    (tmp_path / "more.css").write_text("h1 { display: none }")
    added = '<link rel="stylesheet" href="more.css"><script>document.title = "ran"</script></body>'
    page = evaluation_page(evaluation()).replace("</body>", added)
    unguarded = re.sub("<meta http-equiv.*", "", page)
    for markup, obeyed in ((page, False), (unguarded, True)):
        (tmp_path / "page.html").write_text(markup, "utf-8")
        tab.goto((tmp_path / "page.html").as_uri())
        assert (tab.title() == "ran", tab.locator("h1").is_hidden()) == (obeyed, obeyed)


@pytest.mark.parametrize(("gain", "crosses"), [(5.0, False), (1.0, True)])
def test_an_interval_is_drawn_across_zero_only_if_it_holds_zero(tab, tmp_path, gain, crosses):
    (tmp_path / "page.html").write_text(evaluation_page(evaluation(gain=gain)), "utf-8")
    tab.goto((tmp_path / "page.html").as_uri())
    marks = tab.locator(".whisker:has(.zero) > *").evaluate_all(
        "marks => marks.map(mark => mark.getBBox()).map(box => [box.x, box.x + box.width])"
    )
    (zero, _), (low, high), dot = marks
    assert (low < zero < high) == crosses
    assert (np.mean(dot) - zero) / (high - low) == pytest.approx(gain / 3.92, abs=0.01)
