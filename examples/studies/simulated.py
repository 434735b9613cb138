"""Studies 1 to 3, on the paper's simulations. Rules are judged by the true outcomes of new people."""

from typing import Any

import allocate
from effects import Simulation, simulate
from examples.studies import methods
from examples.studies.study import Result, Study, Task

SIZES = (500, 1000, 2000)
CAPS = (20, 50, 80, 100)
DESIGNS = {
    f"setting {setting}, {assignment}": (setting, assignment == "confounded")
    for assignment in ("uniform", "confounded")
    for setting in (1, 2, 3, 4)
}


def _fitted(task: Task) -> tuple[Any, Simulation]:
    """The model, and new people."""
    setting, confounded = DESIGNS[task.design]
    trial = simulate(setting, task.n, confounded=confounded, random_state=[task.seed, task.n])
    model = methods.fit(task.method, task.seed, task.quick, trial.X, trial.y, trial.treatment)
    return model, simulate(setting, 1000 if task.quick else 20_000, random_state=[task.seed, 1])


def without_budget(task: Task) -> list[Result]:
    model, new = _fitted(task)
    plan = methods.quietly(model.recommend, new.X)
    measures = {
        "value": new.value(plan),
        "regret": new.regret(plan),
        "accuracy": float((plan == new.outcomes.idxmax(axis=1)).mean()),
    }
    return [Result(measure, task.design, value) for measure, value in measures.items()]


def with_cap(task: Task) -> list[Result]:
    """A cap on the second component is a budget in which it costs 1 and the others nothing."""
    model, new = _fitted(task)
    scores, costs, found = model.predict(new.X), {"a": 0, "b": 1, "c": 0, "d": 0, "e": 0}, []
    for cap in CAPS:
        ours, best = (
            new.value(allocate.solve(table, costs, len(new.X) * cap // 100).assignment)
            for table in (scores, new.effects)
        )
        found += [Result("value", f"cap {cap}%", ours), Result("regret", f"cap {cap}%", best - ours)]
    return found


NO_BUDGET = Study(
    name="no-budget",
    title="No budget",
    designs=[(design, n) for design in DESIGNS for n in SIZES],
    quick_designs=[("setting 2, confounded", 200)],
    methods=methods.COMPARED + methods.ECONML,
    repetitions=3,
    run=without_budget,
)
CAPPED = Study(
    name="capped",
    title="Setting 4 with the second component capped",
    designs=[("setting 4, uniform", n) for n in SIZES],
    quick_designs=[("setting 4, uniform", 200)],
    methods=methods.WITH_SCORES,
    repetitions=3,
    run=with_cap,
)
ENCODERS = Study(
    name="encoders",
    title="Encoders",
    designs=[(f"setting {setting}, uniform", 500) for setting in (2, 4)],
    quick_designs=[("setting 2, uniform", 200)],
    methods=["DEM", *methods.ENCODERS, methods.PAPER],
    repetitions=3,
    run=without_budget,
)
