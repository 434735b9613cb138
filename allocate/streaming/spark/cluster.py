"""The Spark session for one solve, and Spark's failures as ours."""

import atexit
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import pyspark
from pyspark.sql import SparkSession

from allocate.errors import InputError, quoted
from allocate.streaming.layouts import Joined, Wide
from allocate.streaming.placement import is_spark_frame
from allocate.streaming.spark.failures import spark_errors
from allocate.streaming.spark.frames import Frame
from allocate.streaming.spark.parts import SparkParts
from allocate.streaming.spark.rows import OnSpark


class Cluster:
    rows_type = OnSpark

    def __init__(self, session: Any, stack: ExitStack) -> None:
        self.session, self._stack = session, stack

    def open(self, data: Any, role: str = "effects") -> Frame:
        return Frame(data, role) if is_spark_frame(data) else Frame.from_parquet(self.session, data)

    def parts(self, tables: Sequence[Any], layout: Wide | Joined) -> SparkParts:
        """They stay cached on the executors until the solve ends."""
        frames = [
            t if t is None or isinstance(t, Frame) else Frame.from_held(self.session, t) for t in tables
        ]
        return SparkParts(frames, layout, self._stack)


@contextmanager
def open_spark(effects: Any, spark: Any) -> Iterator[Cluster]:
    """`spark` is a master or a session. One that starts here stays up, for the plan to be written."""
    with spark_errors(), ExitStack() as stack:
        if is_spark_frame(effects):
            session = effects.sparkSession
        elif isinstance(spark, str):
            session = _start(spark)
        elif not hasattr(session := spark, "createDataFrame"):
            raise InputError(f"spark is {quoted(spark)}. Give a master such as local[4], or a SparkSession.")
        if "connect" in type(session).__module__:
            raise InputError("Spark Connect sessions are not supported. Use a session with a SparkContext.")
        yield Cluster(session, stack)


def _start(master: str) -> Any:
    if not os.environ.get("JAVA_HOME") and not shutil.which("java"):
        raise InputError("Spark needs Java 17 or later, and none is found. Install it, or set JAVA_HOME.")
    if master.startswith("local"):
        # Workers on this machine need this interpreter's packages, and local-cluster needs Spark's folder.
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_HOME", os.path.dirname(pyspark.__file__))
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
    }
    if active := SparkSession.getActiveSession():
        return active
    session = SparkSession.builder.master(master).appName("allocate").config(map=settings).getOrCreate()
    atexit.register(session.stop)  # or Java, left to end by itself, may print a stack trace
    return session
