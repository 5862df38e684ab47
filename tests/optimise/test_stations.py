"""The search for stations against trying every plan with every size."""

import itertools

import numpy as np
import pytest

from pp_dhsizing.core.forest import Forest
from pp_dhsizing.optimise.problems import TreeProblem
from pp_dhsizing.optimise.stations.problem import BOOSTER, CONTROL, EXCHANGER, StationProblem, zoned
from pp_dhsizing.optimise.stations.search import best_design, without_limits
from pp_dhsizing.optimise.stations.sections import size_plan

N, K, NEED, MOST = 5, 4, 0.6, 6.0


def random_problem(seed):
    rng = np.random.default_rng(seed)
    parent = np.array([[-1, 0, 1, 2, 3], [-1, 0, 0, 1, 3], [-1, 0, 1, 1, 2]][seed % 3])
    has_house = ~np.isin(np.arange(N), parent) | (rng.random(N) < 0.7)
    flow = Forest(parent).subtree_sum(has_house * rng.uniform(0.5, 2, N))
    length, bore = rng.uniform(0.3, 2, (N, 1)), 1.2 ** np.arange(K)
    height_bar = Forest(parent).path_sum(rng.uniform(0, 7, N)) * (seed % 2)
    start_bar = np.r_[height_bar, 0][parent]
    fixed = np.tile([0, *rng.uniform([10, 2, 30], [80, 10, 90])], (N, 1))
    fixed[0, 1:] = np.inf
    tree = TreeProblem(
        parent=parent,
        cost=100 * length * bore * rng.uniform(0.95, 1.05, (N, K)),
        drop=rng.uniform(2, 5, (N, 1)) * length / bore**5,
        need=np.where(has_house, NEED, -np.inf),
        rank=np.arange(K),
        tapered=parent >= 0,
        price=flow[0],
    )
    return StationProblem(
        tree=tree,
        load=np.zeros((N, K)),
        price=flow,
        fixed=fixed,
        offset=np.r_[np.where(has_house, 0.0, np.inf), np.inf],
        start_offset=np.zeros(N),
        least_difference=NEED,
        max_difference=MOST,
        bears=np.tile(16 + start_bar[:, None], K),
        least_static=0.5 + height_bar,
        inlet_static=1.5 + np.r_[start_bar, 0],
        draw=np.zeros(N),
        lost_share=0.1,
        exchanger_loss=1.0,
    )


CHOICES = np.array(list(itertools.product(range(K), repeat=N)))


def least_cost(problem, plan):
    """Walks every choice of sizes through the tree, with each pump as low as it can be."""
    tree, parent = problem.tree, problem.tree.parent
    drop = tree.drop[np.arange(N), CHOICES].T
    cost = tree.cost[np.arange(N), CHOICES].sum(axis=1) + problem.fixed[np.arange(N), plan].sum()
    holds = (CHOICES[:, 1:] <= CHOICES[:, parent[1:]]).all(axis=1)
    wants = np.tile(np.r_[tree.need, 0][:, None], len(CHOICES))
    for e in range(N)[::-1]:
        wants[e] += drop[e]
        wants[parent[e]] = np.maximum(
            wants[parent[e]], NEED if plan[e] in (BOOSTER, EXCHANGER) else wants[e]
        )
    zone = {-1: -1}
    for e in range(N):
        zone[e] = e if plan[e] == EXCHANGER else zone[parent[e]]
    has, highest, cost = {-1: wants[-1]}, {-1: wants[-1]}, cost + tree.price * wants[-1]
    for e in range(N):
        arrives, before = has[parent[e]], highest[parent[e]]
        leaves, highest[e] = arrives, before
        if plan[e] == BOOSTER:
            leaves = np.maximum(arrives, wants[e])
            cost, highest[e] = (
                cost + problem.price[e] * (leaves - arrives),
                np.maximum(before, leaves + 0.05),
            )
        elif plan[e] == EXCHANGER:
            leaves = highest[e] = wants[e]
            cost, holds = cost + problem.price[e] * (leaves + 1), holds & (arrives <= MOST + 1e-9)
        elif plan[e] == CONTROL:
            leaves = wants[e]
        has[e] = leaves - drop[e]
        tops = [problem.least_static[each] for each in range(N) if zone[each] == zone[e]]
        holds &= max(*tops, problem.inlet_static[zone[e]]) + highest[e] <= problem.bears[e, 0]
        holds &= np.isinf(tree.need[e]) | (has[e] <= MOST + 1e-9)
    return cost[holds].min(initial=np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 9, 14, 31])
def test_placement_equals_exhaustive_search(seed):
    problem = random_problem(seed)
    plans = [(0, *rest) for rest in itertools.product(range(4), repeat=N - 1)]
    costs = [least_cost(problem, plan) for plan in plans]
    found = best_design(problem, np.full(N, K - 1), cutoff=costs[0])
    assert (costs[0] if found is None else found.cost) == pytest.approx(min(costs), rel=1e-6)
    assert without_limits(problem)[0] <= min(costs)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_of_given_stations_is_below_every_design(seed):
    problem = random_problem(seed)
    plan = np.array([0, 0, EXCHANGER, EXCHANGER, 0] if seed % 2 else [0, 0, BOOSTER, BOOSTER, 0])
    found, least = (
        size_plan(zoned(problem, plan == EXCHANGER), plan, np.full(N, K - 1), 0),
        least_cost(problem, plan),
    )
    assert found.cost == pytest.approx(least, rel=1e-6)
    assert least == np.inf or found.lower_bound <= least * (1 + 1e-9)
