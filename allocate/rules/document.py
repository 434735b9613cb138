"""A rule as JSON, and the checks on the way back in."""

import hashlib
import json
import math
import os
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from allocate.errors import InputError, listed, printable
from allocate.results.rule import BUDGET, KINDS, Entry, PricedLimit, Quota, RuleRecord
from effects.labels import fold, parts_of
from effects.storage.nesting import json_depth

FORMAT = 1
_KIND = "allocate rule"
_TIES = "the id's draw picks an entry of the group's lottery; then the cheaper treatment, then the first"
_AGAIN = "Copy it again, or make a new rule with --save-rule."
_MOST_BYTES, _MOST_DEPTH = 64 * 2**20, 20
_LARGEST_COST = 1e100
# Names in the file, and the fields of a Quota that they fill, in its order.
_FIGURES = {
    "per_person": "per_person",
    "shadow_price": "shadow_price",
    "expected_per_person": "mean",
    "sd_per_person": "sd",
}


def write(rule: RuleRecord) -> str:
    content: dict[str, Any] = {
        "kind": _KIND,
        "format": FORMAT,
        "minimize": rule.minimize,
        "allow_none": rule.allow_none,
        "scores": rule._scores,
        "treatments": [
            {"name": name, "cost": None if rule.costs is None else rule.costs[name]}
            for name in rule.treatments
        ],
        "limits": [_written(limit) for limit in rule._limits],
        "groups": [
            {
                "name": name,
                "people": people,
                "lottery": [
                    {"weight": entry.weight, "prices": list(map(_spelled, entry.prices))} for entry in lottery
                ],
            }
            for (name, people), lottery in zip(rule._sizes, rule._lotteries, strict=True)
        ],
        "ties": _TIES,
    }
    content["checksum"] = _checksum(content)
    return "{\n" + ",\n".join(f'  "{name}": {_laid_out(part)}' for name, part in content.items()) + "\n}\n"


def _written(limit: PricedLimit) -> dict[str, Any]:
    """A limit by group has a list for each figure, in the order of the groups."""
    written: dict[str, Any] = {"name": limit.name, "kind": limit.kind, "use": limit.use and list(limit.use)}
    for key, field in _FIGURES.items():
        figures = [_spelled(getattr(quota, field)) for quota in limit.quotas]
        written[key] = figures if limit.by_group else figures[0]
    return written


def _spelled(number: float) -> float | str:
    return str(number) if math.isinf(number) else number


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


def read_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A rule must be a Rule or the path of its file, not a {type(path).__name__}.")
    source = printable(os.fspath(path), 300)
    try:
        with open(path, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{source} cannot be read: {error.strerror or error}. Check its name and folder."
        ) from None
    return read(data, source)


def read(data: str | bytes, source: str) -> dict[str, Any]:
    """Return the fields of a Rule."""
    content = _parse(data, source)
    root = _Part(content, source, "")
    version = root["format"].number("a whole number from 1", lambda value: value >= 1 and value.is_integer())
    if version > FORMAT:
        raise InputError(
            f"{source} is a rule of format {version:g}, and this release reads up to {FORMAT}. "
            "Upgrade allocate, or make the rule again with this release."
        )
    treatments, sizes = _treatments(root["treatments"]), _sizes(root["groups"])
    limits = _limits(root["limits"], len(treatments["treatments"]), len(sizes))
    fields = {
        **treatments,
        "minimize": root["minimize"].flag(),
        "allow_none": root["allow_none"].flag(),
        "_scores": root["scores"].flag(),
        "_sizes": sizes,
        "_limits": limits,
        "_lotteries": tuple(_lottery(group["lottery"], len(limits)) for group in root["groups"].items()),
    }
    if root["checksum"].text() != _checksum({name: content[name] for name in content if name != "checksum"}):
        raise InputError(
            f"{source} was changed after it was saved: its checksum is wrong. Its figures hold only "
            "together, so for another budget or other costs, solve again with --save-rule."
        )
    return fields


def _parse(data: str | bytes, source: str) -> dict[str, Any]:
    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(named := dict(pairs)) < len(pairs):
            names = [name for name, _ in pairs]
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"{source} is damaged: {listed([twice])} stands twice. {_AGAIN}")
        return named

    if not isinstance(data, str | bytes):
        raise InputError(f"A rule's JSON must be text, not a {type(data).__name__}.")
    text = (data if isinstance(data, str) else _decode(data)).lstrip("\ufeff").rstrip("\x1a")
    if len(data) > _MOST_BYTES or json_depth(text.encode(errors="replace")) > _MOST_DEPTH:
        raise InputError(
            f"{source} is not a rule, which has at most {_MOST_BYTES >> 20} MiB, nested {_MOST_DEPTH} deep. "
            f"{_AGAIN}"
        )
    content = None
    try:
        content = json.loads(text, parse_int=float, object_pairs_hook=unrepeated)
    except json.JSONDecodeError as error:
        if _KIND in text:
            raise InputError(
                f"{source}, line {error.lineno}, column {error.colno}: the rule is damaged ({error.msg}). "
                f"{_AGAIN}"
            ) from None
    if not isinstance(content, dict) or content.get("kind") != _KIND:
        raise InputError(
            f"{source} is {'not a rule' if text.strip() else 'empty'}. Give the file that --save-rule wrote, "
            "ahead of the effects."
        )
    return content


def _decode(data: bytes) -> str:
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeError:
        return data.decode("cp1252", "replace")  # the checksum tells if this guess is wrong


@dataclass(frozen=True)
class _Part:
    """A value in the document, which knows its place."""

    value: Any
    source: str
    place: str

    def fault(self, wanted: str) -> InputError:
        shown = printable(json.dumps(self.value, ensure_ascii=False), 40)
        return InputError(
            f"{self.source} is damaged: {self.place} is {shown}, but must be {wanted}. {_AGAIN}"
        )

    def __getitem__(self, name: str) -> "_Part":
        if not isinstance(self.value, dict):
            raise self.fault("an object")
        place = f"{self.place}.{name}" if self.place else name
        if name not in self.value:
            raise InputError(f"{self.source} is damaged: {place} is missing. {_AGAIN}")
        return _Part(self.value[name], self.source, place)

    def items(self, count: int | None = None) -> list["_Part"]:
        if not (isinstance(self.value, list) and self.value and count in (None, len(self.value))):
            raise self.fault(f"a list of {count or 'one or more'}")
        return [_Part(item, self.source, f"{self.place}[{at}]") for at, item in enumerate(self.value)]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.fault("text")
        return self.value

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self.fault("true or false")
        return self.value

    def number(self, wanted: str, holds: Callable[[float], bool]) -> float:
        value = float(self.value) if self.value in ("inf", "-inf") else self.value
        if not (isinstance(value, float) and holds(value)):
            raise self.fault(wanted)
        return value


def _treatments(part: _Part) -> dict[str, Any]:
    items = part.items()
    names = tuple(item["name"].text() for item in items)
    if len({parts_of(name) for name in names}) < len(names):
        raise part.fault("a list with each treatment once")
    if all(item["cost"].value is None for item in items):
        return {"treatments": names, "costs": None}
    costs = [_amount(item["cost"]) for item in items]
    return {"treatments": names, "costs": dict(zip(names, costs, strict=True))}


def _amount(part: _Part) -> float:
    return part.number("a number", lambda value: abs(value) <= _LARGEST_COST)


def _sizes(part: _Part) -> tuple[tuple[str | None, int], ...]:
    items = part.items()
    people = [int(item["people"].number("a number from 1", lambda x: 1 <= x < math.inf)) for item in items]
    if len(items) == 1 and items[0]["name"].value is None:
        return ((None, people[0]),)
    names = [item["name"].text() for item in items]
    if len(set(map(fold, names))) < len(names):
        raise part.fault("a list with each group once")
    return tuple(zip(names, people, strict=True))


def _limits(part: _Part, treatments: int, groups: int) -> tuple[PricedLimit, ...]:
    limits = tuple(_limit(item, treatments, groups) for item in part.items())
    if (limits[0].name, limits[0].kind, limits[0].by_group) != (BUDGET, BUDGET, False):
        raise part.fault(f'a list that starts with the limit "{BUDGET}"')
    return limits


def _limit(part: _Part, treatments: int, groups: int) -> PricedLimit:
    if (kind := part["kind"].text()) not in KINDS:
        raise part["kind"].fault(f"one of {listed(KINDS)}")
    by_group = isinstance(part["per_person"].value, list)
    columns = [part[key].items(groups) if by_group else [part[key]] for key in _FIGURES]
    quotas = tuple(
        Quota(*(figure.number("a number", lambda x: not math.isnan(x)) for figure in row))
        for row in zip(*columns, strict=True)
    )
    unlisted = part["use"].value is None and kind in (BUDGET, "limit")
    use = None if unlisted else tuple(map(_amount, part["use"].items(treatments)))
    return PricedLimit(part["name"].text(), kind, by_group, use, quotas)


def _lottery(part: _Part, limits: int) -> tuple[Entry, ...]:
    lottery = tuple(
        Entry(
            item["weight"].number("a share from 0 to 1", lambda value: 0 <= value <= 1),
            tuple(price.number("0 or more", lambda x: x >= 0) for price in item["prices"].items(limits)),
        )
        for item in part.items()
    )
    if not math.isclose(sum(entry.weight for entry in lottery), 1):
        raise part.fault("a list whose weights add up to 1")
    return lottery
