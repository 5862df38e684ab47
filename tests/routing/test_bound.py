"""The lower bound on the cost of a route, against HiGHS and exhaustive search."""

from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest

from pp_dhsizing.routing import bound, chains, groups, relaxation
from pp_dhsizing.routing.bound import lower_bound, routing_gap
from pp_dhsizing.routing.problem import RoutePrices
from pp_dhsizing.routing.solve import route
from tests.routing.route_cases import KINDS, exact, price_table, problem_of, town, with_forced

# Flat within a size and steep between two, as real prices are.
STEPS = np.outer([1.0, 1.3, 1.7], [30, 30, 45, 46, 70, 72, 110, 115, 400])
LOAD_KW = np.array([0.0, 150, 200, 500, 600, 1200, 1500, 3000, 9000])
STEPPED = RoutePrices(("green", "sidewalk", "road"), LOAD_KW, STEPS, 0.3 * STEPS)
REPLACED = np.where(LOAD_KW <= 500, 4.0, 1.15 * STEPS)


@pytest.fixture(params=["branching", "relaxation", "chains"])
def method(request, monkeypatch):
    if request.param != "branching":
        monkeypatch.setattr(bound, "MOST_RINGS", 0)
    if request.param == "chains":  # As in a city.
        monkeypatch.setattr(relaxation, "_EFFORTS", [relaxation._EFFORTS[-1]._replace(reach=(0,))])
        monkeypatch.setattr(groups, "_GROWTH", 2)
        monkeypatch.setattr(chains, "_MOST_STEPS", 2)
    return request.param


def trench_cost(problem, edge, load_kw, consumers):
    if (factor := problem.prices.simultaneity) is not None:
        load_kw *= factor[min(consumers, len(factor) - 1)]
    table = price_table(problem, edge)
    if problem.existing[edge] and problem.prices.by_kind_per_m is not None:
        table = REPLACED[problem.road_class[edge]]
    return problem.length_m[edge] * np.interp(load_kw, LOAD_KW, table)


def cheapest_of_all(problem):
    """The least cost over every spanning forest, without its idle branches."""
    pairs = list(zip(problem.edge_from.tolist(), problem.edge_to.tolist(), strict=True))
    plants, forced = problem.plant_nodes.tolist(), set(np.flatnonzero(problem.forced))
    nodes, best = {node for pair in pairs for node in pair}, np.inf
    for edges in combinations(range(len(pairs)), len(nodes - set(plants))):
        if not forced <= set(edges):
            continue
        order, way = list(plants), dict.fromkeys(plants)
        for node in order:
            for edge in edges:
                if node in pairs[edge] and (other := sum(pairs[edge]) - node) not in way:
                    way[other] = node, edge
                    order.append(other)
        if not nodes <= way.keys():
            continue
        load_kw, needed, cost = problem.load_kw.copy(), problem.terminal.copy(), 0.0
        count = problem.consumers_at.copy()
        for node in reversed(order[len(plants) :]):
            above, edge = way[node]
            if needed[node] or edge in forced:
                cost += trench_cost(problem, edge, load_kw[node], count[node])
                load_kw[above] += load_kw[node]
                count[above] += count[node]
                needed[above] = True
        best = min(best, cost)
    return best


def small_case(seed):
    """Seven nodes with parallel streets, one or two plants, and some buildings without load."""
    rng = np.random.default_rng(seed)
    pairs = [(node, rng.integers(node)) for node in range(1, 7)]
    pairs += [rng.choice(7, 2, replace=False) for _ in range(4)]
    edges = [(a, b, rng.uniform(0, 100), rng.integers(1 + seed % 3)) for a, b in pairs]
    loads = {node: rng.uniform(20, 900) * (rng.random() > 0.1) for node in rng.choice(7, 6)}
    problem = replace(problem_of(edges, loads, plants=range(1 + seed % 2)), prices=STEPPED)
    if seed % 4 == 1:
        prices = replace(STEPPED, simultaneity=np.maximum(1 - np.arange(30) / 30, 0.4))
        consumers = rng.integers(1, 9, len(problem.load_kw)) * (problem.load_kw > 0)
        problem = replace(problem, prices=prices, consumers=consumers)
    if seed % 5 < 2:
        problem = with_forced(problem, seed)
    if seed % 5 == 1:  # Existing pipes that are too small for some loads.
        prices = replace(problem.prices, by_kind_per_m=np.array([STEPS, REPLACED]))
        problem = replace(problem, prices=prices, kind=2 * problem.existing)
    return problem


@cache
def solved(seed):
    problem = small_case(seed)
    # The route for other lengths is a poor one, and must not drag the bound up with it.
    poor = route(replace(problem, length_m=problem.length_m[::-1]), rough=True)
    routes = route(problem, rough=True), replace(poor, cost=cost_of(problem, poor))
    return problem, cheapest_of_all(problem), routes


@cache
def solved_by_highs(kind, seed):
    problem = KINDS[kind](seed, junctions=6 if kind == "capacity" else 9, buildings=5)
    return problem, exact(problem), route(problem, rough=True)


@pytest.mark.slow
def test_no_forest_is_cheaper_than_the_bound(method):
    shares = []
    for seed in range(30):
        problem, best, routes = solved(seed)
        for found in routes:
            if (least := lower_bound(problem, found)) is not None:
                assert least <= best * (1 + 1e-9), seed
                shares.append(least / best)
    assert len(shares) > 50
    assert np.median(shares) > (0.995 if method == "branching" else 0.8)


def test_the_search_finds_the_cheapest_forest_and_states_its_cost():
    for seed in range(30):
        problem, best, (found, _) = solved(seed)
        if lower_bound(problem, found) is not None:  # No forced edges close a ring.
            assert found.cost == pytest.approx(cost_of(problem, found))
            assert route(problem).cost == pytest.approx(best), seed


def cost_of(problem, found):
    ends = np.c_[problem.edge_from, problem.edge_to]
    ends = np.where(found.reverse[:, None], ends[:, ::-1], ends)
    edges = np.flatnonzero(found.used)

    def beyond(node, values):
        return values[node] + sum(beyond(b, values) for a, b in ends[edges] if a == node)

    amounts = problem.load_kw, problem.consumers_at
    return sum(trench_cost(problem, e, *(beyond(ends[e, 1], v) for v in amounts)) for e in edges)


@pytest.mark.parametrize("kind", ["plain", "forced", "capacity"])
def test_the_bound_is_below_the_optimum_of_highs(kind, method):
    shares = []
    for seed in range(3):
        problem, best, found = solved_by_highs(kind, seed)
        if best is not None:
            shares.append(lower_bound(problem, found) / best)
    assert max(shares) <= 1 + 1e-6
    assert kind == "capacity" or min(shares) > 0.85


def test_a_street_net_without_rings_has_no_gap():
    problem = problem_of([(0, 1, 50), (1, 2, 30), (1, 3, 20)], {2: 100, 3: 40})
    assert routing_gap(problem, route(problem)) == 0


def test_no_gap_is_stated_for_what_the_bound_does_not_cover():
    ring = [(0, 1, 50), (1, 2, 30), (2, 0, 20)]
    for problem in (
        KINDS["revenue"](0),
        problem_of(ring, {1: 100, 2: 40}, forced=(0, 1, 2)),
        problem_of(ring, {1: 100, 2: 40}, capacity=[110]),
    ):
        assert routing_gap(problem, route(problem)) is None


def test_a_pipe_that_is_overloaded_in_every_route_does_not_shrink_the_gap(monkeypatch):
    monkeypatch.setattr(bound, "MOST_RINGS", 0)
    edges = [(0, 1, 10), (1, 2, 50), (2, 3, 30), (3, 4, 40), (4, 1, 60), (2, 4, 45)]
    problem = problem_of(edges, {2: 170, 3: 400, 4: 300}, existing=(0,))
    gaps = []
    for most_kw in (np.inf, 600):
        kinds = {"by_kind_per_m": np.array([STEPS] * 2), "most_kw": np.array([np.inf, most_kw])}
        each = replace(problem, prices=replace(STEPPED, **kinds), kind=2 * problem.existing)
        gaps.append(routing_gap(each, route(each)))
    assert gaps[0] == pytest.approx(gaps[1], rel=1e-3)
    assert gaps[0] > 0


def test_the_bound_opens_no_ring_at_an_existing_pipe():
    """Feeding node 2 the other way round would spare the replacement, but would close a ring."""
    edges = [(0, 1, 100), (1, 2, 100), (2, 3, 20), (3, 0, 20)]
    problem = problem_of(edges, {1: 100, 2: 900, 3: 50}, existing=(0, 1))
    prices = replace(STEPPED, by_kind_per_m=np.array([STEPS, REPLACED]))
    problem = replace(problem, prices=prices, kind=2 * problem.existing)
    assert routing_gap(problem, route(problem)) < 0.005


def test_a_town_with_many_rings_gets_the_same_close_bound_each_time():
    problem = town(1, junctions=40, buildings=30)
    found = route(problem, rough=True)
    assert 0 <= routing_gap(problem, found) == routing_gap(problem, found) < 0.1


@pytest.mark.parametrize("seed", range(6))
def test_tolls_on_long_streets_come_close_to_the_optimum_from_below(seed, monkeypatch):
    """Three streets between two junctions, at concave prices, where the tolls lose little."""
    rng, edges = np.random.default_rng(seed), []
    for street in ([0, 2, 3, 4, 1], [0, 5, 6, 7, 1], [0, 8, 9, 1]):
        edges += [(a, b, rng.uniform(5, 100)) for a, b in pairwise(street)]
    problem = problem_of(edges, {node: rng.uniform(10, 600) for node in range(1, 10)})
    concave = np.outer([1, 1, 1], 10 + LOAD_KW**0.7)
    problem = replace(problem, prices=replace(STEPPED, new_per_m=concave))
    poor = route(replace(problem, length_m=1 / problem.length_m), rough=True)
    monkeypatch.setattr(bound, "MOST_RINGS", 0)
    least = lower_bound(problem, replace(poor, cost=cost_of(problem, poor)))
    assert 0.8 < least / cheapest_of_all(problem) <= 1 + 1e-9
