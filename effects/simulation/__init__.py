"""Simulated trials, in worlds whose truth is known."""
