"""What the packages assume of their libraries, and of the process that they run in."""

import json
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pulp
import torch
import xgboost
from threadpoolctl import threadpool_info, threadpool_limits

import effects
import solvers
from effects.models.boosting import Trees
from effects.models.threads import one_thread
from solvers.backends import milp


@threadpool_limits.wrap(limits=2, user_api="blas")
def test_fits_leave_the_threads_as_they_were_even_if_they_overlap():
    def counts():
        found = [torch.get_num_threads()]
        (fresh := threading.Thread(target=lambda: found.append(torch.get_num_threads()))).start()
        fresh.join()
        return found, sorted(one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas")

    def second():
        with one_thread():
            began.set()
            ended.wait()
            inside.append(torch.get_num_threads())

    trial, usual, inside = effects.simulate(1, 60, random_state=0), torch.get_num_threads(), []
    began, ended = threading.Event(), threading.Event()
    torch.set_num_threads(3)
    try:
        before = counts()
        with one_thread():
            (other := threading.Thread(target=second)).start()
            began.wait()
        ended.set()
        other.join()
        effects.XGBTLearner().fit(trial.X, trial.y, treatment=trial.treatment)
        assert (counts(), inside) == (before, [1])
    finally:
        torch.set_num_threads(usual)


def test_stored_trees_predict_the_same_whatever_xgboost_makes_of_their_base_score():
    X = np.arange(20.0)[:, None]
    booster = xgboost.train({"base_score": 0.0}, xgboost.DMatrix(X, X.ravel()), 3)
    expected, document = booster.inplace_predict(X), json.loads(booster.save_raw("json"))
    document["learner"]["learner_model_param"]["base_score"] = "5E-1"
    misread = xgboost.Booster(model_file=bytearray(json.dumps(document).encode()))
    assert not np.allclose(misread.inplace_predict(X), expected)
    assert Trees(np.frombuffer(misread.save_raw("ubj"), np.uint8)).predict(X).tolist() == expected.tolist()


def test_auto_does_without_a_cbc_that_cannot_run(tmp_path, monkeypatch, caplog):
    (foreign := tmp_path / "cbc").write_bytes(b"\x7fELF for another processor")
    foreign.chmod(0o755)
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(foreign))
    monkeypatch.setattr(milp, "runs", milp.runs.__wrapped__)
    problem = solvers.Problem(
        [[0, 3], [0, 2], [0, 2]], [[0, 3], [0, 2], [0, 2]], 4, [solvers.Limit([0, 1], at_most=2)]
    )
    solution = solvers.solve(problem)
    assert (solution.value, solution.status, solution.solver) == (4, "optimal", "cpsat")
    assert "CBC does not run on this machine, so the solver cpsat is used" in caplog.text


LATE = """
import sys, threading, allocate

def late():
    threading.main_thread().join()
    print(*(allocate.solve(sys.argv[1], {"a": 1}, 5, stream=way).total_cost for way in (False, True)))

threading.Thread(target=late).start()
"""


def test_a_thread_that_outlives_the_main_one_can_solve(tmp_path):
    pd.DataFrame(np.arange(1.2e6).reshape(-1, 2) % 7, columns=["none", "a"]).to_parquet(
        tmp_path / "t.parquet"
    )
    done = subprocess.run(
        [sys.executable, "-c", LATE, tmp_path / "t.parquet"], capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("5.0 5.0\n", "")
