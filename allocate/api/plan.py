"""`Plan`, and its page."""

from typing import TYPE_CHECKING

from allocate.api.records import Documented, WithRows, published
from allocate.errors import AllocateError
from allocate.render.document import Document
from allocate.render.documents.plans import plan_document
from allocate.results.plan import PlanRecord

if TYPE_CHECKING:
    from allocate.api.curves import Curve
    from allocate.api.rules import Rule
    from allocate.api.tree_rules import Tree


class Plan(Documented, PlanRecord, WithRows):
    """One treatment for each person, as `allocate.solve` returns it. Printing it gives the summary.

    Attributes
    ----------
    status : {"optimal", "feasible"}
        "optimal" is a proof that no plan within the budget and the limits does better.
    total_effect, total_cost, budget : float
    bound : float
        No plan within the budget beats this total effect. With a `worth` it is a net benefit, and so are the
        gap's totals and the prices.
    gap : float
        The distance from the total effect to the bound, as a share.
    shadow_price : float
        The change in total effect for each further unit of budget; negative when minimizing.
    counts : dict
        The number of people on each treatment.
    limits : tuple
        For each further limit and group: its `name`, `kind`, `group`, `amount`, `use` and `price`.
    solver : str
    seconds : float
        The solver's time, without reading, writing and compiling.

    Examples
    --------
    >>> import allocate
    >>> plan = allocate.solve({"id": ["ann", "bo"], "call": [5, 6]}, {"call": 4}, budget=5, allow_none=True)
    >>> plan.to_frame()
        id treatment  effect  cost
    0  ann      none     0.0   0.0
    1   bo      call     6.0   4.0
    >>> plan.counts, plan.mean_effect, plan.summary()["status"]
    ({'none': 1, 'call': 1}, 3.0, 'optimal')
    """

    def rule(self) -> "Rule | Tree":
        """Return the rule that decides for new people, one at a time, as this plan did for these.

        That is a `Rule`, or a `Tree` if the plan is a tree's. Beyond memory, it is made from a random sample.
        """
        from allocate.api.rules import rule_of

        return rule_of(self)

    def curve(self) -> "Curve":
        """Return the effect that each budget buys for these people."""
        from allocate.api.curves import Curve
        from allocate.planning.curves import curve_of

        return published(Curve, curve_of(self))

    def _document(self) -> Document:
        def curve() -> "Curve | None":
            try:
                return self.curve()
            except AllocateError:  # under limits it takes solves of its own, and the page can do without
                return None

        return plan_document(self, curve)


def plan_page(plan: Plan) -> str:
    """Return the HTML page that ``--report`` writes for a plan. It names no person.

    Examples
    --------
    >>> import allocate
    >>> plan = allocate.solve({"call": [5, 6]}, {"call": 4}, budget=5, allow_none=True)
    >>> "<h1>Spend 4 to treat 1 of 2 people</h1>" in plan_page(plan)
    True
    """
    return plan._page()
