"""Folders of Parquet that are no plain table: only a log says which of their files count."""

import posixpath
import re
from collections.abc import Callable, Collection

from allocate.errors import InputError

_LOGS = {
    "_delta_log": "a Delta table",
    ".hoodie": "a Hudi table",
    "_spark_metadata": "the output of a Spark stream",
}


def check_plain(
    source: str, folder: str, names_in: Callable[[str], Collection[str]], up: bool = True
) -> None:
    """`names_in` lists a folder, if it is one. With `up`, a partition or a pattern counts as its table."""
    folder = folder.rstrip("/")
    names = names_in(folder)
    kinds = [kind for name, kind in _LOGS.items() if name in names]
    if "metadata" in names and any(name.endswith("metadata.json") for name in names_in(f"{folder}/metadata")):
        kinds.append("an Iceberg table")
    if {"snapshot", "manifest", "schema"} <= set(names):
        kinds.append("a Paimon table")
    if kinds:
        raise InputError(
            f"{source} is {kinds[0]}, or part of one, whose folder may hold deleted rows. Export it as "
            "Parquet, or read it through its log and pass the Spark DataFrame."
        )
    if "_temporary" in names and "_SUCCESS" not in names:
        raise InputError(
            f"{source} has a _temporary folder and no _SUCCESS file, so it is not fully written. Wait for "
            "the job, or run it again."
        )
    parent, name = posixpath.split(folder)
    if up and re.search(r"[=*?\[{]|^data$|^bucket-\d+$", name):
        check_plain(source, parent, names_in)
