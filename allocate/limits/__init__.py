"""Limits beside the budget: as the user states them, as the solvers take them, and as a plan used them."""
