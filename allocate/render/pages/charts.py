"""What the template needs to show a chart: a figure packed into the page, or a scale for intervals."""

import base64
import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

from allocate.render.document import Table, Whisker
from allocate.render.plots import picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PHONE_INCHES = (3.4, 4.8)  # without the legend


def embedded(figure: "Figure") -> dict[str, str]:
    """Return the figure laid out for a page and for a phone, where shrinking would leave it unreadable."""
    wide = _address(figure)
    legends = [legend for panel in figure.axes if (legend := panel.get_legend())]
    with warnings.catch_warnings():  # the reader's fonts draw the text, and may have what ours lack
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        beside = max((legend.get_window_extent().width / figure.dpi for legend in legends), default=0)
    figure.set_size_inches(_PHONE_INCHES[0] + beside, _PHONE_INCHES[1])
    for panel in figure.axes:
        panel.locator_params(axis="x", nbins=2)
    return {"wide": wide, "narrow": _address(figure)}


def _address(figure: "Figure") -> str:
    """Pack the figure as an image, whose styles and text cannot touch the page."""
    return "data:image/svg+xml;base64," + base64.b64encode(picture(figure, "figure.svg")).decode()


@dataclass(frozen=True)
class Scale:
    """Places figures along a line, in percent of its length, with a margin at each end.

    >>> scale = Scale(0, 10)
    >>> scale.at(0), scale.at(5), scale.at(10)
    ('4.0%', '50.0%', '96.0%')
    """

    low: float
    high: float

    @classmethod
    def of(cls, table: Table) -> "Scale":
        """The one that holds all of a table's intervals, and 0."""
        whiskers = [cell for row in table.rows for cell in row if isinstance(cell, Whisker)]
        ends = [end for one in whiskers for end in (one.low, one.high, 0)]
        known = [end for end in ends if end is not None and math.isfinite(end)]
        return cls(min(known, default=0), max(known, default=0))

    def at(self, value: float) -> str:
        share = (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return f"{0.04 + 0.92 * min(max(share, 0), 1):.1%}"
