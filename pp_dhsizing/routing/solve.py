"""Choose the trenches: reduce the graph, search it, and map the answer back."""

import numpy as np

from pp_dhsizing.core.arrays import Bools
from pp_dhsizing.routing.curves import PriceCurves
from pp_dhsizing.routing.graphs import components, root_forest, sum_above, sum_below
from pp_dhsizing.routing.problem import Route, RoutingProblem
from pp_dhsizing.routing.reduce import reduce_problem
from pp_dhsizing.routing.search import search


def route(problem: RoutingProblem, *, rough: bool = False) -> Route:
    """Return a network of low annual cost, or of high profit where the problem has revenues.

    The search is a heuristic. Its work is bounded by counts, so a problem always gets the same
    answer. A forced edge that closes a ring is priced at no load. With `rough`, the search ends
    at the first tree that no exchange improves.
    """
    part = components(len(problem.terminal), problem.edge_from, problem.edge_to)
    reachable = np.isin(part, part[problem.plant_nodes])
    served = np.zeros(len(reachable), dtype=bool)
    if not reachable.any():
        nothing = np.zeros(len(problem.length_m), dtype=bool)
        return Route(nothing, nothing.copy(), np.full(len(served), -1), served, reachable, 0.0)
    reduction = reduce_problem(problem, reachable)
    edges, chosen = search(reduction.graph, for_profit=problem.revenue is not None, rough=rough)
    served[reduction.buildings[chosen]] = True
    forest = reduction.stripped | np.r_[edges, False][reduction.reduced_edge]
    return _lay_out(problem, forest, reduction.closing, served, reachable)


def _lay_out(
    problem: RoutingProblem, forest: Bools, closing: Bools, served: Bools, reachable: Bools
) -> Route:
    """Return a forest as a route: directed from the plants, without idle branches, and priced."""
    tail, head, nodes = problem.edge_from, problem.edge_to, len(served)
    plants, position = np.unique(problem.plant_nodes, return_index=True)
    edges = np.flatnonzero(forest)
    order, parent, up = root_forest(nodes, tail[edges], head[edges], plants)
    forced = problem.forced | problem.existing
    needed = served.astype(float)
    needed[np.r_[tail[forced], head[forced], plants]] = 1
    connected = (sum_below(order, parent, needed) > 0) & (parent >= 0)
    lower = np.flatnonzero(connected & (up >= 0))
    feeding = edges[up[lower]]

    used, load_kw, curves = closing.copy(), np.zeros(len(tail)), PriceCurves(problem.prices)
    used[feeding] = True
    beyond_kw = sum_below(order, parent, np.where(served, problem.load_kw, 0.0))
    if curves.simultaneity is not None:
        consumers = sum_below(order, parent, served * problem.consumers_at).astype(int)
        beyond_kw = curves.coincident_kw(beyond_kw, consumers)
    load_kw[feeding] = beyond_kw[lower]
    row = curves.row(problem.road_class, problem.existing, problem.kind)
    cost = problem.length_m * curves.per_m(row, load_kw)
    penalty = float(problem.length_m @ curves.penalty(row, load_kw))

    step_m, label = np.zeros(nodes), np.zeros(nodes)
    step_m[lower], label[plants] = problem.length_m[feeding], position
    way_m = sum_above(order, parent, step_m)
    reverse = closing & (way_m[head] < way_m[tail])
    reverse[feeding] = tail[feeding] == lower
    plant = np.where(connected, sum_above(order, parent, label), -1).astype(np.int64)
    return Route(used, reverse, plant, served, reachable, float(cost[used].sum()), penalty)
