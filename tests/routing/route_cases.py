"""Seeded routing problems, an exact solver for them, and an audit of any route."""

from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array
from scipy.spatial import Delaunay

from pp_dhsizing.routing.problem import RoutePrices, RoutingProblem

LOAD_KW = np.array([0.0, 400.0, 3000.0, 1e6])
NEW_PER_M = np.array([[20.0], [28.0], [35.0]]) + np.array([0.0, 10.0, 28.0, 3000.0])
PRICES = RoutePrices(("green", "sidewalk", "road"), LOAD_KW, NEW_PER_M, 0.3 * NEW_PER_M)


def problem_of(edges, loads, *, plants=(0,), capacity=None, forced=(), existing=(), revenue=None):
    """From (from, to, length[, road class]) tuples and dicts by node."""
    table = np.array([(*edge, 0)[:4] for edge in edges], dtype=float).reshape(-1, 4)
    nodes = int(max([table[:, :2].max(initial=0), *loads, *plants])) + 1
    return RoutingProblem(
        edge_from=table[:, 0].astype(int),
        edge_to=table[:, 1].astype(int),
        length_m=table[:, 2],
        road_class=table[:, 3].astype(int),
        forced=np.isin(np.arange(len(table)), [*forced, *existing]),
        existing=np.isin(np.arange(len(table)), existing),
        load_kw=np.array([float(loads.get(node, 0)) for node in range(nodes)]),
        terminal=np.isin(np.arange(nodes), list(loads)),
        plant_nodes=np.array(plants, dtype=int),
        capacity_kw=np.array(capacity or [np.inf] * len(plants), dtype=float),
        prices=PRICES,
        revenue=revenue and np.array([float(revenue.get(node, 0)) for node in range(nodes)]),
    )


def town(seed, *, junctions=16, buildings=8, plants=1, mean_kw=400.0):
    """A planar street net. Most buildings have a short service line; the rest sit on a junction."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 100 * junctions**0.5, (junctions, 2))
    triangles = Delaunay(xy).simplices
    pairs = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    pairs = pairs[rng.random(len(pairs)) < 0.8]
    edges = [(a, b, np.hypot(*(xy[a] - xy[b])), rng.integers(3)) for a, b in pairs]
    loads = {}
    for building in range(buildings):
        node = int(rng.integers(plants, junctions))
        if node in loads or rng.random() < 0.7:
            edges.append((node, junctions + building, rng.uniform(2, 15)))
            node = junctions + building
        loads[node] = round(mean_kw * rng.lognormal(-0.3, 0.8))
    return problem_of(edges, loads, plants=tuple(range(plants)))


def street_grid(side, *, buildings, seed=0):
    """A full grid of streets with buildings on service lines and the plant in a corner."""
    rng = np.random.default_rng(seed)
    index = np.arange(side * side).reshape(side, side)
    houses = side * side + np.arange(buildings)
    doors = rng.permutation(np.resize(rng.permutation(side * side), buildings))
    tail = np.r_[index[:-1].ravel(), index[:, :-1].ravel(), doors]
    head = np.r_[index[1:].ravel(), index[:, 1:].ravel(), houses]
    service = head >= side * side
    load_kw = np.r_[np.zeros(side * side), rng.uniform(5, 25, buildings)]
    return replace(
        problem_of([], {}),
        edge_from=tail,
        edge_to=head,
        length_m=np.where(service, 10.0, rng.uniform(30, 50, len(tail))),
        road_class=np.where(service, 0, 2),
        forced=np.zeros(len(tail), dtype=bool),
        existing=np.zeros(len(tail), dtype=bool),
        load_kw=load_kw,
        terminal=load_kw > 0,
    )


def with_capacities(problem, seed, *, slack=0.1):
    """Uneven capacities that add up to the load and some slack."""
    share = np.random.default_rng(seed).uniform(0.3, 1, len(problem.plant_nodes))
    return replace(problem, capacity_kw=share / share.sum() * problem.load_kw.sum() * (1 + slack))


def with_revenue(problem, seed, *, per_kw=14.0):
    """Revenues at which some buildings pay and some do not."""
    factor = np.random.default_rng(seed).uniform(0.4, 1.6, len(problem.load_kw))
    return replace(problem, revenue=per_kw * factor * problem.load_kw)


def with_forced(problem, seed):
    """Two edges that must be built and two that exist, with no node in common."""
    forced, existing = problem.forced.copy(), problem.existing.copy()
    taken = set(problem.plant_nodes[1:].tolist())
    for edge in np.random.default_rng(seed).permutation(len(forced)):
        ends = {problem.edge_from[edge], problem.edge_to[edge]}
        if forced.sum() < 4 and not ends & taken:
            existing[edge], forced[edge] = forced.sum() % 2, True
            taken |= ends
    return replace(problem, forced=forced, existing=existing)


KINDS = {
    "plain": lambda seed, **size: town(seed, **size),
    "forced": lambda seed, **size: with_forced(town(seed, **size), seed),
    "capacity": lambda seed, **size: with_capacities(
        town(seed, plants=2 + seed % 2, **size), seed, slack=0.25
    ),
    "revenue": lambda seed, **size: with_revenue(town(seed, **size), seed),
    "both": lambda seed, **size: with_revenue(
        with_capacities(town(seed, plants=1 + seed % 2, **size), seed, slack=-0.4), seed, per_kw=25
    ),
}


def price_table(problem, edge):
    prices = problem.prices
    table = prices.existing_per_m if problem.existing[edge] else prices.new_per_m
    return table[problem.road_class[edge]]


def reach(nodes, pairs, sources):
    """The nodes joined to some sources by the given pairs."""
    neighbours = [[] for _ in range(nodes)]
    for a, b in pairs:
        neighbours[a].append(b)
        neighbours[b].append(a)
    found, stack = set(sources), list(sources)
    while stack:
        fresh = set(neighbours[stack.pop()]) - found
        found |= fresh
        stack += fresh
    return found


def exact(problem, *, seconds=np.inf):
    """The least cost less revenue, by a multi-commodity MILP; None if not all can be served.

    Needs concave prices, loads within their table, and forced edges that close no ring.
    """
    nodes, plants = len(problem.terminal), problem.plant_nodes.tolist()
    pairs = list(zip(problem.edge_from.tolist(), problem.edge_to.tolist(), strict=True))
    inside = reach(nodes, pairs, plants)
    tied = {node for pair, on in zip(pairs, problem.forced, strict=True) if on for node in pair}
    goods = [
        (node, problem.load_kw[node], problem.revenue is not None)
        for node in sorted(inside)
        if problem.terminal[node]
    ] + [(node, 0.0, False) for node in sorted(tied & inside)]
    cost, lower, whole, rows = [], [], [], []

    def variable(price, *, least=0, integer=False):
        cost.append(price), lower.append(least), whole.append(integer)
        return len(cost) - 1

    balance = {(good, node): [] for good in range(len(goods)) for node in inside}
    entering = {node: [] for node in inside}
    for edge, pair in enumerate(pairs):
        if pair[0] not in inside:
            continue
        table = price_table(problem, edge) * problem.length_m[edge]
        slopes = np.diff(table) / np.diff(problem.prices.load_kw)
        ways = []
        for a, b in (pair, pair[::-1]):
            for piece, slope in enumerate(slopes if b not in plants else ()):
                start_kw = problem.prices.load_kw[piece]
                if start_kw > problem.load_kw.sum():
                    continue
                laid = variable(table[piece] - slope * start_kw, integer=True)
                ways.append((laid, 1))
                entering[b].append((laid, 1))
                for good, (_, load_kw, _) in enumerate(goods):
                    flow = variable(slope * load_kw)
                    rows.append(([(flow, 1), (laid, -1)], -np.inf, 0))
                    balance[good, a].append((flow, -1))
                    balance[good, b].append((flow, 1))
        rows.append((ways, int(problem.forced[edge]), 1))
    drawn = {plant: [] for plant in plants}
    for good, (node, load_kw, optional) in enumerate(goods):
        served = variable(
            -problem.revenue[node] if optional else 0, least=1 - optional, integer=True
        )
        balance[good, node].append((served, -1))
        for plant in plants:
            share = variable(0, integer=True)
            balance[good, plant].append((share, 1))
            drawn[plant].append((share, load_kw))
    rows += [(terms, 0, 0) for terms in balance.values()]
    rows += [(terms, 0, 1) for terms in entering.values()]
    rows += [(drawn[p], 0, kw) for p, kw in zip(plants, problem.capacity_kw, strict=True)]
    at, column, factor = zip(
        *((i, *term) for i, row in enumerate(rows) for term in row[0]), strict=True
    )
    matrix = coo_array((factor, (at, column)), shape=(len(rows), len(cost)))
    result = milp(
        cost,
        constraints=LinearConstraint(matrix, [row[1] for row in rows], [row[2] for row in rows]),
        integrality=whole,
        bounds=Bounds(lower, 1),
        options={"mip_rel_gap": 1e-7, "time_limit": seconds},
    )
    if result.status not in (0, 2):
        raise TimeoutError(result.message)
    return result.fun


def objective(problem, route):
    """Cost less revenue."""
    return route.cost - (0 if problem.revenue is None else problem.revenue[route.served].sum())


def gap(problem, route, best):
    """The distance from an optimum, as a share of the cost or, with revenue, of the profit."""
    return (objective(problem, route) - best) / max(abs(best), 1.0)


def audit(problem, route):
    """Check every promise of a route, with none of the package's code."""
    nodes, plants = len(problem.terminal), problem.plant_nodes.tolist()
    pairs = np.c_[problem.edge_from, problem.edge_to]
    assert set(np.flatnonzero(route.reachable)) == reach(nodes, pairs.tolist(), plants)
    assert set(np.flatnonzero(route.plant >= 0)) == reach(nodes, pairs[route.used].tolist(), plants)
    assert (route.plant[pairs[route.used]] >= 0).all()
    assert (route.used == route.reachable[problem.edge_from])[problem.forced].all()
    assert not (route.served & ~(problem.terminal & (route.plant >= 0))).any()
    assert not (route.reverse & ~route.used).any()
    if problem.revenue is None and np.isinf(problem.capacity_kw).all():
        assert (route.served == problem.terminal & route.reachable).all()

    # Only forced edges may close rings: with each of their groups as one node, a forest remains.
    group, tied = np.arange(nodes), pairs[route.used & problem.forced].tolist()
    for node in {node for pair in tied for node in pair}:
        group[node] = min(reach(nodes, tied, [node]))
    new, pools = route.used & ~problem.forced, np.unique(group[plants])
    assert new.sum() == len(set(group[route.plant >= 0])) - len(pools)
    pool = group[problem.plant_nodes[route.plant[route.served]]]
    for name in pools:
        capacity_kw = problem.capacity_kw[group[plants] == name].sum()
        assert problem.load_kw[route.served][pool == name].sum() <= capacity_kw + 1e-6
    assert (route.plant[pairs[new, 0]] == route.plant[pairs[new, 1]]).all()

    directed = np.where(route.reverse[:, None], pairs[:, ::-1], pairs)
    feeding = {int(directed[edge, 1]): edge for edge in np.flatnonzero(route.used)}
    needed = route.served.copy()
    needed[np.r_[pairs[problem.forced].ravel(), directed[route.used, 0]]] = True
    assert needed[directed[route.used, 1]].all(), "an idle dead end"
    if len(feeding) < route.used.sum() or feeding.keys() & set(plants):
        return
    load_kw = np.zeros(len(pairs))
    for building in np.flatnonzero(route.served):
        node = building
        while node in feeding:
            load_kw[feeding[node]] += problem.load_kw[building]
            node = directed[feeding[node], 0]
        assert node == plants[route.plant[building]]
    cost = sum(
        problem.length_m[edge]
        * np.interp(load_kw[edge], problem.prices.load_kw, price_table(problem, edge))
        for edge in np.flatnonzero(route.used)
    )
    assert abs(route.cost - cost) <= 1e-9 * cost
