"""`allocate.tree` and `Tree`: a rule that fits on a page."""

from dataclasses import replace
from typing import Any, Unpack, cast

from allocate.api.plan import Plan
from allocate.api.records import published
from allocate.api.tree_rules import Tree, TreeDecisions
from allocate.errors import InputError
from allocate.inputs.matching import read_matched
from allocate.inputs.trials.covariates import chosen_covariates, people_table
from allocate.io.files.destinations import Pathlike, write_file
from allocate.io.files.marks import read_mark
from allocate.io.files.paths import input_paths
from allocate.options.amounts import Amount
from allocate.options.keywords import public
from allocate.options.reading import Reading
from allocate.options.signatures import TreeKeywords
from allocate.options.solving import Solving
from allocate.options.terms import Terms
from allocate.options.trees import Shape
from allocate.options.trial import Names
from allocate.planning.trees import solve_tree
from allocate.trees.questions import columns_of
from allocate.trees.storage import noting_storage


class TreePlan(Plan):
    """The `Plan` that a tree makes, as `allocate.tree` returns it. Printing it gives the tree.

    Its `status` and `bound` are about trees of the shape asked for. It has no `shadow_price`, and its `rule`
    is the `Tree` alone.

    Examples
    --------
    >>> import allocate
    >>> plan = allocate.tree({"call": [1, 5]}, {"call": 4}, 4, people={"age": [30, 70]}, allow_none=True)
    >>> plan.summary()["share_kept"], plan.apply({"age": [20, 90]}).assignment.tolist()
    (1.0, ['none', 'call'])
    """

    def rule(self) -> Tree:
        """Return the tree alone."""
        return cast(Tree, super().rule())

    def save(self, path: Pathlike) -> None:
        """Write the tree's file, as ``-o`` does. `write` writes each person's row."""
        write_file(path, self.rule().to_json(), self._inputs)

    def to_sql(self, dialect: str | None = None) -> str:
        """Return the tree in SQL, as `Tree.to_sql` does."""
        return self.rule().to_sql(dialect)

    def apply(self, people: Any, costs: Any = None, **keywords: Any) -> TreeDecisions:
        """Decide for new people, as `Tree.apply` does."""
        return self.rule().apply(people, costs, **keywords)


@public
def tree(
    effects: Any,
    costs: Any = None,
    budget: Amount | None = None,
    *,
    people: Any,
    budget_per_person: Amount | None = None,
    depth: int = 2,
    min_leaf: int = 1,
    covariates: Names | None = None,
    ignore: Names | None = None,
    categorical: Names | None = None,
    thresholds: int | None = None,
    time_limit: float | None = None,
    allow_none: bool = False,
    minimize: bool = False,
    **keywords: Unpack[TreeKeywords],
) -> TreePlan:
    """Find the small decision tree with the largest total effect within a budget.

    Each leaf gives one treatment, and only one that all its people may get. Among equals, the tree has the
    fewest leaves.

    Parameters
    ----------
    effects, costs, budget, budget_per_person, worth, allow_none, minimize
        As in `solve`, whose keywords for reading it takes too.
    people : path, DataFrame, dict or array
        The covariates of the same people, matched by id: numbers, dates and categories, with blanks.
    depth : {1, 2, 3}
        The most questions that anyone is asked.
    min_leaf : int
        The fewest people in a leaf.
    covariates, ignore, categorical : list of str, optional
        The columns that the tree may ask about, or may not; and those whose numbers are codes.
    thresholds : int, optional
        The most to try for one covariate. By default all of up to 64 distinct values, or else 32 quantiles
        and as far into the tails as the budget reaches.
    time_limit : float, optional
        Seconds for the search; 60 unless given.
    people_sheet : str, optional
        The sheet to read in a workbook of people.

    Returns
    -------
    TreePlan

    Raises
    ------
    InputError
        An input or a setting is wrong.
    InfeasibleError
        No tree of this shape keeps to the budget and to who is eligible.

    Examples
    --------
    >>> people = {"age": [35, 50, 66, 71], "smoker": ["no", "yes", "no", "yes"]}
    >>> plan = tree({"none": [0] * 4, "call": [1, 2, 1, 9]}, {"call": 5}, budget=5, people=people)
    >>> print(plan.rule())
      who                gets  people  spend  effect
      age is 66 or less  none       3      0       0
      age is over 66     call       1      5       9
    """
    given = locals()
    terms, shape, reading = Terms.among(given | keywords), Shape.among(given), Reading.among(keywords)
    time_limit, inputs = Solving(time_limit=time_limit).time_limit, input_paths(effects, costs, people)
    if people is None:
        raise InputError("A tree needs the people's covariates. Give them with --people.")
    matched = replace(read_matched(effects, costs, None, terms, reading), inputs=inputs)
    table = people_table(people, replace(reading, sheet=keywords.get("people_sheet")))
    kinds, values = chosen_covariates(table, matched.grid, covariates, ignore, categorical, reading.id_column)
    untried, plan = read_mark(effects), solve_tree(matched, columns_of(kinds, values), shape, time_limit)
    return published(TreePlan, noting_storage(plan, table)._marked(untried))
