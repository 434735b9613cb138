"""What a trial that shows no gain leaves open, and how large a trial would settle it."""

from typing import NamedTuple

from scipy.special import ndtri

from allocate.figures import significant
from allocate.results.estimate import Estimate, Z
from allocate.results.evaluation import Conclusion

# A gain of this many half-widths of its interval is shown in 80% of trials.
_REACHES = 1 + float(ndtri(0.8)) / Z


class NextStep(NamedTuple):
    detectable_gain: float
    rows_needed: int | None = None
    sentence: str | None = None


def next_step(
    conclusion: Conclusion, gain: Estimate, shuffled: Estimate, rows: int, clustered: bool
) -> NextStep:
    """Errors are taken to fall with the root of the `rows`.

    The gain to look for is midway between 0 and the largest that is left open, unless the estimate is further
    from 0. An estimate near 0 would call for a trial without end.
    """
    detectable = _detectable(gain)
    if conclusion != "unclear":
        return NextStep(detectable)
    unproven = shuffled if gain.low > 0 else gain
    if not (sought := max(unproven.high / 2, abs(unproven.estimate))):
        return NextStep(detectable)
    needed = int(significant(rows * max(_detectable(unproven) / sought, 1) ** 2, 2))
    over = " over the plan's own treatments dealt by lot" * (gain.low > 0)
    alike = ", in clusters of the same size" * clustered
    sentence = (
        f"The trial leaves open a gain of up to {gain.show(gain.high)} per person. It had an 80% chance to "
        f"show one of {gain.show(detectable)}. The same chance for a gain of {unproven.show(sought)}{over} "
        f"would take about {needed:,} rows, in place of {rows:,}{alike}."
    )
    return NextStep(detectable, needed, sentence)


def _detectable(gain: Estimate) -> float:
    return _REACHES * (gain.high - gain.low) / 2
