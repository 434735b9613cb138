"""The back-end ``milp``: the 0/1 model written with PuLP and solved by CBC."""

import math
import subprocess
from functools import cache

import numpy as np
import pulp

from solvers.backends.formulation import Cells
from solvers.backends.subprocesses import process_scope
from solvers.model.backend import Answer, Search
from solvers.model.errors import BackendError
from solvers.model.problem import Problem
from solvers.numeric.jit import clock

# CBC's tolerances are absolute, so effects are scaled to this size at most, and it then tells plans apart
# that differ by RESOLUTION.
OBJECTIVE_SIZE = 1e6
RESOLUTION = 1e-6
# CBC cannot overspend by a whole unit on a row whose costs are below this.
BASE = 1 << 16
# CBC looks at its clock only now and then. This long after the limit, it is killed.
GRACE_SECONDS = 2.0

several_limits = set_ups = True


@cache
def runs() -> bool:
    """Whether PuLP has a CBC for this platform, and it starts."""
    try:
        command = [pulp.PULP_CBC_CMD.pulp_cbc_path, "-quit"]
        subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=30)
    except (OSError, AttributeError, subprocess.SubprocessError):
        return False
    return True


def solve(problem: Problem, search: Search) -> Answer:
    deadline = clock() + search.seconds
    cells = Cells.of(problem._system)
    effects, most = cells.objective(search.start), cells.size[cells.owner]
    if not effects.any() and search.start is not None:
        return Answer(search.start, 0.0)
    scale = OBJECTIVE_SIZE / (float(np.abs(effects).max()) or 1.0)
    whole = problem._effect_step > 0
    # Whole-number effects that are too long for CBC's digits get a bound, not a proof.
    blur = math.floor(100 * RESOLUTION / scale) if whole else 0.0
    if whole and scale >= 1:
        scale = 1.0
    allowed = search.tolerance * scale / 2
    options = {"allow": allowed, "maxNodes": int(min(search.nodes, 2**31 - 1))}
    if search.nodes < math.inf:
        options["depthMiniBab"] = -999  # whose nodes CBC would not count
    if problem.limits and search.start is not None:
        # Just worse than the start, so that a finished search always has a plan to show.
        options["cutoff"] = -math.fsum(effects * cells.taken(search.start)) * scale + 1e-3

    kinds = cells.kinds()
    for exact in (False, True):
        model, chosen = pulp.LpProblem("plan", pulp.LpMinimize), []
        kind = pulp.LpInteger if exact or cells.system.links else pulp.LpContinuous
        for own, people in cells.by_class():
            if clock() >= deadline:
                return Answer(None)
            chosen += [model.add_variable(f"x{c}", 0, people, kind) for c in range(own.start, own.stop)]
            model += pulp.lpSum(chosen[own]) == people
        for needing, people, paying in cells.links():
            model += pulp.lpSum(chosen[c] for c in needing) <= people * pulp.lpSum(chosen[c] for c in paying)
        counts = [_count(model, [chosen[cell] for cell in kind], int(most[kind].sum())) for kind in kinds]
        model += _total(chosen, -effects * scale)
        for counted, uses, capacity in cells.limits(kinds):
            if not counted and capacity < 0:
                return Answer(None, 0.0)
            (_add_exact_limit if exact else _add_limit)(model, [counts[k] for k in counted], uses, capacity)
        if clock() >= deadline:  # writing a large model takes as long as building it
            return Answer(None)
        status = _run(model, options, deadline)
        if status == pulp.LpSolutionInfeasible and search.start is None:
            return Answer(None, 0.0)
        # PuLP's plain status says "Optimal" after a time-out too, and a model with no plan still has values.
        if status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
            return Answer(None)
        choice = cells.plan(np.rint([variable.varValue for variable in chosen]).astype(np.int64))
        if choice is not None and problem._system.fits(choice):
            stopped_short = math.floor(allowed / scale) if whole else allowed / scale
            return Answer(choice, stopped_short + blur if status == pulp.LpSolutionOptimal else math.inf)
    return Answer(None)


def _count(model: pulp.LpProblem, chosen: list[pulp.LpVariable], most: int) -> pulp.LpVariable:
    if len(chosen) == 1:
        chosen[0].cat = pulp.LpInteger
        return chosen[0]
    count = model.add_variable(f"n{chosen[0].name}", 0, most, pulp.LpInteger)
    model += pulp.lpSum(chosen) == count
    return count


def _total(chosen: list[pulp.LpVariable], weights: np.ndarray) -> pulp.LpAffineExpression:
    return pulp.LpAffineExpression([(x, w) for x, w in zip(chosen, weights.tolist(), strict=True) if w])


def _add_limit(model: pulp.LpProblem, chosen: list[pulp.LpVariable], costs: np.ndarray, budget: int) -> None:
    """One row. Long costs are rounded in the spender's favour, which loses no plan but may admit more."""
    unit = max(int(np.abs(costs).max(initial=0)) >> 24, 1)
    model += _total(chosen, costs // unit) <= budget // unit


def _add_exact_limit(
    model: pulp.LpProblem, chosen: list[pulp.LpVariable], costs: np.ndarray, budget: int
) -> None:
    """The budget as long addition, a row for each group of digits. Slower, and beyond any tolerance."""
    carry = 0
    while np.abs(costs).max(initial=0) >= BASE:
        following = model.add_variable(f"carry{model.numConstraints()}", 0, None, pulp.LpInteger)
        model += _total(chosen, costs % BASE) + carry <= budget % BASE + BASE * following
        costs, budget, carry = costs // BASE, budget // BASE, following
    model += _total(chosen, costs) + carry <= budget


def _run(model: pulp.LpProblem, settings: dict[str, float], deadline: float) -> int:
    """Give the variables their values. Returns PuLP's status of the solution.

    PuLP's own runner cannot stop CBC, at a time limit or on Ctrl-C, so the process is started here.
    """
    cbc = pulp.COIN_CMD(path=pulp.PULP_CBC_CMD.pulp_cbc_path)
    options = {
        "ratio": 0,
        "increment": RESOLUTION,
        "integerT": 1e-9,
        "primalT": 1e-9,
        # Plain branch and bound: each of these brings tolerances of its own.
        "preprocess": "off",
        "cuts": "off",
        "heuristics": "off",
        "timeMode": "elapsed",
        **settings,
    }
    command = [cbc.path, "plan.mps"]
    for name, value in options.items():
        command += [f"-{name}", str(value)]
    try:
        with process_scope() as scope:
            variables, names, rows, _ = model.writeMPS(str(scope.folder / "plan.mps"), rename=1)
            if (seconds := deadline - clock()) <= 0:
                return pulp.LpSolutionNoSolutionFound
            command += ["-sec", str(min(seconds, 1e8)), "-solve"]
            try:
                scope.run([*command, "-solution", "plan.sol"], seconds + GRACE_SECONDS)
            except subprocess.CalledProcessError:
                # Where the variables' bounds alone show that no plan fits, CBC crashes as it writes none.
                if b"Problem is infeasible" in scope.run(command, GRACE_SECONDS):
                    return pulp.LpSolutionInfeasible
                raise
            verdict, values, *_, status = cbc.readsol_MPS(
                str(scope.folder / "plan.sol"), model, variables, names, rows
            )
    except subprocess.TimeoutExpired:
        return pulp.LpSolutionNoSolutionFound
    except (OSError, subprocess.CalledProcessError) as error:
        raise BackendError(f"CBC could not be run ({error}). Try another solver.") from None
    model.assignVarsVals(values)
    # Where only fractions fit, CBC says "Integer infeasible", which PuLP keeps only in its plain status.
    if verdict == pulp.LpStatusInfeasible and clock() < deadline:
        return pulp.LpSolutionInfeasible
    return int(status)
