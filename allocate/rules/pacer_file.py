"""A pacer as JSON: its rule, its money and its forecast."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from allocate.io.files.documents import Kind, Part
from allocate.results.rule import RuleRecord
from allocate.rules import document
from allocate.rules.forecast import Forecast
from allocate.rules.pacing import STEPS, Pacing

PACER = Kind("pacer", 1, "rule.paced")


def write(pacing: Pacing) -> str:
    forecast = pacing._forecast
    return PACER.written(
        {
            "budget": str(pacing._budget),
            "spent": str(pacing._spent),
            "people": pacing._people,
            "expected_people": forecast.expected,
            "elapsed": forecast.time,
            "price": pacing._price,
            "scale": pacing._scale,
            "booked": pacing._settled[0],
            "paid": pacing._settled[1],
            "variation": forecast.variation,
            "moments": forecast.moments.tolist(),
            "spends": forecast.spends.tolist(),
            "rule": json.loads(document.write(pacing._rule)),
        }
    )


def read(root: Part) -> Pacing:
    spends = [list(map(_finite, row.items(len(STEPS) + 1))) for row in root["spends"].items(2)]
    forecast = Forecast(
        root["expected_people"].number("a number above 0", lambda x: 0 < x < math.inf),
        _finite(root["variation"]),
        np.array(list(map(_finite, root["moments"].items(3)))),
        np.array(spends),
        _finite(root["elapsed"]),
    )
    rule = replace(root["rule"], kind=document.RULE).of_known_format()
    pacing = Pacing(
        _rule=RuleRecord(**document.fields(rule)),
        _budget=_exact(root["budget"]),
        _forecast=forecast,
        _scale=_finite(root["scale"]),
        _spent=_exact(root["spent"]),
        _people=int(_finite(root["people"])),
        _price=_finite(root["price"]),
        _settled=(_finite(root["booked"]), _finite(root["paid"])),
    )
    root.check_sum()
    return pacing


def _finite(part: Part) -> float:
    return part.number("a number", math.isfinite)


def _exact(part: Part) -> Fraction:
    top, _, bottom = part.text().partition("/")
    try:
        return Fraction(int(top), int(bottom or 1))
    except (ValueError, ZeroDivisionError):
        raise part.fault('a fraction, as in "4999/10"') from None
