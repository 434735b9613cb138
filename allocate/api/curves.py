"""`allocate.curve`: what each budget buys."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

from allocate.api.records import Shown, drawn, published
from allocate.errors import listed
from allocate.inputs.matching import read_matched
from allocate.io.files.destinations import Pathlike
from allocate.io.files.marks import read_mark
from allocate.io.files.writing import save_table
from allocate.options.amounts import Amount
from allocate.options.keywords import public
from allocate.options.reading import Reading
from allocate.options.signatures import ProblemKeywords
from allocate.options.terms import Terms
from allocate.planning.curves import trace_curve, wanted_points
from allocate.render.document import Document
from allocate.render.documents.curves import curve_document
from allocate.render.plots import curve_figure
from allocate.results.curve import CurveRecord
from effects.labels import key_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Curve(Shown, CurveRecord):
    """Effect against budget, as `allocate.curve` returns it. Printing it gives the summary.

    Attributes
    ----------
    budget, total_effect, shadow_price : arrays of shape (points,)
    net_benefit : array of shape (points,), or None
        With a `worth`. The shadow price and `most_above` are then in net benefit.
    shares : array of shape (points, treatments)
        The share of people on each of `treatments`.
    treatments : list
    people : int
    least_spend : float
        The cost of the cheapest plan.
    saturation : float
        The budget past which more buys nothing.
    most_above : float
        The curve may split one person between two treatments. So it is never worse than the best plan, and
        better by at most this much total effect.
    limited : bool
        Whether further limits are held at every budget. Each point is then the bound of a solve, and
        `most_above` is the furthest that one lies from that solve's plan.
    minimize : bool

    Examples
    --------
    >>> curve({"none": [0, 0], "call": [4, 1]}, {"call": 2}, points=3).to_frame().iloc[:, [0, 2, 6]]
       budget  total_effect  share_call
    0     0.0           0.0         0.0
    1     2.0           4.0         0.5
    2     4.0           5.0         1.0
    """

    def write(self, path: Pathlike) -> None:
        """Write the table: CSV, TSV or Parquet by the name, whole or not at all."""
        save_table(path, self.to_arrow(), self._inputs)

    def plot(self, path: Pathlike | None = None) -> "Figure | None":
        """Draw the curve over the treatments' shares: to PNG, SVG or PDF by the name, or else as a figure."""
        return drawn(curve_figure(self), path, self._inputs)

    def _document(self) -> Document:
        return curve_document(self)


@public
def curve(
    effects: Any,
    costs: Any = None,
    *,
    points: int | None = None,
    budgets: Sequence[Amount] | None = None,
    groups: Any = None,
    allow_none: bool = False,
    minimize: bool = False,
    **keywords: Unpack[ProblemKeywords],
) -> Curve:
    """Trace the best total effect against the budget, from the least spend to where more buys nothing.

    Parameters
    ----------
    effects, costs
        As in `solve`.
    points : int, optional
        So many budgets, evenly spaced; 101 unless given, 21 with sites or fixed costs, or 11 under limits.
    budgets : list of numbers, optional
        These totals instead.
    limit, at_most, at_least, groups, group_column : optional
    group_budget, group_limit, group_at_most, group_at_least : optional
        As in `solve`. They are held while the budget varies.
    worth, min_return, together, site, fixed_cost, costs_by_person : optional
        As in `solve`.
    allow_none, minimize, id_column, treatment_column, effect_column, cost_column : optional
    encoding, separator, decimal, sheet, costs_sheet : str, optional
        As in `solve`.

    Examples
    --------
    >>> result = curve({"none": [0, 0], "call": [4, 1]}, {"call": 2}, budgets=[1, 2, 100])
    >>> result.total_effect.tolist(), result.saturation
    ([2.0, 4.0, 5.0], 4.0)
    """
    terms = Terms.among(locals() | keywords | {"budget": 0})  # any budget, so that the costs are required
    reading, wanted = Reading.among(keywords), wanted_points(points, budgets)
    found = trace_curve(read_matched(effects, costs, groups, terms, reading), wanted)
    used = {
        key_of(label) for label, shares in zip(found.treatments, found.shares.T, strict=True) if shares.any()
    }
    if untried := [label for label in read_mark(effects) if key_of(label) in used]:
        logging.getLogger("allocate").warning(
            "The curve counts on treatments that the trial never gave, whose effects are guesses: %s.",
            listed(untried),
        )
    return published(Curve, found)
