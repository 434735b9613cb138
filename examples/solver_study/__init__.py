"""Which back-end to use when: ``python -m examples.solver_study``."""
