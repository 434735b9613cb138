"""`allocate.compare`: run each method on the user's problem, and check that they agree."""

import logging
import pickle
from collections.abc import Iterable, Sequence
from typing import Any

from allocate.api.solving import check_settings
from allocate.comparison.agreement import contradiction, tolerance
from allocate.comparison.baselines import Greedy, Uniform
from allocate.comparison.isolation import run_apart
from allocate.comparison.methods import Arrays, Method, Outcome, Solver, title
from allocate.errors import AllocateError, InputError, listed, quoted
from allocate.inputs.matched import pose
from allocate.options.amounts import Amount
from allocate.results.comparison import Comparison, runs_of
from effects.labels import text_of
from solvers import BACKENDS, Backend

TIME_LIMIT = 10.0
NAMES = (*BACKENDS, "greedy", "uniform")

log = logging.getLogger("allocate")


def compare(
    effects: Any,
    costs: Any = None,
    budget: Amount | None = None,
    *,
    solvers: str | Backend | Sequence[str | Backend] | None = None,
    time_limit: float | None = None,
    **keywords: Any,
) -> Comparison:
    """Run the back-ends, with and without presolve, and two rules of thumb, each in a process of its own.

    Parameters
    ----------
    effects, costs, budget
        As in `solve`.
    solvers : list, optional
        Only these: any of "auto", "dp", "cpsat", "milp", "lp", "greedy" and "uniform", and objects that
        meet `solvers.Backend`.
    time_limit : float, optional
        Seconds for each run; 10 unless given. A run that overshoots by 3 s is stopped.
    **keywords
        Those of `solve` that give limits, name columns or settle how a file is read, and
        `budget_per_person`, `allow_none` and `minimize`.

    Raises
    ------
    InputError, InfeasibleError
        As in `solve`. A run that crashes, times out or does not apply is a row, not an error.
    AllocateError
        One run's plan is better than another's proof allows.

    Examples
    --------
    >>> effects = {"none": [0, 0], "email": [3, 1], "call": [2, 8]}
    >>> result = compare(effects, {"email": 1, "call": 4}, budget=4, solvers=["greedy"])
    >>> result.to_frame()[["solver", "status", "total_effect", "total_cost"]]
       solver    status  total_effect  total_cost
    0  greedy  feasible           4.0         2.0
    """
    check_settings("auto", time_limit, 0.0)
    seconds = TIME_LIMIT if time_limit is None else float(time_limit)
    wanted = None if solvers is None else _checked(solvers)
    matched = pose(effects, costs, budget, **keywords)
    results: list[tuple[Method, Outcome]] = []
    with matched.in_users_terms():
        problem = matched.problem(matched.budget)
        arrays = Arrays(problem.effects, problem.costs, matched.budget, problem.limits, problem.groups)
        # With one budget, auto is dp.
        wanted = wanted or [name for name in NAMES if name != "auto" or problem.limits]
        methods = methods_of(wanted, [text_of(label) for label in matched.grid.labels])
        for number, method in enumerate(methods, 1):
            log.info("Running %s (%d of %d)", title(method.name, method.presolve), number, len(methods))
            outcome = run_apart(method, arrays, seconds)
            results.append((method, outcome))
            # A built-in proof needs no repeating, and one from outside waits for the others' plans.
            if outcome.infeasible and method.name in BACKENDS:
                break
        if not any(outcome.has_plan for _, outcome in results):
            _raise_if_infeasible(results, arrays, seconds)
    allowed = tolerance(problem.effects)
    comparison = Comparison(
        runs=runs_of(results, allowed, matched.sign),
        people=len(problem.effects),
        treatments=problem.effects.shape[1],
        time_limit=seconds,
        minimize=matched.minimize,
        _inputs=matched.inputs,
    )
    if fault := contradiction(results, allowed, matched.sign):
        raise AllocateError(
            f"The solvers disagree: {fault} Plans are checked, so that proof is wrong. Use another solver "
            f"for this problem, and report the fault.\n\n{comparison._table()}"
        )
    return comparison


def methods_of(wanted: Iterable[str | Backend], labels: Sequence[str]) -> list[Method]:
    rules: dict[str, Method] = {"greedy": Greedy(), "uniform": Uniform(labels)}
    methods: list[Method] = []
    for solver in wanted:
        if not isinstance(solver, str):
            name, taken = _name(solver), {*NAMES, *(method.name for method in methods)}
            while name in taken:
                name += "'"
            methods += [Solver(name, presolve, _portable(solver)) for presolve in (True, False)]
        elif solver in rules:
            methods.append(rules[solver])
        else:
            # The relaxation has no search for presolve to shorten.
            methods += [Solver(solver, on, solver) for on in ((None,) if solver == "lp" else (True, False))]
    return methods


def _raise_if_infeasible(results: Sequence[tuple[Method, Outcome]], arrays: Arrays, seconds: float) -> None:
    proofs = [outcome.infeasible for _, outcome in results if outcome.infeasible]
    # A rule of thumb cannot tell that no plan exists. The relaxation nearly always can.
    if proof := proofs[-1] if proofs else run_apart(Solver("lp", None, "lp"), arrays, seconds).infeasible:
        raise proof


def _checked(given: Any) -> list[str | Backend]:
    """Refuse a wrong choice before a large file is read."""
    wanted: list[str | Backend] = []
    for item in given if isinstance(given, Iterable) and not isinstance(given, str | Backend) else [given]:
        for solver in [name.strip() for name in item.split(",")] if isinstance(item, str) else [item]:
            if isinstance(solver, Backend) and not isinstance(solver, type):
                _check_portable(solver)
            elif not isinstance(solver, str) or solver not in NAMES:
                raise InputError(f"--solvers names {quoted(solver)}. Choose from {listed(NAMES)}.")
            if solver not in wanted:
                wanted.append(solver)
    if not wanted:
        raise InputError(f"--solvers names no solver. Choose from {listed(NAMES)}, or leave it out for all.")
    return wanted


def _name(backend: Backend) -> str:
    return str(getattr(backend, "name", type(backend).__name__))


def _portable(backend: Backend) -> Any:
    """Plain pickle sends a class by its name, which another process cannot find in a script or notebook."""
    from joblib import wrap_non_picklable_objects

    return wrap_non_picklable_objects(backend, keep_wrapper=False)


def _check_portable(backend: Backend) -> None:
    try:
        pickle.dumps(_portable(backend))
    except Exception as error:
        raise InputError(
            f"The solver {quoted(_name(backend))} cannot be sent to another process: {error}. Have it open "
            "files, locks and connections in its solve method."
        ) from None
