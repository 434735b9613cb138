"""Whether to solve in memory, in batches, or on Spark."""

import logging
import os
from typing import Any

from allocate.errors import InputError, printable
from allocate.io.files.paths import is_dataset, is_path, is_remote
from allocate.options.solving import Solving

log = logging.getLogger("allocate")

# Above this many cells, a Parquet table would take over a gigabyte in memory.
STREAM_CELLS = 50_000_000


def is_spark_frame(data: object) -> bool:
    return type(data).__module__.startswith("pyspark.sql") and hasattr(data, "mapInArrow")


def where_to_solve(effects: Any, solving: Solving) -> str:
    """Return "memory", "batches" or "spark"."""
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
        raise InputError("--no-presolve needs everyone in memory. Leave out that, or --stream and --spark.")
    return place


def measured(path: Any) -> Any:
    """The `Dataset`, opened only to see its size."""
    from allocate.io.files.dataset import Dataset
    from allocate.streaming.quiet import warnings_once

    with warnings_once(muted=True):
        return Dataset(path)
