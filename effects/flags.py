"""Messages are written with the command's flags. For a caller in Python, they name the keywords."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

# The flags that are not simply a keyword with underscores.
_IN_PYTHON = {
    "allow-none": "allow_none=True",
    "blank-untried": "blank_untried=True",
    "costs-output": "`predict_costs`",
    "id": "`id_column`",
    "minimize": "minimize=True",
    "monotone": "monotone=True",
    "no-id": "id_column=False",
    "no-presolve": "presolve=False",
    "no-stream": "stream=False",
    "save-rule": "`Plan.rule().save`",
    "stream": "stream=True",
    "summary": "`summary()`",
    "tree": "tree=True",
}
# A value that follows its flag: quoted, or with a digit or an equals sign, or one of a few words.
_VALUE = r'"[^"]*"|\S*[\d=]\S*?(?=[.,;)]*(?:\s|$))|(?:all|counts|sampling|point|comma|(?:un)?targeted)\b'
# Whatever else stands in quotes is the user's own text.
_FLAG = re.compile(rf'"[^"]*"|(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?![\w/\\]|\.\w)(?: ({_VALUE}))?')
_commands: list[None] = []  # one for each command that is running


@contextmanager
def naming_flags() -> Iterator[None]:
    """Leave messages as they are written, for the command line."""
    _commands.append(None)
    try:
        yield
    finally:
        _commands.pop()


def for_the_caller(message: str) -> str:
    """Return the message in the words of whoever called.

    >>> for_the_caller('"--x" is blank. Pass --cluster "school", --at-most call=20% or --allow-none.')
    '"--x" is blank. Pass cluster="school", at_most="call=20%" or allow_none=True.'
    """
    return message if _commands else _FLAG.sub(_as_keyword, message)


def reworded(record: logging.LogRecord) -> bool:
    """A filter that does the same for a log."""
    record.msg, record.args = for_the_caller(record.getMessage()), ()
    return True


def _as_keyword(found: re.Match[str]) -> str:
    flag, value = found.groups()
    if flag is None:
        return found[0]
    if flag in _IN_PYTHON:
        return f"{_IN_PYTHON[flag]} {value}" if value else _IN_PYTHON[flag]
    keyword = flag.replace("-", "_")
    return '{}="{}"'.format(keyword, value.strip('"')) if value else f"`{keyword}`"
