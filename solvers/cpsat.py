"""The back-end ``cpsat``: OR-Tools' CP-SAT on the 0/1 model, in whole numbers."""

import math
import time
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
from ortools.sat.python import cp_model

from solvers.backend import Answer, Search
from solvers.errors import BackendError
from solvers.linear import Cells
from solvers.problem import Problem

# CP-SAT reports its objective and bound as doubles, which are exact up to here.
LARGEST_OBJECTIVE = 2.0**52
# And it refuses a constraint whose terms could add up to more than this.
LARGEST_SUM = 2.0**62


def solve(problem: Problem, search: Search) -> Answer:
    started = time.perf_counter()
    cells = Cells.of(problem)
    effects = cells.objective(search.start)
    size = float(np.abs(effects).sum())
    if size == 0:
        return Answer(search.start, 0.0)
    # Left to scale effects itself, CP-SAT calls plans optimal that are 1% short.
    whole = problem._effect_step > 0 and size <= LARGEST_OBJECTIVE
    scale = 1.0 if whole else 2.0 ** min(math.floor(math.log2(LARGEST_OBJECTIVE) - math.log2(size)), 1000)

    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in cells.person]
    for options in cells.by_person():
        model.add_exactly_one(chosen[options.start : options.stop])
    start = cells.taken(search.start)
    costs, groups = cells.by_cost()
    counts = [_count(model, [chosen[cell] for cell in group], int(start[group].sum())) for group in groups]
    _add_budget(model, counts, costs, problem._capacity, float(np.abs(cells.cost).sum(dtype=np.float64)))
    model.maximize(
        cp_model.LinearExpr.weighted_sum(chosen, np.rint(effects * scale).astype(np.int64).tolist())
    )
    for variable, taken in zip(chosen, start.tolist(), strict=True):
        model.add_hint(variable, taken)

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1  # several are not repeatable
    solver.parameters.linearization_level = 2  # puts "exactly one" in the LP, without which bounds are weak
    solver.parameters.cp_model_presolve = False
    solver.parameters.catch_sigint_signal = False
    solver.parameters.absolute_gap_limit = search.tolerance * scale / 2
    solver.parameters.max_time_in_seconds = max(search.seconds - (time.perf_counter() - started), 0.0)
    status = _run(solver, model)

    if status == cp_model.UNKNOWN:  # the values are garbage
        return Answer(None)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        raise BackendError(f"CP-SAT ended with {solver.status_name(status)}. Try the solver dp.")
    # OPTIMAL is also said at a gap limit, so only the bound is a proof.
    headroom = max(solver.best_objective_bound - solver.objective_value, 0.0) / scale
    if problem._effect_step > 0 and scale < 1:
        headroom += len(problem.effects) / scale
    return Answer(cells.treatment[np.array(solver.response_proto.solution)[: len(chosen)] > 0], headroom)


def _count(model: cp_model.CpModel, chosen: list[cp_model.IntVar], hint: int) -> cp_model.IntVar:
    if len(chosen) == 1:
        return chosen[0]
    count = model.new_int_var(0, len(chosen), "")
    model.add(cp_model.LinearExpr.sum(chosen) == count)
    model.add_hint(count, hint)
    return count


def _add_budget(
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


def _run(solver: cp_model.CpSolver, model: cp_model.CpModel) -> cp_model.CpSolverStatus:
    """Solve in a thread, so that Ctrl-C reaches Python rather than passing for a time limit."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.solve, model)
        try:
            while not wait([running], timeout=0.1).done:
                pass
            return running.result()
        finally:
            while not running.done():
                solver.stop_search()
                time.sleep(0.01)
