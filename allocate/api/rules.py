"""`Rule` and `allocate.apply`: deciding for people who come later."""

import logging
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, Unpack

from allocate.api.pacing import Pacer, pacer_of
from allocate.api.records import WithRows, published
from allocate.api.tree_rules import Tree
from allocate.errors import InputError
from allocate.io.files import documents
from allocate.io.files.destinations import Pathlike, write_file
from allocate.io.files.marks import read_mark
from allocate.io.files.paths import input_paths
from allocate.options.amounts import Amount
from allocate.options.keywords import check_keywords, public
from allocate.options.launch import Launch, Share
from allocate.options.reading import Reading
from allocate.options.refusals import check_features
from allocate.options.signatures import EffectsKeywords
from allocate.render.documents.decisions import decisions_document
from allocate.render.terminal import as_text
from allocate.results.decisions import Decision, DecisionsRecord
from allocate.results.plan import PlanRecord, Untried
from allocate.results.rule import RuleRecord
from allocate.rules import document
from allocate.rules.applying import apply_rule, decide
from allocate.rules.making import make_rule
from allocate.rules.spending import read_cap
from allocate.trees import file as tree_file


class Decisions(DecisionsRecord, WithRows):
    """One treatment for each person, as `allocate.apply` returns it. Printing it gives the summary.

    Unlike a `Plan` it comes with no proof: `solve` may do a little better for the same money.

    Attributes
    ----------
    total_effect, total_cost : float
    counts : dict
        The number of people on each treatment.
    drifted : bool
        Whether the rule's spend or its use of a limit, before any cap, is further from what it expects than
        chance explains.
    limits : tuple
        As in `Plan.limits`, for each further limit and each group that someone is in. The `amount` is scaled
        to these people. Each also says whether it `drifted`.
    cut_back : int
        The number of people whom the cap moved to a cheaper treatment.
    left : Decimal or None
        The exact rest of the cap, for the next batch.

    Examples
    --------
    >>> import allocate
    >>> rule = allocate.solve({"call": [1, 5]}, {"call": 4}, budget=4, allow_none=True).rule()
    >>> allocate.apply(rule, {"id": ["cy", "di"], "call": [0.5, 6]}).to_frame()
       id treatment  effect  cost
    0  cy      none     0.0   0.0
    1  di      call     6.0   4.0
    """

    def __str__(self) -> str:
        return as_text(decisions_document(self))


class Rule(RuleRecord):
    """A way to decide for new people, one at a time, at a plan's prices. `Plan.rule` makes one.

    A person gets the treatment with the largest effect less price times cost, and less the price times the
    use of each further limit. Those at the margin are split by a draw that comes from their id, so a decision
    depends on nothing but the person's own row. The limits hold on average, as amounts per person.

    The rule of an untargeted plan from `run` draws each person's treatment from their id and the plan's seed.
    It looks at their effects only for blanks, and needs none if all the plan's people could get everything.

    Attributes
    ----------
    treatments : tuple of str
    costs : dict or None
        The price list; None where costs differ by person, and must come with the effects.
    budget_per_person, shadow_price : float
        Those of the plan.
    expected_cost_per_person : float
        What the rule spends on people like the plan's. It is below the budget only if more buys nothing.
    groups : tuple of str
        The plan's groups, if a limit is by group. Each newcomer must be in one of them.
    minimize, allow_none : bool
    worth : float or None
        As in `solve`.

    Examples
    --------
    >>> import allocate
    >>> effects = {"email": [4, 1, 3], "call": [7, 6, 3.5]}
    >>> rule = allocate.solve(effects, {"email": 2, "call": 5}, budget=8, allow_none=True).rule()
    >>> rule.shadow_price, rule.decide({"email": 3, "call": 9}, id="di").treatment
    (1.2, 'call')
    """

    def decide(
        self,
        effects: Any,
        id: Hashable = None,
        *,
        costs: Any = None,
        group: Hashable = None,
        resources: Mapping[str, Any] | None = None,
        cap: Amount | None = None,
        holdout: Share = None,
        explore: Share = None,
        seed: int | None = None,
    ) -> Decision:
        """Decide for one person, exactly as `apply` would.

        Parameters
        ----------
        effects : dict or Series
            An effect for each treatment; NaN or None for one that the person may not get.
        id : str or int
            By default the entry "id" of `effects`, or the name of the Series.
        costs : dict or Series, optional
            This person's costs, where the rule has no price list.
        group : optional
            This person's group, where the rule has limits by group.
        resources : dict, optional
            This person's use of each resource that differs by person, as in ``{"hours": {"call": 0.5}}``.
        cap : float, Decimal or Fraction, optional
            The money that is left. If the rule's treatment costs more, they get the best one that fits,
            at the prices of the other limits. It caps nothing but money.
        holdout, explore, seed : optional
            As in `apply`.

        Returns
        -------
        Decision
            With `treatment`, `effect`, `cost`, `limits`, `planned`, `propensity`, and `left`: the exact rest
            of the cap.

        Raises
        ------
        InfeasibleError
            Even the cheapest treatment is over the cap.

        Examples
        --------
        >>> import allocate
        >>> rule = allocate.solve({"call": [1, 5]}, {"call": 0.2}, budget=0.2, allow_none=True).rule()
        >>> first = rule.decide({"call": 9}, "ann", cap=0.3)
        >>> first
        Decision(treatment='call', effect=9.0, cost=0.2, left=Decimal('0.1'))
        >>> rule.decide({"call": 9}, "bo", cap=first.left).treatment
        'none'
        """
        return decide(
            self, effects, id, costs, group, resources, cap, Launch.if_asked(locals(), self._launch)
        )

    def paced(
        self,
        budget: Amount,
        people: float,
        *,
        holdout: Share = None,
        explore: Share = None,
        seed: int | None = None,
    ) -> Pacer:
        """Return a pacer, which makes this `budget` last a period in which about so many `people` arrive.

        `holdout`, `explore` and `seed` are as in `apply`, and the pacer leaves room for the lots.
        """
        return pacer_of(replace(self, _launch=Launch.if_asked(locals(), self._launch)), budget, people)

    def apply(self, effects: Any, costs: Any = None, **keywords: Any) -> Decisions:
        """Decide for a table of people. The arguments are those of `allocate.apply`."""
        check_keywords("Rule.apply", keywords, apply)
        return apply(self, effects, costs, **keywords)

    def to_json(self) -> str:
        """Return the text that `save` writes."""
        return document.write(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Rule":
        """Read what `to_json` returned."""
        return cls(**document.fields(documents.read(text, "The text", document.RULE)))

    def save(self, path: Pathlike) -> None:
        """Write the file that ``--save-rule`` writes, whole or not at all."""
        write_file(path, self.to_json())

    @classmethod
    def load(cls, path: Pathlike) -> "Rule":
        """Open a rule file. One that is damaged, edited or from a later release is an `InputError`."""
        return cls(**document.fields(documents.read_file(path, document.RULE)))


def rule_of(plan: PlanRecord) -> Rule | Tree:
    """Return a plan's tree, or else its rule, which rests on the relaxation and so on no back-end."""
    if plan._context.tree:
        return published(Tree, plan._context.tree.tree)
    return published(Rule, make_rule(plan))


@public
def apply(
    rule: Any,
    effects: Any,
    costs: Any = None,
    *,
    cap: Amount | None = None,
    groups: Any = None,
    holdout: Share = None,
    explore: Share = None,
    seed: int | None = None,
    **keywords: Unpack[EffectsKeywords],
) -> Any:
    """Decide for new people by a rule. Unless a cap binds, each decision rests on that person's row alone.

    Parameters
    ----------
    rule : Rule, Tree, TreePlan or path
    effects : path, DataFrame, Series, dict or array
        As in `solve`, with the rule's treatments. For a tree, the people's covariates instead.
    costs : path, DataFrame, Series, dict or array, optional
        Needed only if the rule has no price list. They replace the one that it has. The same goes for a
        resource, which is a column beside the cost.
    cap : float, Decimal or Fraction, optional
        The most to spend on these people in all. Where the rule would spend more, those who lose least by
        it get a cheaper treatment. It caps nothing but money, and goes before the rule's other limits. A
        tree cuts nobody back: over the cap, it is an error.
    groups, group_column : optional
        As in `solve`, where the rule has limits by group.
    holdout, explore, seed : optional
        As in `solve`. By default, those of the rule's plan, for which its prices leave room. A cap cuts back
        nobody who was drawn.
    id_column, treatment_column, effect_column, cost_column : optional
    encoding, separator, decimal, sheet, costs_sheet : str, optional
        As in `solve`.

    Returns
    -------
    Decisions, or for a tree TreeDecisions
        With `assignment`, `total_effect`, `total_cost`, `limits`, `drifted`, `to_frame` and `summary`.

    Raises
    ------
    InputError
        An input or a setting is wrong.
    InfeasibleError
        Even the cheapest treatments are over the cap.

    Examples
    --------
    >>> import allocate
    >>> rule = allocate.solve({"call": [1, 5]}, {"call": 4}, budget=4, allow_none=True).rule()
    >>> newcomers = {"id": ["cy", "di", "ed"], "call": [7, 0.5, 9]}
    >>> apply(rule, newcomers).assignment.tolist()
    ['call', 'none', 'call']
    >>> apply(rule, newcomers, cap=5).assignment.tolist()
    ['none', 'none', 'call']
    """
    most, reading, inputs = read_cap(cap), Reading.among(keywords), input_paths(rule, effects, costs, groups)
    if isinstance(rule, PlanRecord) and rule._context.tree:
        rule = rule_of(rule)
    elif not isinstance(rule, Rule | Tree):
        root = documents.read_file(rule, document.RULE, tree_file.TREE)
        rule = Rule(**document.fields(root)) if root.kind is document.RULE else Tree(**tree_file.fields(root))
    if isinstance(rule, Rule):
        launch = Launch.if_asked(locals(), rule._launch)
        decisions = apply_rule(rule, effects, costs, groups, reading, most, launch, inputs)
        if untried := Untried().joined(decisions.counts, read_mark(effects)).words:
            logging.getLogger("allocate").warning("%s", untried)
        return published(Decisions, decisions)
    check_features({"holdout": holdout, "explore": explore}, more=["tree"])
    unused: Any = {
        "--groups": groups,
        "--group-column": reading.group_column,
        "--effect-column": reading.effect_column,
    }
    if flag := next((flag for flag, value in unused.items() if value is not None), None):
        raise InputError(f"A tree goes by covariates alone. Leave out {flag}.")
    given = {name: value for name, value in keywords.items() if value is not None}
    return replace(rule.apply(effects, costs, cap=cap, **given), _inputs=inputs)
