"""Other libraries' bare arrays as labelled tables of effects. Neither library is imported here."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from effects.data.columns import aligned
from effects.data.covariates import as_frame, has_labels
from effects.data.treatments import Treatments, as_labels
from effects.errors import TrialError, named
from effects.labels import NONE, canonical_order, key_of
from effects.models.outside import Outside


def label_effects(
    values: Any,
    treatments: Sequence[Hashable],
    *,
    control: Hashable = "none",
    index: Any = None,
    outcome: int | None = None,
) -> pd.DataFrame:
    """Label an array of effects against a control, such as those of metalearners and grf.

    Parameters
    ----------
    values : array of shape (people, treatments) or (people, treatments, outcomes)
    treatments : sequence
        The labels in the array's order, without the control.
    control : optional
        The label of the column of zeros that is put first.
    index : optional
        The people's ids.
    outcome : int, optional
        Which outcome to take from the last axis, where there are several.

    Examples
    --------
    >>> label_effects([[1.0, 2.0]], ["email", "call"], index=["Ann"])
         none  email  call
    Ann   0.0    1.0   2.0
    """
    values, labels = np.asarray(values, float), [control, *treatments]
    if len(set(map(key_of, labels))) < len(labels):
        raise TrialError(
            f"The labels {named(labels, 20)} name one treatment twice. List each once, control apart."
        )
    values = values[:, None] if values.ndim == 1 else values
    values = values[:, :, None] if values.ndim == 2 else values
    if values.ndim != 3 or values.shape[1] != len(treatments):
        raise TrialError(
            f"The effects have {values.shape[1] if values.ndim else 0} columns in {values.ndim} axes, for "
            "the "
            f"treatments {named(treatments, 20)}. Give people by treatments, with no column for the control."
        )
    count = values.shape[2]
    if (outcome is None and count > 1) or (outcome or 0) not in range(count):
        raise TrialError(f"The effects are for {count} outcomes. Pass outcome=, from 0 to {count - 1}.")
    return pd.DataFrame(np.column_stack([np.zeros(len(values)), values[:, :, outcome or 0]]), index, labels)


class _Adapter(ABC):
    gives = "effects"
    _designed: Outside | None = None  # what was fitted, if the trial had a design

    def __init__(
        self,
        model: Any,
        *,
        labels: Mapping[Hashable, Hashable] | None = None,
        control: Hashable = None,
        covariates: Sequence[Hashable] | None = None,
        outcome: int | None = None,
    ) -> None:
        self.model = model
        self.labels = labels
        self.control = control
        self.covariates = covariates
        self.outcome = outcome

    @abstractmethod
    def _fit(self, model: Any, X: np.ndarray, y: np.ndarray, treatment: np.ndarray, **given: Any) -> None:
        """Fit, with the arguments in the library's order."""

    @abstractmethod
    def _arms(self, model: Any) -> list[Any]:
        """The fitted model's labels: its reference arm, then those of its columns."""

    @abstractmethod
    def _effects(self, model: Any, X: Any, arms: int) -> np.ndarray:
        """People by treatments, and then by outcomes if there are several."""

    @abstractmethod
    def _names(self, model: Any) -> Sequence[Hashable] | None:
        """The covariates that the model was fitted on, if it recorded them."""

    @property
    def _takes(self) -> Collection[str]:
        """The keywords of the library's own `fit`."""
        return inspect.signature(self.model.fit).parameters

    def fit(
        self, X: Any, y: Any, treatment: Any, *, sample_weight: Any = None, groups: Any = None, **design: Any
    ) -> Self:
        """Fit a copy of the model on numeric covariates. One that is already fitted needs no such call.

        `design` takes the keywords of `EffectModel.fit`. They reach the library as `sample_weight` and
        `groups` where it takes those, and a warning names what it does not take.
        """
        frame, model = as_frame(X), copy.deepcopy(self.model)
        outcome = aligned(y, frame.index, "y").to_numpy(float)
        given = {"sample_weight": sample_weight, "groups": groups}
        given = {
            name: np.asarray(aligned(part, frame.index, name))
            for name, part in given.items()
            if part is not None
        }
        self._designed = None
        if design or np.isnan(outcome).any() or not set(given) <= set(self._takes):
            if sample_weight is not None:
                design = {"weights": sample_weight, "weights_kind": "sampling"} | design
            bare = type(self)(self.model, covariates=self.covariates, outcome=self.outcome)
            self._designed = Outside(bare, 0).fit(X, y, treatment, groups=groups, **design)
            self.model_ = self._designed.state_["estimator"].model_
            return self
        frame = frame if self.covariates is None else _select(frame, self.covariates)
        labels = as_labels(aligned(treatment, frame.index, "treatment"))
        self._fit(model, _numbers(frame), outcome, np.array(labels.tolist()), **given)
        self.model_, self.covariates_ = model, list(frame.columns) if has_labels(X) else None
        return self

    def predict(self, X: Any) -> pd.DataFrame:
        """Return each person's effects: against no treatment if there is such an arm, or else centred."""
        model, frame = getattr(self, "model_", self.model), as_frame(X)
        arms = [arm.item() if isinstance(arm, np.generic) else arm for arm in self._arms(model)]
        if self._designed is not None:
            table = self._designed.predict(X, arms).to_numpy()
            values = table[:, 1:] - table[:, :1]
        else:
            choices = (getattr(self, "covariates_", None), self.covariates, self._names(model))
            names = next((names for names in choices if names is not None), None)
            if names is not None and has_labels(X):
                frame = _select(frame, names)
            values = self._effects(model, _numbers(frame), len(arms))
        if self.labels is not None:
            if missing := [arm for arm in arms if arm not in self.labels]:
                raise TrialError(f"labels lacks {named(missing)}. The model's arms are {named(arms, 20)}.")
            arms = [self.labels[arm] for arm in arms]
        table = label_effects(values, arms[1:], control=arms[0], index=frame.index, outcome=self.outcome)
        control = self._control(arms)
        reference = table.mean(axis=1) if control is None else table.iloc[:, control]
        return table.sub(reference, axis=0).iloc[:, canonical_order(arms)]

    def recommend(self, X: Any) -> pd.Series:
        """Return each person's best treatment when there is no budget."""
        return self.predict(X).idxmax(axis=1).rename("treatment")

    def _control(self, arms: list[Any]) -> int | None:
        if self.control is not None:
            return Treatments(arms, None).require([self.control], "control")[0]
        return next((arm for arm, label in enumerate(arms) if key_of(label) == NONE), None)


class EconMLAdapter(_Adapter):
    """Labelled effects from an EconML estimator of a discrete treatment.

    EconML measures against whichever label sorts first. This measures against no treatment.

    Parameters
    ----------
    model : EconML estimator
        Fitted already, or to be fitted by `fit`.
    labels : dict, optional
        Treatment labels for the codes that the model was fitted on.
    control : optional
        The label of no treatment, if it is not ``"none"`` or ``"control"``.
    covariates : list, optional
        A frame's columns in the model's order, if it was fitted on a bare array.
    outcome : int, optional
        Which outcome to take, where the model has several.

    Examples
    --------
    >>> EconMLAdapter(forest, labels={0: "none", 1: "email"}).predict(people)  # doctest: +SKIP
    """

    def _fit(self, model: Any, X: np.ndarray, y: np.ndarray, treatment: np.ndarray, **given: Any) -> None:
        model.fit(y, treatment, X=X, **given)

    def _arms(self, model: Any) -> list[Any]:
        categories = getattr(getattr(model, "transformer", None), "categories_", None)
        if categories is None:
            raise TrialError(
                f"This {type(model).__name__} is not an EconML model fitted on a discrete treatment. Fit it "
                "first, with discrete_treatment=True where it has that setting."
            )
        return list(categories[0])

    def _effects(self, model: Any, X: Any, arms: int) -> np.ndarray:
        # The outcome axis comes before the treatments', and either may have been squeezed out.
        return np.reshape(model.const_marginal_effect(X), (len(X), -1, arms - 1)).transpose(0, 2, 1)

    def _names(self, model: Any) -> Sequence[Hashable] | None:
        # cate_feature_names gives the names after any featurizer. For an array, EconML makes up X0, X1, ...
        names = getattr(model, "_input_names", {}).get("feature_names")
        return None if names is None or list(names) == [f"X{j}" for j in range(len(names))] else names


class CausalMLAdapter(_Adapter):
    """Labelled effects from a causalml meta-learner, tree or forest, against its `control_name`.

    The parameters are those of `EconMLAdapter`. Most causalml models do not record covariates' names:
    pass `covariates` to have a frame's columns matched by name. `CausalRandomForestRegressor` takes only
    whole numbers for arms: name them with `labels`.

    Examples
    --------
    >>> CausalMLAdapter(learner, covariates=["age", "visits"]).predict(people)  # doctest: +SKIP
    """

    def _fit(self, model: Any, X: np.ndarray, y: np.ndarray, treatment: np.ndarray, **given: Any) -> None:
        if (control := getattr(model, "control_name", None)) not in treatment.tolist():
            raise TrialError(
                f"The model's control_name is {control!r}. "
                f"Set it to one of {named(np.unique(treatment), 20)}."
            )
        model.fit(X=X, treatment=treatment, y=y, **given)

    def _arms(self, model: Any) -> list[Any]:
        # A causal forest leaves the labels to the tree that prepared its data.
        for holder in (model, getattr(model, "_estimator", None)):
            for name in ("t_groups", "classes_", "unique_treatments"):
                if (arms := getattr(holder, name, None)) is not None and hasattr(model, "control_name"):
                    return [model.control_name, *(arm for arm in arms if arm != model.control_name)]
        raise TrialError(f"This {type(model).__name__} is not a fitted causalml model. Fit it first.")

    def _effects(self, model: Any, X: Any, arms: int) -> np.ndarray:
        values = np.reshape(model.predict(X), (len(X), -1))
        # A single uplift tree gives each arm's outcome, the control's first.
        return values[:, 1:] - values[:, :1] if values.shape[1] == arms else values

    def _names(self, model: Any) -> Sequence[Hashable] | None:
        return getattr(model, "feature_names_in_", None)

    def _control(self, arms: list[Any]) -> int:
        return super()._control(arms) or 0


def _select(frame: pd.DataFrame, names: Sequence[Hashable]) -> pd.DataFrame:
    if missing := [name for name in names if name not in frame.columns]:
        raise TrialError(f"X lacks {named(missing)}, which the model needs. Add them.")
    return frame[list(names)]


def _numbers(frame: pd.DataFrame) -> np.ndarray:
    try:
        return frame.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        words = named(frame.select_dtypes(exclude=["number", "bool"]).columns)
        raise TrialError(
            f"X has text in {words}, and this model takes numbers. Encode or drop them."
        ) from None
