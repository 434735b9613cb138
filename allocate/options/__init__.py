"""Keywords, gathered and checked once into frozen groups, before any table is read."""
