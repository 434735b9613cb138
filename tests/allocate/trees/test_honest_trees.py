"""A tree in place of the plan, in `evaluate` and `run`."""

import numpy as np
import pytest

import allocate
from effects import L1PLS
from tests.allocate.api.test_run import PEOPLE, run
from tests.allocate.evaluation.test_evaluate import ByX, NeverFitted, line
from tests.allocate.evaluation.test_measured import SAME, evaluate, holds, trial
from tests.allocate.render.test_report import words


def test_a_tree_is_worth_what_its_rule_is_worth():
    """Treating the top quarter gains 3/32 over a lottery. A tree that may not ask about x gains nothing."""
    result = evaluate(ByX(level=1), trial(), costs={"a": 2}, depth=1, thresholds=200)
    gain, by_person = (
        result.gain_over_uniform,
        evaluate(ByX(level=1), trial(), costs={"a": 2}).gain_over_uniform,
    )
    assert gain.estimate == pytest.approx(3 / 32, abs=3 * gain.se)
    assert gain.estimate == pytest.approx(by_person.estimate, abs=2 * gain.se)
    assert gain.se == pytest.approx(by_person.se, rel=0.1)
    assert result.verdict.startswith("Targeting helps")
    assert result.summary()["spend_per_person"] <= 0.5
    blind = evaluate(ByX(level=1), trial(), costs={"a": 2}, budget_per_person=1.1, tree_covariates="g")
    assert blind.verdict.startswith("No evidence")
    assert blind.summary()["tree_shape"] == {"depth": 2, "min_leaf": 1, "covariates": ["g"]}


def test_a_tree_goes_by_measured_costs():
    result = evaluate(SAME, trial(), measured_cost="paid", depth=1, budget_per_person=0.6)
    assert result.summary()["shares"]["a"] == pytest.approx(0.5, abs=0.03)
    assert holds(result.spend, 0.5, 0.08)


def test_a_tree_that_fits_noise_is_credited_with_none_of_it():
    gains = []
    for seed in range(5):
        X, y, arm = line(400, seed, noise=1)
        X = X.assign(
            x=np.random.default_rng(seed + 50).random(400), z=np.random.default_rng(seed + 99).random(400)
        )
        found = allocate.evaluate(
            L1PLS(penalty=1e-4), X, y, arm, costs={"a": 1}, budget_per_person=0.5, tree=True, folds=2
        )
        assert found.verdict.startswith("No evidence")
        gains.append(found.gain_over_uniform.estimate)
    assert abs(np.mean(gains)) < 0.05


def test_run_plans_by_the_tree_and_its_report_draws_it():
    result = run(depth=1, min_leaf=20, categorical="g")
    assert result.rule().apply(PEOPLE).assignment.equals(result.assignment)
    assert (result.rule().covariates, result.summary()["leaves"]) == ({"x": "number"}, 2)
    assert 90 <= result.total_cost <= 100
    for phrase in (
        "The rule x is",
        "The price of simplicity",
        "by a tree of depth 1 that was made without them",
    ):
        assert phrase in words(result._page())


@pytest.mark.parametrize(
    ("keywords", "phrase"),
    [
        ({"tree": True, "at_most": "a=10%"}, "A tree keeps to a budget alone. Leave out `at_most`"),
        ({"tree_covariates": "paid"}, "not among the trial's covariates"),
        ({"min_leaf": 201}, "more than the 200 people"),
        ({"depth": 0}, "`depth`"),
    ],
)
def test_a_wrong_shape_is_refused_before_any_fit(keywords, phrase):
    with pytest.raises(allocate.InputError, match=phrase):
        run(model=NeverFitted(), **keywords)
