"""Tables of any origin, with cells as typed: no knowledge of effects, costs or file formats."""
