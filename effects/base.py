"""What every estimator shares: the door, the units, and the labelled table of effects."""

import math
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import chain
from types import MappingProxyType
from typing import IO, Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from effects.data.covariates import as_frame, has_labels, warn_of_unseen
from effects.data.offers import Offer, interpolated, offered, read_offers
from effects.data.response import along
from effects.data.support import Gap, describe_untried, untried
from effects.data.trial import Trial
from effects.errors import EffectsWarning, TrialError, named, warn
from effects.intake import read_trial
from effects.labels import UNTRIED, Key, fold, text_of
from effects.nuisance.averages import average_effects, ridge_scores, warn_of_falls
from effects.nuisance.balancing import balanced
from effects.nuisance.propensity import (
    Propensities,
    find_propensities,
    fit_propensities,
    warn_of_poor_overlap,
    warn_of_remaining_imbalance,
)
from effects.nuisance.two_part import TwoPartModel
from effects.progress import progress_lines, stage
from effects.storage import model_file

_BATCH = 8192
_AVERAGED_ROWS = 5000
_READING = 0.2  # of the time of a fit
_BETWEEN = "An amount is read off the curve through those that it gave."

Doses = str | float | Iterable[float] | None


@runtime_checkable
class Estimator(Protocol):
    """What an estimator from outside needs, to stand wherever ours do."""

    def fit(self, X: Any, y: Any, treatment: Any) -> Any:
        """Learn from a frame of covariates, a Series of outcomes and a Series of treatment labels."""

    def predict(self, X: Any) -> pd.DataFrame:
        """Return a row for each person and a column of effects for each treatment label."""


def output_of(model: Any) -> str:
    """A model's `gives`. One from outside that does not say is taken to give effects."""
    return getattr(model, "gives", "effects")


def _names_no_rows(keyword: str, given: object, rows: int) -> bool:
    """Whether a keyword of `fit` is a setting or names columns, and holds no value for each row."""
    if isinstance(given, Mapping):
        return all(map(np.isscalar, given.values()))
    return np.isscalar(given) or (
        keyword in ("strata", "ignore", "measured") and isinstance(given, list | tuple) and len(given) < rows
    )


class EffectModel(BaseEstimator, ABC):
    """Base of the estimators.

    A subclass has a `random_state` setting, and implements `_fit` and `_outcomes`. What it learns goes in
    the dict `state_`, as plain values and numpy arrays: that dict is what a model file holds.
    It honours a trial's design by weighting its loss by `trial.weight`, and tuning on `trial.folds`.

    Attributes
    ----------
    gives : {"effects", "scores", "recommendations"}
        What `predict` returns: effects in the outcome's units; scores that rank each person's treatments, in
        no unit; or nothing, as the model only recommends. It is known before the fit.
    treatments_ : list
        The arms' labels, in the order of `predict`'s columns.
    control_ : label or None
        The arm that effects are measured against.
    covariates_ : list of str
        The columns used.
    ignored_ : dict
        The columns left out, each with the reason.
    rows_, rows_without_outcome_ : int
    overlap_ : DataFrame
        By arm: rows, effective rows once weighted, the least propensity and the share of people clipped;
        its independent `units`, and its `share_missing` and `share_censored`.
    averages_ : DataFrame
        By arm: the `mean_outcome` of those who got it, and the model's `average_effect` over the trial's
        people, which is NaN unless it gives effects. `estimate`, `se`, `low` and `high` are the trial's own
        average effect with its 95% interval, by doubly robust scores, whatever the model.
    signal_ : float
        How clearly held-out rows confirm the predicted differences between people, in standard errors. Below
        2 they may be mostly noise. It is NaN but for `DoubleEncoder` and `Ensemble`.
    design_ : dict
        How the trial was run, as stated or found. It is empty in a file of format 1.
    covariate_kinds_ : dict
        "number", "date" or "category", for each column used.
    id_column_ : str or None
        The name of `groups`, or else of X's index.
    minimize_ : bool
        Whether effects are reductions of the outcome.
    """

    gives: str = "effects"
    _reads_amounts = False  # whether the levels of a dose share what they teach
    _composes = False  # whether it has `_composed`
    random_state: Any
    state_: dict[str, Any]
    _stated: Mapping[str, Any] = MappingProxyType({})
    # With scikit-learn's metadata routing, a search passes these on unasked.
    __metadata_request__fit = __metadata_request__score = {"treatment": True, "dose": True}  # noqa: RUF012
    # What a model file of format 1 lacks.
    design_: Mapping[str, Any] = MappingProxyType({})
    _bounds: Sequence[float] = (-math.inf, math.inf)  # of an outcome, in the units of `Trial.y`
    _gaps: Sequence[Gap] = ()
    # And one of format 2.
    _measured: Mapping[str, dict[str, Any]] = MappingProxyType({})  # the fields of each `TwoPartModel`

    def fit(
        self,
        X: Any,
        y: Any,
        treatment: Any = None,
        *,
        propensity: Any = None,
        groups: Any = None,
        control: Hashable = None,
        minimize: bool = False,
        cluster: Any = None,
        strata: Any = None,
        weights: Any = None,
        weights_kind: str | None = None,
        event: Any = None,
        horizon: float | None = None,
        ignore: Any = None,
        measured_cost: Any = None,
        measured: Any = None,
        dose: Any = None,
        monotone: bool = False,
    ) -> Self:
        """Learn each treatment's effect from a trial.

        Parameters
        ----------
        X : DataFrame or array of shape (rows, covariates)
            What was known before treatment: numbers, dates or text, with blanks allowed.
        y : Series or array
            The outcome. Where it is NaN, rows of the same arm and with like covariates stand in.
        treatment : Series, array, DataFrame or str
            Labels such as ``"a+b"`` and ``"none"``, a 0/1 column for each component, or a column of X.
        propensity : dict, DataFrame, Series, array or str, optional
            Known probabilities by label, for everyone or row by row; or each row's probability of the arm
            that it got. Otherwise they come from the strata, or are estimated.
        groups : Series or array, optional
            Each row's person, where people have several rows. Their rows are never split between folds.
        control : optional
            The label of no treatment, if it is not ``"none"`` or ``"control"``.
        minimize : bool
            A lower outcome is better. Effects are then reductions, so that larger is still better.
        cluster : Series, array or str, optional
            Rows that were randomised together, or are correlated. Like the others below, it may name a column
            of X, which is then no covariate.
        strata : Series, array, DataFrame, str or list of str, optional
            The trial was randomised within these, perhaps in different shares. They stay covariates.
        weights : Series, array or str, optional
            How many people each row stands for.
        weights_kind : {"counts", "sampling"}, optional
            Whether those people all had the row's outcome, or the row is a sample of them. By default, whole
            numbers in a frequency table are counts.
        event : Series, array or str, optional
            The outcome is a time, and this is 1 where it ended in the event and 0 where it was cut short.
        horizon : float, optional
            With `event`: effects are on the mean time without the event, up to this time.
        ignore : list of str, optional
            Columns of X that are no covariates. They are still looked at for signs of an unstated design.
        measured_cost : Series, array or str, optional
            What each row really cost. `predict_measured` then gives anyone's expected cost under each arm.
        measured : DataFrame, dict, str or list of str, optional
            Further outcomes to learn in the same way, such as a harm.
        dose : Series, array or str, optional
            The amount of one more component, which has its name; 0 is none of it. With it, `treatment` may
            be left out. With many distinct amounts, a `propensity` is the density of each row's own.
        monotone : bool
            More of the dose never does less for anyone.
        """
        design = {name: own for name, own in locals().items() if name not in ("self", "X", "y")}
        with progress_lines("Fitting"):
            with stage(0, _READING):
                trial = read_trial(X, y, **design)
            # What holds for any rows of the trial, and so for those that `score` is given.
            self._stated = {
                name: own for name, own in design.items() if _names_no_rows(name, own, len(trial))
            }
            with stage(_READING, 1):
                return self._fit_read(trial, bool(minimize), getattr(groups, "name", None))

    def _fit_read(self, trial: Trial, minimize: bool, id_column: Hashable) -> Self:
        """The whole of a fit, to a trial that has come through the door."""
        rng = self._generator()
        propensities = find_propensities(trial, rng)
        overlap = propensities.overlap(trial)
        warn_of_poor_overlap(overlap)
        self._warn_if_amounts_are_labels(trial)
        with stage(0, 0.9):
            self._learn(*balanced(trial, propensities, rng), rng)
        self.overlap_, self.minimize_, self.design_ = overlap, minimize, trial.facts | {"against": None}
        self._bounds, self._gaps = trial.span if trial.bounded else EffectModel._bounds, trial.gaps
        self.averages_ = self._averages(trial, propensities, rng)
        self._measured = {
            name: vars(TwoPartModel.fit(own, propensities)) for name, own in trial.measured.items()
        }
        name = id_column or trial.frame.index.name
        self.id_column_ = name if isinstance(name, str) else None
        return self

    def _warn_if_amounts_are_labels(self, trial: Trial) -> None:
        if (dose := trial.treatments.dose) and len(dose.levels) > 2 and not self._reads_amounts:
            warn(
                f"{type(self).__name__} takes the levels of {named([dose.name])} as labels, so they share "
                "nothing. The models dem, l1pls and xgboost-s read the amount."
            )

    def _generator(self) -> np.random.Generator:
        try:
            return np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        except (TypeError, ValueError):
            raise TrialError(
                f"random_state must be None or a whole number from 0 to 2**32 - 1, not {self.random_state!r}."
            ) from None

    @property
    def _knows_outcomes(self) -> bool:
        """Whether `_outcomes` gives the outcomes themselves, and not only how the arms differ."""
        return self.gives == "effects"

    def _averages(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> pd.DataFrame:
        # Rows are in order of arm and outcome, so even steps make a stratified sample.
        rows = np.linspace(0, len(trial) - 1, min(len(trial), _AVERAGED_ROWS)).astype(int)
        outcomes, design = self._shaped(trial.X[rows], trial.frame.iloc[rows]), trial.design.take(rows)
        effects = design.mean(self._effects(outcomes)) if self.gives == "effects" else np.nan
        sign = -1.0 if self.minimize_ else 1.0
        means = trial.offset + trial.scale * trial.by_arm(trial.y) / trial.by_arm(trial.design.observed)
        impossible = self._knows_outcomes and any(
            trial.warn_if_impossible(mean, sign, f"The model's mean outcome under {named([label])}")
            for label, mean in zip(self.treatments_, design.mean(outcomes), strict=True)
        )
        if propensities.terms is not None:
            propensities = fit_propensities(trial, rng, relaxed=True)(trial)
        warn_of_remaining_imbalance(trial, propensities)
        table = average_effects(trial, ridge_scores(trial, propensities, rng))
        warn_of_falls(trial.treatments, table)
        if impossible or trial.doubts:  # an interval would only lend weight to a wrong answer
            table.loc[table["se"] != 0, ["se", "low", "high"]] = np.nan
        table.insert(0, "mean_outcome", sign * means + 0.0)
        table.insert(1, "average_effect", effects)
        return table.set_axis(self.overlap_.index)

    def _learn(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> Self:
        """Fit behind the door. In a fold of a trial, an arm may have no rows."""
        self.state_ = self._fit(trial, propensities, rng)
        self._arms, self._encoding = trial.treatments, trial.covariates
        self._offset, self._scale = trial.offset, trial.scale
        self.ignored_, self.rows_ = trial.ignored, trial.facts["rows"]
        self.rows_without_outcome_ = trial.facts["rows_without_outcome"]
        return self

    @abstractmethod
    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        """Return what `_outcomes` needs."""

    @abstractmethod
    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        """Expected outcomes in the units of `Trial.y`, rows by arms, for covariates encoded and as given.

        A model that does not give effects returns any numbers that are larger for better arms.
        """

    def _shaped(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        return self._arms.shaped(self._outcomes(X, frame))

    def _composed(self, X: np.ndarray, more: Sequence[tuple[float, Key]]) -> np.ndarray:
        """`_outcomes`, and beside them those of `more` treatments, as `Treatments.codes` takes them."""
        raise NotImplementedError

    @property
    def signal_(self) -> float:
        return self.state_.get("signal", math.nan)

    @property
    def treatments_(self) -> list[Any]:
        return list(self._arms.labels)

    @property
    def control_(self) -> Any:
        return None if self._arms.control is None else self._arms.labels[self._arms.control]

    @property
    def covariates_(self) -> list[str]:
        return sorted((column.name for column in self._encoding.columns), key=self._encoding.given.index)

    @property
    def covariate_kinds_(self) -> dict[str, str]:
        kinds = {column.name: column.kind for column in self._encoding.columns}
        return {name: kinds[name] for name in self.covariates_}

    def predict(
        self, X: Any, treatments: Iterable[Hashable] | None = None, *, doses: Doses = None
    ) -> pd.DataFrame:
        """Return each person's effect of each treatment, in the outcome's units; larger is better.

        Effects are against no treatment if the trial has such an arm, and otherwise against the person's
        mean over the arms. Where `gives` is ``"scores"``, the numbers only rank each person's treatments.

        `treatments` picks columns; the default is every arm. `DoubleEncoder` also takes new combinations,
        and ``"all"``. `doses` are the amounts to offer, within the trial's range. Whatever the trial never
        gave is named in a warning, and listed in the frame's ``attrs["untried"]``.
        """
        if self.gives == "recommendations":
            raise TrialError(
                f"{type(self).__name__} has no effect or score for each treatment. Use recommend(X)."
            )
        if treatments is None and doses is None:
            return self._ranking(X)
        found = self._offered(X, offers := self._offers(treatments, doses))
        if guessed := [one for one in offers if not one.is_tried]:
            found.attrs[UNTRIED] = [text_of(one.label) for one in guessed]
            how = dict.fromkeys(self._guess if one.between is None else _BETWEEN for one in guessed)
            warn(f"The trial never gave {named(found.attrs[UNTRIED])}. {' '.join(how)}")
        return found

    def _offered(self, X: Any, offers: Sequence[Offer]) -> pd.DataFrame:
        table = self._ranking(X)
        if [one.label for one in offers] == self._arms.labels:
            return table
        values = interpolated(self._arms, table.to_numpy(), offers)
        if new := [j for j, one in enumerate(offers) if one.between is None]:
            values[:, new] = self._new_effects(X, table.to_numpy(), [offers[j] for j in new])
        return pd.DataFrame(values, table.index, [one.label for one in offers], copy=False)

    def _offers(self, treatments: Iterable[Hashable] | None, doses: Doses = None) -> list[Offer]:
        check_is_fitted(self, "state_")
        return read_offers(self._arms, offered(self._arms, treatments, doses), self._composes)

    @property
    def _guess(self) -> str:
        return "Components are added up, with nothing for the interaction."

    def _new_effects(self, X: Any, tried: np.ndarray, offers: Sequence[Offer]) -> np.ndarray:
        """Of combinations that are composed from their parts. `tried` has the arms' effects."""
        arms, dose, lines = self._arms, self._arms.dose, list(dict.fromkeys(one.others for one in offers))
        levels, most = (
            np.array(dose.levels if dose else [0.0]),
            self._scale and self._scale * np.ptp(self._bounds),
        )

        def compute(matrix: np.ndarray, _: pd.DataFrame) -> np.ndarray:
            own, new = np.split(
                self._composed(matrix, [(level, others) for others in lines for level in levels]),
                [len(arms)],
                axis=1,
            )
            new = self._scale * (new - self._reference(arms.shaped(own))) + 0.0
            by_line = dict(zip(lines, np.split(new, len(lines), axis=1), strict=True))
            if dose:
                by_line = {key: dose.shaped(part, np.arange(len(levels))) for key, part in by_line.items()}
            return np.hstack([along(levels, by_line[one.others], np.array([one.amount])) for one in offers])

        values = self._table(X, compute, range(len(offers))).to_numpy().clip(-most, most)
        for column, one in zip(values.T, offers, strict=True):
            if dose and dose.monotone and (line := arms.lines.get(one.others)) is not None:
                is_below = one.amount < arms.amounts[line[0]]
                (np.minimum if is_below else np.maximum)(column, tried[:, line[is_below - 1]], out=column)
        return values

    def score(self, X: Any, y: Any, treatment: Any = None, *, dose: Any = None, **design: Any) -> float:
        """Return how well the effects fit other rows of a trial. Larger is better, and 0 is no effect at all.

        It is the mean squared error in effects that the model saves, as doubly robust scores measure it. So
        `GridSearchCV` picks by effects, and not by outcomes. For a model that gives no effects, it is the
        gain of `recommend` over the trial's own mix of arms.

        The arguments are those of `fit`. Whatever that was given as a column's name need not be repeated,
        so ``GridSearchCV(model, grid).fit(X, y, treatment="arm")`` works as it is. Values for each row reach
        this only with scikit-learn's metadata routing switched on.
        """
        check_is_fitted(self, "state_")
        given = {
            name: own
            for name, own in (design | {"treatment": treatment, "dose": dose}).items()
            if own is not None
        }
        stated = {"treatment": None, "minimize": self.minimize_, **self._stated, **given}
        if stated["treatment"] is None and stated.get("dose") is None:
            raise TrialError(
                "score needs each row's treatment. In a search, keep it as a column of X and pass its name, "
                'as in fit(X, y, treatment="arm"); or call sklearn.set_config(enable_metadata_routing=True).'
            )
        rng, levels = np.random.default_rng(0), self._arms.dose.levels if self._arms.dose else ()
        with warnings.catch_warnings(action="ignore", category=EffectsWarning):  # the fit has given them
            trial = read_trial(X, y, **stated, doses=levels)
            scores = trial.scale * ridge_scores(trial, find_propensities(trial, rng), rng).table
            table = self._ranking(
                as_frame(X).iloc[trial.position] if has_labels(X) else np.asarray(X)[trial.position]
            )
        pairs = [
            (arm, own)
            for arm, label in enumerate(trial.treatments.labels)
            if (own := self._arms.find(label)) is not None
        ]
        if len(pairs) < 2:
            raise TrialError(f"score needs rows of two or more of the arms {named(self._arms.labels, 20)}.")
        arms, columns = map(list, zip(*pairs, strict=True))
        share = trial.frequency[arms] / trial.frequency[arms].sum()
        ours, theirs = (
            own - (own @ share)[:, None] for own in (table.to_numpy()[:, columns], scores[:, arms])
        )
        if self.gives != "effects":
            return float(trial.design.mean(theirs[np.arange(len(ours)), ours.argmax(axis=1)]))
        return float(trial.design.mean(ours * (2 * theirs - ours)) @ share)

    def untried(self, X: Any) -> pd.DataFrame:
        """Return, for each person and arm, whether nobody like them had that arm in the trial."""
        check_is_fitted(self, "state_")
        frame = self._encoding.select(X)
        columns = [(column, frame[column.name]) for column in self._encoding.columns]
        cells = untried(self._gaps, columns, (len(frame), len(self._arms)))
        return pd.DataFrame(cells, frame.index, self._arms.labels)

    def predict_outcomes(self, X: Any) -> pd.DataFrame:
        """Return each person's expected outcome under each arm."""
        if self.gives != "effects":
            raise TrialError(
                f"{type(self).__name__} gives {self.gives}, and has no model of the outcome. "
                "Use recommend(X), or a model such as DoubleEncoder."
            )
        table = self._table(
            X,
            lambda matrix, frame: self._offset + self._scale * self._possible(self._shaped(matrix, frame)),
        )
        table = -table if self.minimize_ else table
        if math.isinf(self._bounds[1]):
            return table
        return table.clip(0, self.design_["horizon"] or 1)  # which rounding may have passed

    def predict_measured(
        self, X: Any, column: str | None = None, treatments: Iterable[Hashable] | None = None
    ) -> pd.DataFrame:
        """Return each person's expected `measured` column under each arm; by default, their cost.

        `treatments` may name other amounts of a dose, but no combination that the trial never gave.
        """
        name = self.design_.get("measured_cost") if column is None else column
        if not (found := [own for own in self._measured if fold(own) == fold(name or "")]):
            what = "cost" if column is None else f"outcome {named([column])}"
            raise TrialError(f"The model has no measured {what}. Fit it with measured_cost or measured.")
        model = TwoPartModel.stored(self._measured[found[0]])
        offers = read_offers(self._arms, offered(self._arms, treatments), True)
        if new := [one.label for one in offers if one.between is None]:
            raise TrialError(f"The trial never gave {named(new)}, so it measured no cost. Leave that out.")

        def compute(matrix: np.ndarray, _: pd.DataFrame) -> np.ndarray:
            table = interpolated(self._arms, self._arms.unordered.shaped(model._outcomes(matrix)), offers)
            return model.scale * (table if model.signed else table.clip(min=0))

        return self._table(X, compute, [one.label for one in offers])

    def recommend(self, X: Any) -> pd.Series:
        """Return each person's best treatment when there is no budget."""
        best = self._ranking(X).idxmax(axis=1).rename("treatment")
        self._warn_of_untried([(X, best)])
        return best

    def save(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write a model file for `effects.load`, whole or not at all, to a path or a binary file object."""
        check_is_fitted(self, "state_")
        model_file.save(self, path)

    def _warn_of_untried(
        self, parts: Iterable[tuple[Any, pd.Series]], with_ids: bool = True
    ) -> tuple[int, str, str]:
        """Warn of those who are given an arm that nobody like them had. Each part is an X and its arms.

        Returns their number, a sentence that counts them, and one that names a few.
        """
        people, counts = list[pd.Index](), 0
        for X, given in parts if self._gaps else ():
            cells, (codes, labels) = self.untried(X), pd.factorize(given)
            arms = np.array([-1 if (arm := self._arms.find(label)) is None else arm for label in labels])
            cells &= arms[codes][:, None] == np.arange(len(self._arms))
            people, counts = [*people, cells.index[cells.any(axis=1)]], counts + cells.sum()
        if not (count := sum(map(len, people))):
            return 0, "", ""
        where = self._describe_untried(counts)
        words = f"People are given an arm that nobody like them had in the trial: {where}."
        ids = f"Their ids are {named(chain(*people), 3)}."
        warn(f"{words} {ids}" if with_ids else f"{words} With --blank-untried they are not eligible for it.")
        return count, words, ids

    def _describe_untried(self, by_arm: pd.Series) -> str:
        people = by_arm.reindex(self._arms.labels, fill_value=0).to_numpy()
        return describe_untried(self._gaps, self._arms.labels, people)

    def _possible(self, outcomes: np.ndarray) -> np.ndarray:
        """Move each row within the outcome's bounds, keeping the differences between its arms if they fit."""
        low, high = self._bounds
        if math.isinf(high) or self.gives != "effects":
            return outcomes
        least, most = outcomes.min(axis=1, keepdims=True), outcomes.max(axis=1, keepdims=True)
        middle, reach = (least + most) / 2, np.minimum(most - least, high - low) / 2
        return middle.clip(low + reach, np.maximum(high - reach, low + reach)) + (outcomes - middle).clip(
            -reach, reach
        )

    def _ranking(self, X: Any) -> pd.DataFrame:
        return self._table(X, lambda matrix, frame: self._effects(self._shaped(matrix, frame)))

    def _reference(self, outcomes: np.ndarray) -> np.ndarray:
        """What effects are measured from."""
        control = self._arms.control
        return outcomes.mean(axis=1, keepdims=True) if control is None else outcomes[:, [control]]

    def _effects(self, outcomes: np.ndarray) -> np.ndarray:
        outcomes = self._possible(outcomes)
        # Scores do not take on the outcome's units, but they too are 0 if it never varies.
        scale = self._scale if self.gives == "effects" else float(self._scale > 0)
        return scale * (outcomes - self._reference(outcomes)) + 0.0

    def _table(
        self, X: Any, compute: Callable[[np.ndarray, pd.DataFrame], np.ndarray], columns: Any = None
    ) -> pd.DataFrame:
        """Run `compute` on batches of rows, and label the result."""
        check_is_fitted(self, "state_")
        frame, columns = self._encoding.select(X), self._arms.labels if columns is None else columns
        values = np.empty((len(frame), len(columns)))
        unseen: dict[str, set[str]] = {}
        for start in range(0, len(frame), _BATCH):
            batch = frame.iloc[start : start + _BATCH]
            values[start : start + _BATCH] = compute(self._encoding.encode(batch, unseen), batch)
        warn_of_unseen(unseen)
        return pd.DataFrame(values, frame.index, columns, copy=False)
