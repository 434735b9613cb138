"""Each study's quick mode, resuming, and a method from outside."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from effects import simulate
from examples.studies import report, trials, tumours
from examples.studies.__main__ import SIMULATED, main
from examples.studies.study import FIRST_SEED


class ArmMeans:
    fits = 0

    def fit(self, X, y, treatment):
        type(self).fits += 1
        self.means = y.groupby(treatment).mean()

    def predict(self, X):
        return pd.DataFrame(self.means.to_dict(), X.index)


OWN = f"{__name__}:ArmMeans"


def run(folder, name, *options):
    result = CliRunner().invoke(main, [name, "--quick", "--out", str(folder), *map(str, options)])
    assert result.exit_code == 0, result.output
    assert (folder / f"{name}-quick.png").read_bytes().startswith(b"\x89PNG")
    return pd.read_csv(folder / f"{name}-quick.csv").set_index(["measure", "case", "method"]).sort_index()


@pytest.mark.parametrize("name", SIMULATED)
def test_quick_mode_scores_every_method(tmp_path, name):
    regret = run(tmp_path, name).loc["regret", "mean"].unstack()
    assert set(regret) == set(SIMULATED[name].methods)
    assert (regret >= 0).all(axis=None)


def test_a_method_from_outside_gets_the_value_that_it_has(tmp_path):
    found = run(tmp_path, "no-budget", "--only", OWN)
    trial = simulate(2, 200, confounded=True, random_state=[FIRST_SEED, 200])
    new = simulate(2, 1000, random_state=[FIRST_SEED, 1])
    arm = trial.y.groupby(trial.treatment).mean().idxmax()
    assert found.loc["value", "mean"].item() == pytest.approx(new.outcomes[arm].mean())
    assert found.loc["accuracy", "mean"].item() == pytest.approx((new.outcomes.idxmax(axis=1) == arm).mean())


def test_an_interrupted_run_resumes_to_the_same_result(tmp_path):
    whole = run(tmp_path, "no-budget", "--only", OWN, "--repetitions", 4)
    log = tmp_path / "no-budget-quick.jsonl"
    log.write_text(log.read_text()[:-20])
    before = ArmMeans.fits
    assert run(tmp_path, "no-budget", "--only", OWN, "--repetitions", 4).equals(whole)
    assert ArmMeans.fits == before + 1
    assert (whole["count"] == 4).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["capped", "--add", "nowhere:Model"], "no method 'nowhere:Model'"),
        (["tumours", "--data", "."], "lacks nm"),
        (["trials", "--data", "."], "lacks *.csv"),
    ],
)
def test_a_wrong_option_is_named_before_any_fit(tmp_path, arguments, message):
    result = CliRunner().invoke(main, [*arguments, "--out", str(tmp_path / "out")])
    assert (result.exit_code, message in result.output, list(tmp_path.iterdir())) == (2, True, [])


def test_the_upstream_files_give_the_published_tumour_figures(shared_data):
    genes, outcomes = tumours.read(shared_data / "pdx" / "upstream")
    published = report.PUBLISHED.query("method == 'hindsight'").set_index("case")["published"]
    assert tumours.hindsight(outcomes).round(3).to_dict() == published.to_dict()
    assert np.array_equal(genes, pd.read_csv(shared_data / "pdx" / "crc_features.csv", index_col=0))


def test_quick_tumour_study_names_both_protocols(shared_data, tmp_path):
    only = "--only", tumours.BEST_SINGLE, "--only", OWN
    found = run(tmp_path, "tumours", "--data", shared_data / "pdx" / "upstream", *only)["mean"]
    assert len(found["held-out lines", "$21,000"]) == 2
    assert found["all 37 lines", "$21,000", tumours.BEST_SINGLE] == pytest.approx(0.047, abs=5e-4)
    assert found["all 37 lines", "$5,000"].max() <= 0.374586


def test_a_plans_gain_is_measured_against_the_best_lottery():
    scores = pd.DataFrame({"none": 0.0, "a": [5.0, 3.0, 1.0, 1.0, 0.0, *[-1.0] * 5]})
    # Budgets treat 1, 3 and 5 of the 10. A lottery gets the mean effect, 0.5, for each.
    assert trials.gain(scores, scores) == pytest.approx((5 + 9 + 10 - 0.5 * 9) / 30)


def test_the_trials_study_keeps_clusters_whole_and_its_scores_give_the_arms_differences(tmp_path):
    trial = simulate("yes_or_no", 3000, random_state=0)
    (folder := tmp_path / "trials" / "gss_welfare").mkdir(parents=True)
    trial.X.assign(y=trial.y, arm=trial.treatment, cluster=trial.X.index // 5).to_csv(
        folder / "t.csv", index=False
    )
    case = trials.read(tmp_path, "gss_welfare")
    assert case.scores.mean().to_dict() == pytest.approx(trial.outcomes.mean().to_dict(), abs=0.04)
    assert set(case.cluster[trials.learners(case, 500, 0)].value_counts()) == {5}
    found = run(tmp_path, "trials", "--data", tmp_path, "--only", "Ridge", "--only", "Risk")["mean"]
    assert found.droplevel([0, 1])["Ridge"] > 0
