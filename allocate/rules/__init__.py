"""Rules: a plan's prices, kept to decide for people who come later. Start at `rule.py`."""

from allocate.api.rules import Rule
from allocate.rules.applying import apply
from allocate.rules.making import rule_of

__all__ = ["Rule", "apply", "rule_of"]
