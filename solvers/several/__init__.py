"""Solving under several linear limits. Start at `driver.py`."""
