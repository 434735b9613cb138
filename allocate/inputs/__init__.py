"""Tables to checked inputs: effects, costs, limits, groups and trials. Start at `matched.py`."""
