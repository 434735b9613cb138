"""The Double Encoder Model."""
