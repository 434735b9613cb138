"""Worlds whose true effects are known: the paper's four settings, and others of different kinds."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class People:
    """Covariates, and what each treatment would do. An arm adds up its components and its interaction."""

    X: pd.DataFrame
    arms: list[str]  # a letter for each component
    baseline: np.ndarray
    components: dict[str, np.ndarray]
    confounder: np.ndarray  # under confounding, arm i = 1, 2, … has log odds of i times this
    interactions: dict[str, np.ndarray] = field(default_factory=dict)
    noise: np.ndarray | None = None  # None for a 0/1 outcome, whose log odds the rest gives
    logs: bool = False  # the rest gives the log of the mean, which the noise multiplies


def _frame(x: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(x.shape[1])])


def _log(x: np.ndarray) -> np.ndarray:
    return np.log(np.abs(x))


def _combinations(letters: str) -> list[str]:
    return [
        "".join(chosen)
        for size in range(len(letters) + 1)
        for chosen in itertools.combinations(letters, size)
    ]


_PAPER_CONFOUNDER = (
    1.764052,
    0.400157,
    0.978738,
    2.240893,
    1.867558,
    -0.977278,
    0.950088,
    -0.151357,
    -0.103219,
    0.410599,
)


def paper(setting: int, n: int, rng: np.random.Generator) -> People:
    """Tables 1 and 2 of the paper, where log is log|x|. Settings 2 and 4 add interactions to 1 and 3."""
    x = rng.uniform(-1, 1, (n, 10))
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x.T
    if setting <= 2:
        arms = ["", "c", "b", "bc", "a", "abc"]
        components = {
            "a": np.sin(x3) + 2 * _log(x4) + 2 * _log(x7),
            "b": 2 * x2 * _log(x5) + x7,
            "c": 2 * x1 + np.exp(x3 + x4),
        }
        interactions = {"bc": np.sin(5 * x1**2) - 3 * (x2 - 0.5) ** 2, "abc": 2 * np.sin((x2 - x4) ** 2)}
    else:
        arms = ["", *"e d c ce b be bde bc bcd a ae ad ac ace ab abe abde abc abcd".split()]  # noqa: SIM905
        components = {
            "a": np.exp(x2 - x5),
            "b": (x1 + x5 - x8**2) ** 3,
            "c": x2 * np.sin(x4) - 1,
            "d": 2 * _log(x3) + 4 * _log(x8) * np.cos(2 * np.pi * x10),
            "e": (x1 - 0.25) ** 3,
        }
        interactions = {
            "ce": np.exp(2 * x2),
            "be": np.exp(2 * x4 + x9),
            "bde": -4 * _log(x6),
            "ace": -1.5 * np.cos(2 * np.pi * x1 + x8**2),
            "abe": -4 * _log(x6),
            "abde": x6**2 + 0.5 * np.sin(2 * np.pi / x7),
        }
    confounder = 0.2 * x @ _PAPER_CONFOUNDER
    interactions = interactions if setting % 2 == 0 else {}
    return People(_frame(x), arms, 3 + x1 + 2 * x2, components, confounder, interactions, rng.normal(size=n))


def thresholds(n: int, rng: np.random.Generator) -> People:
    """Subgroups with sharp edges, and products, on normal covariates."""
    x = rng.normal(size=(n, 12))
    x1, x2, x3, x4, x5, x6, x7, x8 = x.T[:8]
    components = {
        "a": 2.0 * (x1 > 0.3) - 1,
        "b": x2 * x3,
        "c": 2.5 * ((x4 > 0) & (x5 < 0.5)) - 0.8,
        "d": np.where(x6 > -0.5, x1, -1.0),
    }
    interactions = {"ab": -1.5 * (x7 > 0), "cd": np.sign(x2 * x8)}
    arms = [arm for arm in _combinations("abcd") if len(arm) <= 2]
    baseline = 1.5 * (x3 > 1) + np.abs(x4) + 0.5 * x1 * x7
    return People(
        _frame(x), arms, baseline, components, 0.12 * (x1 + x4 - x7), interactions, rng.normal(size=n)
    )


def customers(n: int, rng: np.random.Generator) -> People:
    """Skewed, correlated and categorical covariates with blanks, and heavy-tailed, uneven noise."""
    z = 0.7 * rng.normal(size=(n, 1)) + 0.7 * rng.normal(size=(n, 6))
    income, age, visits = (
        np.exp(10 + z[:, 0]),
        np.clip(45 + 14 * z[:, 1], 18, 90).round(),
        rng.poisson(np.exp(z[:, 2])),
    )
    spend = np.where(z[:, 3] > -0.3, np.exp(4 + 1.5 * z[:, 3]), 0).round(2)
    region = rng.choice(8, n, p=np.arange(8, 0, -1) / 36)
    channel, unknown = np.digitize(z[:, 4], [-0.5, 0.7]), rng.random(n) < 0.15
    X = pd.DataFrame(
        {
            "income": np.where(unknown, np.nan, income.round()),
            "age": age,
            "visits": visits,
            "spend": spend,
            "region": np.array(["north", "south", "east", "west", "coast", "hills", "city", "islands"])[
                region
            ],
            "channel": np.array(["shop", "web", "phone"])[channel],
            "member": (z[:, 5] > 0).astype(int),
            "tenure": rng.exponential(3, n).round(1),
        }
    )
    components = {
        "a": 8 * np.where(unknown, -0.5, z[:, 0]) - 6 * (channel == 1) + 1,
        "b": np.array([6, -5, 0, 9, -8, 2, -3, 12])[region] + 0.4 * (45 - age),
        "c": 7 * np.log1p(visits) * np.where(channel == 0, -1, 1) - 4 * (spend == 0),
    }
    interactions = {"ab": -6.0 * (z[:, 5] > 0), "abc": -0.25 * np.abs(age - 40)}
    baseline = 50 + 4 * np.log1p(spend) + 5 * z[:, 0] + 0.01 * (age - 45) ** 2
    noise = rng.standard_t(4, n) * (5 + 4 * (spend > 0))
    return People(
        X, _combinations("abc"), baseline, components, 0.25 * (z[:, 0] - (channel == 1)), interactions, noise
    )


def many_arms(n: int, rng: np.random.Generator) -> People:
    """Eight components in a hundred arms, whose effects share three traits of the person."""
    fixed = np.random.default_rng(100)
    arms = _combinations("abcdefgh")
    arms = arms[:9] + [arms[index] for index in np.sort(fixed.choice(np.arange(9, 219), 91, replace=False))]
    x = rng.normal(size=(n, 10))
    traits = np.column_stack(
        [np.tanh(x[:, 0] + x[:, 1]), x[:, 2] ** 2 / 2 - 0.5, x[:, 3] * (x[:, 4] > 0), np.ones(n)]
    )
    components = dict(zip("abcdefgh", (traits @ fixed.normal(0, 0.6, (4, 8))).T, strict=True))
    # Every arm that holds one of these pairs has its interaction.
    interactions = {
        arm: ({"a", "b"} <= set(arm)) * traits[:, 0] - 0.8 * ({"c", "f"} <= set(arm)) for arm in arms
    }
    baseline = x[:, 0] + np.sin(2 * x[:, 5])
    return People(
        _frame(x), arms, baseline, components, 0.015 * (x[:, 0] + x[:, 5]), interactions, rng.normal(size=n)
    )


def dense(n: int, rng: np.random.Generator) -> People:
    """Thirty correlated covariates, all of which matter a little, through curved indices."""
    fixed = np.random.default_rng(30)
    x = rng.normal(size=(n, 30))
    x = 0.85 * x + 0.5 * np.roll(x, 1, axis=1)
    u, v, w = (x @ fixed.normal(0, 30**-0.5, (30, 3))).T
    components = {"a": 1.5 * np.tanh(1.5 * u), "b": np.abs(v) - 0.8 + 0.5 * u, "c": 0.8 * (v - u)}
    interactions = {"ab": -0.7 * np.maximum(u, 0)}
    return People(
        _frame(x), _combinations("abc"), w + 0.5 * u**2, components, 0.2 * w, interactions, rng.normal(size=n)
    )


def yes_or_no(n: int, rng: np.random.Generator) -> People:
    """A 0/1 outcome, and so a weak signal, in three arms that share nothing."""
    x = np.column_stack([rng.normal(size=(n, 5)), rng.random((n, 3)) < 0.4])
    components = {"a": 1.2 * x[:, 5] - 0.3 + 0.5 * x[:, 0], "b": 0.9 - 0.7 * x[:, 1] ** 2}
    return People(_frame(x), ["", "a", "b"], -0.8 + 0.6 * x[:, 0] - 0.5 * x[:, 2], components, 0.5 * x[:, 2])


def no_effect(n: int, rng: np.random.Generator) -> People:
    """Covariates drive the outcome, and no treatment does anything."""
    x = rng.normal(size=(n, 10))
    baseline, components = x[:, 0] + x[:, 1] ** 2 + np.sin(2 * x[:, 2]), dict.fromkeys("abc", np.zeros(n))
    return People(
        _frame(x), _combinations("abc"), baseline, components, 0.2 * x[:, 0], {}, rng.normal(size=n)
    )


def weak(n: int, rng: np.random.Generator) -> People:
    """As in most trials, effects vary little beside the noise, and with many covariates at once."""
    fixed = np.random.default_rng(20)
    x = 0.4 * rng.normal(size=(n, 1)) + 0.9 * rng.normal(size=(n, 20))
    x[:, 10:] = np.where(x[:, 10:] > 0.3, 1.0, -1.0)
    u, v, w = (x @ fixed.normal(0, 20**-0.5, (20, 3))).T
    components = {"a": 0.15 + 0.14 * u + 0.06 * w, "b": 0.1 + 0.1 * u + 0.1 * v}
    return People(_frame(x), _combinations("ab"), 0.7 * w, components, 0.2 * w, {}, rng.normal(size=n))


def rare(n: int, rng: np.random.Generator) -> People:
    """About one in twelve responds. Arms mostly shift the log odds, so effects follow the risk."""
    x = np.column_stack([rng.normal(size=(n, 8)), rng.random((n, 6)) < 0.3])
    baseline = -3.5 + x @ [0.6, -0.4, 0.3, 0.2, 0.1, 0, 0, 0, 0.7, -0.4, 0.3, 0, 0, 0]
    components = {"a": 0.7 - 0.1 * x[:, 0], "b": 0.3 + 0.4 * x[:, 11]}
    return People(_frame(x), ["", "a", "b"], baseline, components, 0.3 * x[:, 0])


def spending(n: int, rng: np.random.Generator) -> People:
    """Most spend nothing and a few spend much. Arms multiply what a person would spend."""
    x = np.column_stack([rng.normal(size=(n, 7)), rng.random((n, 3)) < 0.5])
    baseline = 2 + x @ [0.5, 0.3, -0.2, 0.1, 0, 0, 0, 0.4, 0, 0]
    components = {"a": 0.25 + 0.15 * x[:, 4], "b": 0.45 * x[:, 8] - 0.05}
    noise = (rng.random(n) < 0.4) / 0.4 * rng.lognormal(-0.32, 0.8, n)
    x[:, :2] = np.exp(x[:, :2])
    return People(_frame(x), _combinations("ab"), baseline, components, 0.2 * x[:, 2], {}, noise, logs=True)


def haystack(n: int, rng: np.random.Generator) -> People:
    """Of a hundred covariates, five matter, and two of them to the effect."""
    x = rng.normal(size=(n, 100))
    baseline = 0.6 * x[:, 0] + 0.4 * x[:, 1] - 0.3 * x[:, 2] + 0.3 * np.abs(x[:, 3])
    components = {"a": 0.1 + 0.2 * x[:, 1] + 0.3 * np.tanh(x[:, 4])}
    return People(_frame(x), ["", "a"], baseline, components, 0.3 * x[:, 0], {}, rng.normal(size=n))


def segments(n: int, rng: np.random.Generator) -> People:
    """Effects made of steps and categories, as where people are sorted by rules."""
    X = pd.DataFrame(
        {
            "age": rng.integers(18, 80, n),
            "income": rng.lognormal(10, 0.6, n).round(),
            "visits": rng.poisson(3, n),
            "score": rng.random(n),
            "tenure": rng.exponential(3, n).round(1),
            "region": rng.choice(["north", "south", "east", "west", "coast", "city"], n),
            "plan": rng.choice(["basic", "plus", "family"], n, p=[0.5, 0.3, 0.2]),
        }
    )
    old, rich, urban = X["age"] > 57, X["income"] > 27_000, X["region"].isin(["coast", "city"])
    baseline = 0.8 * rich + 0.6 * (X["plan"] == "plus") + 0.5 * (X["visits"] > 3)
    components = {
        "a": np.asarray(1.1 * old + 0.8 * urban - 0.5),
        "b": np.asarray(1.4 * ((X["score"] < 0.4) & (X["plan"] == "basic")) - 0.9 * rich + 0.3),
    }
    interactions = {"ab": np.asarray(-0.7 * (X["visits"] < 2))}
    noise = rng.normal(size=n)
    return People(
        X, _combinations("ab"), np.asarray(baseline), components, np.asarray(0.4 * old), interactions, noise
    )


WORLDS: dict[int | str, Callable[[int, np.random.Generator], People]] = {
    **{setting: partial(paper, setting) for setting in (1, 2, 3, 4)},
    **{world.__name__: world for world in (thresholds, customers, many_arms, dense, yes_or_no, no_effect)},
    **{world.__name__: world for world in (weak, rare, spending, haystack, segments)},
}
