"""A trial, checked once at the door. Start at `trial.py`."""
