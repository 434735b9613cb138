"""A document in brief, as text."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from allocate.errors import printable
from allocate.figures import aligned
from allocate.render.document import (
    Block,
    Cards,
    Cell,
    Document,
    Facts,
    Node,
    Outline,
    Paragraph,
    Ranged,
    Table,
)
from effects.flags import for_the_caller

_WIDTH, _NAMES, _LONGEST_CELL, _LONGEST_TEXT = 110, 14, 60, 10_000


def as_text(document: Document) -> str:
    """A blank line follows each block, except between two paragraphs."""
    blocks = [block for section in document.sections if section.brief for block in section.blocks]
    runs = groupby(blocks, lambda block: isinstance(block, Paragraph) or id(block))
    parts = ["\n".join(line for block in run for line in _lines(block)) for _, run in runs]
    return "\n\n".join(filter(None, [_filled(document.title), *parts]))


def indented(rows: Sequence[Sequence[str]], words: int) -> list[str]:
    return [f"  {line}".rstrip() for line in aligned(rows, words)]


def wrapped(facts: Iterable[tuple[str, str]], indent: int = 12, most_lines: int | None = None) -> str:
    """Each fact that says something, beside its name."""
    return "\n".join(_filled(text, name.ljust(indent), most_lines) for name, text in facts if text)


def _filled(text: str, start: str = "", most_lines: int | None = None) -> str:
    return textwrap.fill(
        printable(text, _LONGEST_TEXT),
        _WIDTH,
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_on_hyphens=False,
        break_long_words=False,
        max_lines=most_lines,
        placeholder=" ...",
    )


def _lines(block: Block) -> list[str]:
    match block:
        case Paragraph(style="" | "lead"):
            return [_filled(f"{block.strong} {block.text}".strip())]
        case Facts():
            return [wrapped([*block.rows, *block.private], _NAMES, block.in_brief)]
        case Cards():
            indent = max(len(card.name) for card in block.cards) + 2
            return [wrapped(((card.name, f"{card.figure} {card.note}") for card in block.cards), indent)]
        case Outline():
            rows = [
                row
                for node in block.root.children or [block.root]
                for row in _outlined(node, len(block.header))
            ]
            return indented([["who", *map(str.lower, block.header)], *rows], 2)
        case Table() if block.in_brief:
            return _table(block)
    return []


def _table(table: Table) -> list[str]:
    columns = [j for j, heading in enumerate(table.header) if heading is not None]
    header = [heading[:1].lower() + heading[1:] for heading in table.header if heading is not None]
    shown = table.rows if len(table.rows) <= table.in_brief else table.rows[: table.in_brief - 1]
    rest = len(table.rows) - len(shown) + table.hidden
    lines = indented([header, *([_cell(row[j]) for j in columns] for row in shown)], table.words)
    return lines + [for_the_caller(f"  and {rest:,} more, which --summary lists")] * (rest > 0)


def _cell(cell: Cell) -> str:
    if isinstance(cell, Ranged):
        return f"{cell.figure} ({cell.interval})"
    return printable(cell, _LONGEST_CELL) if isinstance(cell, str) else ""


def _outlined(node: Node, columns: int, indent: str = "") -> Iterator[list[str]]:
    yield [indent + printable(node.who, 200), *(map(_cell, node.leaf) if node.leaf else [""] * columns)]
    for child in node.children:
        yield from _outlined(child, columns, indent + "  ")
