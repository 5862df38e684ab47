"""Plans of stations, each the optimum of a simpler problem on a grid of pressures.

A station is one more option along a segment. Both passes run from the consumers to the plant, and
keep the least cost of each subtree at every pressure of the grid. They leave out the rules on taper
and pipe families, so their costs only rank the plans.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.optimise.stations.problem import (
    BOOSTER,
    CONTROL,
    EXCHANGER,
    NONE,
    StationProblem,
    Zoned,
)

_STEP_BAR, _MOST_STEPS, _MOST_CELLS, _LEAST_STEPS = 0.05, 400, 1_000_000, 150
# Buoyancy can make the difference that a segment needs negative.
_LOWEST_BAR, _HIGHEST_BAR = -0.5, 30.0
_MOST_OPTIONS, _ROWS_AT_ONCE = 12, 128
# No larger pipe is bought to save less than this.
_NO_DROP_BAR = 1e-3


class Proposal(NamedTuple):
    """A plan with rough sizes, and its cost with a penalty for each limit that it breaks."""

    plan: Ints
    choice: Ints
    cost: float
    beyond_limits: bool


def exchangers_for(problem: StationProblem, lift: float) -> Bools | None:
    """Return the cheapest exchangers that leave each zone this lift; None if no sites do."""
    tree, count = problem.tree, len(problem.price)
    lowest = np.maximum(problem.least_static, problem.inlet_static.min())
    ends = lowest.min(), max(lowest.max(), problem.inlet_static.max())
    static = np.linspace(*ends, _steps(ends[1] - ends[0], count))
    cost = tree.cost + problem.price[:, None] * tree.drop
    total = np.full((count + 1, len(static)), np.inf)
    total[-1] = 0.0
    for product in _worth_having(cost, -problem.bears, -np.inf).T:
        holds = (static + lift <= chosen(problem.bears, product)[:, None]) & (
            static >= problem.least_static[:, None]
        )
        total[:-1] = np.minimum(total[:-1], np.where(holds, chosen(cost, product)[:, None], np.inf))

    may_start = static >= problem.inlet_static[:, None]
    station = problem.fixed[:, EXCHANGER] + problem.price * (lift + problem.exchanger_loss)
    needed = np.isinf(problem.fixed[:, :EXCHANGER].min(axis=1))
    own, apart = np.zeros(count + 1, dtype=int), np.zeros(total.shape, dtype=bool)
    for rows in problem.levels[::-1]:
        own[rows] = np.where(may_start[rows], total[rows], np.inf).argmin(axis=1)
        parted = np.where(may_start[rows], total[rows], np.inf).min(axis=1) + station[rows]
        apart[rows] = (parted[:, None] < total[rows]) | needed[rows, None]
        np.add.at(total, tree.parent[rows], np.where(apart[rows], parted[:, None], total[rows]))
    at_plant = np.where(may_start[-1], total[-1], np.inf)
    if not np.isfinite(at_plant.min()):
        return None
    own[-1], found = at_plant.argmin(), np.zeros(count, dtype=bool)
    for rows in problem.levels:
        found[rows] = apart[rows, own[tree.parent[rows]]]
        own[rows] = np.where(found[rows], own[rows], own[tree.parent[rows]])
    return found


def propose(zones: Zoned, exchangers: Bools, most: float, margin: float) -> Proposal:
    """Return the cheapest boosters and controls beside these exchangers.

    No pump gives more than `most`, and every product bears that if any can. Each consumer is
    planned with `margin` to spare. A negative one widens every limit and allows every product, so
    that the cost is a lower bound in spite of the grid.
    """
    problem, tree, count = zones.problem, zones.problem.tree, len(exchangers)
    slack = max(-margin, 0.0)
    ceiling, highest = np.minimum(zones.ceiling, most) + slack, problem.max_difference + slack
    top = float(np.clip(ceiling.max(), 1.0, _HIGHEST_BAR))
    grid = np.linspace(_LOWEST_BAR, top, _steps(top - _LOWEST_BAR, count))
    step, cells = grid[1] - grid[0], np.arange(len(grid))
    strongest = np.where(np.isfinite(tree.cost), zones.cap, -np.inf).max(axis=1)
    borne = np.minimum(strongest, -np.inf if slack else most)
    cost = np.where(zones.cap >= borne[:, None], tree.cost, np.inf)
    options = _worth_having(cost, tree.drop, _NO_DROP_BAR)
    widths = (np.diff(options, axis=1) != 0).sum(axis=1) + 1
    # A bar beyond a limit costs as much as the network. Infinity would spread with each segment.
    penalty = float(np.abs(cost.min(axis=1)).sum() + tree.price + 1)

    def outside(low: Floats, high: Floats) -> Floats:
        return penalty * np.maximum(np.maximum(low[:, None] - grid, grid - high[:, None]), 0)

    need = np.r_[tree.need + margin, tree.min_lift - slack]
    beyond = outside(need, highest + problem.offset)
    product, kind, outlet = np.zeros((3, count, len(grid)), dtype=np.int16)
    for level in problem.levels[::-1]:
        checkpoint()
        for rows in np.array_split(level, -(-len(level) // _ROWS_AT_ONCE)):
            among = rows[:, None], options[rows, : widths[rows].max()]
            each = _shifted(beyond[rows], tree.drop[among] / step, penalty * step)
            each += cost[among][:, :, None]
            product[rows], piped = np.take_along_axis(among[1], each.argmin(axis=1), 1), each.min(1)
            if (site := np.isfinite(problem.fixed[rows, BOOSTER:]).any(axis=1)).any():
                sites = rows[site]
                least = problem.least_difference + problem.start_offset[sites]
                across = highest + problem.start_offset[sites]
                inlet = outside(least + margin, np.where(exchangers[sites], across, np.inf))
                pumped = outside(np.full(len(sites), -np.inf), ceiling[sites])
                piped[site], kind[sites], outlet[sites] = _with_stations(
                    problem, sites, exchangers[sites], grid, (piped[site], inlet, pumped)
                )
            np.add.at(beyond, tree.parent[rows], piped)

    total = beyond[-1] + tree.price * grid + outside(need[-1:], ceiling[-1:])[0]
    left = np.full(count + 1, max(min(grid[total.argmin()], tree.max_lift), tree.min_lift))
    plan, choice = np.zeros((2, count), dtype=int)
    for rows in problem.levels:
        arrives = left[tree.parent[rows]]
        cell = np.clip((arrives - grid[0]) / step + 1e-9, 0, cells[-1]).astype(int)
        plan[rows] = kind[rows, cell]
        cell = np.where(plan[rows] == NONE, cell, outlet[rows, cell])
        choice[rows] = product[rows, cell]
        leaves = np.where(plan[rows] == NONE, arrives, grid[cell])
        left[rows] = leaves - chosen(tree.drop[rows], choice[rows])
    cost_of_all = float(total.min())
    own = chosen(tree.cost, choice).sum() + problem.fixed_cost(plan)
    most_pumping = (tree.price + problem.price @ (plan != NONE)) * (top + problem.exchanger_loss)
    return Proposal(plan, choice, cost_of_all, cost_of_all > own + most_pumping + penalty / 4)


def _with_stations(
    problem: StationProblem, rows: Ints, apart: Bools, grid: Floats, costs: tuple[Floats, ...]
) -> tuple[Floats, Ints, Ints]:
    """Return by difference at the start of `rows`: least cost, station, and the cell it leaves at.

    `costs` are, by difference, those without a station, and the penalties at its inlet and outlet.
    """
    (piped, inlet, outlet), lifting = costs, problem.price[rows, None] * grid
    pumped, cell = _least_so_far((piped + outlet + lifting)[:, ::-1])
    pumped, cell = pumped[:, ::-1], len(grid) - 1 - cell[:, ::-1]
    throttled, lower = _least_so_far(piped)
    inside = problem.price[rows] * (problem.exchanger_loss - problem.start_offset[rows])
    each = np.empty((4, *piped.shape))
    each[NONE], each[BOOSTER], each[CONTROL] = piped, pumped - lifting + inlet, throttled
    each[EXCHANGER] = pumped[:, :1] + inside[:, None] + inlet
    is_open = (np.arange(4) == EXCHANGER)[:, None] == apart
    each += np.where(is_open, problem.fixed[rows].T, np.inf)[:, :, None]
    kind = each.argmin(axis=0)
    leaves = np.select([kind == BOOSTER, kind == CONTROL], [cell, lower], cell[:, :1])
    return each.min(axis=0), kind, leaves


def _least_so_far(values: Floats) -> tuple[Floats, Ints]:
    """Return along each row the least value up to every column, and the column that has it."""
    least = np.minimum.accumulate(values, axis=1)
    return least, np.maximum.accumulate(np.arange(values.shape[1]) * (values == least), axis=1)


def _shifted(values: Floats, shift: Floats, slope: float) -> Floats:
    """Return as (rows, options, cells) each row's values `shift` cells lower on the grid.

    Below the grid they rise by `slope` a cell, and above it they stay level.
    """
    count = values.shape[1]
    within = np.clip(shift, -count, count)
    whole = np.ceil(within).astype(int)
    below, above = max(whole.max(), 0), max(1 - whole.min(), 1)
    rising, level = slope * np.arange(below, 0, -1), np.zeros(above)
    padded = np.hstack([values[:, :1] + rising, values, values[:, -1:] + level])
    rows = np.arange(len(values))[:, None]
    near = sliding_window_view(padded, count + 1, axis=1)[rows, below - whole]
    found: Floats = np.diff(near, axis=2)
    found *= (whole - within)[:, :, None]
    found += near[:, :, :-1]
    if shift.max() > count:
        found += slope * np.maximum(shift - count, 0)[:, :, None]
    return found


def _worth_having(cost: Floats, harm: Floats, enough: float) -> Ints:
    """Return by row the columns of rising cost and falling harm; the last one fills the row up."""
    order = np.argsort(cost, axis=1, kind="stable")
    harm = np.take_along_axis(np.where(np.isfinite(cost), harm, np.inf), order, axis=1)
    before = np.minimum.accumulate(harm, axis=1)[:, :-1]
    kept = np.c_[np.ones(len(cost), dtype=bool), (harm[:, 1:] < before) & (before > enough)]
    order = np.take_along_axis(order, np.argsort(~kept, axis=1, kind="stable"), axis=1)
    counts = kept.sum(axis=1, keepdims=True)
    columns = np.minimum(np.arange(min(counts.max(), _MOST_OPTIONS)), counts - 1)
    return np.take_along_axis(order, columns, axis=1)


def _steps(span_bar: float, segments: int) -> int:
    most = np.clip(_MOST_CELLS // segments, _LEAST_STEPS, _MOST_STEPS)
    return int(min(span_bar / _STEP_BAR + 2, most))
