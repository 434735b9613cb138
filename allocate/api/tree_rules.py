"""`Tree`: a small decision tree, apart from the people for whom it was made."""

import logging
from typing import Any, Unpack

from allocate.api.records import Shown, WithRows, published
from allocate.io.files import documents
from allocate.io.files.destinations import Pathlike, write_file
from allocate.io.files.paths import input_paths
from allocate.options.amounts import Amount
from allocate.options.keywords import public
from allocate.options.reading import Reading
from allocate.options.signatures import PredictionKeywords
from allocate.render.conditions import case_expression
from allocate.render.document import Document
from allocate.render.documents.decisions import tree_decisions_document
from allocate.render.documents.trees import tree_section
from allocate.render.terminal import as_text
from allocate.results.decisions import TreeDecisionsRecord
from allocate.results.tree import TreeRecord
from allocate.rules.spending import read_cap
from allocate.trees import file as tree_file


class TreeDecisions(TreeDecisionsRecord, WithRows):
    """One treatment for each person by a `Tree`, with its `total_cost`. Printing it gives the summary.

    Examples
    --------
    >>> import allocate
    >>> plan = allocate.tree({"call": [1, 5]}, {"call": 4}, 4, people={"age": [30, 70]}, allow_none=True)
    >>> allocate.apply(plan, {"age": [20, 25, 90]}).total_cost
    4.0
    """

    def __str__(self) -> str:
        return as_text(tree_decisions_document(self))


class Tree(Shown, TreeRecord):
    """A few questions that settle anyone's treatment. `allocate.tree` finds one. Printing it shows it.

    Attributes
    ----------
    costs : dict or None
        The price list; None where costs differ by person.
    budget_per_person : float
    minimize : bool

    Examples
    --------
    >>> import allocate
    >>> plan = allocate.tree({"call": [1, 5]}, {"call": 4}, 4, people={"age": [30, 70]}, allow_none=True)
    >>> print(Tree.from_json(plan.rule().to_json()).to_sql())
    CASE
      WHEN "age" <= 30 THEN 'none'
      ELSE 'call'
    END
    """

    @public
    def apply(
        self,
        people: Any,
        costs: Any = None,
        *,
        cap: Amount | None = None,
        **keywords: Unpack[PredictionKeywords],
    ) -> TreeDecisions:
        """Decide for a table of covariates. The arguments are as in `allocate.apply`."""
        from allocate.trees.applying import apply_tree  # which loads pandas

        found = apply_tree(
            self, people, costs, Reading.among(keywords), read_cap(cap), input_paths(people, costs)
        )
        return published(TreeDecisions, found)

    def to_sql(self, dialect: str | None = None) -> str:
        """Return an SQL expression whose value is the treatment.

        Name the engine, such as "postgres", "spark", "duckdb" or "sqlite", for one that reads every type of
        column as `apply` does. With none, it is a short one in standard SQL.
        """
        for caution in self._cautions:
            logging.getLogger("allocate").warning("%s", caution)
        if dialect is None:
            return case_expression(self._root)
        from allocate.render.sql import in_dialect

        return in_dialect(self._root, dialect)

    def to_json(self) -> str:
        """Return the text that `save` writes."""
        return tree_file.write(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Tree":
        """Read what `to_json` returned."""
        return cls(**tree_file.fields(documents.read(text, "The text", tree_file.TREE)))

    def save(self, path: Pathlike) -> None:
        """Write the file that ``allocate tree`` writes, whole or not at all."""
        write_file(path, self.to_json())

    @classmethod
    def load(cls, path: Pathlike) -> "Tree":
        """Open a tree's file. One that is damaged, edited or from a later release is an `InputError`."""
        return cls(**tree_file.fields(documents.read_file(path, tree_file.TREE)))

    def _document(self) -> Document:
        return Document("", [tree_section(self)], "Decision tree", "Who gets what")
