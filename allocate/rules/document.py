"""A rule as JSON, and the checks on the way back in."""

import math
from dataclasses import replace
from typing import Any

from allocate.errors import listed
from allocate.io.files.documents import Kind, Part
from allocate.options.launch import Launch
from allocate.results.rule import BUDGET, KINDS, Entry, Lot, PricedLimit, Quota, RuleRecord
from effects.labels import fold, parts_of

# Format 2 adds the untargeted rule, 3 the worth and 4 the launch. A rule takes the first that holds it.
FORMAT = 4
RULE = Kind("rule", FORMAT, "--save-rule")
_TIES = "the id's draw picks an entry of the group's lottery; then the cheaper treatment, then the first"
_BY_LOT = "the lot of the id and the seed picks an entry; then the first in its order that the person may get"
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
                    {"weight": entry.weight, "prices": list(map(_spelled, entry.prices))}
                    | ({"order": [rule.treatments[arm] for arm in entry.order]} if entry.order else {})
                    for entry in lottery
                ],
            }
            for (name, people), lottery in zip(rule._sizes, rule._lotteries, strict=True)
        ],
        "ties": _TIES,
    }
    if rule._lot is not None:
        content["ties"], content["untargeted"] = (
            _BY_LOT,
            {
                "seed": rule._lot.seed,
                "average_effects": list(rule._lot.effects),
                "all_eligible": rule._lot.for_all,
            },
        )
    if rule.worth is None and rule._launch is None:
        return replace(RULE, format=1 if rule._lot is None else 2).written(content)
    content |= {"untargeted": content.get("untargeted"), "worth": rule.worth}
    if rule._launch is None:
        return replace(RULE, format=3).written(content)
    return RULE.written(content | {"launch": vars(rule._launch)})


def _written(limit: PricedLimit) -> dict[str, Any]:
    """A limit by group has a list for each figure, in the order of the groups."""
    written: dict[str, Any] = {"name": limit.name, "kind": limit.kind, "use": limit.use and list(limit.use)}
    for key, field in _FIGURES.items():
        figures = [_spelled(getattr(quota, field)) for quota in limit.quotas]
        written[key] = figures if limit.by_group else figures[0]
    return written


def _spelled(number: float) -> float | str:
    return str(number) if math.isinf(number) else number


def fields(root: Part) -> dict[str, Any]:
    """Those of a Rule."""
    treatments, sizes = _treatments(root["treatments"]), _sizes(root["groups"])
    limits = _limits(root["limits"], len(treatments["treatments"]), len(sizes))
    version = root["format"].value
    names = treatments["treatments"] if version > 1 and root["untargeted"].value is not None else ()
    found = {
        **treatments,
        "minimize": root["minimize"].flag(),
        "allow_none": root["allow_none"].flag(),
        "_scores": root["scores"].flag(),
        "_sizes": sizes,
        "_limits": limits,
        "_lotteries": tuple(
            _lottery(group["lottery"], len(limits), names) for group in root["groups"].items()
        ),
        "_lot": _lot(root["untargeted"], len(names)) if names else None,
        "worth": root["worth"].number("a number above 0", lambda x: 0 < x < math.inf)
        if version == 3 or (version > 3 and root["worth"].value is not None)
        else None,
        "_launch": _launch(root["launch"]) if version > 3 else None,
    }
    root.check_sum()
    return found


def _treatments(part: Part) -> dict[str, Any]:
    items = part.items()
    names = tuple(item["name"].text() for item in items)
    if len({parts_of(name) for name in names}) < len(names):
        raise part.fault("a list with each treatment once")
    if all(item["cost"].value is None for item in items):
        return {"treatments": names, "costs": None}
    costs = [_amount(item["cost"]) for item in items]
    return {"treatments": names, "costs": dict(zip(names, costs, strict=True))}


def _amount(part: Part) -> float:
    return part.number("a number", lambda value: abs(value) <= _LARGEST_COST)


def _sizes(part: Part) -> tuple[tuple[str | None, int], ...]:
    items = part.items()
    people = [int(item["people"].number("a number from 1", lambda x: 1 <= x < math.inf)) for item in items]
    if len(items) == 1 and items[0]["name"].value is None:
        return ((None, people[0]),)
    names = [item["name"].text() for item in items]
    if len(set(map(fold, names))) < len(names):
        raise part.fault("a list with each group once")
    return tuple(zip(names, people, strict=True))


def _limits(part: Part, treatments: int, groups: int) -> tuple[PricedLimit, ...]:
    limits = tuple(_limit(item, treatments, groups) for item in part.items())
    if (limits[0].name, limits[0].kind, limits[0].by_group) != (BUDGET, BUDGET, False):
        raise part.fault(f'a list that starts with the limit "{BUDGET}"')
    return limits


def _limit(part: Part, treatments: int, groups: int) -> PricedLimit:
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


def _seed(part: Part) -> int:
    return int(part.number("a whole number from 0", lambda x: 0 <= x < 2**32 and x.is_integer()))


def _lot(part: Part, treatments: int) -> Lot:
    averages = tuple(map(_amount, part["average_effects"].items(treatments)))
    return Lot(_seed(part["seed"]), averages, part["all_eligible"].flag())


def _launch(part: Part) -> Launch:
    holdout = part["holdout"].number("a share from 0 to 1", lambda x: 0 <= x <= 1)
    explore = part["explore"].number("a share of those not held out", lambda x: 0 <= x <= 1 + 1e-12 - holdout)
    return Launch(holdout, explore, _seed(part["seed"]))


def _order(part: Part, names: tuple[str, ...]) -> tuple[int, ...]:
    order = tuple(names.index(item.among(*names)) for item in part.items(len(names)))
    if len(set(order)) < len(names):
        raise part.fault("a list with each treatment once")
    return order


def _lottery(part: Part, limits: int, names: tuple[str, ...]) -> tuple[Entry, ...]:
    """`names` are the treatments of an untargeted rule, and otherwise empty."""
    lottery = tuple(
        Entry(
            item["weight"].number("a share from 0 to 1", lambda value: 0 <= value <= 1),
            tuple(price.number("0 or more", lambda x: x >= 0) for price in item["prices"].items(limits)),
            _order(item["order"], names) if names else (),
        )
        for item in part.items()
    )
    if not math.isclose(sum(entry.weight for entry in lottery), 1):
        raise part.fault("a list whose weights add up to 1")
    return lottery
