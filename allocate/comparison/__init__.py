"""The back-ends and the baselines, side by side on one problem. Start at `comparing.py`."""
