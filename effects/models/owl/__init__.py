"""Outcome-weighted learning: choosing a treatment as a weighted classification."""
