"""Several limits: the multidimensional multiple-choice knapsack problem. Start at `solver.py`."""
