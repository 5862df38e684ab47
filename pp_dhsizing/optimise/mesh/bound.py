"""A lower bound on the cost of a meshed problem. See docs/methods/meshes.md.

The first case's requirements get multipliers, as on a tree (Fisher 1981), which puts a price on the
drop in every edge. The law of the loops is then dropped: the flows may go round them in any way
that meets the demand, and the cheapest way is sought.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csgraph

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen, sum_by
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.optimise.families import change_costs
from pp_dhsizing.optimise.mesh.evaluate import CaseSolver, Evaluator
from pp_dhsizing.optimise.problems import MeshProblem, TreeProblem
from pp_dhsizing.optimise.tree.solve import cheapest_choice

# These decide how close the bound comes, and never whether it holds.
_FIRST_RANGES, _PARTS, _ROUNDS = 24, 8, 4
_MOST_STRETCHES, _MOST_NODES, _SOLVER_GAP = 40, 30, 2e-2
_MOST_BRANCHED = 8  # stretches; beyond, ranges may be blended, as branching takes seconds
_SHUT = 1e9  # the resistance to prices of a segment that takes none
_SLACK = 1 + 1e-6  # on a flow limit, so that no design is ruled out by rounding

_RangeCost = Callable[[Floats], Floats]


def lower_bound(
    problem: MeshProblem, multiplier: Floats, unpriced: Bools, trunk: Bools | None = None
) -> float | None:
    """Return a cost that no feasible design undercuts; None if none can be given.

    Parameters
    ----------
    problem
        Of its further cases, only the flow limits off the loops count.
    multiplier
        (r,) for the first case's requirements, none negative. Any are valid.
    unpriced
        (n,) segments that prices should go round, best those where the flows in a ring meet.
    trunk
        (n,) segments on the way to every requirement whose drop does not count for `max_lift`.
    """
    evaluator = Evaluator(problem)
    solver, case = evaluator.solvers[0], problem.cases[0]
    if any(other.potential_price is not None for other in problem.cases[1:]):
        return None
    graph, segment, total = solver.graph, case.edge_segment, float(multiplier.sum())
    if total > case.price and case.max_lift == math.inf:
        multiplier, total = multiplier * case.price / total, case.price
    # The lift lies within its range, at whichever end favours the design.
    lift = case.max_lift if total > case.price else case.min_lift
    weight = sum_by(case.high, multiplier, graph.nodes)
    weight -= sum_by(case.low + 1, multiplier, graph.nodes + 1)[1:]
    price = graph.forest_flow(weight)
    if trunk is not None and total > case.price:
        price[np.append(trunk, False)[segment]] *= case.price / total
    if case.potential_price is not None:
        weight, price = (
            weight - case.potential_price,
            price - graph.forest_flow(case.potential_price),
        )
    bound = multiplier @ case.need + (case.price - total) * lift - weight @ solver.static
    bound += sum(other.price * other.min_lift for other in problem.cases[1:])
    if graph.core.size:
        resistance = np.where(np.append(unpriced, False)[segment[graph.core]], _SHUT, 1.0)[None]
        around = -graph.circulation(resistance, graph.loop_sum(price[graph.core] * resistance))
        price[graph.core] += graph.core_flow(around)[0]
        bound -= around[0] @ solver.fixed_head

    cost = _priced_off_loops(evaluator, price)
    edges_on_loops = np.bincount(segment[graph.core] % len(cost), minlength=len(cost))
    bound += _least_off_loops(problem, cost[:-1], edges_on_loops[:-1] > 0) + cost[-1, 0]
    if graph.core.size:
        cost[-1] = 0.0
        bound += _least_on_loops(solver, cost / np.maximum(edges_on_loops, 1)[:, None], price)
    return float(bound) if np.isfinite(bound) else None


def _priced_off_loops(evaluator: Evaluator, price: Floats) -> Floats:
    """Return (n + 1, K) costs with the priced drops off the loops; last, those of no segment."""
    cost = np.vstack([evaluator.problem.cost, np.zeros(len(evaluator.problem.rank))])
    for solver in evaluator.solvers:
        case, graph = solver.case, solver.graph
        known = np.setdiff1d(np.flatnonzero(case.edge_segment >= 0), graph.core)
        flow = np.abs(solver.forest_flow[known, None])
        edge, product = np.nonzero(flow > case.max_flow[known] * _SLACK)
        cost[case.edge_segment[known[edge]], product] = math.inf
    solver = evaluator.solvers[0]
    segment, priced = solver.case.edge_segment, price != 0
    priced[solver.graph.core] = False
    edge, product = np.nonzero(np.isfinite(cost)[segment] & priced[:, None])
    drop = solver.case.law(edge, product, solver.forest_flow[edge])[0]
    np.add.at(cost, (segment[edge], product), price[edge] * drop)
    return cost


def _least_off_loops(problem: MeshProblem, cost: Floats, meshed: Bools) -> float:
    """Return the least cost of the segments off the loops, and of all changes of family."""
    cost = np.where(meshed[:, None] & np.isfinite(cost), 0.0, cost)
    parent = problem.taper_parent if problem.family_parent is None else problem.family_parent
    tree = TreeProblem(
        parent=parent,
        cost=cost,
        drop=np.zeros(cost.shape),
        need=np.full(len(cost), -math.inf),
        rank=problem.rank,
        tapered=(parent == problem.taper_parent) & (parent >= 0),
        price=0.0,
        family=problem.family,
        change_cost=problem.change_cost,
        ordered=problem.ordered,
    )
    if (choice := cheapest_choice(tree)) is None:
        return math.inf
    return float((chosen(cost, choice) + change_costs(tree, choice)).sum())


def _least_on_loops(solver: CaseSolver, cost: Floats, price: Floats) -> float:
    """Return a bound on the cost of the edges on loops, over all flows that meet the demand.

    Edges that lie on the same loops form a stretch, whose flows all follow from one number.
    """
    case, graph = solver.case, solver.graph
    columns = graph.loops.toarray()
    sign = columns[(columns != 0).argmax(axis=0), np.arange(len(graph.core))]
    loops, stretch = np.unique(columns * sign, axis=1, return_inverse=True)
    # Unless something drives it round, no more flows anywhere than all that is drawn or fed.
    at_rest = case.law(graph.core, np.zeros_like(graph.core), np.zeros(len(graph.core)))[0]
    driven = at_rest.any() or solver.fixed_head.any()
    most = (
        math.inf if driven else max(case.demand.clip(min=0).sum(), -case.demand.clip(max=0).sum())
    )
    costs, cuts = [], []
    for number in range(loops.shape[1]):
        at = stretch.ravel() == number
        edges = graph.core[at]
        own = cost[case.edge_segment[edges]]
        limit = np.minimum(case.max_flow[edges], most) * _SLACK
        reach = np.where(np.isfinite(own), limit, 0.0).max(axis=1)
        base = solver.forest_flow[edges] * sign[at]
        low, high = (-reach - base).max(), (reach - base).min()
        if not -math.inf < low <= high < math.inf:
            return -math.inf
        costs.append(_range_cost(solver, edges, sign[at], own, limit, price[edges]))
        cuts.append(np.linspace(low, high, _FIRST_RANGES + 1))
    shared = sparse.csr_array(np.abs(loops).T @ np.abs(loops))
    part = csgraph.connected_components(shared, directed=False)[1]
    return sum(
        _least_over_flows(loops[:, at], [costs[i] for i in at], [cuts[i] for i in at])
        for at in (np.flatnonzero(part == number) for number in range(part.max() + 1))
    )


def _range_cost(
    solver: CaseSolver, edges: Ints, sign: Floats, cost: Floats, limit: Floats, price: Floats
) -> _RangeCost:
    """Return a function from cuts in a stretch's flow to a bound on its cost between them."""
    row, product = np.nonzero(np.isfinite(cost))
    edge, limit = edges[row], limit[row, product]

    def between(cuts: Floats) -> Floats:
        flow = solver.forest_flow[edge] + sign[row] * cuts[:, None]
        low, high = np.minimum(flow[:-1], flow[1:]), np.maximum(flow[:-1], flow[1:])
        # The drop rises with the flow, so its price is least at one end of the range.
        end = np.where(price[row] > 0, low, high).clip(-limit, limit)
        priced = cost[row, product] + price[row] * solver.case.law(edge, product, end)[0]
        table = np.full((len(low), *cost.shape), math.inf)
        table[:, row, product] = np.where((low <= limit) & (high >= -limit), priced, math.inf)
        return np.asarray(table.min(axis=2).sum(axis=1))

    return between


def _least_over_flows(loops: Floats, costs: list[_RangeCost], cuts: list[Floats]) -> float:
    """Return a bound on the cost of stretches whose loops meet. The best ranges are cut finer."""
    values = [cost(each) for cost, each in zip(costs, cuts, strict=True)]
    bound = sum(float(each.min()) for each in values)
    for _ in range(_ROUNDS if len(cuts) <= _MOST_STRETCHES and np.isfinite(bound) else 0):
        checkpoint()
        proven, taken = _best_ranges(loops, cuts, values)
        bound = max(bound, proven)
        for at, best in enumerate(taken):
            first, last = max(best - 1, 0), min(best + 2, len(values[at]))
            finer = np.concatenate(
                [
                    np.linspace(low, high, _PARTS if index == best else 2, endpoint=False)
                    for index, (low, high) in enumerate(pairwise(cuts[at][first : last + 1]), first)
                ]
            )
            new = costs[at](np.append(finer, cuts[at][last]))
            cuts[at] = np.concatenate([cuts[at][:first], finer, cuts[at][last:]])
            values[at] = np.concatenate([values[at][:first], new, values[at][last:]])
    return bound


def _best_ranges(
    loops: Floats, cuts: list[Floats], values: list[Floats]
) -> tuple[float, list[int]]:
    """Return a bound on the cost of one range for each stretch that fit together, and the best."""
    floor = sum(float(each.min()) for each in values)
    if len(values) == 1:
        return floor, [int(values[0].argmin())]
    extra = np.concatenate([each - each.min() for each in values])
    usable, unit = np.isfinite(extra), max(np.abs(each).max() for each in cuts) or 1.0
    rows = [(np.ones(len(each) - 1), each[:-1] / unit, each[1:] / unit) for each in cuts]
    ones, lows, highs = (
        sparse.block_diag([each[None] for each in parts]) for parts in zip(*rows, strict=True)
    )
    flows, free = sparse.csr_array(-loops.T), np.full(len(loops), math.inf)
    branched = len(values) <= _MOST_BRANCHED
    result = milp(
        np.append(np.where(usable, extra, 0.0), np.zeros(len(loops))),
        integrality=np.arange(len(extra) + len(loops)) < len(extra) * branched,
        bounds=Bounds(np.append(np.zeros(len(extra)), -free), np.append(usable, free)),
        constraints=[
            LinearConstraint(sparse.hstack([ones, 0 * flows]), 1, 1),
            LinearConstraint(sparse.hstack([lows, flows]), ub=0),
            LinearConstraint(sparse.hstack([highs, flows]), lb=0),
        ],
        options={"node_limit": _MOST_NODES, "mip_rel_gap": _SOLVER_GAP, "presolve": False},
    )
    if result.x is None or not (branched or result.success):
        return floor, []
    taken = np.split(result.x[: len(extra)], np.cumsum([len(each) for each in values])[:-1])
    proven = result.mip_dual_bound if branched else result.fun
    return floor + proven, [int(each.argmax()) for each in taken]
