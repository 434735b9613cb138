"""Tables to arrays of effects and costs, matched by id and by label."""
