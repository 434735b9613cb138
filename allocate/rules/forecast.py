"""How many people are still to come in a period, and what they would spend at each price."""

import math
from dataclasses import dataclass

import numpy as np

_MEMORY = 0.25  # the share of the period over which an arrival's weight falls by a factor of e
_PRIOR_PEOPLE = 10.0  # the arrivals that the expected number, and the rule's own spend, count for
_PRIOR_TREND = 0.5  # the standard deviation of a change in spend over the period, as a share of the spend


@dataclass(eq=False)
class Forecast:
    """Sums over the arrivals so far, with exponential forgetting."""

    expected: float  # arrivals in the whole period
    variation: float  # the squared coefficient of variation of a person's spend
    moments: np.ndarray  # Σ 1, Σ t and Σ t², where t is the time of arrival
    spends: np.ndarray  # Σ spend and Σ t × spend, at each price
    time: float = 0.0

    def add(self, time: float, spend: np.ndarray) -> None:
        time = max(time, self.time)
        kept, self.time = math.exp((self.time - time) / _MEMORY), time
        self.moments = kept * self.moments + (1.0, time, time * time)
        self.spends *= kept
        self.spends[0] += spend
        self.spends[1] += time * spend

    def to_come(self) -> float:
        """The posterior mean, for Poisson arrivals with a gamma prior on their rate."""
        watched = -_MEMORY * math.expm1(-self.time / _MEMORY)
        rate = (_PRIOR_PEOPLE + self.moments[0]) / (_PRIOR_PEOPLE / self.expected + watched)
        return float(rate) * max(1 - self.time, 0.0)

    def spend(self, prior: np.ndarray | None) -> np.ndarray:
        """The mean over the rest of the period at each rising price, by a ridge regression on time."""
        count, first, second = self.moments.tolist()
        mean, when = self.spends[0] / count, first / count
        slope = (self.spends[1] - first * mean) / (second - first * when + self.variation / _PRIOR_TREND**2)
        least = mean[-1]
        ahead = np.maximum(mean + slope * ((1 + min(self.time, 1.0)) / 2 - when), (mean + least) / 2)
        if prior is not None:
            ahead += (np.maximum(prior, least) - ahead) * (_PRIOR_PEOPLE / (_PRIOR_PEOPLE + count))
        return np.minimum.accumulate(ahead)
