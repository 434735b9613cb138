"""The ways to decide. Each learns a rule from a cohort and its limits. Start at `cohort.py`.

The evaluator judges these same learners on a trial that make a run's plan and its saved rule.
"""
