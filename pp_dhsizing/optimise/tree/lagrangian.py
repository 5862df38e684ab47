"""Lower bounds by Lagrangian relaxation of the consumers' pressure needs (Fisher 1981).

Each need gets a multiplier, a price per unit of pressure, and is then no longer enforced. What is
left is solved exactly, with the taper and family rules, by one pass up the tree and one down.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints, chosen
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.optimise.tree.multipliers import convex_hulls, multipliers
from pp_dhsizing.optimise.tree.table import ROUNDING, Table, first_least

# These decide the time taken, never the bound.
TIE_SHARE = 100 * ROUNDING  # of the bound: reduced costs this close count as equal
_MAX_TIES = 100  # by which rows that choose alone may miss the bound
_CORRECT_FROM_SHARE = 0.15  # of the priced drop: if the taper rule shifts more, price anew
_RESCALE_FROM_SHARE = 0.05  # of the priced drop: if the lift's limit is missed by more, rescale
_MAX_RESCALINGS = 16
_FIRST_RESCALING = 1.2  # a factor on the price, which grows by one with each step


class Dual(NamedTuple):
    """The solved relaxation for one set of multipliers.

    Attributes
    ----------
    multiplier, shadow_price
        (n,) the price of each row's own need, and the sum of those in its subtree: what one unit
        of drop in that row costs.
    priced
        (n, K) cost + shadow_price * drop.
    outside
        (n, K) the least that the rest of the tree adds if the row takes that product.
    reduced_cost
        (n, K) by how much the bound rises if the row takes that product.
    choice
        (n,) the product of least reduced cost.
    offset
        Turns the pump's cost + shadow_price * lift into a bound on the objective.
    bound
        The lower bound on the objective.
    """

    multiplier: Floats
    shadow_price: Floats
    priced: Floats
    outside: Floats
    reduced_cost: Floats
    choice: Ints
    offset: float
    bound: float


def min_marginals(table: Table, cost: Floats) -> tuple[Floats, Floats]:
    """Return (n, K) the least sum of `cost` over each row's subtree, and outside it.

    Both are for the row taking that product, keep the rules and pay for changes of family.
    """
    inside, offers, outside = cost.copy(), np.zeros(cost.shape), np.zeros(cost.shape)
    for rows, _, first_sibling, feeders in table.levels[:0:-1]:
        offers[rows] = offer = table.least_for_parent(rows, inside[rows])
        inside[feeders] += np.add.reduceat(offer, first_sibling)
    # Where a child's least is infinite the parent's sum is too, and stays so.
    offers[np.isinf(offers)] = 0.0
    for above, (rows, parent, _, _) in pairwise(table.levels):
        whole = (inside[above.rows] + outside[above.rows]).take(parent - above.rows.start, axis=0)
        outside[rows] = table.least_for_child(rows, whole - offers[rows])
    return inside, outside


def solve_lagrangian(table: Table, multiplier: Floats) -> Dual:
    """Return the relaxation solved for these multipliers, none of which may be negative."""
    checkpoint()
    shadow_price = table.forest.subtree_sum(multiplier)
    priced = table.cost + shadow_price[:, None] * table.drop
    inside, outside = min_marginals(table, priced)
    least = inside[0, 0]
    reduced_cost = inside + outside - least
    # The multipliers add up to the price, or to more if the lift is at its limit.
    at_limit = np.isfinite(table.max_lift) and shadow_price[0] > table.price * (1 + ROUNDING)
    offset = (table.price - shadow_price[0]) * table.max_lift if at_limit else 0.0
    bound = float(least + multiplier @ table.need + offset)
    # Multipliers make products tie, and rounding must not decide. The lowest ranks among tied
    # products taper by themselves, but their families need not fit together.
    tie = TIE_SHARE * abs(least)
    choice = first_least(reduced_cost, tie)
    if table.rules is not None:
        rows = np.arange(len(choice))
        total = chosen(priced, choice) + table.link_cost(rows, choice, choice[table.parent])
        if total.sum() > least + _MAX_TIES * tie:
            choice = table.best_from_pump(inside, tie)
    return Dual(multiplier, shadow_price, priced, outside, reduced_cost, choice, offset, bound)


def presolve(table: Table) -> Table | None:
    """Return the table without dominated and unreachable products; None if no choice is left.

    A product is dominated if another of its family and rank has no more cost, drop and change cost.
    """
    cost = table.cost.copy()
    criteria = [cost, table.drop, *([] if table.rules is None else [table.rules.change_cost])]
    cell = table.cells.of_column
    for shift in range(1, np.bincount(cell).max()):
        a = (cell[shift:] == cell[:-shift]).nonzero()[0]
        b = a + shift
        a_wins = np.all([each[:, a] <= each[:, b] for each in criteria], axis=0)
        b_wins = np.all([each[:, b] <= each[:, a] for each in criteria], axis=0) & ~a_wins
        cost[:, b] = np.where(a_wins, np.inf, cost[:, b])
        cost[:, a] = np.where(b_wins, np.inf, cost[:, a])
    inside, outside = min_marginals(table, cost)
    if np.isinf(inside[0, 0]):
        return None
    cost[np.isinf(inside + outside)] = np.inf
    return replace(table, cost=cost)


def relax(table: Table) -> Dual:
    """Return the relaxation with good multipliers: those of the convex problem.

    That problem knows no taper rule, so they are corrected where the rule changes the drops much.
    """
    hulls = convex_hulls(table)
    dual = solve_lagrangian(table, multipliers(table, hulls))
    drop = chosen(table.drop, dual.choice)
    shift = drop - chosen(table.drop, first_least(dual.priced, TIE_SHARE * abs(dual.bound)))
    priced_drop = dual.shadow_price @ np.abs(drop)
    if shift.any() and dual.shadow_price @ np.abs(shift) >= _CORRECT_FROM_SHARE * priced_drop:
        shifted = hulls._replace(first_drop=hulls.first_drop + shift)
        other = solve_lagrangian(table, multipliers(table, shifted))
        dual = max(dual, other, key=lambda p: p.bound)
    return dual


def rescale(table: Table, dual: Dual, tolerance: float) -> list[Dual]:
    """Return relaxations with all multipliers scaled, on either side of the lift's limit.

    The bound is concave in the scale, so the tangents on either side show where to look next and
    how much is left to gain. Ends when that is below `tolerance`, a cost.
    """
    total = dual.shadow_price[0]
    if np.isinf(table.max_lift) or not total:
        return [dual]
    share = dual.multiplier / total

    def slope(at: Dual) -> float:
        priced = at.shadow_price @ chosen(table.drop, at.choice) + at.multiplier @ table.need
        return float(priced / at.shadow_price[0] - table.max_lift)

    drop = chosen(table.drop, dual.choice)
    if abs(slope(dual)) * total <= _RESCALE_FROM_SHARE * (dual.shadow_price @ np.abs(drop)):
        return [dual]
    sides = {slope(dual) > 0: dual}
    for step in range(_MAX_RESCALINGS):
        if len(sides) == 2:
            low, high = sides[True], sides[False]
            rise, fall = slope(low), slope(high)
            span = high.shadow_price[0] - low.shadow_price[0]
            reach = (high.bound - low.bound - fall * span) / (rise - fall)
            if low.bound + rise * reach <= max(low.bound, high.bound) + tolerance:
                break
            total = low.shadow_price[0] + reach
        elif True in sides:
            total *= _FIRST_RESCALING + step
        elif total > table.price:
            total = max(total / (_FIRST_RESCALING + step), table.price)
        else:
            break
        dual = solve_lagrangian(table, share * total)
        sides[slope(dual) > 0] = dual
    return list(sides.values())
