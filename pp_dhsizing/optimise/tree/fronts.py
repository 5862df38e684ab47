"""Dynamic programming on Pareto fronts (Nemhauser and Ullmann 1969), from the leaves to the pump.

A state is one way to size a subtree: the head that it needs at its top, and its cost. Its value is
cost + shadow price * head. Only states of low value are kept. The pass carries a lower bound on the
value of all that it prunes, so its bound on the optimum holds however few states are kept.
"""

from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.optimise.runs import begins_run, expand_ranges, run_starts, runs, sort_key
from pp_dhsizing.optimise.tree.lagrangian import Dual
from pp_dhsizing.optimise.tree.table import Level, Table


class Pruning(NamedTuple):
    """How many states a pass keeps. All but `states` are costs.

    Attributes
    ----------
    window
        States whose value is more than this above the row's best are left out.
    states
        About the most states kept for one product in one row.
    cost_step, near
        States closer in cost than the step are merged. The step grows by its own size for each
        `near` that their value is above the best.
    """

    window: float
    states: int
    cost_step: float
    near: Floats


class _States(NamedTuple):
    """States of one level's options. An option is a row with one of its columns."""

    row: Ints
    column: Ints
    option: Ints
    head: Floats
    cost: Floats


class _Record(NamedTuple):
    """What tracing back needs of a level: `size` states for each option, by rising head."""

    row: Ints
    column: Ints
    size: Ints
    head_below: Floats
    cost: Floats


class _Fronts(NamedTuple):
    """Several fronts end to end, each by rising head and falling cost."""

    front: Ints
    head: Floats
    cost: Floats


class Pass(NamedTuple):
    """The states kept, level by level up to the pump, and two lower bounds on the objective.

    `kept_bound` holds for the designs that a kept state stands for, `pruned_bound` for all others.
    """

    history: list[_Record]
    kept_bound: float
    pruned_bound: float


def build_fronts(table: Table, dual: Dual, pruning: Pruning) -> Pass:
    """Return the fronts of all levels, built in one pass from the leaves to the pump."""
    upstream = table.forest.path_sum(table.least_drop)[table.parent]
    most_head = table.max_lift + table.lift_rounding - upstream
    tried = np.isfinite(dual.reduced_cost) & (dual.reduced_cost <= pruning.window)
    tried[np.arange(len(tried)), dual.choice] = True
    # Beneath each row and by its product: a lower bound on the value of all sizings, and how much
    # higher that bound is for the sizings that were pruned.
    floor = (dual.multiplier * table.need)[:, None] + np.zeros_like(dual.outside)
    margin = np.full_like(floor, np.inf)
    none = np.empty(0, dtype=np.intp)
    states = _States(none, none, none, np.empty(0), np.empty(0))
    history = []
    for level in reversed(table.levels):
        checkpoint()
        rows = level.rows
        local, column = tried[rows].nonzero()
        row = local + rows.start
        option, head_below, cost = _options(table, dual, pruning, row, column, states)
        head = head_below + table.drop[row, column][option]
        value = cost + dual.shadow_price[row][option] * head
        value[head > most_head[row][option]] = np.inf
        ends = option.searchsorted(np.arange(len(row) + 1))
        best = _least(value, ends)
        keep = value < np.inf
        if rows.start:
            score = best + dual.outside[row, column]
            first, run = runs(row)
            worst = np.minimum.reduceat(score, first)[run] + pruning.window
            keep &= value <= (worst - dual.outside[row, column])[option]
            _thin_out(pruning.states, keep, option, head, value)

            pruned = dual.priced[rows] + floor[rows]
            left_out = _least(np.where(keep, np.inf, value), ends)
            pruned_below = pruned[local, column] + margin[row, column]
            pruned[local, column] = np.minimum(pruned_below, left_out)
            least = pruned.copy()
            least[local, column] = np.minimum(pruned[local, column], best)
            _pass_bounds_up(table, level, least, pruned, floor, margin)

        kept = keep.nonzero()[0]
        option, head, cost = option[kept], head[kept], cost[kept]
        size = kept.searchsorted(ends)
        history.append(_Record(row, column, size[1:] - size[:-1], head_below[kept], cost))
        order = sort_key(row[option], head).argsort(kind="stable")
        states = _States(row, column, option[order], head[order], cost[order])

    kept_bound = float((states.cost + table.price * states.head).min(initial=np.inf))
    return Pass(history, kept_bound, float(floor[0, 0] + margin[0, 0] + dual.offset))


def _least(values: Floats, ends: Ints) -> Floats:
    """Return the least value between each two ends; infinite for an empty stretch."""
    least = np.full(len(ends) - 1, np.inf)
    filled = ends[1:] > ends[:-1]
    least[filled] = np.minimum.reduceat(values, ends[:-1][filled])
    return least


def _options(
    table: Table, dual: Dual, pruning: Pruning, row: Ints, column: Ints, below: _States
) -> _Fronts:
    """Return each option's front: the head needed beneath it, and the cost including its own."""
    # Options share a front where the children cannot tell them apart.
    rank = table.rank[column] * table.limits_children[row]
    family = table.family[column] * (table.children[row] > 0)
    first, front = runs((row * len(table.rank) + family) * len(table.rank) + rank)
    fronts = _add_children(table, row[first], column[first], below)
    if pruning.cost_step:
        reduced_cost = np.minimum.reduceat(dual.reduced_cost[row, column], first)
        fronts = _merge_close(pruning, fronts, row[first], dual.shadow_price, reduced_cost)
    option, head, cost = fronts
    if len(first) < len(row):
        ends = fronts.front.searchsorted(np.arange(len(first) + 1))
        option, point = expand_ranges(ends[front], (ends[1:] - ends[:-1])[front])
        head, cost = head[point], cost[point]
    return _Fronts(option, head, cost + table.cost[row, column][option])


def _add_children(table: Table, row: Ints, column: Ints, below: _States) -> _Fronts:
    """Return the front beneath each (row, column): its children's least cost at each head."""
    # A pair is one child of one (row, column). Find the child's front for that column.
    front, child = expand_ranges(table.first_child[row], table.children[row])
    first_option = below.row.searchsorted(child)
    options = below.row.searchsorted(child, side="right") - first_option
    pair, option = expand_ranges(first_option, options)
    link_cost = table.link_cost(child[pair], below.column[option], column[front[pair]])
    link_start = options.cumsum() - options - first_option

    owner = below.row[below.option]
    start = owner.searchsorted(child)
    pair, state = expand_ranges(start, owner.searchsorted(child, side="right") - start)
    cost = below.cost[state] + link_cost[link_start[pair] + below.option[state]]
    fits = (cost < np.inf).nonzero()[0]
    keep = fits[run_starts(np.minimum.accumulate(sort_key(-pair[fits], cost[fits])))]
    pair, head, cost = pair[keep], below.head[state[keep]], cost[keep]

    # The sum starts at the highest of the first heads, and then takes each child's savings.
    first = run_starts(pair)
    least_head = np.full(len(child), np.inf)
    least_head[pair[first]] = head[first]
    lowest = table.need[row]
    np.maximum.at(lowest, front, least_head)
    change = np.empty(len(cost))
    change[1:] = cost[1:] - cost[:-1]
    change[first] = cost[first]
    each = np.arange(len(row))
    front = np.concatenate([each, front[pair]])
    head = np.maximum(np.concatenate([lowest, head]), lowest[front])
    order = sort_key(front, head).argsort(kind="stable")
    front, head = front[order], head[order]
    first = front.searchsorted(each)
    cost = np.concatenate([np.zeros(len(row)), change])[order].cumsum()
    last = np.ones(len(head), dtype=bool)
    last[:-1] = head[1:] != head[:-1]
    last[first - 1] = True
    keep = (last & (head < np.inf)).nonzero()[0]
    front = front[keep]
    return _Fronts(front, head[keep], cost[keep] - cost[first][front])


def _merge_close(
    pruning: Pruning, fronts: _Fronts, row: Ints, shadow_price: Floats, reduced_cost: Floats
) -> _Fronts:
    """Return the fronts with points of like cost merged into their least head and least cost.

    The merged point is at least as good as each of them, so the bound stays valid.
    """
    front, head, cost = fronts
    first, run = runs(front)
    value = cost + shadow_price[row][front] * head
    best = np.minimum.reduceat(value, first) - np.maximum(reduced_cost[front[first]], 0.0)
    step = pruning.cost_step * (1 + (value - best[run]) / pruning.near[row][front])
    advance = np.empty(len(cost))
    advance[1:] = np.minimum((cost[:-1] - cost[1:]) / step[1:], 1.0)
    advance[first] = 1.0
    begins = begins_run(np.floor(advance.cumsum()))
    begins[first] = True
    first = begins.nonzero()[0]
    return _Fronts(front[first], head[first], np.minimum.reduceat(cost, first))


def _thin_out(most: int, keep: Bools, option: Ints, head: Floats, value: Floats) -> None:
    """Where an option has over `most` states, `keep` only the best of each band of head."""
    if len(keep) <= most:
        return
    crowded = np.bincount(option[keep], minlength=option[-1] + 1) > most
    if not crowded.any():
        return
    crowd = (keep & crowded[option]).nonzero()[0]
    head, value = head[crowd], value[crowd]
    first, run = runs(option[crowd])
    span = np.maximum.reduceat(head, first) - head[first]
    share = (head - head[first][run]) / np.maximum(span, 1e-300)[run]
    first, band = runs(run * (most + 1) + (share * most).astype(np.intp))
    keep[crowd] = value == np.minimum.reduceat(value, first)[band]


def _pass_bounds_up(
    table: Table, level: Level, least: Floats, pruned: Floats, floor: Floats, margin: Floats
) -> None:
    """Enter the level's bounds at its parents, in `floor` and `margin`.

    Bounds add up over children, and a sizing is pruned as soon as one child's part of it is.
    """
    least = table.least_for_parent(level.rows, least)
    pruned = table.least_for_parent(level.rows, pruned)
    floor[level.feeders] += np.add.reduceat(least, level.first_sibling)
    pruned -= np.where(np.isfinite(least), least, 0.0)
    margin[level.feeders] = np.minimum.reduceat(pruned, level.first_sibling)


def trace_back(table: Table, outcome: Pass, most_lift: float) -> tuple[Ints, float] | None:
    """Return the best choice kept whose lift is at most `most_lift`, and that lift.

    From the pump down, each row takes its cheapest state that the parent's state allows.
    """
    *history, pump = outcome.history
    total = (pump.cost + table.price * pump.head_below)[pump.head_below <= most_lift]
    if not len(total):
        return None
    choice = np.zeros(len(table.parent), dtype=np.intp)
    head = np.full(len(table.parent), pump.head_below[total.argmin()])
    for row, column, size, head_below, cost in reversed(history):
        feeder = table.parent[row]
        link_cost = table.link_cost(row, column, choice[feeder])
        needed, ends = head_below + table.drop[row, column].repeat(size), size.cumsum()
        budget = head[feeder]
        if table.rules is not None:
            # Where a surrogate hid too much drop, no state fits. Left at column 0, the row would
            # have the wrong family, so it takes the state that comes closest.
            least = np.where(link_cost < np.inf, _least(needed, np.append(0, ends)), np.inf)
            first, run = runs(row)
            budget = np.maximum(budget, np.minimum.reduceat(least, first)[run])
        within = np.flatnonzero(
            needed <= np.where(link_cost < np.inf, budget, -np.inf).repeat(size)
        )
        # An option's last state within the budget is its cheapest.
        last = within.searchsorted(ends)
        option = (last > within.searchsorted(ends - size)).nonzero()[0]
        state = within[last[option] - 1]
        order = np.lexsort((cost[state] + link_cost[option], row[option]))
        best = order[begins_run(row[option])]
        choice[row[option[best]]] = column[option[best]]
        head[row[option[best]]] = head_below[state[best]]
    return choice, float(head[0])
