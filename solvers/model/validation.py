"""Turn what the caller passed into tables of effects and costs, or say which cell is at fault."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from solvers.model.errors import ProblemError
from solvers.model.survey import LARGEST, Survey, survey
from solvers.numeric.columns import Columns, Table
from solvers.numeric.units import decimal_units

T = TypeVar("T", bound=Table)


def read(effects: Any, costs: Any) -> tuple[Table, Table]:
    """Read-only float arrays of matching shapes. Effects may stay float32, to save a copy."""
    effects, costs = floats(effects, "effects"), floats(costs, "costs")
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
        costs = np.array(costs, np.float64)
        if units := decimal_units(np.atleast_2d(costs), 1e6, noise=2.0**-24):
            np.divide(np.rint(costs * units.scale), units.scale, out=costs)
    return read_only(effects), read_only(costs)


def read_only(table: T) -> T:
    if isinstance(table, np.ndarray):
        table = table.view()
        table.flags.writeable = False
    return table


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


def read_sites(sites: ArrayLike, people: int, name: str) -> np.ndarray:
    """Each person's site or unit, with no number left out."""
    array = np.asarray(sites)
    if array.shape != (people,) or array.dtype.kind not in "iu" or array.min() < 0:
        raise ProblemError(f"needs a whole number, 0 or more, for each of {people} people.", name)
    if array.max() >= people:
        return np.unique(array, return_inverse=True)[1]
    array = np.ascontiguousarray(array, np.int64)
    return array if (present := np.bincount(array) > 0).all() else (np.cumsum(present) - 1)[array]


def floats(values: Any, name: str) -> Table:
    if isinstance(values, Columns):
        return values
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


def check(effects: Table, costs: Table, scale: float = 1.0, only_costs: bool = False) -> Survey:
    """Refuse cells that no plan could be scored on."""
    if not (found := survey(effects, costs, scale, only_costs)).sound:
        effects, costs = np.asarray(effects), np.asarray(costs)
        table = np.broadcast_to(costs, effects.shape)
        faults = (
            (np.abs(effects, dtype=float) > LARGEST)
            | (np.abs(table) > LARGEST)
            | (np.isnan(table) & ~np.isnan(effects))
        )
        _refuse(effects, costs, int((faults.any(axis=1) | np.isnan(effects).all(axis=1)).argmax()))
    return found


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
