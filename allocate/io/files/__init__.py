"""Files as people save them, to tables and back: no knowledge of effects or costs."""
