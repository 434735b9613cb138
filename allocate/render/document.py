"""What a result says, apart from how it is shown. `terminal.py` and `pages/page.py` write it.

Everything here is plain text, which the writers escape. In a sentence, the user's words stand in quotes.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 20  # of a table


class Bar(NamedTuple):
    share: float
    tone: str = ""


class Whisker(NamedTuple):
    """A gain on its interval. Those of one table share a scale, which shows 0."""

    estimate: float | None
    low: float | None
    high: float | None
    tone: str = ""


class Ranged(NamedTuple):
    """A figure with its interval."""

    figure: str
    interval: str


class Card(NamedTuple):
    name: str
    figure: str
    note: str
    tone: str = ""


class Node(NamedTuple):
    """One answer in a tree, with either the further answers or the treatment, people, spend and effect."""

    who: str
    children: Sequence["Node"] = ()
    leaf: Sequence[str] = ()


Cell = str | Ranged | Bar | Whisker | None


@dataclass(frozen=True)
class Table:
    """A column whose heading is None holds charts. A terminal leaves out those, and the `total`."""

    header: Sequence[str | None]
    rows: Sequence[Sequence[Cell]]
    style: str = ""
    total: Sequence[Cell] = ()
    chosen: int | None = None  # the row to mark
    words: int = 1  # the leading columns that hold text, and not figures
    in_brief: int = MOST_ROWS  # the most rows on a terminal, which leaves out a table of 0
    hidden: int = 0  # further rows, which only the summary has


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: str = ""  # "lead"; or "note", "total" or "callout", which a terminal leaves out
    strong: str = ""  # an opening in bold
    id: str = ""


@dataclass(frozen=True)
class Facts:
    rows: Iterable[tuple[str, str]]
    private: Iterable[tuple[str, str]] = ()  # more, for a terminal alone, as a page names no person
    in_brief: int | None = None  # the most lines of each on a terminal


@dataclass(frozen=True)
class Cards:
    cards: Sequence[Card]


@dataclass(frozen=True)
class Outline:
    root: Node
    header: Sequence[str]  # for a leaf's figures


@dataclass(frozen=True)
class Picture:
    draw: Callable[[], "Figure"]
    description: str
    caption: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


class Signature:
    """A line to sign on."""


Block = Table | Paragraph | Facts | Cards | Outline | Picture | Bullets | Code | Signature


@dataclass(frozen=True)
class Section:
    """`blocks` may be a generator, which then runs only if the section is shown. An empty one is left out."""

    id: str
    title: str
    blocks: Iterable[Block]
    brief: bool = False  # whether a terminal shows it too
    style: str = ""


@dataclass(frozen=True)
class Document:
    """The first section is the opening, under the headline."""

    title: str  # a terminal's first line
    sections: Sequence[Section]
    kind: str = ""
    headline: str = ""
    source: Callable[[], str] = str  # the page's foot
