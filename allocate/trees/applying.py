"""A tree's treatments for newcomers, from their covariates alone, and what those will cost."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from allocate.errors import InfeasibleError, InputError, counted, listed, quoted
from allocate.figures import in_full, money, rounded_up
from allocate.inputs.costs import check_priced, price_treatments
from allocate.inputs.forms import prices_for
from allocate.inputs.grid import array_grid
from allocate.inputs.loading import load
from allocate.inputs.people import People
from allocate.inputs.trials.covariates import named_covariates, people_table
from allocate.options.reading import Reading
from allocate.results.assigned import InMemory
from allocate.results.decisions import TreeDecisionsRecord
from allocate.results.tree import Branch, TreeRecord, walk
from allocate.trees.growing import leaf_of
from allocate.trees.questions import Column, columns_of, level_of
from solvers.numeric.money import exact_total
from solvers.numeric.tables import taken

log = logging.getLogger("allocate")


def apply_tree(
    tree: TreeRecord, people: Any, costs: Any, reading: Reading, cap: Fraction | None, inputs: tuple[str, ...]
) -> TreeDecisionsRecord:
    """A person's effect is the mean of their leaf, and with no price list or `costs` so is their cost."""
    table = people_table(people, reading)
    ids, values = named_covariates(table, tree.covariates, reading.id_column)
    columns, leaves = columns_of(tree.covariates, values), [leaf for _, leaf in tree._leaves]
    place, _ = leaf_of(tree._root, columns, len(ids))
    _warn_of_unseen(tree, columns)
    labels: list[Any] = list(dict.fromkeys([*(tree.costs or ()), *(leaf.treatment for leaf in leaves)]))
    choice = np.array([labels.index(leaf.treatment) for leaf in leaves])[place]
    gained = np.array([leaf.effect / leaf.people for leaf in leaves])[place]
    if costs is not None:
        paid = _given_costs(costs, ids, table.source, labels, choice, reading)
    else:
        paid = np.array([tree.costs[x.treatment] if tree.costs else x.spend / x.people for x in leaves])[
            place
        ]
    spent = exact_total(paid)
    if cap is not None and spent > cap:
        raise InfeasibleError(
            f"The tree would spend {in_full(rounded_up(float(spent)))} on these people, over the cap of "
            f"{in_full(float(cap))}. It has no effects by which to cut anyone back. Raise the cap, or make a "
            "tree for these people.",
            float(spent),
        )
    if float(spent) > (budget := tree.budget_per_person * len(ids)) + 1e-9 * abs(budget):
        log.warning(
            "These people cost %s, over the %s that the tree's budget allows for so many.",
            money(float(spent)),
            money(budget),
        )
    return TreeDecisionsRecord(
        total_effect=float(gained.sum()),
        total_cost=float(spent),
        counts=dict(zip(labels, np.bincount(choice, minlength=len(labels)).tolist(), strict=True)),
        _rows=InMemory(ids, labels, choice, gained, paid),
        _inputs=inputs,
        _tree=tree,
        _estimated=costs is None and tree.costs is None,
    )


def _given_costs(
    costs: Any, people: People, source: str, labels: list[Any], choice: np.ndarray, reading: Reading
) -> np.ndarray:
    grid = replace(
        array_grid(np.broadcast_to(0.0, (len(people), len(labels))), source), people=people, labels=labels
    )
    prices = prices_for(grid, labels, load(costs, "cost", reading), reading)
    check_priced(labels, "the tree", prices)
    priced = price_treatments(grid, prices)
    paid = taken(np.broadcast_to(priced.values, grid.cells.shape), choice)
    if not np.isfinite(paid).all():
        person = int(np.isfinite(paid).argmin())
        raise InputError(
            f"{priced.place(person, choice[person])}: the cost of {quoted(labels[choice[person]])}, which "
            f"the tree gives person {people.show(person)}, is missing or infinite. Give a finite number."
        )
    return paid


def _warn_of_unseen(tree: TreeRecord, columns: Mapping[str, Column]) -> None:
    questions = {
        node.question.column: node.question for _, node in walk(tree._root) if isinstance(node, Branch)
    }
    for name, question in questions.items():
        if question.kind != "category":
            blanks, unseen = int(np.isnan(columns[name].numbers).sum()), []
        else:
            (codes, texts), known = (
                columns[name].spellings,
                {"", *map(level_of, (*question.values, *(question.others or ())))},
            )
            blanks = int(np.array([not text for text in texts])[codes].sum())
            unseen = [text for text in texts if question.others is not None and level_of(text) not in known]
        if unseen:
            log.warning(
                "%s has %s, which the tree never saw. That counts as none of those that it names.",
                quoted(name),
                listed(unseen),
            )
        if blanks and not question.had_blanks:
            who = counted(blanks, "person", "people")
            log.warning(
                "%s is blank for %s, and was for nobody before. They go with the commonest answer.",
                quoted(name),
                who,
            )
