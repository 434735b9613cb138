"""A trial's design and covariates in words, for the terminal and for pages."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from allocate.errors import counted, listed, printable, quoted
from allocate.figures import figure, rounded

_MOST_NAMES = 100
_PROPENSITIES = {
    "known": "known probabilities",
    "strata": "the arms' shares in each stratum",
    "estimated": "probabilities estimated from the covariates",
}


def trial_facts(
    design: Mapping[str, Any],
    covariates: Mapping[str, str],
    left_out: Mapping[str, str],
    arms: Sequence[Mapping[str, Any]],
) -> dict[str, str]:
    """Named lines. `arms` are the rows of an overlap table."""
    facts = {
        "Design": "; ".join(_design(design)),
        "Covariates": _names(
            name if kind == "number" else f"{name} ({kind})" for name, kind in covariates.items()
        )
        or "none, so everyone gets the same effects",
        "Left out": _names(f"{name} ({reason})" for name, reason in left_out.items()),
    }
    facts["Amounts"] = "; ".join(_dose(design["dose"])) if design.get("dose") else ""
    measured = [f"{quoted(name)} (the cost)" for name in [design.get("measured_cost")] if name]
    facts["Measured"] = ", ".join([*measured, *map(quoted, design.get("measured", ()))])
    if lost := design["rows_without_outcome"]:
        facts["No outcome"] = f"{counted(lost, 'row')}, weighted for: {_shares(arms, 'share_missing')}"
    if design["event"]:
        facts["Censored"] = f"before the horizon: {_shares(arms, 'share_censored')}"
    return {name: text for name, text in facts.items() if text}


def _design(design: Mapping[str, Any]) -> Iterator[str]:
    if design["cluster"]:
        found = " (found, not stated)" * design["cluster_found"]
        yield f"{counted(design['clusters'], 'cluster')} by {quoted(design['cluster'])}{found}"
    if design["strata"]:
        yield f"{counted(design['strata_count'], 'stratum', 'strata')} by {listed(design['strata'])}"
    yield _PROPENSITIES[design["propensity"]]
    if design["weights_kind"] == "counts":
        yield f"{quoted(design['weights'])} counts {counted(design['people'], 'person', 'people')}"
    elif design["weights"]:
        yield f"{quoted(design['weights'])} holds sampling weights"
    if design["event"]:
        yield f"the outcome is time without {quoted(design['event'])}, up to {figure(design['horizon'])}"


def _dose(dose: Mapping[str, Any]) -> Iterator[str]:
    levels = f"{len(dose['levels'])} levels"
    span = f"{quoted(dose['name'])} from {rounded(dose['lows'][0], 4)} to {rounded(dose['highs'][-1], 4)}"
    if dose["lows"] == dose["highs"]:
        yield f"{span}, at {levels}"
    else:
        yield f"{span}; estimates are smoothed over the rows nearest each of {levels}"
    yield from ["more never does less, by assumption"] * dose["monotone"]


def _shares(arms: Sequence[Mapping[str, Any]], key: str) -> str:
    return _names(f"{arm[key]:.1%} of {arm['treatment']}" for arm in arms)


def _names(names: Iterable[str]) -> str:
    texts = [printable(name, 100) for name in names]
    rest = len(texts) - _MOST_NAMES
    return ", ".join(texts[:_MOST_NAMES]) + (f" and {rest:,} more" if rest > 0 else "")
