"""Fewer products for the fronts: the largest ones of each row and family are merged into one.

On a short segment, many oversized products cost hardly more than the best, so their reduced cost
cannot rule them out. Their surrogate has the least cost, drop and change cost among them, and the
lowest rank. That rank never rises along a tapered path, so every real design maps to one that keeps
the rules, costs no more and needs no more lift: bounds stay valid.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.optimise.runs import run_starts
from pp_dhsizing.optimise.tree.lagrangian import TIE_SHARE, Dual
from pp_dhsizing.optimise.tree.table import HUGE_DROP, Table, first_least

# A surrogate is dearer than the best product by this times the price of the drop that it hides.
_HIDDEN_DROP_FACTOR = 3


def merge_oversizes(table: Table, dual: Dual, margin: float) -> tuple[Table, Bools]:
    """Return the table with surrogates, and (n, K) where they are.

    They start at a rank where they are dearer than their family's best by over `margin`, and so
    are rarely chosen.
    """
    ends = [*run_starts(table.family).tolist(), len(table.family)]
    families = [slice(*pair) for pair in pairwise(ends)]
    top = np.max([_first_oversize(table, dual, margin, columns) for columns in families], axis=0)
    top = Forest(np.where(table.tapered, table.parent, -1)).subtree_max(top).astype(np.intp)

    oversize = table.rank >= top[:, None]
    merging = oversize & np.isfinite(table.cost)
    cost, drop, rules = table.cost.copy(), table.drop.copy(), table.rules
    if rules is not None:
        rules = rules._replace(change_cost=rules.change_cost.copy())
    surrogate = np.zeros(cost.shape, dtype=bool)
    for columns in families:
        rank, members = table.rank[columns], merging[:, columns]
        # One product alone stays as it is, if it has the surrogate's rank.
        row = np.flatnonzero((members.sum(axis=1) > 1) | (rank[members.argmax(axis=1)] > top))
        row = row[members[row].any(axis=1)]
        column, members = columns.start + rank.searchsorted(top[row]), members[row]
        for values in cost, drop, *([] if rules is None else [rules.change_cost]):
            least = values[row, columns].min(axis=1, where=members, initial=np.inf)
            if values is cost:
                cost[row, columns] = np.where(members, np.inf, cost[row, columns])
            values[row, column] = least
        surrogate[row, column] = True
    return replace(table, cost=cost, drop=drop, rules=rules), surrogate


def _first_oversize(table: Table, dual: Dual, margin: float, columns: slice) -> Ints:
    """Return each row's lowest rank at which the surrogate of one family would be dear enough."""
    rank = table.rank[columns]
    first = run_starts(rank)

    def by_rank(values: Floats) -> Floats:
        return values if len(first) == len(rank) else np.minimum.reduceat(values, first, axis=1)

    def from_here_up(values: Floats) -> Floats:
        return np.minimum.accumulate(values[:, ::-1], axis=1)[:, ::-1]

    cost = table.cost[:, columns]
    own_drop = by_rank(np.where(np.isfinite(cost), table.drop[:, columns], HUGE_DROP))
    cost, drop = from_here_up(by_rank(cost)), from_here_up(own_drop)
    best = dual.choice
    if table.rules is not None:
        best = first_least(dual.reduced_cost[:, columns], TIE_SHARE * abs(dual.bound))
    least = chosen(dual.priced[:, columns], best)[:, None]
    price = dual.shadow_price[:, None]
    dearer = cost + price * drop - np.where(np.isfinite(least), least, 0.0)
    hidden = price * (own_drop - drop)
    competitive = (dearer <= margin + _HIDDEN_DROP_FACTOR * hidden) & (own_drop < HUGE_DROP)
    return np.asarray(np.maximum((competitive * rank[first]).max(axis=1), rank[best]) + 1)
