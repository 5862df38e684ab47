"""The segments off the loops as a tree problem, which can be solved exactly."""

import math

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.optimise.mesh.evaluate import Candidate, CaseSolver
from pp_dhsizing.optimise.mesh.series import SizeSeries
from pp_dhsizing.optimise.problems import TreeProblem
from pp_dhsizing.optimise.tree.solve import solve_tree


def size_off_loops(series: SizeSeries, candidate: Candidate) -> Candidate:
    """Return a design at least as good, with the same sizes on the loops and no lower rating.

    The tree problem is true to one case with a return that mirrors the supply, or with none. Of
    several cases it sees only the largest, so its answer is evaluated in all of them.
    """
    evaluator = series.evaluator
    solver = max(evaluator.solvers, key=lambda one: one.flow_scale)
    free = ~series.meshed & (series.length > 1)
    edges, parent, last = _forest(solver, free)
    if not edges.size:
        return candidate
    case, graph = solver.case, solver.graph
    segments = case.edge_segment[edges]
    flows = solver.solve(candidate.choice[None])
    flow = flows.flow[0]
    drop = series.drops(solver, np.abs(flow))[segments]
    drop *= np.sign(flow[edges] * graph.downwards[edges])[:, None]
    present = candidate.choice[segments]

    # What a consumer asks now, less what the free segments above it take, does not change.
    taken = np.zeros((1, graph.edges))
    taken[0, edges] = chosen(drop, present) * graph.downwards[edges]
    asked = flows.needed[0] - graph.path_drop(taken)[0, case.high]
    need = np.full(len(edges) + 1, -math.inf)
    np.maximum.at(need, last[case.high], asked)

    tapered = (parent >= 0) & (series.parent[segments] == segments[parent])
    cost = _cost(series, candidate.choice, segments[tapered])
    # The design is good already, and the fronts grow with every product offered.
    offered = series.near(candidate.choice, ranks=2)
    offered[evaluator.segments, candidate.choice] = True
    ceiling = float(evaluator.cap(candidate.choice))
    cost[~(offered & (evaluator.lift_cap >= ceiling))] = math.inf
    max_lift = min(case.max_lift, ceiling)
    problem = TreeProblem(
        parent=parent,
        cost=cost[segments],
        drop=drop,
        need=need[:-1],
        rank=evaluator.problem.rank,
        tapered=tapered,
        price=case.price,
        min_lift=min(max(case.min_lift, need[-1]), max_lift),
        max_lift=max_lift,
    )
    if not np.isfinite(problem.cost).any(axis=1).all():
        return candidate
    choice = candidate.choice.copy()
    choice[segments] = solve_tree(problem, start=present).choice
    return evaluator.best(choice[None], incumbent=candidate, near=True)


def _forest(solver: CaseSolver, free: Bools) -> tuple[Ints, Ints, Ints]:
    """Return the edges of free segments on the consumers' side, and each one's parent among them.

    The third result is, for every node, the last of these edges on the way to it, or -1.
    """
    case, graph = solver.case, solver.graph
    segment = case.edge_segment
    supplying = np.isin(graph.root[graph.edge_from], graph.root[case.high])
    wanted = np.flatnonzero(supplying & (segment >= 0) & free[segment])
    once = np.zeros(graph.edges, dtype=bool)
    once[wanted[np.unique(segment[wanted], return_index=True)[1]]] = True
    nodes = graph.top_down()
    nodes = nodes[once[graph.feeder[nodes]]]
    number, passes_on = np.zeros(graph.nodes), np.ones(graph.nodes)
    number[nodes], passes_on[nodes] = np.arange(len(nodes)), 0
    last = graph.forest.passed_down(-1.0, passes_on, number).astype(np.intp)
    return graph.feeder[nodes], last[graph.forest.parent[nodes]], np.append(last, -1)


def _cost(series: SizeSeries, choice: Ints, seen: Ints) -> Floats:
    """Return (n, K) costs. A taper link that the tree does not see is kept by the present ranks."""
    low, high = series.level_range(choice, np.setdiff1d(series.children, seen))
    within = (low[:, None] <= series.level) & (series.level <= high[:, None])
    return np.where(series.allowed & within, series.cost, math.inf)
