"""A trial and its design, and the checks on them. Start at `trial.py`."""
