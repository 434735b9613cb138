"""The back-ends and the rules of thumb, side by side on one problem. Start at `comparing.py`."""
