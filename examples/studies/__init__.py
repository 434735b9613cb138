"""The paper's studies, rerun: ``python -m examples.studies --help``."""
