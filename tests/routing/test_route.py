from dataclasses import replace

import numpy as np
import pytest

from pp_dhsizing.routing.problem import RoutePrices
from pp_dhsizing.routing.solve import route
from tests.routing.route_cases import PRICES, audit, problem_of, street_grid, town, with_capacities


def solved(problem):
    found = route(problem)
    audit(problem, found)
    return found


def used(problem):
    return np.flatnonzero(solved(problem).used).tolist()


def served(problem):
    return np.flatnonzero(solved(problem).served).tolist()


def test_a_junction_is_shared_where_shortest_paths_would_not():
    edges = [(0, 1, 100), (0, 2, 100), (0, 3, 90), (3, 1, 20), (2, 3, 20)]
    found = solved(problem_of(edges, {1: 100, 2: 100}))
    assert found.used.tolist() == [False, False, True, True, True]
    assert found.reverse.tolist() == [False, False, False, False, True]
    assert found.cost == pytest.approx(90 * 25 + 40 * 22.5)


def test_a_longer_way_through_cheap_ground_wins():
    assert used(problem_of([(0, 1, 100, 2), (0, 2, 70, 0), (2, 1, 70, 0)], {1: 10})) == [1, 2]


@pytest.mark.parametrize(("load_kw", "edges"), [(10, [0, 1, 2]), (3000, [0, 1, 3])])
def test_a_heavy_load_takes_the_short_way_back(load_kw, edges):
    ring = [(0, 1, 100), (1, 2, 100), (2, 3, 105), (3, 0, 120)]
    assert used(problem_of(ring, {1: 10, 2: 10, 3: load_kw})) == edges


def test_parallel_edges_self_loops_and_zero_lengths():
    edges = [(0, 1, 50), (1, 0, 30), (0, 1, 40), (1, 1, 0), (1, 2, 0), (2, 1, 5), (2, 3, 0)]
    assert used(problem_of(edges, {0: 5, 3: 0})) == [1, 4, 6]


def test_what_no_plant_reaches_is_left_alone_even_if_forced():
    found = solved(problem_of([(0, 1, 10), (2, 3, 10)], {1: 5, 3: 5}, forced=[1]))
    assert found.used.tolist() == [True, False]
    assert found.plant.tolist() == [0, 0, -1, -1]


@pytest.mark.parametrize(
    "problem",
    [
        problem_of([], {}),
        problem_of([], {0: 5}),
        problem_of([(0, 1, 10), (1, 2, 10), (2, 0, 10)], {}),
        problem_of([(0, 1, 10)], {1: 5}, plants=()),
        problem_of([(0, 1, 10)], {1: 5}, capacity=[0]),
    ],
)
def test_nothing_to_build(problem):
    found = solved(problem)
    assert not found.used.any()
    assert found.cost == 0


def test_a_forced_edge_is_connected_without_any_building():
    assert used(problem_of([(0, 1, 10), (1, 2, 10), (2, 3, 10)], {}, forced=[1])) == [0, 1]


def test_a_forced_ring_is_kept_and_fed_both_ways():
    ring = [(0, 1, 10), (1, 2, 10), (2, 3, 10), (3, 4, 12), (4, 0, 10)]
    found = solved(problem_of(ring, {1: 400, 4: 400}, forced=range(5)))
    assert found.reverse[[0, 4]].tolist() == [False, True]
    assert found.cost == pytest.approx(20 * 30 + 32 * 20)


def test_existing_pipes_are_used_for_what_they_cost_to_run():
    found = solved(problem_of([(0, 2, 60), (0, 1, 100), (1, 2, 30)], {2: 400}, existing=[1]))
    assert found.used.tolist() == [False, True, True]
    assert found.cost == pytest.approx(100 * 9 + 30 * 30)


LINE = [(node, node + 1, 10 + node) for node in range(5)]
HOUSES = dict.fromkeys(range(1, 5), 100)


def test_the_cut_between_two_plants_follows_their_capacities():
    found = solved(problem_of(LINE, HOUSES, plants=(0, 5), capacity=[100, 300]))
    assert found.plant.tolist() == [0, 0, 1, 1, 1, 1]
    assert found.served.sum() == 4


def test_plants_joined_by_forced_edges_share_their_capacity():
    edges = [(0, 1, 10), (0, 2, 10)]
    assert served(problem_of(edges, {2: 150}, plants=(0, 1), capacity=[80, 80])) == []
    assert served(problem_of(edges, {2: 150}, plants=(0, 1), capacity=[80, 80], forced=[0])) == [2]
    assert served(problem_of(edges, {2: 150}, plants=(0, 0), capacity=[80, 80])) == [2]


def test_a_short_plant_serves_the_nearest_that_fit():
    assert served(problem_of(LINE, HOUSES | {5: 40}, capacity=[250])) == [1, 2, 5]


def test_a_shortage_leaves_out_no_building_that_would_fit():
    problem = street_grid(3, buildings=30)
    capacity_kw = problem.load_kw.sum() / 2
    found = solved(replace(problem, capacity_kw=np.array([capacity_kw])))
    room_kw = capacity_kw - problem.load_kw[found.served].sum()
    assert 0 <= room_kw < problem.load_kw[problem.terminal & ~found.served].min()


def test_four_plants_with_one_percent_to_spare_serve_everyone():
    problem = replace(street_grid(6, buildings=70), plant_nodes=np.array([0, 5, 21, 35]))
    assert solved(with_capacities(problem, 0, slack=0.01)).served.sum() == 70


@pytest.mark.parametrize(("revenue", "buildings"), [(1000, []), (2000, [2, 3])])
def test_buildings_that_pay_only_together(revenue, buildings):
    edges = [(0, 1, 100), (1, 2, 10), (1, 3, 10), (1, 4, 200)]
    loads = dict.fromkeys([2, 3, 4], 100)
    assert served(problem_of(edges, loads, revenue=dict.fromkeys(loads, revenue))) == buildings


def test_a_forced_edge_is_not_charged_to_the_building_behind_it():
    assert served(problem_of([(0, 1, 100)], {1: 40}, revenue={1: 200})) == []
    assert served(problem_of([(0, 1, 100)], {1: 40}, revenue={1: 200}, forced=[0])) == [1]


def test_the_last_price_holds_beyond_the_table():
    prices = RoutePrices(("any",), np.array([0.0, 10]), np.array([[1.0, 2]]), np.zeros((1, 2)))
    assert solved(replace(problem_of([(0, 1, 7)], {1: 500}), prices=prices)).cost == 14


def test_the_same_problem_gets_the_same_answer():
    problem = town(3, junctions=14, buildings=10)
    assert used(problem) == used(problem)


def test_a_long_chain_needs_no_recursion():
    edges = [(node, node + 1, 1) for node in range(10_000)]
    found = route(problem_of(edges, dict.fromkeys(range(10_001), 0.01)))
    assert found.cost == pytest.approx(np.interp(50.005, PRICES.load_kw, PRICES.new_per_m[0]) * 1e4)


def tangle(seed):
    """Anything that the contract allows, at random."""
    rng = np.random.default_rng(seed)
    nodes, size = int(rng.integers(1, 9)), int(rng.integers(0, 12))
    edges = [
        (*rng.integers(nodes, size=2), rng.choice([0, 10, 10, 37]), rng.integers(3))
        for _ in range(size)
    ]
    loads = {node: rng.choice([0, 50, 700]) for node in range(nodes) if rng.random() < 0.6}
    plants = rng.integers(nodes, size=rng.integers(1, 4)).tolist()
    return problem_of(
        edges,
        loads,
        plants=plants,
        capacity=[rng.choice([0, 100, 750, np.inf]) for _ in plants] if seed % 2 else None,
        forced=np.flatnonzero(rng.random(size) < 0.1 * (seed % 5)).tolist(),
        existing=np.flatnonzero(rng.random(size) < 0.05).tolist(),
        revenue={node: rng.uniform(-100, 1500) for node in range(9)} if seed % 3 == 0 else None,
    )


@pytest.mark.slow
def test_any_tangle_gets_a_valid_route():
    for seed in range(60):
        solved(tangle(seed))
