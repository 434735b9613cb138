"""The best small decision tree within a budget. Start at `search.py`."""
