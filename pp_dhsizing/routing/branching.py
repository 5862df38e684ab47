"""A close lower bound for streets with few rings, by branch and bound on where each is opened.

It takes the prices as they are, with their steps from size to size, and needs only that they never
fall with the load.
"""

from collections.abc import Callable
from itertools import combinations
from math import comb

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints

MOST_RINGS = 9
_MOST_CHOICES, _MOST_BOXES = 60_000, 120_000
_TOLERANCE = 0.002  # Share of the cost that is left unproven.
_LEVELS = 12  # Loads are told apart in 2 ** _LEVELS steps.
_ROUNDING_KW = 1e-6


def least_cost(
    rings: Ints,
    flow_kw: Floats,
    locked: Bools,
    most_kw: float,
    cost: Callable[[Floats], Floats],
    known: float,
) -> float | None:
    """Return a cost that no tree undercuts; None if that takes too much work to find.

    Parameters
    ----------
    rings
        (edges, rings) 1 or -1 where an edge runs with or against a ring, else 0.
    flow_kw, known
        The signed flow on each edge in one tree, and the cost of that tree.
    locked
        The edges at which no ring may be opened.
    most_kw
        No edge carries more.
    cost
        The cost of each edge at loads of the shape (edges, any), which at 0 is that of no trench.
    """
    # The flows on a chain, whose edges lie on the same rings, differ by constants.
    sign = rings[np.arange(len(rings)), (rings != 0).argmax(axis=1)]
    chains, first, chain = np.unique(
        rings * sign[:, None], axis=0, return_index=True, return_inverse=True
    )
    chain, (count, size) = chain.ravel(), chains.shape
    if comb(count, size) > _MOST_CHOICES:
        return None
    flow_kw = flow_kw * sign
    opens_kw = flow_kw[first][chain] - flow_kw  # The chain's flow at which an edge carries nothing.
    cheapest = _range_minimum(chain, opens_kw, most_kw, cost)
    openings = [np.unique(opens_kw[(chain == each) & ~locked]) for each in range(count)]
    stop = np.cumsum([len(each) for each in openings])
    at_kw = np.concatenate(openings)

    # A tree opens as many chains as there are rings, and their flows fix those of all others.
    opened = np.array(list(combinations(np.unique(chain[~locked]).tolist(), size)))
    opened = opened[np.abs(np.linalg.det(chains[opened])) > 0.5]
    effect = (chains @ np.linalg.inv(chains[opened])).round().transpose(0, 2, 1)
    # A box is such a choice with a range of places for each opening.
    choice, low, high = np.arange(len(opened)), np.r_[0, stop[:-1]][opened], stop[opened] - 1
    shift_kw = (at_kw[low] + at_kw[high]) / 2 - flow_kw[first][opened]
    middle_kw = flow_kw[first] + np.einsum("bj,bjk->bk", shift_kw, effect)
    spread_kw = np.einsum("bj,bjk->bk", (at_kw[high] - at_kw[low]) / 2, np.abs(effect))
    least, boxes = known * (1 - _TOLERANCE), 0
    while len(choice):
        if (boxes := boxes + len(choice)) > _MOST_BOXES:
            return None
        bound = cheapest(middle_kw - spread_kw, middle_kw + spread_kw)
        least = bound[(low == high).all(axis=1)].min(initial=least)
        rows = np.repeat(np.flatnonzero(bound < least), 2)
        choice, low, high = choice[rows], low[rows], high[rows]
        widest = np.arange(len(rows)), (at_kw[high] - at_kw[low]).argmax(axis=1)
        a, b, upper = low[widest], high[widest], widest[0] % 2 == 1
        low[widest] = np.where(upper, (a + b) // 2 + 1, a)
        high[widest] = np.where(upper, b, (a + b) // 2)
        raised, lowered = at_kw[low[widest]] - at_kw[a], at_kw[b] - at_kw[high[widest]]
        moved = effect[choice, widest[1]] / 2
        middle_kw = middle_kw[rows] + moved * (raised - lowered)[:, None]
        spread_kw = spread_kw[rows] - np.abs(moved) * (raised + lowered)[:, None]
    return float(least)


def _range_minimum(
    chain: Ints, opens_kw: Floats, most_kw: float, cost: Callable[[Floats], Floats]
) -> Callable[[Floats, Floats], Floats]:
    """Return a function for the least that all chains cost with their flows in given ranges."""
    cells, count = 2**_LEVELS, chain.max() + 1
    step_kw = 2 * (most_kw + 1) / cells
    centre_kw = (np.arange(cells) + 0.5 - cells / 2) * step_kw
    least_kw = np.abs(centre_kw - opens_kw[:, None]) - step_kw / 2 - _ROUNDING_KW
    costs = cost(np.maximum(least_kw, 0.0))
    # Level i holds the least of the 2 ** i cells from each cell on.
    table = np.empty((_LEVELS + 1, count, cells))
    table[0] = [costs[chain == each].sum(axis=0) for each in range(count)]
    for level in range(_LEVELS):
        span, below = 2**level, table[level]
        table[level + 1] = below
        table[level + 1, :, :-span] = np.minimum(below[:, :-span], below[:, span:])
    level_of = np.log2(np.arange(cells) + 1).astype(int)

    def cheapest(low_kw: Floats, high_kw: Floats) -> Floats:
        low, high = (
            np.clip(kw / step_kw + cells / 2, 0, cells - 1).astype(int) for kw in (low_kw, high_kw)
        )
        level = level_of[np.maximum(high - low, 0)]
        row = (level * count + np.arange(count)) * cells
        both = np.minimum(table.take(row + low), table.take(row + high + 1 - (1 << level)))
        return np.asarray(both.sum(axis=1))

    return cheapest
