"""The routing problem as plain arrays."""

from dataclasses import dataclass

from pp_dhsizing.core.arrays import Bools, Floats, Ints

# The kinds of trench. Those after a service line have a pipe whose size is given.
MAIN, SERVICE_LINE = 0, 1


@dataclass(frozen=True)
class RoutePrices:
    """What a metre of trench costs a year, by road class and by the peak load that it carries.

    Attributes
    ----------
    classes
        The road class of each row.
    load_kw
        (g,) rising from 0. Interpolate linearly, and hold the last value beyond the end.
    new_per_m
        (classes, g) for a main that is to be built; it never falls with the load.
    existing_per_m
        (classes, g) the same without the investment, for pipes in the ground.
    margin_per_kwh
        What a kWh sold earns over its cost at the plant, as a level yearly amount; None where
        every building is to be connected.
    margin_per_building
        What each building of the site earns a year besides, or costs if negative.
    by_kind_per_m, most_kw
        (kinds, classes, g) the prices from `SERVICE_LINE` on, and (kinds,) the load beyond which
        no design is feasible. Without them, every trench is priced as a main.
    unlimited_per_m
        `by_kind_per_m` if given pipes could take up to `most_kw` at no surcharge; None if they do.
    simultaneity
        The factor on the summed peaks of 0, 1, 2, ... consumers. It never rises, and the last
        holds for any more. The prices are those of the coincident load.
    """

    classes: tuple[str, ...]
    load_kw: Floats
    new_per_m: Floats
    existing_per_m: Floats
    margin_per_kwh: float | None = None
    margin_per_building: Floats | float = 0.0
    by_kind_per_m: Floats | None = None
    most_kw: Floats | None = None
    simultaneity: Floats | None = None
    unlimited_per_m: Floats | None = None


@dataclass(frozen=True)
class RoutingProblem:
    """Candidate trenches as an undirected graph, which may have parallel edges and several parts.

    Attributes
    ----------
    edge_from, edge_to, length_m, road_class
        (m,) `road_class` is a row of `prices`. A length may be zero.
    forced, existing
        (m,) edges that must be part of the network, and those among them that are in the ground.
    load_kw, terminal
        (nodes,) the peak load at each node, and whether it is to be served (its load may be 0).
    plant_nodes, capacity_kw
        (p,) infinite for no limit.
    revenue
        (nodes,) what serving a terminal earns a year. None: serve every one that can be reached.
    kind
        (m,) the kind of each trench, or one for all.
    consumers
        (nodes,) how many count for simultaneity; by default one at each node with a load.
    """

    edge_from: Ints
    edge_to: Ints
    length_m: Floats
    road_class: Ints
    forced: Bools
    existing: Bools
    load_kw: Floats
    terminal: Bools
    plant_nodes: Ints
    capacity_kw: Floats
    prices: RoutePrices
    revenue: Floats | None = None
    kind: Ints | int = MAIN
    consumers: Ints | None = None

    @property
    def consumers_at(self) -> Ints:
        """The number of consumers at each node."""
        return (self.load_kw > 0).astype(int) if self.consumers is None else self.consumers


@dataclass(frozen=True)
class Route:
    """The chosen trenches: a tree for each plant, and any forced edges that close rings.

    Attributes
    ----------
    used, reverse
        (m,) the edge gets a trench; the way from the plant runs from `edge_to` to `edge_from`.
    plant
        (nodes,) the position in `plant_nodes` of the plant that feeds each node; -1 for none.
    served, reachable
        (nodes,) terminals that are connected; nodes that any plant could reach. A terminal that
        is reachable but not served does not pay, or exceeds the plants' capacities.
    cost, penalty
        Annual cost of the trenches at the problem's prices, and the part of it that only stands
        for pipes with more than their `most_kw`.
    """

    used: Bools
    reverse: Bools
    plant: Ints
    served: Bools
    reachable: Bools
    cost: float
    penalty: float = 0.0
