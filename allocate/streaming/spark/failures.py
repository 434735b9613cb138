"""What goes wrong on an executor or in Spark itself, as a message without a Java stack."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException

from allocate.errors import AllocateError, InputError, printable

# Spark's names for faults of the input, and the way out where its own message has none.
_INPUT_FAULTS = {
    "PARQUET_COLUMN_DATA_TYPE_MISMATCH": "Spark needs a column to have one type in all parts. Write them "
    "again so, or leave out --spark.",
    "PARQUET_TYPE_ILLEGAL|PARQUET_TYPE_NOT_": "Write the table again without that column, or leave out "
    "--spark.",
    "No space left|Master URL|PATH_NOT_FOUND|FAILED_READ_FILE": "",
}


@dataclass(frozen=True)
class Failure:
    """Bad input, handed back as a value: Spark would retry an exception, and then bury it."""

    message: str
    ids: tuple[str, ...]  # of the rows that the message names


@contextmanager
def spark_errors() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # Only Arrow passes between Spark and this package.
            warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
            yield
    except (PySparkException, Py4JError) as error:
        text = str(error)
        if "No module named" in text:
            raise InputError(
                "Spark's Python workers lack a package. Install allocate for them, or point PYSPARK_PYTHON "
                "at an interpreter that has it."
            ) from error
        causes = re.findall(r"(?:Exception|Error): ([^\n]+)", text) or text.strip().splitlines()[:1]
        message = f"Spark failed: {printable(causes[0], 500)}"
        for fault, way_out in _INPUT_FAULTS.items():
            if re.search(fault, text):
                raise InputError(f"{message.rstrip('.')}. {way_out}".rstrip()) from error
        raise AllocateError(message) from error
