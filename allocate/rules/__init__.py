"""Rules: a plan's prices, kept to decide for people who come later. Start at `rule.py`."""

from allocate.rules.applying import apply
from allocate.rules.making import rule_of
from allocate.rules.rule import Rule

__all__ = ["Rule", "apply", "rule_of"]
