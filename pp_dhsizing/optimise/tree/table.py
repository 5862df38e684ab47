"""A tree problem sorted by depth, so that each pass over the tree takes a whole level at a time."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.optimise.families import FamilyRules, family_rules
from pp_dhsizing.optimise.problems import TreeProblem
from pp_dhsizing.optimise.runs import run_starts
from pp_dhsizing.optimise.tree.cells import Cells

NO_NEED = -1e100
"""Stands for a need of minus infinity, which a multiplier of zero would turn into NaN."""

HUGE_DROP = 1e50
"""Stands for an infinite drop, for the same reason."""

ROUNDING = 1e-12
"""Sums that differ by less than this share count as equal."""


class Level(NamedTuple):
    """The rows of one depth, and the parent of each.

    Siblings are adjacent. Each group starts at `first_sibling` and hangs on one of `feeders`.
    """

    rows: slice
    parent: Ints
    first_sibling: Ints
    feeders: Ints


@dataclass(frozen=True)
class Table:
    """A `TreeProblem` with its segments as rows in breadth-first order, its products sorted.

    Row 0 is the pump: a segment without cost or drop whose need is the least lift. It is its own
    parent in `parent`, and the root in `forest`. Columns go by family, then by rank. Both count
    from 0, and a family has a column for each rank up to its largest; one that fills a gap is
    never allowed. `segment` and `product` lead back to the problem's numbers, with -1 for such a
    column. Lifts within `lift_rounding` count as equal.
    """

    parent: Ints
    forest: Forest
    cost: Floats
    drop: Floats
    need: Floats
    rank: Ints
    cells: Cells
    tapered: Bools
    rules: FamilyRules | None
    price: float
    max_lift: float
    lift_cap: Floats | None
    lift_rounding: float
    levels: list[Level]
    segment: Ints
    product: Ints

    @cached_property
    def family(self) -> Ints:
        """Return the family of each column."""
        return np.zeros_like(self.rank) if self.rules is None else self.rules.family

    @cached_property
    def children(self) -> Ints:
        """Return how many rows each row feeds."""
        return np.bincount(self.parent[1:], minlength=len(self.parent))

    @cached_property
    def first_child(self) -> Ints:
        """Return the first of the adjacent rows that each row feeds."""
        return np.append(1, self.children[:-1]).cumsum()

    @cached_property
    def limits_children(self) -> Bools:
        """Return true where the taper rule ties a child to the row's rank."""
        return np.bincount(self.parent[self.tapered], minlength=len(self.parent)) > 0

    @cached_property
    def least_drop(self) -> Floats:
        """Return each row's least drop among its allowed products."""
        return np.asarray(np.where(np.isfinite(self.cost), self.drop, np.inf).min(axis=1))

    def least_for_parent(self, rows: slice, values: Floats) -> Floats:
        """Return, for each column of the parent, the least of a row's values that may follow it.

        A change of family is added at its cost.
        """
        return self.cells.for_parent(values, self.tapered[rows], self._changes(rows))

    def least_for_child(self, rows: slice, values: Floats) -> Floats:
        """Return, for each column of a row, the least of its parent's values that it may follow.

        A change of family is added at its cost.
        """
        return self.cells.for_child(values, self.tapered[rows], self._changes(rows))

    def _changes(self, rows: slice) -> tuple[Floats, Bools] | None:
        rules = self.rules
        return None if rules is None else (rules.change_cost[rows], rules.ordered[rows])

    def link_cost(self, row: Ints, column: Ints, parent_column: Ints) -> Floats:
        """Return what a row's column costs on top after its parent's; inf if a rule forbids it.

        The arguments broadcast.
        """
        widens = self.tapered[row] & (self.rank[column] > self.rank[parent_column])
        if self.rules is None:
            return np.where(widens, np.inf, 0.0)
        change = self.rules.cost_after(row, column, self.family[parent_column])
        return np.where(widens, np.inf, change)

    def best_from_pump(self, values: Floats, tie: float = 0.0) -> Ints:
        """Return the choice in which each row takes its least value plus `link_cost`, top down.

        Of values within `tie` of the least, the first is taken.
        """
        choice, rules = np.zeros(len(values), dtype=np.intp), self.rules
        # By the parent's column and the row's.
        widens, step = self.rank > self.rank[:, None], self.family - self.family[:, None]
        changes, goes_back = step != 0, step < 0
        for rows, parent, _, _ in self.levels[1:]:
            before, total = choice[parent], values[rows].copy()
            barred = widens.take(before, axis=0) & self.tapered[rows, None]
            if rules is not None:
                total += np.where(changes.take(before, axis=0), rules.change_cost[rows], 0.0)
                barred |= goes_back.take(before, axis=0) & rules.ordered[rows, None]
            total[barred] = np.inf
            choice[rows] = first_least(total, tie)
        return choice

    def from_problem(self, choice: Ints) -> Ints:
        """Return a choice of the problem as a column for each row."""
        columns = np.argsort(self.product)[np.count_nonzero(self.product < 0) :]
        return np.append(0, columns[choice[self.segment]])

    def to_problem(self, choice: Ints) -> Ints:
        """Return a choice of the table as a product for each segment."""
        return self.product[choice[1:]][np.argsort(self.segment)]


def first_least(values: Floats, tie: float) -> Ints:
    """Return each row's first column whose value is within `tie` of the row's least."""
    first = values.argmin(axis=1)
    if not tie:
        return np.asarray(first)
    # NumPy finds the place of a short row's least much sooner than its value.
    return np.asarray((values <= values[np.arange(len(values)), first, None] + tie).argmax(axis=1))


def tabulate(problem: TreeProblem) -> Table:
    """Return the problem sorted by depth, family and rank, with the pump as its first row."""
    parent = np.append(0, problem.parent + 1).astype(np.intp)
    n = len(parent)
    graph = csr_array((np.ones(n - 1), (parent[1:], np.arange(1, n))), shape=(n, n))
    order = csgraph.breadth_first_order(graph, 0, return_predecessors=False).astype(np.intp)
    parent = np.argsort(order)[parent[order]]
    forest = Forest(np.append(-1, parent[1:]))
    segment, rules = order[1:] - 1, family_rules(problem)
    product, family, rank = _columns(problem, rules)

    def arranged(values: Floats, pump: float) -> Floats:
        table = np.full((n, len(product)), pump)
        table[1:] = values.take(segment, axis=0).take(product, axis=1)
        return table

    cost = arranged(problem.cost, np.inf)
    cost[:, product < 0] = np.inf
    cost[0, 0] = 0.0
    drop = arranged(problem.drop, 0.0)
    unusable = ~np.isfinite(drop)
    cost[unusable], drop[unusable] = np.inf, HUGE_DROP
    need = np.maximum(np.append(problem.min_lift, problem.need[segment]), NO_NEED)
    lift_cap = None if problem.lift_cap is None else arranged(problem.lift_cap, np.inf)
    lowest_cap = np.inf if lift_cap is None else lift_cap.min()
    pressures = np.abs(np.append(need[need > NO_NEED], min(problem.max_lift, lowest_cap)))
    if rules is not None:
        ordered = np.append(False, rules.ordered[segment])
        rules = FamilyRules(family, parent, arranged(rules.change_cost, 0.0), ordered)
    level_ends = pairwise([*run_starts(forest.depth()).tolist(), n])
    return Table(
        parent=parent,
        forest=forest,
        cost=cost,
        drop=drop,
        need=need,
        rank=rank,
        cells=Cells(family, rank),
        tapered=np.append(False, problem.tapered[segment]).astype(bool) & (parent > 0),
        rules=rules,
        price=problem.price,
        max_lift=problem.max_lift,
        lift_cap=lift_cap,
        lift_rounding=ROUNDING * float(pressures[np.isfinite(pressures)].max(initial=0.0)),
        levels=[_level(parent, slice(*ends)) for ends in level_ends],
        segment=segment,
        product=product,
    )


def _columns(problem: TreeProblem, rules: FamilyRules | None) -> tuple[Ints, Ints, Ints]:
    """Return the product, family and rank of each column of the table."""
    rank = np.unique(problem.rank, return_inverse=True)[1]
    family = np.zeros_like(rank) if rules is None else rules.family
    present = np.zeros((family.max() + 1, rank.max() + 1), dtype=bool)
    present[family, rank] = True
    gaps = np.nonzero(~present & np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1])
    product = np.append(np.arange(len(rank)), np.full(len(gaps[0]), -1))
    family, rank = np.append(family, gaps[0]), np.append(rank, gaps[1])
    order = np.lexsort((rank, family))
    return product[order], family[order], rank[order]


def _level(parent: Ints, rows: slice) -> Level:
    first = run_starts(parent[rows])
    return Level(rows, parent[rows], first, parent[rows][first])
