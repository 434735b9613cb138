"""The keywords that leave part of a plan to chance, so that its launch can be measured and learned from."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral
from typing import TypeAlias

from allocate.errors import InputError, quoted

Share: TypeAlias = float | Fraction | str | None


@dataclass(frozen=True)
class Launch:
    holdout: float
    explore: float
    seed: int

    @classmethod
    def if_asked(cls, given: Mapping[str, object], saved: "Launch | None" = None) -> "Launch | None":
        """What is given goes before what was `saved` with a rule."""
        holdout, explore, seed = (given.get(name) for name in ("holdout", "explore", "seed"))
        if holdout is None and explore is None and saved is None:
            return None
        if seed is not None and not (isinstance(seed, Integral) and 0 <= int(seed) < 2**32):
            raise InputError(f"--seed is {quoted(seed)}. Give a whole number from 0 to {2**32 - 1:,}.")
        saved = saved or cls(0.0, 0.0, 0)
        launch = cls(
            saved.holdout if holdout is None else _share(holdout, "--holdout"),
            saved.explore if explore is None else _share(explore, "--explore"),
            saved.seed if seed is None else int(seed),
        )
        if launch.holdout + launch.explore > 1 + 1e-12:
            raise InputError(
                f"--holdout {launch.holdout:g} and --explore {launch.explore:g} come to more than everyone. "
                "Give shares that add up to at most 1."
            )
        return launch

    @property
    def flag(self) -> str:
        return "--explore" if self.explore and not self.holdout else "--holdout"


def _share(given: object, flag: str) -> float:
    text = str(given).strip()
    try:
        share = Fraction(text.removesuffix("%").strip()) / (100 if text.endswith("%") else 1)
    except (ValueError, ZeroDivisionError):
        share = Fraction(-1)
    if not 0 <= share <= 1:
        raise InputError(f"{flag} is {quoted(given)}. Give a share of the people, such as 0.1 or 10%.")
    return float(share)
