"""L1-PLS and the two boosted learners."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Lasso

from effects import L1PLS, TrialError, XGBSLearner, XGBTLearner, simulate


def test_l1pls_is_the_lasso_on_the_full_design():
    trial = simulate("yes_or_no", 600, random_state=0)
    X, y = ((data - data.mean()) / data.std(ddof=0) for data in (trial.X, trial.y))

    def design(arm):
        base = np.column_stack([np.full(len(X), 30.0), X])
        return np.hstack([base, *(base * (np.asarray(arm) == label).reshape(-1, 1) for label in "ab")])

    terms = np.hstack([design(trial.treatment), X.mul(trial.treatment == "none", axis=0)])
    terms = np.column_stack([terms, trial.treatment == "none"])
    lasso = Lasso(0.02, fit_intercept=False, tol=1e-9, max_iter=100_000).fit(terms, y)
    table = L1PLS(penalty=0.02).fit(X, y, treatment=trial.treatment).predict_outcomes(X)
    own = table.to_numpy()[np.arange(len(X)), table.columns.get_indexer(trial.treatment)]
    np.testing.assert_allclose(own, lasso.predict(terms), atol=0.01)


@pytest.mark.parametrize("learner", [L1PLS, XGBTLearner, XGBSLearner])
def test_with_no_signal_the_arm_means_remain(learner):
    spreads = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X, arm = rng.normal(size=(900, 8)), pd.Series(rng.choice(["none", "a", "b"], 900))
        y = arm.map({"none": 0, "a": 0.4, "b": -0.2}) + rng.normal(size=900)
        table, means = learner(random_state=0).fit(X, y, treatment=arm).predict(X), y.groupby(arm).mean()
        assert table.mean().to_dict() == pytest.approx((means - means["none"]).to_dict(), abs=0.03)
        spreads.append(table.std().max())
    assert np.mean(spreads) < 0.1  # a tenth of the noise; one draw may hold a pattern by chance


@pytest.mark.parametrize("learner", [L1PLS, XGBTLearner, XGBSLearner])
def test_the_rule_closes_most_of_the_gap_that_one_arm_for_all_leaves(learner):
    trial, people = simulate(1, 1000, random_state=100), simulate(1, 3000, random_state=101)
    model = learner(random_state=0).fit(trial.X, trial.y, treatment=trial.treatment)
    uniform = people.regret([people.outcomes.mean().idxmax()] * 3000)
    assert people.regret(model.recommend(people.X)) < 0.4 * uniform


@pytest.mark.parametrize(
    "model",
    [
        L1PLS(penalty=-1),
        L1PLS(folds=1),
        XGBTLearner(depths=3),
        XGBTLearner(depths=(0,)),
        XGBSLearner(learning_rate="fast"),
        XGBSLearner(max_rounds=2.5),
    ],
    ids=repr,
)
def test_a_bad_setting_is_named_at_fit(model):
    trial = simulate(1, 100, random_state=0)
    with pytest.raises(TrialError, match=repr(model).split("(")[1].split("=")[0]):
        model.fit(trial.X, trial.y, treatment=trial.treatment)
