"""The columns that SQL would not read as we did."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocate.errors import quoted
from allocate.io.tables import arrow
from allocate.io.tables.table import Table
from allocate.results.plan import PlanRecord

_PLAIN = {
    "number": r"|(?i:nan|true|false|[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)",
    "date": r"|\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?",
}
_WAYS_OUT = {"number": "plain numbers", "date": "dates, or text like 2024-12-31,"}


def noting_storage(plan: PlanRecord, people: Table) -> PlanRecord:
    """The plan, with a caution for each such column that its tree asks about. Its SQL gives them."""
    if not (facts := plan._context.tree):
        return plan
    cautions = (
        _caution(people, people.require(name, "the tree"), kind)
        for name, kind in facts.tree.covariates.items()
    )
    tree = replace(facts.tree, _cautions=tuple(filter(None, cautions)))
    return replace(plan, _context=replace(plan._context, tree=replace(facts, tree=tree)))


def _caution(table: Table, column: int, kind: str) -> str:
    own, place = table.columns[column], table.place(column=column)
    if own.blanked:
        return f"{place} has codes that --missing read as blank, and the SQL does not. Store those as NULL."
    if own.labels:
        return f"{place} has value labels, and the SQL needs the labels, not their codes." * (
            kind == "category"
        )
    if kind == "category" or not arrow.is_text(own.cells.type):
        return ""
    texts: pa.Array = table.text(column).unique()
    plain = arrow.to_numpy(pc.match_substring_regex(texts, f"^({_PLAIN[kind]})$"), bool)
    if plain.all():
        return ""
    return (
        f"{place} holds text such as {quoted(texts[int(np.argmin(plain))].as_py())}, which SQL will not "
        f"read as a {kind}. Store it as {_WAYS_OUT[kind]} with NULL for blanks, or the SQL will treat other "
        "people."
    )
