"""Frozen records of what was found. None of their methods reads, draws or solves."""
