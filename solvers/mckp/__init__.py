"""One budget: the multiple-choice knapsack problem. Start at `solver.py`."""
