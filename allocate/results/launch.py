"""What a launch drew, what that costs, and how well it will measure the plan."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from allocate.inputs.groups import Groups
from allocate.options.launch import Launch
from allocate.results.estimate import Z
from effects.labels import key_of, text_of
from solvers.numeric.tables import taken

_POWER = NormalDist().inv_cdf(0.8)


class Noise(NamedTuple):
    """The variance of a trial's outcomes about their held-out predictions."""

    own: Mapping[str, float]  # by arm
    shared: float  # the part of that which the people of a cluster have in common
    control: str


@dataclass(frozen=True)
class LaunchFacts:
    launch: Launch
    control: str
    held_out: int
    explored: int
    cost: float = 0.0  # what the lots take from the plan's aim
    whole: float = 0.0  # and that aim with no lots
    error: float | None = (
        None  # the standard error of the gain for each person, as the launch will measure it
    )

    @classmethod
    def of(cls, launch: Launch, control: Hashable, held_out: np.ndarray, drawn: np.ndarray) -> "LaunchFacts":
        return cls(launch, text_of(control), int(held_out.sum()), int(drawn.sum() - held_out.sum()))

    @property
    def half_width(self) -> float | None:
        return None if self.error is None else Z * self.error

    @property
    def detectable_gain(self) -> float | None:
        """The gain that is found four times in five."""
        return None if self.error is None else (Z + _POWER) * self.error

    def summary(self, aim: str = "effect") -> dict[str, object]:
        summary: dict[str, object] = vars(self.launch) | {
            "held_out": self.held_out,
            "explored": self.explored,
        }
        summary |= {f"{aim}_cost": self.cost, f"{aim}_without_lots": self.whole}
        if self.error is not None:
            summary |= {
                "se": self.error,
                "half_width": self.half_width,
                "detectable_gain": self.detectable_gain,
            }
        return summary


def gain_error(
    noise: Noise,
    labels: Sequence[Hashable],
    chances: np.ndarray,
    planned: np.ndarray,
    gains: np.ndarray,
    units: Groups | None,
) -> float | None:
    """The standard error of an AIPW estimate of the planned arms' `gains`; None if they cannot be measured.

    `chances` are those of drawing each arm. An arm that the trial never gave is taken to be its noisiest.
    """
    keys, own = list(map(key_of, labels)), {key_of(arm): variance for arm, variance in noise.own.items()}
    if key_of(noise.control) not in keys:
        return None
    control, variances = keys.index(key_of(noise.control)), [own.get(key, max(own.values())) for key in keys]
    differs = planned != control
    given, spared = taken(chances, planned) + 1 - chances.sum(axis=1), chances[:, control]
    if not differs.any() or min(given[differs].min(), spared[differs].min()) < 1e-12:
        return None
    unit = np.arange(len(planned)) if units is None else units.codes
    shared = (np.bincount(unit)[unit] - 1) * noise.shared
    terms = (np.take(variances, planned) + shared)[differs] / given[differs]
    terms += (variances[control] + shared)[differs] / spared[differs]
    return math.sqrt(terms.sum() + (np.bincount(unit, gains - gains.mean()) ** 2).sum()) / len(planned)
