"""Turn what the caller passed into tables of effects and costs, or say which cell is at fault."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

from solvers.model.errors import ProblemError
from solvers.numeric.jit import in_chunks, kernel
from solvers.numeric.units import decimal_units

# Products and sums of values up to this size cannot overflow.
LARGEST = 1e100


def read(effects: Any, costs: Any) -> tuple[np.ndarray, np.ndarray]:
    """Read-only float arrays of matching shapes. Effects may stay float32, to save a copy."""
    effects, costs = _floats(effects, "effects"), _floats(costs, "costs")
    if effects.ndim != 2 or 0 in effects.shape:
        raise ProblemError(
            f"needs a row per person and a column per treatment, but has shape {effects.shape}.", "effects"
        )
    if costs.shape not in (effects.shape, effects.shape[1:]):
        raise ProblemError(
            f"needs shape {effects.shape[1:]} or {effects.shape} to match the effects, not {costs.shape}.",
            "costs",
        )
    if costs.dtype == np.float32:
        # A price of 0.1 held in float32 is 0.10000000149, and still means ten cents.
        costs = costs.astype(np.float64)
        if units := decimal_units(np.atleast_2d(costs), 1e6, noise=2.0**-24):
            np.divide(np.rint(costs * units.scale), units.scale, out=costs)
    effects, costs = effects.view(), costs.view()
    effects.flags.writeable = costs.flags.writeable = False
    return effects, costs


def read_groups(groups: Any, people: int, counts: set[int]) -> np.ndarray | None:
    """Each person's group. `counts` holds the numbers of amounts in the limits by group."""
    if groups is None:
        if counts:
            raise ProblemError("a limit has an amount for each group, so give each person's group.", "groups")
        return None
    array = np.asarray(groups)
    if array.shape != (people,) or array.dtype.kind not in "iu" or array.min() < 0:
        raise ProblemError(f"needs a whole number, 0 or more, for each of {people} people.", "groups")
    if len(counts) > 1 or (counts and array.max() >= min(counts)):
        raise ProblemError(
            f"go up to {array.max()}, and the limits by group have {sorted(counts)} amounts. Give each limit "
            "one amount for each group.",
            "groups",
        )
    return np.ascontiguousarray(array, np.int64)


def _floats(values: Any, name: str) -> np.ndarray:
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise ProblemError("must be numbers in rows of one length; pad short rows with NaN.", name) from None
    if array.dtype.kind not in "fiub":
        array = _from_objects(np.asarray(values, dtype=object), name)
    elif name == "costs" and array.dtype.kind in "iu" and array.size and array.max() > 2**53:
        floats = array.astype(np.float64)  # too long for a double, so round against the spender
        array = np.where(floats.astype(object) < array.astype(object), np.nextafter(floats, np.inf), floats)
    if array.dtype not in (np.float32, np.float64) or not array.flags.aligned:
        array = array.astype(np.float64)
    return array


def _from_objects(cells: np.ndarray, name: str) -> np.ndarray:
    array = np.empty(cells.shape)
    for place, cell in np.ndenumerate(cells):
        try:
            if isinstance(cell, str | bytes):
                raise ValueError
            array[place] = np.nan if cell is None else float(cell)
        except (TypeError, ValueError, OverflowError):
            person, treatment = (None, None, *place)[-2:]
            reason = f"{cell!r} is not a number. Use NaN where a person may not get a treatment."
            raise ProblemError(reason, name, person, treatment) from None
    return array


def check(effects: np.ndarray, costs: np.ndarray) -> tuple[float, float]:
    """Refuse cells that no plan could be scored on. Returns the lowest cost and the largest in size."""
    table = np.atleast_2d(costs)
    doubts = _survey(effects)[2]
    lowest, highest, cost_doubts = _survey(table)
    if doubts or cost_doubts:
        table = np.broadcast_to(table, effects.shape)
        for rows, person in in_chunks(lambda r: (r, _first_fault(effects[r], table[r])), *effects.shape):
            if person >= 0:
                _refuse(effects, costs, rows.start + person)
    return lowest, max(-lowest, highest)


def _survey(table: np.ndarray) -> tuple[float, float, bool]:
    """The lowest and highest values, and whether any is missing or out of range."""

    def extremes(rows: slice) -> tuple[float, float, bool]:
        # numpy's reductions use vector instructions; the second reads from the processor's cache.
        part = table[rows]
        low, high = float(part.min()), float(part.max())
        if low != low:
            return (
                float(np.fmin.reduce(part, None, initial=0)),
                float(np.fmax.reduce(part, None, initial=0)),
                True,
            )
        return low, high, max(-low, high) > LARGEST

    lows, highs, doubts = zip(*in_chunks(extremes, *table.shape), strict=True)
    return min(lows), max(highs), any(doubts)


@kernel
def _first_fault(effects: np.ndarray, costs: np.ndarray) -> int:
    for i in range(effects.shape[0]):
        eligible, fault = False, False
        for j in range(effects.shape[1]):
            listed = not np.isnan(effects[i, j])
            eligible |= listed
            fault |= (abs(effects[i, j]) > LARGEST) | (abs(costs[i, j]) > LARGEST)
            fault |= listed & np.isnan(costs[i, j])
        if fault or not eligible:
            return i
    return -1


def _refuse(effects: np.ndarray, costs: np.ndarray, person: int) -> NoReturn:
    by_person = costs.ndim == 2
    for treatment, (effect, cost) in enumerate(
        zip(effects[person].tolist(), (costs[person] if by_person else costs).tolist(), strict=True)
    ):
        for name, value, row in (("effects", effect, person), ("costs", cost, person if by_person else None)):
            if abs(value) > LARGEST:
                size = "not a finite number" if np.isinf(value) else f"beyond the limit of {LARGEST:g}"
                reason = f"{value:g} is {size}. Leave the effect empty if this treatment may not be given."
                raise ProblemError(reason, name, row, treatment)
        if np.isnan(cost) and not np.isnan(effect):
            reason = "the cost is missing. Give it, or leave the effect empty if this may not be given."
            raise ProblemError(reason, "costs", person if by_person else None, treatment)
    raise ProblemError(
        "no treatment is eligible. Give at least one effect, or drop the row.", "effects", person
    )


@contextmanager
def naming_limit(number: int) -> Iterator[None]:
    """A limit's uses are checked as costs are. This makes the errors speak of the limit."""
    try:
        yield
    except ProblemError as error:
        reason = error.reason.replace("the cost", "the use")
        raise ProblemError(reason, f"limits[{number}]", error.person, error.treatment) from None
