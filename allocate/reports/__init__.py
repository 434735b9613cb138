"""One self-contained HTML page for the person who signs the budget."""

from allocate.reports.evaluations import evaluation_page
from allocate.reports.plans import plan_page

__all__ = ["evaluation_page", "plan_page"]
