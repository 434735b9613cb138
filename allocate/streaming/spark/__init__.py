"""Parts on Spark. Only this package imports pyspark."""

from allocate.errors import InputError

try:
    import pyspark  # noqa: F401
except ImportError:
    raise InputError('--spark needs pyspark. In a clone of allocate, run: pip install ".[spark]"') from None

from allocate.streaming.spark.cluster import open_spark

__all__ = ["open_spark"]
