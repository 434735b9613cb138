import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, binomtest

import allocate
import effects
from effects.intake import read_trial
from effects.nuisance.few_events import Events

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

WILSON = binomtest(0, 100).proportion_ci(method="wilson").high  # 0.037


def trial(**events):
    """100 rows an arm, with so many events."""
    y = np.concatenate([np.arange(100) < count for count in events.values()]) * 1.0
    return pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(y)), "y": y}).assign(
        arm=np.repeat(list(events), 100)
    )


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize(
    "events", [(0, 0, 20), (0, 0, 0), (100, 100, 100), (100, 100, 70)], ids=lambda events: str(events)
)
def test_two_arms_with_no_event_may_still_differ(events, minimize):
    rows, model = trial(**dict(zip(("none", "a", "b"), events, strict=True))), effects.L1PLS(penalty=0.01)
    fitted = model.fit(rows[["x"]], rows["y"], rows["arm"], minimize=minimize).averages_.loc["a"]
    how = {"outcome": "y", "treatment": "arm", "model": model, "folds": 2, "minimize": minimize}
    judged = allocate.evaluate(rows, {"a": 1, "b": 1}, budget_per_person=1, **how).summary()
    for found in (fitted, judged["average_effects"]["a"]):
        assert (found["low"], found["high"]) == pytest.approx((-WILSON, WILSON), abs=0.006)


def test_with_no_sale_an_amount_is_as_uncertain_as_its_chance_times_its_size():
    rows = trial(none=0, a=0, b=20)
    found = effects.L1PLS(penalty=0.01).fit(rows[["x"]], 50 * rows["y"], rows["arm"]).averages_.loc["a"]
    assert (found["low"], found["high"]) == pytest.approx((-50 * WILSON, 50 * WILSON), abs=0.2)


def test_rare_events_are_covered_where_the_plain_interval_fails():
    """Exactly, by adding up the chances of every table of counts."""
    rates, covered = (0.002, 0.025), np.zeros(2)
    for none, a in np.ndindex(3, 10):
        rows = trial(none=none, a=a)
        read = read_trial(rows[["x"]], rows["y"], rows["arm"])
        contrast = np.where(np.array(read.treatments.labels) == "a", 1, -1)[None]
        reach = 1.96 * np.sqrt(sum(count * (100 - count) for count in (none, a)) / 100**3)
        plain = ((a - none) / 100 + np.array([0, -reach, reach])) / read.unit
        widened = Events(read).widened(*plain, contrast, np.full(200, 2.0))
        holds = [low <= (rates[1] - rates[0]) / read.unit <= high for low, high in (plain[1:], widened)]
        covered += binom.pmf([none, a], 100, rates).prod() * np.array(holds)
    assert covered[0] < 0.93 < 0.97 < covered[1]


def test_many_events_leave_the_interval_as_it_was():
    rows = trial(none=30, a=50)
    found = effects.L1PLS(penalty=0.01).fit(rows[["x"]], rows["y"], rows["arm"]).averages_.loc["a"]
    assert found["high"] - found["estimate"] == pytest.approx(found["estimate"] - found["low"])
