"""Bytes to tables and back, with no knowledge of effects or costs."""
