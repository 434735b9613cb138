"""A number with its 95% interval."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

from allocate.figures import figure

Z = NormalDist().inv_cdf(0.975)
# In standard deviations of the outcome, less than this is rounding, and must not pass for a gain.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Estimate:
    """An estimate, its standard error, and the ends of its 95% interval."""

    estimate: float
    se: float
    low: float
    high: float

    @classmethod
    def from_error(cls, estimate: float, se: float, freedom: float) -> "Estimate":
        """With Student's interval, for an estimate in standard deviations of the outcome."""
        from scipy.special import stdtrit  # which a plain solve does not wait for

        estimate, se = (float(number) if abs(number) > _ROUNDING else 0.0 for number in (estimate, se))
        reach = float(stdtrit(freedom, 0.975)) * se
        return cls(estimate, se, estimate - reach, estimate + reach)

    def rescaled(self, scale: float, offset: float = 0.0) -> "Estimate":
        """The same for offset + scale × the quantity."""
        low, high = sorted(offset + scale * end + 0.0 for end in (self.low, self.high))
        return Estimate(offset + scale * self.estimate + 0.0, abs(scale) * self.se, low, high)

    def stretched(self, factor: float) -> "Estimate":
        """With both ends so many times as far from the estimate."""
        low, high = (end + (factor - 1) * (end - self.estimate) for end in (self.low, self.high))
        return replace(self, low=low, high=high)

    def among(self, tests: int) -> "Estimate":
        """With Bonferroni's interval, which holds for so many estimates together."""
        return self.stretched(NormalDist().inv_cdf(1 - 0.025 / tests) / Z)

    def within(self, least: float, most: float) -> "Estimate":
        estimate, low, high = (
            min(max(number, least), most) for number in (self.estimate, self.low, self.high)
        )
        return Estimate(estimate, self.se, low, high)

    def span(self) -> str:
        return f"{self.show(self.low)} to {self.show(self.high)}"

    def show(self, number: float) -> str:
        """Write the estimate or an end of its interval, to the two digits that the standard error allows."""
        decimals = decimals_for(self.se or (self.high - self.low) / 4)
        return figure(number) if decimals is None else f"{round(number, decimals) + 0.0:,.{decimals}f}"


def decimals_for(error: float) -> int | None:
    """Those that show a standard error to two digits; None if it says nothing of them."""
    return max(1 - math.floor(math.log10(error)), 0) if 1e-9 < error < 1e12 else None
