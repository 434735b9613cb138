"""The dynamic programme. Start at `search.py`."""
