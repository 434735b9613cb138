"""Ids that do not fit in memory: find a repeated one, and give all of them one type."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from allocate.errors import InputError, quoted
from allocate.inputs.people import People
from allocate.io.files.dataset import Batch, Dataset
from allocate.io.tables import arrow
from allocate.io.tables.hashing import hashes_of, mixed
from allocate.streaming.passes import Progress, in_order

# One number is kept for each id, up to this many at once. More take several readings of the column.
AT_ONCE = 1 << 26


def check_ids(dataset: Dataset, name: str, advice: str, progress: Progress) -> bool:
    """Refuse a blank or repeated id. Says whether all are stored as whole numbers."""
    column = [dataset.stored_name(name)]
    whole = dataset.holds_integers(column[0])
    rounds = -(-len(dataset) // AT_ONCE)

    def numbers(batch: Batch) -> tuple[int, tuple[int, pa.Array, np.ndarray]]:
        ids = People.from_table(dataset.table(batch), 0).ids
        keys = arrow.to_numpy(ids, np.int64) if whole else hashes_of(ids).view(np.int64)
        return len(ids), (batch.first, ids, keys)

    def read() -> Iterator[tuple[int, pa.Array, np.ndarray]]:
        return progress.through("Checking the ids", len(dataset), in_order(numbers, dataset.batches(column)))

    if whole and _ascending(keys for _, _, keys in read()):
        return True
    for turn in range(rounds):
        # Only the pages that are written to take memory.
        kept, count = np.empty(min(len(dataset), 2 * AT_ONCE), np.int64), 0
        for _, _, keys in read():
            own = keys if rounds == 1 else keys[mixed(keys.view(np.uint64)) % np.uint64(rounds) == turn]
            own = own[: len(kept) - count]  # so many can only be the same few
            kept[count : count + len(own)], count = own, count + len(own)
        kept = kept[:count]
        kept.sort()
        if (same := kept[1:] == kept[:-1]).any():
            _refuse_repeat(dataset, read(), np.unique(kept[1:][same][:1000]), advice)
    return whole


def of_one_type(ids: pa.Array, whole: bool) -> pa.Array:
    """The files may differ in the type of their ids, and the plan cannot."""
    return arrow.as_text(ids) if not whole else ids if pa.types.is_uint64(ids.type) else ids.cast(pa.int64())


def _ascending(batches: Iterator[np.ndarray]) -> bool:
    last = None
    for keys in batches:
        if (last is not None and keys[0] <= last) or (keys[1:] <= keys[:-1]).any():
            return False
        last = keys[-1]
    return True


def _refuse_repeat(
    dataset: Dataset, batches: Iterator[tuple[int, pa.Array, np.ndarray]], suspects: np.ndarray, advice: str
) -> None:
    """Different ids may share a number, so the ids themselves decide."""
    firsts: dict[str, int] = {}
    for first, ids, keys in batches:
        for row in np.flatnonzero(np.isin(keys, suspects)).tolist():
            if (before := firsts.setdefault(str(ids[row].as_py()), first + row)) != first + row:
                raise InputError(
                    f"{dataset.source}, {dataset.locate(first + row)}: the id {quoted(ids[row].as_py())} is "
                    f"repeated; it first stands in {dataset.locate(before)}. Give each person one row. "
                    + advice
                )
