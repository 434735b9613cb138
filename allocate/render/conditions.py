"""A tree's answers in words, and the whole tree in SQL."""

import re
from collections.abc import Callable

from allocate.errors import InputError, quoted
from allocate.results.tree import Branch, Leaf, Question
from effects.labels import fold, one_spelling

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?", re.ASCII)
_FLAGS = {"true": "1", "false": "0"}


def condition(question: Question, passes: bool, name: Callable[[str], str] = str) -> str:
    """Who gives this answer. `name` writes the user's own words.

    >>> age = Question("age", "number", 60.0, blank=True, had_blanks=True)
    >>> condition(age, True), condition(age, False)
    ('age is 60 or less, or blank', 'age is over 60')
    """
    subject, blank = name(question.column), question.had_blanks and question.blank
    if question.kind == "category":
        firsts = {one_spelling(fold(value)): value for value in reversed(question.values)}
        values = [f'"{name(value)}"' for value in reversed(firsts.values())] + ["blank"] * blank
        return f"{subject} is {'' if passes else 'not '}{' or '.join(values)}"
    if (threshold := question.threshold()) is None:
        return f"{subject} is {'' if passes else 'not '}blank"
    if question.kind == "date":
        side = f"{threshold} or earlier" if passes else f"after {threshold}"
    else:
        shown = f"{threshold:,}" if abs(threshold) >= 10_000 else str(threshold)  # a year has no comma
        side = f"{shown} or less" if passes else f"over {shown}"
    return f"{subject} is {side}" + ", or blank" * (question.had_blanks and question.blank == passes)


def case_expression(node: Branch | Leaf) -> str:
    """In standard SQL. A NULL fails every comparison, so it takes the ELSE unless a test lets it pass."""
    return (
        "\n".join(_lines(node)) if isinstance(node, Branch) else f"CASE WHEN 1 = 1 THEN {_lines(node)[0]} END"
    )


def _lines(node: Branch | Leaf) -> list[str]:
    if isinstance(node, Leaf):
        return [_literal(node.treatment)]
    lines = ["CASE"]
    for start, child in ((f"WHEN {_test(node.question)} THEN", node.yes), ("ELSE", node.no)):
        first, *rest = _lines(child)
        lines += [f"  {start} {first}", *(f"  {line}" for line in rest)]
    return [*lines, "END"]


def _test(question: Question) -> str:
    column, values = _literal(question.column, '"'), question.values
    tests, text = [], f"TRIM(CAST({column} AS VARCHAR))"
    seen = (*values, *(question.others or ()))
    if values and question.others is not None and all(map(_PLAIN_NUMBER.fullmatch, seen)):
        tests.append(f"{column} IN ({', '.join(map(_literal, values))})")
    if values:
        # Some databases keep true and false as 1 and 0.
        flags = [_FLAGS[fold(value)] for value in values] if set(map(fold, seen)) <= set(_FLAGS) else []
        lowered = (f"LOWER({_literal(value)})" for value in (*values, *flags))
        tests = tests or [f"LOWER({text}) IN ({', '.join(lowered)})"]
    elif question.at_most is not None:
        bound = (
            f"< '{question.threshold(after=1)}'"
            if question.kind == "date"
            else f"<= {question.threshold()!r}"
        )
        tests.append(f"{column} {bound}")
    if question.blank:
        tests += [f"{column} IS NULL", f"{text} = ''"][: 1 + question.had_blanks]
    return " OR ".join(tests)


def _literal(text: str, mark: str = "'") -> str:
    return mark + checked_text(text).replace(mark, mark * 2) + mark


def checked_text(text: str) -> str:
    if "\0" in text:
        raise InputError(f"{quoted(text)} holds a NUL character, which SQL cannot. Take it out of the input.")
    return text
