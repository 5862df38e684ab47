"""The price of pressure at each consumer, from the convex problem in which products can be blended.

The cost of a subtree is then a convex, piecewise linear function of the head at its top. Such
curves add up at a junction, and merge their pieces by slope along a segment. Any multipliers that
are not negative give valid bounds, so this may be approximate: an error costs only time.
"""

from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.optimise.runs import run_starts, sort_key
from pp_dhsizing.optimise.tree.table import NO_NEED, Table

# Slopes within 10 % of each other are merged, over eleven decades.
_BAND = 0.1
_BANDS = 256
_TINY = 1e-300  # keeps a logarithm and a quotient finite
_SLOPE_ROUNDING = 1e-9  # share of the steepest slope


class Hulls(NamedTuple):
    """Each row's lower convex hull of cost against drop, as pieces from its cheapest product on.

    A piece takes `width` off the drop at a cost of `slope` per unit.
    """

    first_drop: Floats
    row: Ints
    slope: Floats
    width: Floats


class _Breakpoints(NamedTuple):
    """The cost curves of some rows: below `head`, the curve gets steeper by `jump`."""

    row: Ints
    head: Floats
    jump: Floats


def convex_hulls(table: Table) -> Hulls:
    """Return the hull of (drop, cost) over each row's allowed products."""
    order = np.argsort(table.cost, axis=1, kind="stable")
    order += len(table.rank) * np.arange(len(order))[:, None]
    cost = table.cost.take(order)
    drop = np.where(np.isfinite(cost), table.drop.take(order), np.inf)
    keep = np.ones(cost.shape, dtype=bool)
    keep[:, 1:] = drop[:, 1:] < np.minimum.accumulate(drop, axis=1)[:, :-1]
    first_drop, kept = drop[:, 0].copy(), np.flatnonzero(keep)
    row, cost, drop = kept // len(table.rank), cost.take(kept), drop.take(kept)
    while True:
        step = row[1:] == row[:-1]
        width = drop[:-1] - drop[1:]
        with np.errstate(over="ignore"):
            slope = (cost[1:] - cost[:-1]) / np.where(step, width, 1.0)
        concave = step[:-1] & step[1:] & (slope[:-1] > slope[1:])
        if not concave.any():
            return Hulls(first_drop, row[1:][step], slope[step], width[step])
        keep = np.concatenate([[True], ~concave, [True]])
        row, cost, drop = row[keep], cost[keep], drop[keep]


def multipliers(table: Table, hulls: Hulls) -> Floats:
    """Return the multiplier of each need if products could be blended and need not taper."""
    own = np.zeros(len(table.parent))
    steepest = _steepest_slope(table, hulls)
    if steepest <= 0:
        return own
    # Slopes are in units of the steepest from here on.
    useful = hulls.slope < steepest
    hulls = Hulls(
        hulls.first_drop, hulls.row[useful], hulls.slope[useful] / steepest, hulls.width[useful]
    )
    points = _Breakpoints(np.empty(0, dtype=np.intp), np.empty(0), np.empty(0))
    junctions = []
    for level in reversed(table.levels):
        row, points, before = _add_curves(table, level.rows, points)
        junctions.append((row, points.row, points.jump, before))
        if level.rows.start:
            points = _extend_curves(hulls, level.rows, row, points, before)

    at_limit = points.jump[points.head > table.max_lift].sum()
    total = max(table.price, steepest * at_limit)
    # The second half of `shares` collects what falls on the rows' own needs.
    n = len(own)
    shares = np.zeros(2 * n)
    shares[0] = total / steepest
    for row, source, jump, before in reversed(junctions):
        np.add.at(shares, source, np.minimum(np.maximum(shares[row] - before, 0.0), jump))
    own = np.where(table.need > NO_NEED, shares[n:], 0.0)
    if not own.any():
        own[0] = 1.0
    own *= total / own.sum()
    return own


def _steepest_slope(table: Table, hulls: Hulls) -> float:
    """Return a bound on any shadow price: all that can be spent, over the lift that it gains."""
    if np.isinf(table.max_lift):
        return 2 * table.price
    gain = np.bincount(hulls.row, hulls.width, len(table.parent))
    least = (table.forest.path_sum(hulls.first_drop - gain) + table.need)[1:].max(initial=NO_NEED)
    room = max(table.max_lift - least, 1e6 * table.lift_rounding) or 1.0
    spend = (np.minimum(hulls.slope, 1e200) * hulls.width).sum()
    return 2 * max(table.price, float(spend / room))


def _add_curves(
    table: Table, rows: slice, below: _Breakpoints
) -> tuple[Ints, _Breakpoints, Floats]:
    """Return the sum of the children's curves, which ends in a wall at the row's own need.

    The result is the row of each breakpoint, the breakpoints by falling head (whose `row` names the
    child or need that each comes from), and the slope ahead of each.
    """
    here = np.arange(rows.start, rows.stop)
    row = np.concatenate([table.parent[below.row], here])
    head = np.concatenate([below.head, table.need[rows]])
    order = sort_key(row, -head).argsort(kind="stable")
    row, jump = row[order], np.concatenate([below.jump, np.ones(len(here))])[order]
    before = jump.cumsum() - jump
    before -= before[row.searchsorted(here)][row - rows.start]
    keep = (before < 1 - _SLOPE_ROUNDING).nonzero()[0]
    order = order[keep]
    source = np.concatenate([below.row, here + len(table.parent)])[order]
    return row[keep], _Breakpoints(source, head[order], jump[keep]), np.maximum(before[keep], 0.0)


def _extend_curves(
    hulls: Hulls, rows: slice, row: Ints, points: _Breakpoints, before: Floats
) -> _Breakpoints:
    """Return the curves at the top of the rows: each row's hull in series with what it feeds."""
    first = run_starts(row)
    top = points.head[first] + hulls.first_drop[rows]
    width = np.concatenate([[0.0], points.head[:-1] - points.head[1:]])
    width[first] = 0.0
    own = slice(*hulls.row.searchsorted((rows.start, rows.stop)))
    width = np.concatenate([width, hulls.width[own]])
    slope = np.concatenate([before, hulls.slope[own]])
    band = np.maximum(np.log(slope + _TINY) / _BAND + (_BANDS - 1.001), 0).astype(np.intp)
    cell = (np.concatenate([row, hulls.row[own]]) - rows.start) * _BANDS + band
    spend = np.bincount(cell, width * slope, len(top) * _BANDS)
    width = np.bincount(cell, width, len(top) * _BANDS)
    # The last band closes each curve with the steepest slope.
    spend[_BANDS - 1 :: _BANDS] = width[_BANDS - 1 :: _BANDS] = _TINY
    cell = (width > 0).nonzero()[0]
    width, row = width[cell], cell // _BANDS
    slope = spend[cell] / width
    first = run_starts(row)
    passed = width.cumsum() - width
    jump = slope.copy()
    jump[1:] -= slope[:-1]
    jump[first] = slope[first]
    return _Breakpoints(
        row + rows.start, (top + passed[first])[row] - passed, np.maximum(jump, 0.0)
    )
