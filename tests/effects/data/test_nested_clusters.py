"""Rooms 1 to 4 in each of 30 schools are 120 clusters, or else 4 that change their arm by school."""

import numpy as np
import pandas as pd
import pytest

from effects import EffectsWarning
from effects.intake import read_trial

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

RNG = np.random.default_rng(0)
X = pd.DataFrame({"school": np.arange(1200) // 40, "room": np.arange(1200) // 10 % 4 + 1})
Y = RNG.normal(size=1200)
BY_ROOM = np.repeat([RNG.permutation(["a", "a", "none", "none"]) for _ in range(30)], 10)


@pytest.mark.parametrize(
    "stated", [{"cluster": "room", "strata": "school"}, {"cluster": "room"}, {"strata": "school"}], ids=str
)
def test_clusters_that_are_numbered_anew_in_each_stratum_bring_a_question(stated):
    with pytest.warns(EffectsWarning, match="Are those 120 pairs the clusters"):
        read_trial(X, Y, BY_ROOM, **stated)


def test_names_of_their_own_or_arms_by_pupil_bring_none(recwarn):
    assert read_trial(X, Y, BY_ROOM, cluster=X["school"] * 4 + X["room"]).facts["clusters"] == 120
    read_trial(X, Y, np.random.default_rng(1).permutation(BY_ROOM), cluster="room", strata="school")
    assert not [warning for warning in recwarn if "pairs" in str(warning.message)]
