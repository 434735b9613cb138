"""A model of effects and a price list, which together make plans for new people."""

import os
from dataclasses import asdict, replace
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

import effects
from allocate.api.plan import Plan
from allocate.api.predicting import predict, without_untried
from allocate.api.solving import solve
from allocate.errors import InputError, quoted
from allocate.inputs.loading import load_table
from allocate.inputs.models import as_input_errors, check_has_units, new_model
from allocate.inputs.trials.costs import measured_columns
from allocate.inputs.trials.people import read_people
from allocate.io.files.paths import is_path
from allocate.options.amounts import Amount
from allocate.options.keywords import check_keywords, public
from allocate.options.reading import Reading
from allocate.options.signatures import CostsKeywords
from allocate.options.sites import Siting
from allocate.options.terms import Terms
from allocate.policies.costs import check_costs
from allocate.policies.expected import expected_costs
from allocate.policies.file import read_policy, write_policy
from allocate.results.plan import Untried
from effects.base import output_of
from effects.data.treatments import arms_in
from effects.errors import warn
from effects.labels import key_of
from effects.polars_data import collected


class Policy:
    """From a trial to a plan.

    Parameters
    ----------
    costs : path, DataFrame, Series or dict
        As in `solve`. For a model that learns a `measured_cost`, None or a price list that adds to it.
    model : effects.Estimator or str, optional
        ``DoubleEncoder()`` by default. `fit` works on a copy. With one that is already fitted, skip `fit`.
        A model that gives scores is allocated on them, and the plan's summary says so. One that only
        recommends is refused.
    id_column, treatment_column, cost_column, encoding, separator, decimal, costs_sheet : optional
        How to read the costs, as in `solve`. They hold for `fit`, `allocate` and `save`.

    Attributes
    ----------
    model_ : effects.Estimator
        The copy that `fit` fitted.

    Examples
    --------
    >>> from effects import L1PLS, simulate
    >>> trial = simulate("yes_or_no", 500, random_state=0)
    >>> policy = Policy({"a": 1, "b": 2}, L1PLS(random_state=0))
    >>> plan = policy.fit(trial.X, trial.y, treatment=trial.treatment).allocate(trial.X, budget=100)
    >>> plan.status, plan.total_cost
    ('optimal', 100.0)
    """

    @public
    def __init__(self, costs: Any, model: Any = None, **keywords: Unpack[CostsKeywords]) -> None:
        self._reading = Reading.among(keywords)
        self.costs = costs
        self.model = model

    def fit(self, X: Any, y: Any, treatment: Any = None, **keywords: Any) -> Self:
        """Check that every arm has a cost, then fit the model, which also gets the `keywords`.

        Those are the trial's design, as in `effects.base.EffectModel.fit`.
        """
        model = new_model("dem" if self.model is None else self.model)
        _require_numbers(model)
        # Only the built-in door takes 0/1 frames, blank outcomes and the keywords.
        if not hasattr(type(model), "covariate_kinds_") and (
            keywords or getattr(treatment, "ndim", 1) > 1 or np.any(pd.isna(y))
        ):
            model = effects.Outside(model)
        with as_input_errors():
            arms = list({key_of(label): label for label in arms_in(treatment)}.values())
            if arms and not (self.costs is None and keywords.get("measured_cost") is not None):
                check_costs(arms, self.costs, self._reading)
            model.fit(X, y, treatment=treatment, **keywords)
        self.model_ = model
        return self

    def predict(self, X: Any) -> pd.DataFrame:
        """Return each person's effect of each treatment. X may also be the path of a file of people."""
        model = self._fitted()
        if is_path(X):
            return predict(model, X)
        with as_input_errors():
            table = model.predict(X)
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                f"{type(model).__name__}.predict must return a frame with a column for each treatment label. "
                "See effects.label_effects, EconMLAdapter and CausalMLAdapter."
            )
        return table

    def allocate(
        self, X: Any, budget: Amount | None = None, *, blank_untried: bool = False, **keywords: Any
    ) -> Plan:
        """Return the best plan for these people. The `keywords` are those of `solve`.

        `by`, `group_column`, `together`, `site` and `costs_by_person` name columns of X, unless `groups` is
        given. The plan counts and names anyone whom it gives an arm that nobody like them had in the trial;
        with `blank_untried` they are not eligible for it.
        """
        check_keywords("Policy.allocate", keywords, solve)
        X = collected(X)
        has_columns = (
            keywords.get("group_column") is not None or Siting.among(keywords).columns or keywords.get("by")
        )
        if has_columns and keywords.get("groups") is None:
            keywords["groups"] = X
        model = getattr(self, "model_", self.model)
        check_has_units(model, Terms.among(keywords | {"budget": 0, "budget_per_person": None}))
        if keywords.get("minimize") and getattr(model, "minimize_", False):
            raise InputError(
                "The model was fitted with minimize, so its effects are reductions and larger is better. "
                "Leave out minimize here."
            )
        gaps = bool(getattr(model, "_gaps", ()))
        measured = measured_columns(getattr(model, "design_", {}))
        if (gaps or measured) and is_path(X):
            X = read_people(load_table(X, "people", Reading()), model, None)
        table = without_untried(model, X, self.predict(X)) if gaps and blank_untried else self.predict(X)
        costs, reading = self.costs, self._reading.updated(keywords)
        if measured:
            with as_input_errors():
                costs = expected_costs(model, X, costs, reading)
            reading = replace(
                reading, id_column=None, treatment_column=None, cost_column=None, costs_sheet=None
            )
        keywords = keywords | asdict(reading)
        if (name := self._reading.id_column) and name == keywords["id_column"]:
            table = table.rename_axis(name).reset_index()  # the ids have one name in both tables
        plan = solve(table, costs, budget, **keywords)
        if plan._untreated_as_reference and hasattr(model, "control_"):
            raise InputError(
                f"The model's effects are against {plan._context.reference}, and its trial has no arm with "
                "no treatment. So --allow-none has nothing to value that by. Leave it out."
            )
        if keywords.get("together") is None:
            _warn_of_split_clusters(getattr(model, "design_", {}).get("cluster"), X, plan)
        untried = Untried(*model._warn_of_untried([(X, plan.assignment)])) if gaps else Untried()
        known = {"scores": output_of(model) == "scores", "untried": untried, "expected": tuple(measured)}
        return replace(plan, _context=replace(plan._context, **known))  # type: ignore[arg-type]

    @public
    def save(self, path: str | os.PathLike[str], **keywords: Unpack[CostsKeywords]) -> None:
        """Write the fitted model and the costs to one file, which holds no code.

        Costs in a file are copied in, with any resources beside them. The keywords say how to read the
        costs, where the policy was not told.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from effects import L1PLS, simulate
        >>> trial = simulate("yes_or_no", 200, random_state=0)
        >>> policy = Policy({"a": 1, "b": 2}, L1PLS()).fit(trial.X, trial.y, treatment=trial.treatment)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     policy.save(path := pathlib.Path(folder, "policy.zip"))
        ...     Policy.load(path).costs
        {'a': 1.0, 'b': 2.0}
        """
        model, costs = self._fitted(), self.costs
        if costs is None and getattr(model, "design_", {}).get("measured_cost"):
            costs = dict.fromkeys(model.treatments_, 0)
        write_policy(path, model, costs, self._reading.updated(keywords))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, trusted: bool = False) -> Self:
        """Open what `save` wrote. A file that is damaged or from a later release is an `InputError`.

        A price list comes back as a dict, or as a frame if it has resources beside the cost. Costs by person
        come back as a frame, and an array as an array. `trusted` lifts the limit on the costs' unpacked size.
        """
        costs, model = read_policy(path, trusted)
        policy = cls(costs, model)
        policy.model_ = model
        return policy

    def _fitted(self) -> Any:
        model = getattr(self, "model_", self.model)
        if model is None or isinstance(model, str):
            raise InputError("The policy is not fitted. Call fit first, or give it a fitted model.")
        _require_numbers(model)
        return model


def _warn_of_split_clusters(name: str | None, people: object, plan: Plan) -> None:
    """A model does not record whether its clusters were assigned whole, or were only alike."""
    if name and isinstance(people, pd.DataFrame) and name in people and len(people) == plan.people:
        arms = pd.Series(plan.assignment.to_numpy()).groupby(people[name].to_numpy()).nunique()
        if (arms > 1).any():
            warn(
                f"The trial had clusters by {quoted(name)}, and the plan splits {(arms > 1).sum():,} of "
                f"them. If each must get one treatment, pass --together {quoted(name)}."
            )


def _require_numbers(model: Any) -> None:
    if output_of(model) == "recommendations":
        raise InputError(
            f"{type(model).__name__} only recommends: it has no number for each treatment to weigh against "
            "its cost. Call its recommend(X), or give Policy another model, such as effects.DoubleEncoder()."
        )
