"""Select the buildings that a given forest serves, for profit or within the plants' capacities.

Each edge's price is replaced by its tangent at the present flow. A building then has a gain of
its own and an edge a fixed cost, and the best choice follows in one pass from the leaves.
"""

from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.core.scheduling import by_falling_ratio
from pp_dhsizing.routing.curves import TINY_KW
from pp_dhsizing.routing.graphs import sum_above, sum_below
from pp_dhsizing.routing.tree import Tree

_MAX_ROUNDS = 4
_DOUBTFUL_BRANCHES = 12  # So many branches are checked at the true prices in each round.
_OVERLOADED = 1 + 1e-9  # Above any rounding in a sum of loads.


class LinearProfit(NamedTuple):
    """The profit with linearised prices: a gain per building, a fixed cost per edge.

    `fixed` is that of the edge above each node, and 0 where the edge is laid in any case.
    """

    gain: Floats
    fixed: Floats


def select_buildings(tree: Tree, order: Ints, value: Floats, *, limited: bool) -> int:
    """Make the tree serve the buildings that pay; return the number of rounds that this took.

    `order` comes from `Tree.rebuild` with a spanning forest. Returns the number of rounds taken.
    """
    graph = tree.graph
    optional = sum_below(order, tree.parent, graph.required.astype(float)) == 0
    # An edge without a trench is priced as if all that might lie behind it were served.
    potential_kw = np.bincount(graph.site, graph.load_kw * (value > 0), graph.nodes)
    flow_kw = sum_below(order, tree.parent, potential_kw)
    consumers = tree.consumers()
    if graph.curves.simultaneity is not None:
        potential = np.bincount(graph.site, graph.consumers * (value > 0), graph.nodes)
        consumers = sum_below(order, tree.parent, potential).astype(int)
    pool = tree.pools(order)[graph.site]
    barred = np.zeros(len(value), dtype=bool)
    for rounds in range(1, _MAX_ROUNDS + 1):
        flow_kw = np.where(tree.count[:-1] > 0, tree.flow_kw[:-1], flow_kw)
        consumers = np.where(tree.count[:-1] > 0, tree.consumers(), consumers)
        base, slope = graph.curves.tangent(tree.row[tree.up[:-1]], flow_kw, consumers)
        length_m = tree.length_m[tree.up[:-1]]
        per_kw = sum_above(order, tree.parent, slope * length_m)[graph.site]
        linear = LinearProfit(value - per_kw * graph.load_kw, base * length_m * optional)
        served = _prune(tree, order, linear, ~barred & (linear.gain > 0))
        if limited and (_room_kw(tree, pool, served) < 0).any():
            served = _ration(tree, order, linear, pool, served)
        before = tree.served.copy()
        tree.serve(order, served)
        barred |= _drop_losses(tree, order, linear, value) | _drop_overloads(tree, order, value)
        if np.array_equal(before, tree.served):
            return rounds
    return _MAX_ROUNDS


def fill_capacity(tree: Tree, order: Ints) -> None:
    """Also serve every building that still fits a plant, the cheapest per kW first."""
    graph = tree.graph
    idle = np.where(tree.count[:-1] > 0, 0.0, np.r_[graph.cost(np.zeros(1)), 0.0][tree.up[:-1]])
    cost = sum_above(order, tree.parent, idle)[graph.site] - graph.value
    rest = np.flatnonzero(~tree.served)
    rest = rest[np.argsort(cost[rest] / np.maximum(graph.load_kw[rest], TINY_KW), kind="stable")]
    tree.serve(order, _take(tree, tree.pools(order)[graph.site], tree.served, rest))


def _room_kw(tree: Tree, pool: Ints, served: Bools) -> Floats:
    """Return the spare capacity of each pool of plants when it feeds the buildings `served`."""
    return tree.limit_kw - np.bincount(pool, tree.graph.load_kw * served, len(tree.limit_kw))


def _take(tree: Tree, pool: Ints, served: Bools, queue: Ints) -> Bools:
    """Return `served` plus each building of `queue` that still fits its plant at its turn."""
    room_kw, served = _room_kw(tree, pool, served).tolist(), served.copy()
    loads_kw = tree.graph.load_kw[queue].tolist()
    for building, source, kw in zip(queue.tolist(), pool[queue].tolist(), loads_kw, strict=True):
        if kw <= room_kw[source]:
            room_kw[source] -= kw
            served[building] = True
    return served


def _prune(tree: Tree, order: Ints, linear: LinearProfit, offered: Bools) -> Bools:
    """Return the most profitable subset of the buildings `offered`, by dropping losing branches."""
    site = tree.graph.site
    profit = [*(np.bincount(site, linear.gain * offered, tree.root) - linear.fixed).tolist(), 0.0]
    rising = order[::-1]
    for node, above in zip(rising.tolist(), tree.parent[rising].tolist(), strict=True):
        if profit[node] > 0:
            profit[above] += profit[node]
    losing = (np.array(profit[:-1]) < 0).astype(float)
    kept: Bools = offered & (sum_above(order, tree.parent, losing)[site] == 0)
    return kept


def _ration(tree: Tree, order: Ints, linear: LinearProfit, pool: Ints, paying: Bools) -> Bools:
    """Return the buildings that get scarce capacity: those with the most profit per kW."""
    graph = tree.graph
    paying = paying & (graph.load_kw <= tree.limit_kw[pool])
    served = _take(tree, pool, np.zeros_like(paying), _ranking(tree, linear, paying))
    # A branch that was cut short may no longer pay; what it frees goes to single buildings.
    served = _prune(tree, order, linear, served)
    laid = sum_below(order, tree.parent, np.bincount(graph.site, served, graph.nodes)) > 0
    gain = linear.gain - sum_above(order, tree.parent, linear.fixed * ~laid)[graph.site]
    rest = np.flatnonzero(paying & ~served & (gain > 0))
    return _take(tree, pool, served, rest[np.argsort(-gain[rest], kind="stable")])


def _ranking(tree: Tree, linear: LinearProfit, offered: Bools) -> Ints:
    """Return the buildings by falling profit per kW, counting the trenches that each needs.

    Edges and buildings are jobs, of which each must wait for the edge above it.
    """
    graph, buildings = tree.graph, np.flatnonzero(offered)
    above = np.r_[tree.parent, graph.site[buildings]]
    profit = np.r_[-linear.fixed, 0.0, linear.gain[buildings]]
    load_kw = np.r_[np.zeros(tree.root + 1), graph.load_kw[buildings]]
    return buildings.take(by_falling_ratio(above, profit, load_kw, root=tree.root))


def _drop_losses(tree: Tree, order: Ints, linear: LinearProfit, value: Floats) -> Bools:
    """Stop serving the branch that loses most at the true prices; return its buildings.

    The tangents understate what a branch costs upstream, by about the square of its load. So the
    branches with the least profit per squared load are checked.
    """
    graph, served = tree.graph, tree.served
    connected, cost = tree.connected(), np.zeros(graph.nodes)
    cost[connected] = tree.cost_at(connected)
    own = np.bincount(graph.site, linear.gain * served, graph.nodes) - linear.fixed * (cost > 0)
    free = connected[sum_below(order, tree.parent, graph.required.astype(float))[connected] == 0]
    margin = sum_below(order, tree.parent, own)[free] / (tree.flow_kw[free] ** 2 + TINY_KW)
    profit = sum_below(
        order, tree.parent, np.bincount(graph.site, value * served, graph.nodes) - cost
    )
    worst, loss = np.zeros(graph.nodes), 0.0
    for node in free[np.argsort(margin, kind="stable")[:_DOUBTFUL_BRANCHES]].tolist():
        way = np.array(tree.way_up(node)[1:])
        unloaded = tree.cost_at(way, without=node)
        saving = (cost[way] - unloaded * (tree.count[way] > tree.count[node])).sum() - profit[node]
        if saving > loss:
            worst, loss = np.arange(graph.nodes) == node, saving
    dropped: Bools = served & (sum_above(order, tree.parent, worst.astype(float))[graph.site] > 0)
    if loss:
        tree.serve(order, served & ~dropped)
    return dropped


def _drop_overloads(tree: Tree, order: Ints, value: Floats) -> Bools:
    """Stop serving the buildings that a pipe of a given size has no room for; return them.

    Tangents do not see that limit. The buildings with the most value per kW get the room.
    """
    graph, curves, before = tree.graph, tree.graph.curves, tree.served.copy()
    while np.isfinite(most_kw := curves.most_kw[tree.row[tree.up[:-1]]]).any():
        fill = curves.coincident_kw(tree.flow_kw[:-1], tree.consumers()) / most_kw
        fill *= tree.count[:-1] > 0
        if fill[node := int(fill.argmax())] <= _OVERLOADED:
            break
        beyond = sum_above(order, tree.parent, 1.0 * (np.arange(graph.nodes) == node)) > 0
        served, load_kw, consumers = tree.served.copy(), np.zeros(()), np.zeros((), dtype=int)
        rows = np.flatnonzero(served & beyond[graph.site])
        for row in rows[np.argsort(-value[rows] / (graph.load_kw[rows] + TINY_KW), kind="stable")]:
            more = load_kw + graph.load_kw[row], consumers + graph.consumers[row]
            served[row] = curves.coincident_kw(*more) <= most_kw[node]
            if served[row]:
                load_kw, consumers = more
        tree.serve(order, served)
    return before & ~tree.served
