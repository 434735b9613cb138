"""A sheet's cells whose values are not known. calamine gives 0 or a blank for them, so the XML is read."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

_MEND = "Mend the formula, let the spreadsheet calculate it, and save again."
_CALCULATE = "Open the workbook in a spreadsheet, recalculate it, and save it."
_SUSPECT = re.compile(rb"""t\s*=\s*["']e["']|<(?:\w+:)?f[\s>/]""")


class Unknown(NamedTuple):
    row: int
    column: int
    text: str
    fault: str


def position(reference: str) -> tuple[int, int]:
    """Of a cell such as B7, from 0."""
    letters = reference.replace("$", "").rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))
    return int(reference.replace("$", "")[len(letters) :]) - 1, column - 1


def area(reference: str) -> tuple[range, range]:
    """The rows and the columns of A1:B7."""
    (top, left), (bottom, right) = (position(reference.split(":")[end]) for end in (0, -1))
    return range(top, bottom + 1), range(left, right + 1)


def merged_areas(xml: bytes) -> Iterator[tuple[range, range]]:
    for found in re.finditer(rb"""<(?:\w+:)?mergeCell\s[^>]*ref\s*=\s*["']([^"']+)""", xml):
        yield area(found[1].decode())


def unknown_cells(xml: bytes, book: bytes) -> list[Unknown]:
    """Errors, and formulas that were never calculated. `book` is the workbook's own XML."""
    if not _SUSPECT.search(xml):
        return []
    # A writer that cannot calculate stores 0, and asks the spreadsheet to do it on loading.
    pending = re.search(rb"""fullCalcOnLoad\s*=\s*["'](1|true)|calcCompleted\s*=\s*["'](0|false)""", book)
    found: list[Unknown] = []
    arrays: list[tuple[range, range, str]] = []
    row = column = -1
    kind, parts, inside = "", dict[str, str](), ""

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, kind, parts, inside, arrays
        if (inside := name.rpartition(":")[2]) == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
            arrays = [one for one in arrays if one[0].stop > row]
        elif inside == "c":
            row, column = position(attributes["r"]) if "r" in attributes else (row, column + 1)
            kind, parts = attributes.get("t", "n"), {}
        elif inside in ("f", "v", "t"):
            parts.setdefault(inside, "")
            if attributes.get("t") in ("array", "dataTable") and "ref" in attributes:
                parts["ref"] = attributes["ref"]

    def text(data: str) -> None:
        if inside in parts:
            parts[inside] += data

    def end(name: str) -> None:
        nonlocal inside
        inside = ""
        if name.rpartition(":")[2] != "c":
            return
        if "ref" in parts:
            arrays.append((*area(parts["ref"]), parts["f"]))
        formula = parts.get(
            "f", next((f for rows, columns, f in arrays if row in rows and column in columns), None)
        )
        value = parts.get("v", parts.get("t", "")).strip()
        # A typed #N/A, or =NA(), says "blank" on purpose. One from a failed look-up does not.
        if kind == "e" and not (value == "#N/A" and (formula or "NA()").upper() == "NA()" and formula != ""):
            found.append(Unknown(row, column, value or "#VALUE!", f"is an error. {_MEND}"))
        elif formula is not None and kind != "e":
            missing = not value and (kind not in ("str", "inlineStr") or bool(pending))
            if missing or (pending and (pending[2] or value == "0")):
                found.append(Unknown(row, column, f"={formula}", f"was never calculated. {_CALCULATE}"))

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.Parse(xml, True)
    return found
