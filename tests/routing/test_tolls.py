"""The ways and the curves behind the bound, against NetworkX and plain arithmetic."""

import networkx as nx
import numpy as np
import pytest

from pp_dhsizing.routing.chains import find_chains
from pp_dhsizing.routing.curves import PriceCurves
from pp_dhsizing.routing.through_costs import ThroughCosts
from pp_dhsizing.routing.ways import Ways
from tests.routing.test_bound import LOAD_KW, STEPPED, STEPS

NODES = 30


def links(seed):
    """A tree from node 0 and random links, many of them parallel. None leads to the last node."""
    rng = np.random.default_rng(seed)
    pairs = [(rng.integers(node), node) for node in range(1, NODES - 1)]
    pairs += [(a, b) for a, b in rng.integers((NODES, NODES - 1), size=(60, 2)) if a != b]
    tail, head = rng.permutation(pairs + pairs[::3]).T
    return tail, head, rng


@pytest.mark.parametrize("seed", range(4))
def test_sharp_ways_are_the_shortest_paths_of_networkx_search_after_search(seed):
    tail, head, rng = links(seed)
    ways, load_kw = Ways(tail, head, np.array([0]), NODES), rng.uniform(0, 9, NODES)
    for toll in rng.uniform(0.1, 5, (3, len(tail))):
        graph = nx.MultiDiGraph()
        graph.add_weighted_edges_from(zip(tail.tolist(), head.tolist(), toll, strict=True))
        shortest = nx.single_source_bellman_ford_path_length(graph, 0)
        least = np.array([shortest[node] for node in range(NODES - 1)])
        assert ways.search(toll)[:-1] == pytest.approx(least)
        assert ways.flows(load_kw, 1e-9) @ toll == pytest.approx(load_kw[:-1] @ least)
        assert ways.search(toll * (1 - ways.needless()))[:-1] == pytest.approx(least)


@pytest.mark.parametrize("seed", range(4))
def test_blurred_ways_bring_each_node_its_load(seed):
    tail, head, rng = links(seed)
    ways, load_kw = Ways(tail, head, np.array([0]), NODES), rng.uniform(0, 9, NODES)
    ways.search(rng.uniform(0.1, 5, len(tail)))
    flow_kw = ways.flows(load_kw, 0.3)
    kept_kw = np.bincount(head, flow_kw, NODES) - np.bincount(tail, flow_kw, NODES)
    assert kept_kw[1:-1] == pytest.approx(load_kw[1:-1])
    assert flow_kw.min() == 0
    assert np.count_nonzero(flow_kw) > NODES


@pytest.mark.parametrize("seed", range(4))
def test_a_chains_curve_is_concave_and_below_its_cost_at_any_tilts(seed):
    rng = np.random.default_rng(seed)
    # One street over the nodes 0 to 4, with an arc each way along each edge.
    start, end = np.array([0, 1, 1, 2, 2, 3, 3, 4]), np.array([1, 0, 2, 1, 3, 2, 4, 3])
    chains = find_chains(start, end, np.minimum(start, end), np.arange(5) == 0)
    length_m, row = rng.uniform(5, 80, 4)[chains.edge], rng.integers(3, size=4)[chains.edge]
    ahead_kw, passing_kw = chains.ahead(rng.uniform(0, 90, 5)), np.linspace(0, 4000, 2001)
    steps = zip(length_m, row, ahead_kw, strict=True)
    cost = chains.total(
        np.array([m * np.interp(passing_kw + kw, LOAD_KW, STEPS[r]) for m, r, kw in steps])
    )
    costs = ThroughCosts(chains, length_m, row, ahead_kw, PriceCurves(STEPPED), 4000.0, 11)
    for _ in range(50):
        costs.tilt = rng.uniform(-0.3, 1.3, costs.tilt.shape)
        costs.draw(np.zeros(2), np.zeros(2))
        curve = costs.at(np.arange(2)[:, None], passing_kw)
        assert (curve <= cost * (1 + 1e-9)).all()
        assert (np.diff(curve, 2) <= 1e-6).all()
        assert (curve[:, -1] > 0).all()
