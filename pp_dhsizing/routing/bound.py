"""How little any route could cost: a lower bound for a routing problem."""

from dataclasses import replace

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints, sum_by
from pp_dhsizing.routing.blocks import Blocks, find_blocks, ring_flows
from pp_dhsizing.routing.branching import MOST_RINGS, least_cost
from pp_dhsizing.routing.problem import Route, RoutingProblem
from pp_dhsizing.routing.reduce import reduce_problem
from pp_dhsizing.routing.relaxation import relaxed_cost

# Branch and bound takes the dearest blocks with few rings, up to these counts in all.
_MOST_BLOCKS, _MOST_EDGES = 6, 1_000


def routing_gap(problem: RoutingProblem, found: Route) -> float | None:
    """Return the share by which a route may cost more than the best; None if none is proven."""
    bound = lower_bound(problem, found)
    if bound is None or bound <= found.penalty:
        return None
    # A penalty is no cost, and must not make the gap look small.
    return max(found.cost - bound, 0.0) / (bound - found.penalty)


def lower_bound(problem: RoutingProblem, found: Route) -> float | None:
    """Return an annual cost below which no route serves all buildings; None if none is known.

    There is none where buildings may be left out or are, or where forced edges close a ring.
    Capacities are ignored, which can only lower the bound. `found` is any route of the problem. It
    guides the work, which is limited by counts.
    """
    if problem.revenue is not None or (problem.terminal & found.reachable & ~found.served).any():
        return None
    if not found.used.any():
        return 0.0
    unlimited = replace(problem, capacity_kw=np.full(len(problem.plant_nodes), np.inf))
    reduction = reduce_problem(unlimited, found.reachable)
    if reduction.closing.any():
        return None
    graph, edge = reduction.graph, reduction.reduced_edge
    if not graph.rings:
        return found.cost
    # The edges after the last chain are the halves of no length that part parallel ones.
    laid = np.arange(len(graph.tail)) > edge.max()
    laid[edge[found.used & (edge >= 0)]] = True
    return found.cost - _most_saved(find_blocks(graph, laid))


def _most_saved(blocks: Blocks) -> float:
    """Return the most that any route could cost less than the one that is laid."""
    block, count = blocks.of_edge, blocks.of_node.max() + 1
    inside = block >= 0
    cost = sum_by(block[inside], blocks.cost[inside], count)
    size = np.bincount(block[inside], minlength=count)
    rings = size - np.bincount(blocks.of_node[~blocks.source], minlength=count)
    inside &= cost[block] > 0

    small = np.flatnonzero((cost > 0) & (rings <= MOST_RINGS) & (size <= _MOST_EDGES))
    small = small[np.argsort(-cost[small], kind="stable")][:_MOST_BLOCKS]
    saved = 0.0
    for each in small[size[small].cumsum() <= _MOST_EDGES]:
        edges = np.flatnonzero(block == each)
        if (least := _branched_cost(blocks, edges)) is not None:
            saved += cost[each] - least
            inside[edges] = False
    if inside.any():
        saved += max(blocks.cost[inside].sum() - relaxed_cost(blocks, inside), 0.0)
    return float(saved)


def _branched_cost(blocks: Blocks, edges: Ints) -> float | None:
    """Return the bound of branch and bound for the block of these edges, if it finds one."""
    graph, here = blocks.graph, blocks.of_node == blocks.of_edge[edges[0]]
    # It takes an edge without load for one that is not dug, which is far off where one has to be.
    if (blocks.laid & ~graph.locked & (blocks.carried_kw == 0) & (blocks.cost > 0))[edges].any():
        return None

    def cost(load_kw: Floats) -> Floats:
        price = graph.length_m[edges, None] * blocks.least_prices.per_m(
            graph.row[edges, None], load_kw
        )
        return np.where((load_kw > 0) | graph.locked[edges, None], price, 0.0)

    most_kw, known = blocks.load_kw[here].sum(), blocks.cost[edges].sum()
    return least_cost(*ring_flows(blocks, edges), graph.locked[edges], most_kw, cost, known)
