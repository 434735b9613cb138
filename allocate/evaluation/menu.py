"""What a run offers its people, and the arms of the trial that stand for that when plans are judged."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from allocate.errors import InputError, listed
from allocate.inputs.models import Models, as_input_errors
from allocate.inputs.trials.costs import measured_columns
from allocate.options.trial import Doses, Names, as_list
from effects.data.doses import listed_amounts
from effects.data.offers import Offer, interpolated, offered, read_offers, stand_ins
from effects.data.treatments import Treatments
from effects.data.trial import Trial
from effects.labels import amount_in, key_of, text_of


def amounts_asked(treatments: Names | None, doses: Doses) -> list[float]:
    """Before the trial is read, so that a continuous dose can be judged at these."""
    named = (amount_in(part)[1] for label in as_list(treatments) for part in key_of(label))
    with as_input_errors():
        return [float(own) for own in named if own] + ([] if doses is None else listed_amounts(doses))


def listed_treatments(arms: Treatments, treatments: Names | None) -> list[Hashable] | None:
    """An arm's label may hold a comma."""
    if treatments is None:
        return None
    return [treatments] if isinstance(treatments, str) and treatments in arms.labels else as_list(treatments)


@dataclass(frozen=True)
class Menu:
    arms: Treatments
    offers: list[Offer]
    judged: np.ndarray  # for each arm

    @classmethod
    def of(cls, trial: Trial, models: Models, treatments: Names | None, doses: Doses) -> "Menu":
        arms, composes = trial.treatments, all(model._composes for model in models.copies.values())
        with as_input_errors():
            offers = read_offers(arms, offered(arms, listed_treatments(arms, treatments), doses), composes)
        if measured_columns(trial.facts) and (new := [one.label for one in offers if one.between is None]):
            raise InputError(
                f"The trial never gave {listed(new)}, so it measured no cost or harm of that. List the "
                "others in --treatments, or leave out --measured-cost and --measured."
            )
        return cls(arms, offers, stand_ins(arms, offers))

    @property
    def labels(self) -> list[Hashable]:
        return [one.label for one in self.offers]

    @property
    def priced(self) -> list[Hashable]:
        """The arms that are judged, and then the other offers."""
        arms = [self.arms.labels[arm] for arm in np.flatnonzero(self.judged)]
        return arms + [one.label for one in self.offers if one.arm is None]

    def by_arm(self, prices: np.ndarray) -> np.ndarray:
        """From those of the `priced`. No plan gives the other arms, so they need none."""
        own = np.zeros(len(self.arms))
        own[self.judged] = prices[: self.judged.sum()]
        return own

    def by_offer(self, prices: np.ndarray) -> np.ndarray:
        places = {key_of(label): place for place, label in enumerate(self.priced)}
        own = (one.label if one.arm is None else self.arms.labels[one.arm] for one in self.offers)
        return prices[[places[key_of(label)] for label in own]]

    @property
    def never_given(self) -> list[Hashable]:
        return [one.label for one in self.offers if one.arm is None]

    @property
    def stand_ins(self) -> list[Hashable]:
        """The arms that are judged, but not offered."""
        own = {one.arm for one in self.offers}
        return [self.arms.labels[arm] for arm in np.flatnonzero(self.judged) if arm not in own]

    def averages(self, effects: Mapping[str, float]) -> np.ndarray:
        """Each offer's, from the arms'. A lottery has nothing to go by for a new combination: that is NaN."""
        table = np.array([[effects[text_of(label)] for label in self.arms.labels]])
        return interpolated(self.arms, table, self.offers)[0]
