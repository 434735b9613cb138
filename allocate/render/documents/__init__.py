"""Each kind of result as a `Document`."""
