"""A document as one self-contained HTML page. All of its text is escaped here."""

import re
from functools import cache

import jinja2
from markupsafe import Markup, escape

from allocate.render.document import Document
from allocate.render.pages.charts import Scale, embedded

_WORD_ENDS = re.compile(r"(?<=[_/])(?=[^_/])|(?<=[^\W\d]\.)(?=\w)|(?<=[a-z]{2})(?=[A-Z])")
_PARTS = re.compile(r"(?<=\+)(?=[^+\d])")
_QUOTED, _MINUS = re.compile(r'("[^"]*")'), re.compile(r"(?<![^\s(])-(?=\d)")
_LONGEST_NAME, _LONGEST_WORD = 18, 24
_JOINERS = "\u200c\u200d"  # part of the spelling in Persian, in Indic scripts and in emoji


def as_page(document: Document) -> str:
    sections = [(section, list(section.blocks)) for section in document.sections]
    return _template().render(document=document, sections=[pair for pair in sections if pair[1]]).lstrip()


def framed(document: Document) -> str:
    """For a notebook: the page in a frame, so that neither's styles reach the other."""
    style = "width:100%;height:48rem;border:0;resize:vertical"
    page, title = escape(as_page(document)), escape(document.kind)
    return f'<iframe sandbox title="{title}" style="{style}" srcdoc="{page}"></iframe>'


def text(value: str, width: int = 100) -> str:
    r"""Spell out characters that would hide or reorder text, and cut the middle from a long one.

    >>> text("a\u202eb"), text("abcdefghij", 7)
    ('a\\u202eb', 'abc…hij')
    """
    if len(value) > width:
        value = f"{value[: width // 2]}…{value[-(width // 2) :]}"
    return "".join(
        c if c.isprintable() or c in _JOINERS else " " if c.isspace() else ascii(c)[1:-1] for c in value
    )


def breakable(value: str) -> Markup:
    """Let a combination or a long name wrap where a word ends. Only a word too long for any column may break.

    >>> print(breakable("last_year+<b>"), breakable("meanSpend_in_the_year_2024"))
    last_year+<wbr>&lt;b&gt; mean<wbr>Spend_<wbr>in_<wbr>the_<wbr>year_<wbr>2024
    """

    def wrapped(name: str) -> Markup:
        parts = _WORD_ENDS.split(name) if len(name) > _LONGEST_NAME else [name]
        long = Markup('<span class="long">{}</span>')
        return Markup("<wbr>").join(
            long.format(part) if len(part) > _LONGEST_WORD else part for part in parts
        )

    return Markup("<wbr>").join(
        Markup().join(map(wrapped, re.split("( )", part))) for part in _PARTS.split(value)
    )


def _label(value: str, width: int = 100) -> Markup:
    """The user's own words. <bdi> keeps right-to-left text from reordering its neighbours."""
    return Markup("<bdi>{}</bdi>").format(breakable(text(value, width)))


def _prose(value: str) -> Markup:
    """Our words, with true minus signs, around the user's in quotes."""
    parts = enumerate(_QUOTED.split(text(value, 3000)))
    return Markup().join(
        _label(part, 3000) if n % 2 else breakable(_MINUS.sub("−", part)) for n, part in parts
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("allocate.render.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        embedded=embedded,
        kind=lambda part: type(part).__name__,
        label=_label,
        prose=_prose,
        scale=Scale.of,
        text=text,
    )
    return environment.get_template("page.html")
