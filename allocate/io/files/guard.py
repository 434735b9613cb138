"""The apostrophe that keeps a spreadsheet from running text as a formula, put on and taken off again."""

import pyarrow as pa
import pyarrow.compute as pc

from allocate.io.tables import arrow

STARTS = "-=+@\t\r"
_SIGNED_NUMBER = r"^[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def added(text: pa.Array) -> pa.Array:
    """Text that looks guarded already gets one more, so that `removed` gives it back."""
    starts = pc.match_substring_regex(text, f"^'*[{STARTS}]")
    formulas = pc.and_not(starts, pc.match_substring_regex(text, _SIGNED_NUMBER))
    return pc.if_else(formulas, pc.binary_join_element_wise(arrow.string("'"), text, arrow.string("")), text)


def removed(text: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    if not pc.any(pc.starts_with(text, "'")).as_py():
        return text
    return pc.replace_substring_regex(text, f"^'('*[{STARTS}].*)", r"\1")
