"""The treatments to offer, which need not be the trial's arms, and what the trial has to say of each."""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from effects.data.doses import listed_amounts
from effects.data.response import along
from effects.data.treatments import Treatments
from effects.errors import TrialError, named
from effects.labels import NONE, Key, canonical_order, fold, key_of, text_of

ALL, MOST_OFFERED = "all", 1024


class Offer(NamedTuple):
    label: Hashable
    amount: float
    others: Key
    arm: int | None
    # The arms on either side of it that differ only in the amount. None has to be composed from its parts.
    between: np.ndarray | None
    is_tried: bool  # whether the trial gave it, or with a continuous dose as good as


def offered(
    arms: Treatments, treatments: str | Iterable[Hashable] | None, doses: object = None
) -> list[Hashable]:
    """The labels that --treatments and --doses stand for. The bare name of a dose is each of its amounts."""
    dose = arms.dose
    if doses is not None and not dose:
        raise TrialError("--doses needs a model of amounts. Name their column with --dose when fitting.")
    amounts = listed_amounts(doses) if doses is not None else dose.levels if dose else [0.0]
    _check_range(arms, amounts)
    if treatments is None:
        offers = (_offer(arms, amount, others) for others in arms.lines for amount in amounts)
        return _in_order([one.label for one in offers if one.between is not None]) if dose else arms.labels
    labels = [treatments] if isinstance(treatments, str) else list(treatments)
    if [fold(text_of(label)) for label in labels] == [ALL] and arms.find(ALL) is None:
        return _in_order(_everything(arms, amounts))
    found: list[Hashable] = []
    for label in labels:
        if dose and fold(dose.name) in (key := arms.spelled(label)):
            others = tuple(part for part in key if part != fold(dose.name))
            found += [_label(arms, amount, others) for amount in amounts if amount]
        else:
            found.append(label)
    if not found:
        raise TrialError(f"--treatments names none. The model's arms are {named(arms.labels, 20)}.")
    return list(dict.fromkeys(found))


def read_offers(arms: Treatments, labels: Iterable[Hashable], composes: bool) -> list[Offer]:
    """Only a model that `composes` has a word on a combination that the trial never gave."""
    offers = []
    for label in labels:
        if (arm := arms.find(label)) is not None:
            offers.append(Offer(label, *arms.split_arms[arm], arm, np.array([arm]), True))
            continue
        amount, others = arms.split(key := arms.spelled(label))
        _check_range(arms, [amount] * (key != others))
        is_made = key and len(set(others)) == len(others) and set(others) <= set(arms.plain)
        if composes and not is_made:
            parts = [arms.components[name] for name in arms.plain] + ([arms.dose.name] if arms.dose else [])
            raise TrialError(
                f"{named([label])} is not an arm of the trial, nor a combination of its components, which "
                f"are {named(parts, 20)}."
            )
        _check_range(arms, [amount] * bool(is_made))
        offers.append(_offer(arms, amount, others)._replace(label=label))
    if not composes and (new := [one.label for one in offers if one.between is None]):
        raise TrialError(
            f"treatments names {named(new)}, which the trial never gave. Its arms are "
            f"{named(arms.labels, 20)}. Only --model dem predicts new combinations."
        )
    return offers


def interpolated(arms: Treatments, table: np.ndarray, offers: Sequence[Offer]) -> np.ndarray:
    """From rows by arms, rows by offers. One that has to be composed is NaN."""
    found = np.full((len(table), len(offers)), np.nan, order="F")
    by_line: dict[Key, list[int]] = {}
    for j, one in enumerate(offers):
        if one.arm is not None:
            found[:, j] = table[:, one.arm]
        elif one.between is not None:
            by_line.setdefault(one.others, []).append(j)
    for others, columns in by_line.items():
        line, amounts = arms.lines[others], np.array([offers[j].amount for j in columns])
        found[:, columns] = along(arms.amounts[line], table[:, line], amounts)
    return found


def stand_ins(arms: Treatments, offers: Sequence[Offer]) -> np.ndarray:
    """For each arm, whether a plan among these offers is judged with it.

    An amount that is no arm has its neighbours for that, and a new combination the arms that are part of it.
    """
    judged = np.zeros(len(arms), bool)
    for one in offers:
        parts = [line for others, line in arms.lines.items() if set(others) <= set(one.others)]
        within = [arm for line in parts for arm in line if one.amount or not arms.amounts[arm]]
        judged[within if one.between is None else one.between] = True
    return judged | (judged.sum() < min(len(offers), 2))


def _offer(arms: Treatments, amount: float, others: Key) -> Offer:
    label, dose, line = _label(arms, amount, others), arms.dose, arms.lines.get(others)
    if (arm := arms.find(label)) is not None:
        return Offer(arms.labels[arm], amount, others, arm, np.array([arm]), True)
    if dose and line is not None:
        lows, highs = (np.array(ends)[arms.levels_of(arms.amounts[line])] for ends in (dose.lows, dose.highs))
        near = (lows - dose.slack * (highs > 0) <= amount) & (amount <= highs + dose.slack * (highs > 0))
        if near.any() or lows[0] < amount < highs[-1]:
            place = np.searchsorted(arms.amounts[line], amount)
            return Offer(label, amount, others, None, line[max(place - 1, 0) : place + 1], bool(near.any()))
    return Offer(label, amount, others, None, None, False)


def _label(arms: Treatments, amount: float, others: Key) -> str:
    typed = [arms.components.get(name, name) for name in others]
    return arms.dose.label(amount, typed) if arms.dose else "+".join(typed) or "none"


def _everything(arms: Treatments, amounts: Sequence[float]) -> list[Hashable]:
    """No treatment is among them only if the trial had it, as effects are otherwise not measured from it."""
    if (count := 2 ** len(arms.plain) * len(amounts)) > MOST_OFFERED:
        raise TrialError(
            f"--treatments all would be {count:,} treatments, and the limit is {MOST_OFFERED:,}. List those "
            f"that could really be given{', or pass fewer --doses' * bool(arms.dose)}."
        )
    sets = (own for size in range(len(arms.plain) + 1) for own in itertools.combinations(arms.plain, size))
    offers = [_offer(arms, amount, others) for others in sets for amount in amounts]
    return [one.label for one in offers if one.arm is not None or key_of(one.label) != NONE]


def _in_order(labels: Sequence[Hashable]) -> list[Hashable]:
    return [labels[position] for position in canonical_order(labels)]


def _check_range(arms: Treatments, amounts: Iterable[float]) -> None:
    if not (dose := arms.dose):
        return
    low, high = dose.ends
    if outside := [f"{own:.12g}" for own in amounts if not low - dose.slack <= own <= high + dose.slack]:
        raise TrialError(
            f"The trial gave {named([dose.name])} from {low:.6g} to {high:.6g}, so it says nothing of "
            f"{', '.join(outside)}. Offer amounts within that range."
        )
