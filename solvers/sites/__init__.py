"""Whole units, and fixed costs by site: the knapsack with set-ups."""
