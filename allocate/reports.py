"""One self-contained HTML page for the person who signs the budget."""

from allocate.api.plan import plan_page
from allocate.render.documents.estimates import Summary
from allocate.render.documents.evaluations import evaluation_document
from allocate.render.pages.page import as_page

__all__ = ["evaluation_page", "plan_page"]


def evaluation_page(summary: Summary) -> str:
    """Return the HTML page that ``allocate evaluate --report`` writes, less its input files and settings.

    Parameters
    ----------
    summary : dict
        What an evaluation's ``summary()`` returns, or the JSON of ``--summary`` read back.
    """
    return as_page(evaluation_document(summary))
