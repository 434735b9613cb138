"""The keywords that several public functions share, declared once. Each is None unless given."""

from collections.abc import Hashable
from typing import Any, TypedDict

from allocate.options.amounts import Amount
from allocate.options.missing import Missing
from allocate.options.reading import Id
from allocate.options.sites import ByLabel, Column
from allocate.options.terms import Given
from allocate.options.trial import Doses, Names


class _FileKeywords(TypedDict, total=False):
    id_column: Id
    encoding: str | None
    separator: str | None
    decimal: str | None
    missing: Missing


class TableKeywords(_FileKeywords, total=False):
    sheet: str | None


class CostsKeywords(_FileKeywords, total=False):
    treatment_column: Hashable
    cost_column: Hashable
    costs_sheet: str | None


class EffectsKeywords(TableKeywords, CostsKeywords, total=False):
    effect_column: Hashable
    group_column: Hashable


class _TermsKeywords(TypedDict, total=False):
    limit: Given
    at_most: Given
    at_least: Given
    group_budget: Given | Amount
    group_limit: Given
    group_at_most: Given
    group_at_least: Given
    worth: Amount | None
    min_return: Amount | None
    together: Column
    site: Column
    fixed_cost: Hashable
    costs_by_person: ByLabel


class ProblemKeywords(EffectsKeywords, _TermsKeywords, total=False):
    pass


class TrialKeywords(TableKeywords, total=False):
    covariates: Names | None
    ignore: Names | None
    categorical: Names | None
    control: Hashable
    propensity: Any
    cluster: Any
    strata: Any
    weights: Any
    weights_kind: str | None
    event: Any
    horizon: float | None
    measured_cost: Any
    measured: Any
    dose: Any
    monotone: bool | None


class EvaluationKeywords(TrialKeywords, CostsKeywords, _TermsKeywords, total=False):
    group_column: Hashable
    by: Names | None
    against: Any
    scores: Any
    unit: str | None
    tree: bool | None
    depth: int | None
    min_leaf: int | None
    thresholds: int | None
    tree_covariates: Names | None


class EvaluateKeywords(EvaluationKeywords, total=False):
    assignment: Any
    blank_untried: bool | None


class RunKeywords(EvaluationKeywords, total=False):
    treatments: Names | None
    doses: Doses
    people_sheet: str | None


class TreeKeywords(TableKeywords, CostsKeywords, total=False):
    effect_column: Hashable
    people_sheet: str | None
    worth: Amount | None


class PredictionKeywords(TableKeywords, CostsKeywords, total=False):
    pass
