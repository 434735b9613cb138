"""A tree in the SQL of one engine, through sqlglot.

The tree does not know how the engine stores a column. So each is read through its text, which is the same
for a number of any width or type.
"""

import re

import numpy as np
import sqlglot
from sqlglot import exp

from allocate.errors import InputError, listed, quoted
from allocate.render.conditions import checked_text
from allocate.results.tree import Branch, Leaf, Question
from effects.labels import fold, number_in, one_spelling

_ALIASES = {
    "postgresql": "postgres",
    "pg": "postgres",
    "sqlserver": "tsql",
    "mssql": "tsql",
    "mariadb": "mysql",
}
_ASSUMED = "Numbers must be stored as numbers or plain text, and dates as dates or ISO 8601 text."
_SPACES = ("\t", "\n", "\r", "\xa0")
_FLAGS = ({"true", "t", "1"}, {"false", "f", "0"})
_HAS_ZONE = "':.*[-+Zz]'"
# In each engine's own SQL, where c is the column and t its text. Under None, for the other engines.
_NUMBER = {
    None: "CAST(NULLIF(NULLIF(LOWER(t), ''), 'nan') AS DOUBLE)",
    "sqlite": "CAST(NULLIF(c, '') AS REAL)",
}
_CODE = {
    None: "TRY_CAST(t AS DOUBLE)",
    "postgres": "CASE WHEN t ~ '^[-+]?[0-9]+([.][0-9]*)?(e[-+]?[0-9]{1,2})?$' THEN CAST(t AS FLOAT8) END",
    "sqlite": "CASE WHEN t GLOB '*[0-9]*' AND NOT t GLOB '*[^0-9.e+-]*' THEN CAST(t AS REAL) END",
}
_IN_UTC = "CAST(CASE WHEN {} THEN {} ELSE CAST(NULLIF(t, '') AS TIMESTAMP) END AS DATE)"
_DAY = {
    None: "CAST(c AS DATE)",
    "sqlite": "DATE(t)",
    "postgres": _IN_UTC.format(f"t ~ {_HAS_ZONE}", "CAST(t AS TIMESTAMPTZ) AT TIME ZONE 'UTC'"),
    "duckdb": _IN_UTC.format(f"REGEXP_MATCHES(t, {_HAS_ZONE})", "CAST(t AS TIMESTAMPTZ) AT TIME ZONE 'UTC'"),
    "spark": _IN_UTC.format(
        f"TYPEOF(c) = 'timestamp' OR t RLIKE {_HAS_ZONE}",
        "TO_UTC_TIMESTAMP(CAST(c AS TIMESTAMP), CURRENT_TIMEZONE())",
    ),
}


def dialect_of(given: str) -> str:
    name = _ALIASES.get(name := fold(str(given)), name)
    if name not in (known := sorted(own.value for own in sqlglot.Dialects if own.value)):
        raise InputError(f"There is no SQL dialect {quoted(given)}. Choose one of {listed(known, most=99)}.")
    return name


def in_dialect(root: Branch | Leaf, given: str) -> str:
    writer = _Writer(dialect_of(given))
    return f"/* {_ASSUMED} */\n" + "\n".join(writer.lines(root))


class _Writer:
    def __init__(self, dialect: str) -> None:
        self.dialect, self.family = dialect, "spark" if dialect == "databricks" else dialect

    def lines(self, node: Branch | Leaf) -> list[str]:
        if isinstance(node, Leaf):
            return [self._text(node.treatment).sql(self.dialect)]
        lines = ["CASE"]
        for start, child in (
            (f"WHEN {self._test(node.question).sql(self.dialect)} THEN", node.yes),
            ("ELSE", node.no),
        ):
            first, *rest = self.lines(child)
            lines += [f"  {start} {first}", *(f"  {line}" for line in rest)]
        return [*lines, "END"]

    def _test(self, question: Question) -> exp.Expr:
        """A NULL fails every comparison, so it takes the ELSE unless a test lets it pass."""
        if question.kind == "category":
            return self._among(question)
        value, tests = self._read(question, _DAY if question.kind == "date" else _NUMBER), list[exp.Expr]()
        if question.kind == "date" and question.at_most is not None:
            day = exp.Literal.string(question.threshold())
            tests.append(value <= (day if self.family == "sqlite" else exp.cast(day, "date")))
        elif (bound := question.at_most) is not None:
            if bound == 0:  # the column may hold true and false
                flags = exp.case(self._read(question, {None: "LOWER(t)"}))
                value = flags.when("'true'", "1").when("'false'", "0").else_(value)
            tests.append(value <= exp.Literal.number(repr(question.threshold())))
            # SQLite has no float32, and keeps one as the double that it widens to.
            if (
                self.family == "sqlite"
                and abs(bound) < 1e38
                and float(str(narrow := np.float32(bound))) <= bound < float(narrow)
            ):
                tests.append(value.eq(exp.Literal.number(repr(float(narrow)))))
        tests += [value.is_(exp.null())] * question.blank
        return exp.or_(*tests)

    def _among(self, question: Question) -> exp.Expr:
        """Case, spaces and a number's spelling do not count. Some engines lower only ASCII."""
        values, seen = list(question.values), {fold(x) for x in (*question.values, *(question.others or ()))}
        if seen <= _FLAGS[0] | _FLAGS[1] and all(len(seen & alike) < 2 for alike in _FLAGS):
            values += [word for alike in _FLAGS if alike & set(map(fold, values)) for word in sorted(alike)]
        values += [case(x) for x in values if not x.isascii() for case in (str.lower, str.upper, str.title)]
        key, tests = self._read(question, {None: "LOWER(REPLACE(t, ' ', ''))"}), list[exp.Expr]()
        if spellings := dict.fromkeys(re.sub("[ \t\n\r\xa0]", "", value) for value in values):
            tests.append(key.isin(*(exp.Lower(this=self._text(text)) for text in spellings)))
        codes = [one_spelling(fold(value)) for value in question.values if number_in(fold(value)) is not None]
        if codes := [code for code in dict.fromkeys(codes) if len(code) <= 15]:  # which a double holds
            tests.append(self._read(question, _CODE).isin(*map(exp.Literal.number, codes)))
        if question.blank:
            blanks = ["", "nan"] if all(number_in(text) is not None for text in seen) else [""]
            tests.append(exp.Coalesce(this=key, expressions=[exp.Literal.string("")]).isin(*blanks))
        return exp.or_(*tests)

    def _read(self, question: Question, ways: dict[str | None, str]) -> exp.Expr:
        column = exp.column(checked_text(question.column), quoted=True)
        text: exp.Expr = exp.cast(column, "text")
        if self.family in _DAY:
            for space in _SPACES:
                text = exp.func("REPLACE", text, self._character(space), exp.Literal.string(" "))
        parts = {"c": column, "t": exp.Trim(this=text)}
        way = sqlglot.parse_one(
            ways.get(self.family, ways[None]), self.family if self.family in ways else None
        )
        return way.transform(lambda node: parts[node.name].copy() if isinstance(node, exp.Column) else node)

    def _character(self, character: str) -> exp.Expr:
        return exp.Chr(expressions=[exp.Literal.number(ord(character))])

    def _text(self, text: str) -> exp.Expr:
        """Spark would fill in a variable for ${name}, even within quotes."""
        parts = (
            re.split(r"(?<=\$)(?=\{)", checked_text(text))
            if self.family in ("spark", "spark2", "hive")
            else [checked_text(text)]
        )
        literals = list(map(exp.Literal.string, parts))
        return literals[0] if len(parts) == 1 else exp.Concat(expressions=literals)
