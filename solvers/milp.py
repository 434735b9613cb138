"""The back-end ``milp``: the 0/1 model written with PuLP and solved by CBC."""

import math
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pulp

from solvers.backend import Answer, Search
from solvers.check import totals
from solvers.errors import BackendError
from solvers.linear import Cells
from solvers.problem import Problem

# CBC's tolerances are absolute, so effects are scaled to this size at most, and it then tells plans apart
# that differ by RESOLUTION.
OBJECTIVE_SIZE = 1e6
RESOLUTION = 1e-6
# CBC cannot overspend by a whole unit on a row whose costs are below this.
BASE = 1 << 16
# CBC looks at its clock only now and then. This long after the limit, it is killed.
GRACE_SECONDS = 2.0


def solve(problem: Problem, search: Search) -> Answer:
    deadline = time.perf_counter() + search.seconds
    cells = Cells.of(problem)
    effects = cells.objective(search.start)
    if not effects.any():
        return Answer(search.start, 0.0)
    scale = OBJECTIVE_SIZE / float(np.abs(effects).max())
    whole = problem._effect_step > 0
    # Whole-number effects that are too long for CBC's digits get a bound, not a proof.
    blur = math.floor(100 * RESOLUTION / scale) if whole else 0.0
    if whole and scale >= 1:
        scale = 1.0
    allowed = search.tolerance * scale / 2

    costs, groups = cells.by_cost()
    for exact in (False, True):
        model = pulp.LpProblem("plan", pulp.LpMinimize)
        kind = pulp.LpInteger if exact else pulp.LpContinuous
        chosen = [model.add_variable(f"x{cell}", 0, 1, kind) for cell in range(len(effects))]
        counts = [_count(model, [chosen[cell] for cell in group]) for group in groups]
        model += _total(chosen, -effects * scale)
        for options in cells.by_person():
            model += pulp.lpSum(chosen[options.start : options.stop]) == 1
        (_add_exact_budget if exact else _add_budget)(model, counts, costs, problem._capacity)
        proven = _run(model, allowed, deadline - time.perf_counter())
        if proven is None:
            return Answer(None)
        choice = cells.treatment[np.array([variable.varValue > 0.5 for variable in chosen])]
        if len(choice) == len(search.start) and totals(problem, choice).fits:
            stopped_short = math.floor(allowed / scale) if whole else allowed / scale
            return Answer(choice, stopped_short + blur if proven else math.inf)
    return Answer(None)


def _count(model: pulp.LpProblem, chosen: list[pulp.LpVariable]) -> pulp.LpVariable:
    if len(chosen) == 1:
        chosen[0].cat = pulp.LpInteger
        return chosen[0]
    count = model.add_variable(f"n{chosen[0].name}", 0, len(chosen), pulp.LpInteger)
    model += pulp.lpSum(chosen) == count
    return count


def _total(chosen: list[pulp.LpVariable], weights: np.ndarray) -> pulp.LpAffineExpression:
    return pulp.LpAffineExpression([(x, w) for x, w in zip(chosen, weights.tolist(), strict=True) if w])


def _add_budget(model: pulp.LpProblem, chosen: list[pulp.LpVariable], costs: np.ndarray, budget: int) -> None:
    """One row. Long costs are rounded in the spender's favour, which loses no plan but may admit more."""
    unit = max(int(np.abs(costs).max(initial=0)) >> 24, 1)
    model += _total(chosen, costs // unit) <= budget // unit


def _add_exact_budget(
    model: pulp.LpProblem, chosen: list[pulp.LpVariable], costs: np.ndarray, budget: int
) -> None:
    """The budget as long addition, a row for each group of digits. Slower, and beyond any tolerance."""
    carry = 0
    while np.abs(costs).max(initial=0) >= BASE:
        following = model.add_variable(f"carry{model.numConstraints()}", 0, None, pulp.LpInteger)
        model += _total(chosen, costs % BASE) + carry <= budget % BASE + BASE * following
        costs, budget, carry = costs // BASE, budget // BASE, following
    model += _total(chosen, costs) + carry <= budget


def _run(model: pulp.LpProblem, allowed_gap: float, seconds: float) -> bool | None:
    """Give the variables their values. Returns whether CBC finished, or None if it has no plan.

    PuLP's own runner cannot stop CBC, at a time limit or on Ctrl-C, so the process is started here.
    """
    if seconds <= 0:
        return None
    cbc = pulp.COIN_CMD(path=pulp.PULP_CBC_CMD.pulp_cbc_path)
    options = {
        "ratio": 0,
        "allow": allowed_gap,
        "increment": RESOLUTION,
        "integerT": 1e-9,
        "primalT": 1e-9,
        # Plain branch and bound: each of these brings tolerances of its own.
        "preprocess": "off",
        "cuts": "off",
        "heuristics": "off",
        "timeMode": "elapsed",
        "sec": min(seconds, 1e8),
    }
    command = [cbc.path, "plan.mps"]
    for name, value in options.items():
        command += [f"-{name}", str(value)]
    with tempfile.TemporaryDirectory() as folder:
        variables, names, rows, _ = model.writeMPS(str(Path(folder, "plan.mps")), rename=1)
        try:
            subprocess.run(
                [*command, "-solve", "-solution", "plan.sol"], cwd=folder, check=True, capture_output=True,
                stdin=subprocess.DEVNULL, timeout=seconds + GRACE_SECONDS if seconds < 1e6 else None,
            )  # fmt: skip
            _, values, *_, status = cbc.readsol_MPS(
                str(Path(folder, "plan.sol")), model, variables, names, rows
            )
        except subprocess.TimeoutExpired:
            return None
        except (OSError, subprocess.CalledProcessError) as error:
            raise BackendError(f"CBC could not be run ({error}). Try the solver dp.") from None
    # PuLP's plain status says "Optimal" after a time-out too, and a model with no plan still has values.
    if status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
        return None
    model.assignVarsVals(values)
    return bool(status == pulp.LpSolutionOptimal)
