"""Rules: a plan's prices, kept to decide for people who come later. Start at `making.py`."""

from typing import TYPE_CHECKING

from allocate.lazy import from_api

if TYPE_CHECKING:
    from allocate.api.rules import Rule, apply, rule_of

__all__ = ["Rule", "apply", "rule_of"]

__getattr__ = from_api(__name__, dict.fromkeys(__all__, "rules"))
