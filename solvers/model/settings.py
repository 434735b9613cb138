"""With what to search, how long and how hard."""

from dataclasses import dataclass, replace

from solvers.model.backend import Backend
from solvers.numeric.jit import clock

# With no time limit given, a gap this small is not worth a long search.
NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class Settings:
    name: str
    backend: Backend | None  # None for dp alone, or to stop at the rounded relaxation
    use_dp: bool  # where each person is under one limit that binds
    presolve: bool
    deadline: float
    gap: float
    short_try: float  # a plan within this gap gets only a short try at a proof: 0 if a time limit was given
    effort: float = 1.0  # the share of the usual work that such a try gets

    @property
    def seconds(self) -> float:
        return max(self.deadline - clock(), 0.0)

    def part(self, share: float) -> "Settings":
        """With this share of the time that is left, which may be infinite."""
        return replace(self, deadline=min(clock() + share * self.seconds, self.deadline))
