"""The document of a curve."""

from functools import partial

import numpy as np

from allocate.errors import counted
from allocate.figures import figure, money, rounded_up
from allocate.render.document import Block, Document, Facts, Picture, Section, Table
from allocate.render.plots import curve_figure
from allocate.results.curve import CurveRecord

_MILESTONES = (0.5, 0.8, 0.9, 0.95, 0.99)


def curve_document(curve: CurveRecord) -> Document:
    side = "below" if curve._is_falling else "above"
    title = (
        f"Curve for {counted(curve.people, 'person', 'people')}"
        + ", with the other limits held" * curve.limited
    )
    facts = [
        ("Least spend", money(rounded_up(curve.least_spend))),
        ("Saturation", f"{money(rounded_up(curve.saturation))}: a larger budget buys nothing"),
        ("Accuracy", f"at most {figure(curve.most_above)} of {curve._aim_name} {side} the best whole plan"),
    ]
    shown = f"The {curve._aim_name} and each treatment's share, against the budget."
    blocks: list[Block] = [
        Picture(partial(curve_figure, curve), shown, ""),
        *_milestones(curve),
        Facts(facts),
    ]
    return Document(title, [Section("", "", blocks, brief=True)], "What each budget buys", title)


def _milestones(curve: CurveRecord) -> list[Table]:
    """The first budgets that buy given shares of all that money can buy."""
    gain = np.abs(curve._aim - curve._aim[0])
    if curve.budget[0] != curve.least_spend or curve.budget[-1] < curve.saturation or not gain[-1]:
        return []
    points = sorted({int((gain >= share * gain[-1]).argmax()) for share in (*_MILESTONES, 1.0)})
    rows = [(figure(curve.budget[p]), figure(curve._aim[p]), f"{gain[p] / gain[-1]:.1%}") for p in points]
    return [
        Table(
            ["Budget", curve._aim_name.removeprefix("total ").capitalize(), "Of the most gain"],
            rows,
            "short",
            words=0,
        )
    ]
