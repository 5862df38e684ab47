"""Find the trenches: route the mains, and fit the service lines to them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Floats
from pp_dhsizing.gis.plan.geometry.plane import sort_key
from pp_dhsizing.gis.plan.geometry.runs import find_runs
from pp_dhsizing.gis.plan.repair.noding import without_splits
from pp_dhsizing.gis.plan.service_lines.alternatives import reconnect
from pp_dhsizing.gis.plan.service_lines.crossings import join_crossings
from pp_dhsizing.gis.plan.service_lines.job import Connection, Job
from pp_dhsizing.gis.plan.service_lines.network import TrenchTree, price_rows, trench_kinds
from pp_dhsizing.gis.plan.service_lines.passages import report_passages
from pp_dhsizing.gis.plan.service_lines.sharing import share_lines
from pp_dhsizing.gis.plan.service_lines.tees import merge_tees
from pp_dhsizing.routing.bound import routing_gap
from pp_dhsizing.routing.curves import PriceCurves
from pp_dhsizing.routing.problem import Route, RoutePrices, RoutingProblem
from pp_dhsizing.routing.solve import route

# Routing and reconnecting alternate up to so often, but once only in a city.
_MAX_ROUNDS, _CITY_BUILDINGS = 3, 5000
# Two searches may differ by this share of the cost and of the trench, with no further cause.
_SEARCH_NOISE = 0.01


class _Routed(NamedTuple):
    """A routed network, the load that it should serve and does not, and its cost less revenue."""

    network: Connection
    offered: Connection
    missing_kw: float
    cost: float
    problem: RoutingProblem
    route: Route


def find_trenches(
    nearest: Connection, capacity_kw: Floats, job: Job, prices: RoutePrices, margin: float | None
) -> tuple[Connection, Callable[[], float | None]]:
    """Return the pieces that get a trench, and a function that proves the gap of that choice.

    What routing leaves out has the vertex -1.

    Parameters
    ----------
    nearest
        All streets, with every building attached to the nearest.
    margin
        What a kWh earns; None if all buildings are to be connected.
    """
    best = _best(nearest, capacity_kw, job, prices, margin)
    if _overfills_unseen(best.network, job, prices):
        # No coincident load exceeds the sum of the peaks, so that hides no overload.
        safe = _best(nearest, capacity_kw, job, replace(prices, simultaneity=None), margin)
        if not safe.route.penalty and safe.missing_kw <= best.missing_kw:
            return safe.network, lambda: None
    if margin is None:
        _report_detour(best, capacity_kw, job, prices)
    if job.routing.secures_supply:  # The bound knows nothing of the rings that follow.
        return best.network, lambda: None
    return best.network, partial(routing_gap, best.problem, best.route)


def _report_detour(best: _Routed, capacity_kw: Floats, job: Job, prices: RoutePrices) -> None:
    """Add a finding if trench is dug only to keep given pipes within a limit that may give way."""
    if prices.unlimited_per_m is None:
        return
    unlimited = replace(prices, by_kind_per_m=prices.unlimited_per_m)
    direct = _route(best.offered, capacity_kw, job, unlimited, None, rough=False)
    if direct.missing_kw > best.missing_kw or direct.cost > best.cost * (1 - _SEARCH_NOISE):
        return
    own, other = best.network.graph, direct.network.graph
    extra_m = own.length.sum() - other.length.sum()
    if extra_m > _SEARCH_NOISE * own.length[~own.tags["existing"]].sum():
        is_extra = ~np.isin(sort_key(own.middle), sort_key(other.middle))
        message = (
            f"The route takes {extra_m:,.0f} m more trench to keep existing pipes within "
            "limits.velocity_by_dn. They could carry the load within limits.max_velocity_m_per_s. "
            "If they may, raise the limit for their size, and compare the costs."
        )
        job.notes.add("detour_for_velocity", own.middle[(own.length * is_extra).argmax()], message)


def _overfills_unseen(network: Connection, job: Job, prices: RoutePrices) -> bool:
    """Return whether a given pipe has room at the simultaneity of routing, but not of sizing.

    Sizing takes no load to be less than that of one branch, such as one large building.
    """
    if prices.simultaneity is None or prices.most_kw is None or np.isinf(prices.most_kw).all():
        return False
    if not len(network.graph.ends):
        return False
    tree, curves = TrenchTree(network), PriceCurves(prices)
    peak_kw = job.site.demands["peak_kw"].to_numpy(float)
    sum_kw, consumers = (
        tree.forest.subtree_sum(tree.at_vertices(each)) for each in (peak_kw, (peak_kw > 0) * 1.0)
    )
    load_kw = curves.coincident_kw(sum_kw, consumers.round().astype(int))
    most_kw = np.append(curves.most_kw[price_rows(curves, tree.graph.tags)], np.inf)[tree.piece]
    return bool(((load_kw <= most_kw) & (tree.forest.subtree_max(load_kw) > most_kw)).any())


def _best(
    nearest: Connection, capacity_kw: Floats, job: Job, prices: RoutePrices, margin: float | None
) -> _Routed:
    """Return the best network that routing and reconnecting find in turn."""
    routing, curves = job.routing, PriceCurves(prices)

    def routed(offered: Connection, *, rough: bool = False) -> _Routed:
        return _route(offered, capacity_kw, job, prices, margin, rough=rough)

    offered = nearest
    rounds = _MAX_ROUNDS if len(nearest.buildings) < _CITY_BUILDINGS else 1
    for _ in range(rounds if routing.service_lines == "routed" else 0):
        moved = reconnect(offered, routed(offered, rough=True).network, job, curves)
        if moved is offered:
            break
        offered = moved
    found = [routed(offered)]
    # Which buildings are served, and by which plant, can go either way with other connections.
    if offered is not nearest and (margin is not None or found[0].missing_kw):
        found.append(routed(nearest))
    return min(found, key=lambda each: (each.missing_kw, each.cost))


def fit_service_lines(network: Connection, job: Job, prices: RoutePrices) -> Connection:
    """Return a routed network as it would be built: no crossings, shared lines, no close tees."""
    if not len(network.graph.ends):
        return network
    network = join_crossings(network, job)
    if job.routing.share_services:
        network = share_lines(network, job, PriceCurves(prices))
    graph = without_splits(network.graph, np.r_[network.plants, network.buildings])
    return report_passages(merge_tees(replace(network, graph=graph), job), job)


def _route(
    connection: Connection,
    capacity_kw: Floats,
    job: Job,
    prices: RoutePrices,
    margin: float | None,
    *,
    rough: bool,
) -> _Routed:
    """Return the router's choice among the pieces of a graph."""
    graph, demands = connection.graph, job.site.demands
    stops = graph.mark(np.r_[connection.plants, connection.buildings])
    by_kind = () if prices.by_kind_per_m is None else ("spec", "role")
    runs = find_runs(graph, ("road_class", "forced", "existing", *by_kind), stops)
    # The router sees the same problem in whatever order and CRS the layers came.
    vertices = np.unique(runs.ends)
    vertices = vertices[np.argsort(sort_key(graph.xy[vertices]), kind="stable")]
    node = np.full(len(graph.xy) + 1, -1)
    node[vertices] = np.arange(len(vertices))
    tail, head = np.sort(node[runs.ends], axis=1).T
    length_m, tags = runs.length.round(2), runs.tags
    turn = np.bincount(runs.run, sort_key(graph.middle[runs.piece]) * graph.length[runs.piece])
    edges = np.lexsort((turn, tags["road_class"], length_m, head, tail))
    plants = np.flatnonzero(connection.plants >= 0)
    plants = plants[np.lexsort((capacity_kw[plants], node[connection.plants[plants]]))]
    at = node[connection.buildings]

    def per_node(values: Floats) -> Floats:
        return np.bincount(at[at >= 0], values[at >= 0], len(vertices)).round(6).astype(float)

    besides, revenue = np.broadcast_to(prices.margin_per_building, len(at)), None
    if margin is not None:
        revenue = margin * per_node(demands["annual_kwh"].to_numpy()) + per_node(besides)
    problem = RoutingProblem(
        edge_from=tail[edges],
        edge_to=head[edges],
        length_m=length_m[edges],
        road_class=tags["road_class"][edges],
        forced=tags["forced"][edges],
        existing=tags["existing"][edges],
        load_kw=per_node(demands["peak_kw"].to_numpy(float)),
        terminal=per_node(np.ones(len(at))) > 0,
        plant_nodes=node[connection.plants[plants]],
        capacity_kw=capacity_kw[plants],
        prices=prices,
        revenue=revenue,
        kind=trench_kinds(tags[edges]),
        consumers=per_node((demands["peak_kw"] > 0).to_numpy(float)).astype(int),
    )
    found = route(problem, rough=rough)
    served = (at >= 0) & found.served[at]
    feeding = node[connection.plants[plants[np.unique(found.plant[at[served]])]]]
    network = replace(
        connection,
        graph=graph.only(np.isin(runs.of_piece, edges[found.used])),
        plants=np.where(np.isin(node[connection.plants], feeding), connection.plants, -1),
        buildings=np.where(served, connection.buildings, -1),
        streets=graph,
    )
    if margin is None:
        missing_kw, cost = demands["peak_kw"][(at >= 0) & ~served].sum(), found.cost
    else:
        earned = margin * demands["annual_kwh"][served].sum() + besides[served].sum()
        missing_kw, cost = 0.0, found.cost - earned
    return _Routed(network, connection, missing_kw, cost, problem, found)
