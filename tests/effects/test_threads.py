"""Long work shares the cores, says how far it is, and stops when asked."""

import threading

import pytest

import allocate
import effects
from effects.threads import in_chunks, in_threads


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")


def test_results_keep_their_order_and_work_may_nest():
    found = in_threads(lambda n: sum(in_chunks(lambda rows: rows.stop - rows.start, n, 7)), range(40))
    assert found == list(range(40))


def test_ctrl_c_waits_only_for_the_work_that_has_begun():
    begun, interrupted = [], threading.Event()

    def work(item):
        begun.append(item)
        if threading.current_thread() is threading.main_thread() or item == 0:
            interrupted.set()
            raise KeyboardInterrupt
        interrupted.wait()
        threading.Event().wait(0.05)

    with pytest.raises(KeyboardInterrupt):
        in_threads(work, range(1000))
    assert len(begun) < 100


@pytest.mark.parametrize("task", ["Fitting", "Evaluating", "Running"])
def test_long_work_shows_progress_from_python_unless_someone_listens(task, monkeypatch, capsys):
    world, roles = effects.simulate("yes_or_no", 200, random_state=0), {"outcome": "y", "treatment": "arm"}
    trial, costs = world.X.assign(y=world.y, arm=world.treatment), {"a": 1, "b": 1}
    roles |= {"model": "l1pls", "budget_per_person": 0.5, "folds": 2}
    work = {
        "Fitting": lambda: effects.L1PLS().fit(world.X, world.y, world.treatment),
        "Evaluating": lambda: allocate.evaluate(trial, costs, **roles),
        "Running": lambda: allocate.run(trial, world.X, costs, **roles),
    }[task]
    monkeypatch.setattr("effects.progress.QUIET_SECONDS", 0)
    with effects.report_progress(lambda _: None):
        work()
    assert not capsys.readouterr().err
    work()
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) > 3
    assert all(line.startswith(f"{task}: ") for line in lines)
