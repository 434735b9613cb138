"""The back-end ``cpsat``: OR-Tools' CP-SAT on the 0/1 model, in whole numbers."""

import math
import threading
from concurrent.futures import Future, wait

import numpy as np
from ortools.sat.python import cp_model

from solvers.backends.formulation import Cells
from solvers.model.backend import Answer, Search
from solvers.model.errors import BackendError
from solvers.model.problem import Problem
from solvers.numeric.jit import clock

# CP-SAT reports its objective and bound as doubles, which are exact up to here.
LARGEST_OBJECTIVE = 2.0**52
# And it refuses a constraint whose terms could add up to more than this.
LARGEST_SUM = 2.0**62
# CP-SAT's own measure of work, for one of `Search.nodes`.
WORK_PER_NODE = 2e-4
# CP-SAT looks at its clock only between steps. This long after the limit, nobody waits for it.
GRACE_SECONDS = 2.0

several_limits = set_ups = True


def solve(problem: Problem, search: Search) -> Answer:
    deadline = clock() + search.seconds
    cells = Cells.of(problem._system)
    effects, most = cells.objective(search.start), cells.size[cells.owner]
    size = float(np.abs(effects) @ most)
    if size == 0 and search.start is not None:
        return Answer(search.start, 0.0)
    # Left to scale effects itself, CP-SAT calls plans optimal that are 1% short.
    whole = size == 0 or (problem._effect_step > 0 and size <= LARGEST_OBJECTIVE)
    scale = 1.0 if whole else 2.0 ** min(math.floor(math.log2(LARGEST_OBJECTIVE) - math.log2(size)), 1000)

    model, chosen = cp_model.CpModel(), []
    for options, people in cells.by_class():
        if clock() >= deadline:
            return Answer(None)
        own = [model.new_int_var(0, people, "") for _ in range(options.start, options.stop)]
        model.add_exactly_one(own) if people == 1 else model.add(cp_model.LinearExpr.sum(own) == people)
        chosen += own
    for needing, people, paying in cells.links():
        model.add(sum(chosen[cell] for cell in needing) <= people * sum(chosen[cell] for cell in paying))
    kinds = cells.kinds()
    sizes = np.array([most[kind].sum() for kind in kinds])
    counts = [_count(model, [chosen[c] for c in kind], int(n)) for kind, n in zip(kinds, sizes, strict=True)]
    for counted, uses, capacity in cells.limits(kinds):
        reach = float(np.abs(uses).astype(np.float64) @ sizes[counted])
        _add_limit(model, [counts[kind] for kind in counted], uses, capacity, reach)
    model.maximize(
        cp_model.LinearExpr.weighted_sum(chosen, np.rint(effects * scale).astype(np.int64).tolist())
    )
    if clock() >= deadline:
        return Answer(None)
    if search.start is not None:
        start = cells.taken(search.start)
        hints = [(count, start[kind].sum()) for count, kind in zip(counts, kinds, strict=True) if kind[1:]]
        for variable, taken in (*hints, *zip(chosen, start.tolist(), strict=True)):
            model.add_hint(variable, int(taken))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1  # several are not repeatable
    solver.parameters.linearization_level = 2  # puts "exactly one" in the LP, without which bounds are weak
    solver.parameters.cp_model_presolve = False
    solver.parameters.catch_sigint_signal = False
    solver.parameters.absolute_gap_limit = search.tolerance * scale / 2
    solver.parameters.max_time_in_seconds = max(deadline - clock(), 0.0)
    solver.parameters.max_deterministic_time = search.nodes * WORK_PER_NODE
    status = _run(solver, model, deadline)

    if status == cp_model.UNKNOWN:  # the values are garbage
        return Answer(None)
    if status == cp_model.INFEASIBLE and search.start is None:
        return Answer(None, 0.0)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        raise BackendError(f"CP-SAT ended with {solver.status_name(status)}. Try another solver.")
    # OPTIMAL is also said at a gap limit, so only the bound is a proof.
    abs_gap = max(solver.best_objective_bound - solver.objective_value, 0.0) / scale
    if problem._effect_step > 0 and scale < 1:
        abs_gap += len(problem.effects) / scale
    return Answer(cells.plan(np.array(solver.response_proto.solution)[: len(chosen)]), abs_gap)


def _count(model: cp_model.CpModel, chosen: list[cp_model.IntVar], most: int) -> cp_model.IntVar:
    if len(chosen) == 1:
        return chosen[0]
    count = model.new_int_var(0, most, "")
    model.add(cp_model.LinearExpr.sum(chosen) == count)
    return count


def _add_limit(
    model: cp_model.CpModel, chosen: list[cp_model.IntVar], costs: np.ndarray, budget: int, size: float
) -> None:
    """One row if its sum is safe, and otherwise two, of high and low digits with a carry between them."""
    total = cp_model.LinearExpr.weighted_sum
    if size < LARGEST_SUM / 2:
        model.add(total(chosen, costs.tolist()) <= budget)
        return
    base = 1 << 26
    carry = model.new_int_var(0, base << 4, "")
    model.add(total(chosen, (costs % base).tolist()) <= budget % base + base * carry)
    model.add(total(chosen, (costs // base).tolist()) + carry <= budget // base)


def _run(solver: cp_model.CpSolver, model: cp_model.CpModel, deadline: float) -> cp_model.CpSolverStatus:
    """Solve in a thread, so that Ctrl-C reaches Python rather than passing for a time limit.

    A thread cannot be killed. One that outlasts the grace has been told to stop, and is left to do so.
    """
    outcome: Future[cp_model.CpSolverStatus] = Future()

    def work() -> None:
        try:
            outcome.set_result(solver.solve(model))
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=work, name="cpsat", daemon=True).start()
        while not outcome.done() and clock() < deadline:
            wait([outcome], timeout=0.1)
    finally:
        given_up = clock() + GRACE_SECONDS
        while not outcome.done() and clock() < given_up:
            solver.stop_search()
            wait([outcome], timeout=0.01)
    return outcome.result() if outcome.done() else cp_model.UNKNOWN
