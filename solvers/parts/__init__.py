"""The same proofs for people who are never all in memory: a few passes over parts, and one small core.

A file reader, Spark or anything else takes part by meeting `Parts`.
"""

from solvers.parts.driver import solve_parts
from solvers.parts.outcome import Outcome
from solvers.parts.part import OPEN, Part, Parts
from solvers.parts.sums import Sums, add_up

__all__ = ["OPEN", "Outcome", "Part", "Parts", "Sums", "add_up", "solve_parts"]
