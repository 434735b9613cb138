"""Whether to solve in memory, in batches, or on Spark."""

import logging
import math
import os
from typing import TYPE_CHECKING, Any

from allocate.errors import InputError, printable
from allocate.io.files.paths import is_dataset, is_path, is_remote
from allocate.options.refusals import NOT_STREAMED
from allocate.options.solving import Solving

if TYPE_CHECKING:
    from allocate.io.files.dataset import Dataset

log = logging.getLogger("allocate")

# Above this many cells, a Parquet table would take over a gigabyte in memory.
STREAM_CELLS = 50_000_000
_BYTES_A_CELL = 24  # of people in memory: as read, as numbers, and as a frame
_NO_PRESOLVE = "--no-presolve needs everyone in memory. Leave out that, or --stream and --spark."


def is_spark_frame(data: object) -> bool:
    return type(data).__module__.startswith("pyspark.sql") and hasattr(data, "mapInArrow")


def where_to_solve(effects: Any, solving: Solving, unstreamed: str = "") -> str:
    """Return "memory", "batches" or "spark". `unstreamed` is any flag that needs everyone in memory."""
    if unstreamed and (solving.stream or solving.spark is not None or is_spark_frame(effects)):
        raise InputError(NOT_STREAMED.format(sites=unstreamed))
    if unstreamed:
        return "memory"
    place, stream, spark, presolve = "memory", solving.stream, solving.spark, solving.presolve
    if is_spark_frame(effects) or (spark is not None and (is_dataset(effects) or is_remote(effects))):
        place = "spark"
    elif spark is not None:
        name = printable(effects, 300) if is_path(effects) else "effects"
        log.warning("%s is neither Parquet nor a Spark DataFrame, so it is solved without Spark.", name)
    elif stream and not is_dataset(effects):
        if not is_path(effects) or os.path.exists(effects):
            raise InputError(
                "Only Parquet can be streamed. Save the effects as Parquet, or leave out --stream."
            )
    elif stream or (
        stream is None and presolve and is_dataset(effects) and measured(effects).cells > STREAM_CELLS
    ):
        place = "batches"
    if place != "memory" and not presolve:
        raise InputError(_NO_PRESOLVE)
    return place


def people_to_stream(people: object, solving: Solving) -> "Dataset | None":
    """The people of a run, if they are to be read in batches: when asked, or where they would not fit."""
    from allocate.io.files.dataset import Dataset

    if solving.stream is False or not (isinstance(people, str | os.PathLike) and is_dataset(people)):
        if solving.stream and (not is_path(people) or os.path.exists(str(people))):
            raise InputError(
                "Only Parquet can be streamed. Save the people as Parquet, or leave out --stream."
            )
        return None
    if not solving.stream and measured(people).cells * _BYTES_A_CELL <= _memory():
        return None
    if not solving.presolve:
        raise InputError(_NO_PRESOLVE)
    return Dataset(people)


def _memory() -> float:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf


def measured(path: Any) -> Any:
    """The `Dataset`, opened only to see its size."""
    from allocate.io.files.dataset import Dataset
    from allocate.streaming.quiet import warnings_once

    with warnings_once(muted=True):
        return Dataset(path)
