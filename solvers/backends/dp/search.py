"""The back-end ``dp``: an exact dynamic programme over the core.

The programme takes the core's people in turn and keeps a list of undominated (cost, effect) states (Nemhauser
and Ullmann 1969), pruned by bounds, never a table as long as the budget.
"""

from solvers.backends.dp.order import order_moves
from solvers.backends.dp.states import States
from solvers.mckp.fixing import Moves, core_moves
from solvers.mckp.incumbent import Incumbent
from solvers.numeric.jit import clock

# The most states held, run by run. A narrow run is quick, and its plan prunes the next.
# The last is the memory limit: about 1 GB.
WIDTHS = (1 << 16, 1 << 19, 1 << 23)
EVERY = 1 << 40


def search_moves(best: Incumbent, moves: Moves, horizon: float, deadline: float) -> float:
    enough = max(best.precision.least_gain, best.tolerance) if best.tolerance else best.precision.least_gain
    bound = best.dual_bound
    for width in WIDTHS:
        queue = order_moves(best.problem, best.relaxation, moves)
        states = States(queue, best.relaxation.price, best.slack, best.gain, enough, width)
        states.run(deadline)
        if states.gain > best.gain:
            taken = states.plan()
            best.take(queue.moves.person[taken], queue.moves.treatment[taken], states.gain)
        bound = min(bound, states.bound)
        if bound - best.gain < enough or not states.thinned or clock() >= deadline:
            break
        moves = moves[moves.reduced_cost <= best.threshold]
    return best.precision.settle(bound - best.gain)


def search_everyone(best: Incumbent, deadline: float) -> float:
    moves = core_moves(best.problem, best.relaxation, best.threshold, EVERY, EVERY).moves
    return search_moves(best, moves, best.threshold, deadline)
