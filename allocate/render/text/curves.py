"""A curve in words."""

import numpy as np

from allocate.errors import counted
from allocate.figures import figure, money, rounded_up
from allocate.render.terminal import indented
from allocate.results.curve import CurveRecord

_MILESTONES = (0.5, 0.8, 0.9, 0.95, 0.99)


def describe_curve(curve: CurveRecord) -> str:
    side = "below" if curve._is_falling else "above"
    held = ", with the other limits held" if curve.limited else ""
    lines = [f"Curve for {counted(curve.people, 'person', 'people')}{held}", "", *_milestones(curve)]
    lines += [
        f"Least spend   {money(rounded_up(curve.least_spend))}",
        f"Saturation    {money(rounded_up(curve.saturation))}: a larger budget buys nothing",
        f"Accuracy      at most {figure(curve.most_above)} of {curve._aim_name} {side} the best whole plan",
    ]
    return "\n".join(lines)


def _milestones(curve: CurveRecord) -> list[str]:
    """The first budgets that buy given shares of all that money can buy."""
    gain = np.abs(curve._aim - curve._aim[0])
    if curve.budget[0] != curve.least_spend or curve.budget[-1] < curve.saturation or not gain[-1]:
        return []
    points = sorted({int((gain >= share * gain[-1]).argmax()) for share in (*_MILESTONES, 1.0)})
    rows = [(figure(curve.budget[p]), figure(curve._aim[p]), f"{gain[p] / gain[-1]:.1%}") for p in points]
    return indented([("budget", curve._aim_name.removeprefix("total "), "of the most gain"), *rows], 0) + [""]
