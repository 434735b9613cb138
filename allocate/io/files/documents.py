"""The JSON files that rules and trees are kept in: their kind, format and checksum, and checked values."""

import hashlib
import json
import os
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from allocate.errors import InputError, listed, printable
from effects.storage.nesting import json_depth

_MOST_BYTES, _MOST_DEPTH = 64 * 2**20, 20


@dataclass(frozen=True)
class Kind:
    noun: str
    format: int
    maker: str  # the flag or command that writes one

    @property
    def name(self) -> str:
        return f"allocate {self.noun}"

    @property
    def again(self) -> str:
        return f"Copy it again, or make a new {self.noun} with {self.maker}."

    def written(self, content: dict[str, Any], indent: int | None = None) -> str:
        content = {"kind": self.name, "format": self.format} | content
        content["checksum"] = _checksum(content)
        if indent:
            return json.dumps(content, indent=indent, ensure_ascii=False, allow_nan=False) + "\n"
        return (
            "{\n" + ",\n".join(f'  "{name}": {_laid_out(part)}' for name, part in content.items()) + "\n}\n"
        )


def _laid_out(part: Any) -> str:
    """A list has one item on each line."""
    if isinstance(part, list):
        return "[\n" + ",\n".join(f"    {_laid_out(item)}" for item in part) + "\n  ]"
    return json.dumps(part, ensure_ascii=False, allow_nan=False)


def _checksum(content: dict[str, Any]) -> str:
    """Of the values alone: layout, the order of names, an accent's encoding and 1 for 1.0 do not count."""
    return hashlib.sha256(json.dumps(_plain(content), sort_keys=True).encode()).hexdigest()[:16]


def _plain(part: Any) -> Any:
    if isinstance(part, dict):
        return {name: _plain(value) for name, value in part.items()}
    if isinstance(part, list):
        return [_plain(value) for value in part]
    if isinstance(part, str):
        return unicodedata.normalize("NFC", part)
    return float(part) if type(part) is int else part


def read_file(path: str | os.PathLike[str], *kinds: Kind) -> "Part":
    """A document of any of these kinds. Messages speak of the first, unless the file shows another."""
    if not isinstance(path, str | os.PathLike):
        wanted = " or ".join(f"a {kind.noun.title()}" for kind in kinds)
        raise InputError(
            f"A {kinds[0].noun} must be {wanted} or the path of its file, not a {type(path).__name__}."
        )
    source = printable(os.fspath(path), 300)
    try:
        with open(path, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{source} cannot be read: {error.strerror or error}. Check its name and folder."
        ) from None
    return read(data, source, *kinds)


def read(data: str | bytes, source: str, *kinds: Kind) -> "Part":
    if not isinstance(data, str | bytes):
        raise InputError(f"A {kinds[0].noun}'s JSON must be text, not a {type(data).__name__}.")
    text = (data if isinstance(data, str) else _decode(data)).lstrip("\ufeff").rstrip("\x1a")
    kind = min(
        (kind for kind in kinds if kind.name in text), key=lambda kind: text.find(kind.name), default=kinds[0]
    )
    if len(data) > _MOST_BYTES or json_depth(text.encode(errors="replace")) > _MOST_DEPTH:
        raise InputError(
            f"{source} is not a {kind.noun}, which has at most {_MOST_BYTES >> 20} MiB, nested {_MOST_DEPTH} "
            f"deep. {kind.again}"
        )
    content = _parse(text, source, kind)
    named = [kind for kind in kinds if isinstance(content, dict) and content.get("kind") == kind.name]
    if not named:
        raise InputError(
            f"{source} is {f'not a {kinds[0].noun}' if text.strip() else 'empty'}. Give the file that "
            f"{' or '.join(kind.maker for kind in kinds)} wrote, ahead of any table."
        )
    return Part(content, source, "", named[0]).of_known_format()


def _parse(text: str, source: str, kind: Kind) -> Any:
    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(named := dict(pairs)) < len(pairs):
            names = [name for name, _ in pairs]
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"{source} is damaged: {listed([twice])} stands twice. {kind.again}")
        return named

    try:
        return json.loads(text, parse_int=float, object_pairs_hook=unrepeated)
    except json.JSONDecodeError as error:
        if kind.name in text:
            raise InputError(
                f"{source}, line {error.lineno}, column {error.colno}: the {kind.noun} is damaged "
                f"({error.msg}). {kind.again}"
            ) from None
    return None


def _decode(data: bytes) -> str:
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeError:
        return data.decode("cp1252", "replace")  # the checksum tells if this guess is wrong


@dataclass(frozen=True)
class Part:
    """A value in the document, which knows its place."""

    value: Any
    source: str
    place: str
    kind: Kind

    def fault(self, wanted: str) -> InputError:
        shown = printable(json.dumps(self.value, ensure_ascii=False), 40)
        return InputError(
            f"{self.source} is damaged: {self.place} is {shown}, but must be {wanted}. {self.kind.again}"
        )

    def __getitem__(self, name: str) -> "Part":
        if not isinstance(self.value, dict):
            raise self.fault("an object")
        place = f"{self.place}.{name}" if self.place else name
        if name not in self.value:
            raise InputError(f"{self.source} is damaged: {place} is missing. {self.kind.again}")
        return Part(self.value[name], self.source, place, self.kind)

    def items(self, count: int | None = None) -> list["Part"]:
        if not (isinstance(self.value, list) and self.value and count in (None, len(self.value))):
            raise self.fault(f"a list of {count or 'one or more'}")
        return [
            Part(item, self.source, f"{self.place}[{at}]", self.kind) for at, item in enumerate(self.value)
        ]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.fault("text")
        return self.value

    def among(self, *choices: str) -> str:
        if self.value not in choices:
            raise self.fault(f"one of {listed(choices)}")
        return str(self.value)

    def of_known_format(self) -> "Part":
        """A whole document, unless a later release wrote it."""
        kind, version = (
            self.kind,
            self["format"].number("a whole number from 1", lambda x: x >= 1 and x.is_integer()),
        )
        if version > kind.format:
            raise InputError(
                f"{self.source} is a {kind.noun} of format {version:g}, and this release reads up to "
                f"{kind.format}. Upgrade allocate, or make the {kind.noun} again with this release."
            )
        return self

    def check_sum(self) -> None:
        """Of a whole document. Call it last, since a damaged part has a better message."""
        content = {name: part for name, part in self.value.items() if name != "checksum"}
        if self["checksum"].text() != _checksum(content):
            raise InputError(
                f"{self.source} was changed after it was saved: its checksum is wrong. Its figures hold only "
                f"together, so for another budget or other costs, solve again with {self.kind.maker}."
            )

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self.fault("true or false")
        return self.value

    def number(self, wanted: str, holds: Callable[[float], bool]) -> float:
        value = float(self.value) if self.value in ("inf", "-inf") else self.value
        if not (isinstance(value, float) and holds(value)):
            raise self.fault(wanted)
        return value
