"""Run each method on the user's problem, and check that they agree."""

import logging
import pickle
from collections.abc import Iterable, Sequence
from typing import Any

from allocate.comparison.agreement import contradiction, tolerance
from allocate.comparison.baselines import Greedy, Uniform
from allocate.comparison.isolation import run_apart
from allocate.comparison.methods import Arrays, Method, Outcome, Solver
from allocate.comparison.runs import runs_of
from allocate.errors import AllocateError, InputError, listed, quoted
from allocate.inputs.matched import Matched
from allocate.render.text.comparisons import comparison_table
from allocate.results.comparison import ComparisonRecord, title
from effects.labels import text_of
from solvers import BACKENDS, Backend

TIME_LIMIT = 10.0
NAMES = (*BACKENDS, "greedy", "uniform")

log = logging.getLogger("allocate")


def compare_methods(
    matched: Matched, wanted: list[str | Backend] | None, time_limit: float | None
) -> ComparisonRecord:
    seconds = TIME_LIMIT if time_limit is None else float(time_limit)
    results: list[tuple[Method, Outcome]] = []
    with matched.in_users_terms():
        problem = matched.problem(matched.budget)
        arrays = Arrays.of(problem)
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
    comparison = ComparisonRecord(
        runs=runs_of(results, allowed, matched.terms),
        people=len(problem.effects),
        treatments=problem.effects.shape[1],
        time_limit=seconds,
        minimize=matched.terms.minimize,
        _inputs=matched.inputs,
        _is_net=bool(matched.terms.worth),
    )
    if fault := contradiction(results, allowed, matched.terms.aim_sign):
        raise AllocateError(
            f"The solvers disagree: {fault} Plans are checked, so that proof is wrong. Use another solver "
            f"for this problem, and report the fault.\n\n{comparison_table(comparison)}"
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


def wanted_solvers(given: Any) -> list[str | Backend]:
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
