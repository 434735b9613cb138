"""What an estimate of effects rests on but is not about: propensities, cross-fitting and scores."""
