"""One self-contained HTML page for the person who signs the budget."""

from allocate.api.plan import plan_page
from allocate.render.pages.evaluations import evaluation_page

__all__ = ["evaluation_page", "plan_page"]
