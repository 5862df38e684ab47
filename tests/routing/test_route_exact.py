from itertools import combinations

import numpy as np
import pytest

from pp_dhsizing.routing.solve import route
from tests.routing.route_cases import KINDS, audit, exact, gap, price_table, reach, town

CASES = {
    "plain": (16, 8, range(6)),
    "forced": (14, 7, range(4)),
    "capacity": (9, 6, range(6)),
    "revenue": (14, 8, range(4)),
    "both": (8, 6, range(3)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CASES)
def test_within_half_a_percent_of_a_milp(kind):
    junctions, buildings, seeds = CASES[kind]
    compared = 0
    for seed in seeds:
        problem = KINDS[kind](seed, junctions=junctions, buildings=buildings)
        if (best := exact(problem)) is not None:
            found = route(problem)
            audit(problem, found)
            assert (
                kind in ("revenue", "both")
                or found.served.sum() == (problem.terminal & found.reachable).sum()
            )
            assert -1e-6 <= gap(problem, found, best) <= 0.005
            compared += 1
    assert compared >= 3


def cheapest_spanning_tree(problem):
    """Try every spanning tree; an edge costs nothing unless a building lies behind it."""
    nodes, least = len(problem.terminal), np.inf
    pairs = list(zip(problem.edge_from.tolist(), problem.edge_to.tolist(), strict=True))
    inside = reach(nodes, pairs, [0])
    for edges in combinations(range(len(pairs)), len(inside) - 1):
        if reach(nodes, [pairs[edge] for edge in edges], [0]) == inside:
            cost = 0.0
            for edge in edges:
                behind = list(inside - reach(nodes, [pairs[e] for e in edges if e != edge], [0]))
                load_kw, table = problem.load_kw[behind].sum(), price_table(problem, edge)
                price = np.interp(load_kw, problem.prices.load_kw, table)
                cost += problem.terminal[behind].any() * problem.length_m[edge] * price
            least = min(least, cost)
    return least


@pytest.mark.parametrize("seed", range(3))
def test_router_and_milp_agree_with_exhaustive_search(seed):
    problem = town(seed, junctions=7, buildings=4)
    least = cheapest_spanning_tree(problem)
    assert exact(problem) == pytest.approx(least)
    assert route(problem).cost == pytest.approx(least)
