"""Arithmetic on arrays that knows no problem: compiled loops, exact money, the best treatment at prices."""
