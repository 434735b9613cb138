"""The settings of one training run: checked, completed from the trial's size, or drawn at random."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from effects.errors import TrialError, named
from effects.models.settings import positive, whole

CHOICES = {
    "encoder": ("sparse", "network", "polynomial", "spline"),
    "interactions": ("dictionary", "network", "none"),
    "baseline": ("joint", "network", "constant"),
    "training": ("joint", "alternating"),
}
LARGE = 10_000  # rows, from which a trial is surveyed first, and its training may be short
_COUNTS = ("rank", "depth", "width", "members", "epochs", "batch_size")
_LEAST_STEPS, _LEAST_EPOCHS, _MOST_EPOCHS = 600, 1.5, 15
# The rows that training goes through, repeats counted: for each unit of χ², and at most.
_ROWS_A_SIGNAL, _MOST_SEEN = 400, 4e6


@dataclass(frozen=True)
class Settings:
    """As `DoubleEncoder` documents them, with none left open but the rank."""

    encoder: str
    interactions: str
    baseline: str
    training: str
    weighting: float
    members: int
    rank: int | None = None
    depth: int = 1
    width: int = 24
    sparsity: float = 1.0
    additive_penalty: float = 1.0
    interaction_penalty: float = 1.0
    steps: int = 1
    batch_size: int = 256
    learning_rate: float = 0.02
    weight_decay: float = 0.0

    @classmethod
    def complete(cls, given: dict[str, Any], rows: int, signal: float = math.inf) -> "Settings":
        """Fill in what is None. `signal` is the χ² of the differences in effect, as far as it is known.

        Faint differences are limited by noise and not by training, so they get fewer rows to a step. The
        rate falls with the root of that, which keeps the steps as steady.
        """
        chosen = {field.name: given[field.name] for field in fields(cls) if given.get(field.name) is not None}
        seen = max(_LEAST_EPOCHS * rows, min(_ROWS_A_SIGNAL * signal, _MOST_SEEN))
        full = min(max(rows // 16, 256), 2048)
        batch = int(min(max(seen / _LEAST_STEPS, 512), full))
        chosen.setdefault("learning_rate", 0.02 * math.sqrt(batch / full))
        batch = chosen["batch_size"] = min(chosen.get("batch_size", batch), rows)
        epoch = rows // batch
        steps = max(_LEAST_STEPS, int(min(seen / batch, _MOST_EPOCHS * epoch)))
        return cls(**chosen, steps=epoch * given["epochs"] if given["epochs"] else steps)


def check(given: dict[str, Any]) -> None:
    for name, value in given.items():
        left_open = value is None and name not in (*CHOICES, "members", "weighting", "search")
        if left_open or name in ("device", "random_state"):
            continue
        if name in CHOICES:
            if value not in CHOICES[name]:
                raise TrialError(f"{name} must be one of {named(CHOICES[name])}, not {value!r}.")
        elif name in (*_COUNTS, "search"):
            whole(name, value, least=int(name != "search"))
        elif value != 0 or name == "learning_rate":
            positive(name, value)


def draw(given: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Draw the settings that are None: around the defaults, or for the paper's encoders from its ranges."""

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(math.log(low), math.log(high))))

    drawn: dict[str, Any]
    if given["encoder"] == "sparse":
        drawn = {
            name: log_uniform(0.4, 2.5) for name in ("sparsity", "additive_penalty", "interaction_penalty")
        }
        drawn |= {"width": int(rng.choice([16, 24, 48])), "learning_rate": log_uniform(0.01, 0.04)}
    else:
        drawn = {name: log_uniform(0.003, 3) for name in ("additive_penalty", "interaction_penalty")}
        drawn |= {name: log_uniform(1e-4, 1e-1) for name in ("learning_rate", "weight_decay")}
        drawn |= {
            "rank": int(rng.integers(2, 5)),
            "depth": int(rng.integers(2, 7)),  # 3 to 7 layers, of which the last is not hidden
            "width": int(rng.choice([16, 32, 64, 128])),
            "epochs": int(rng.choice([20, 50, 100])),
            "batch_size": int(rng.choice([8, 16, 32])),
        }
    return given | {name: value for name, value in drawn.items() if given[name] is None}
