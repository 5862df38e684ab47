"""The routed trenches as a tree: what feeds what, with which load, and at what cost."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pp_dhsizing.core.arrays import Bools, Floats, Ints, sum_by
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.gis.plan.geometry.graph import SERVICE, StreetGraph
from pp_dhsizing.gis.plan.service_lines.job import Connection
from pp_dhsizing.routing.curves import PriceCurves
from pp_dhsizing.routing.graphs import root_forest
from pp_dhsizing.routing.problem import MAIN, SERVICE_LINE

# A move of this share of the load or more is priced exactly, on 2 ** _JUMPS pieces from either end.
_LEAST_SHARE, _JUMPS = 1e-3, 7


def trench_kinds(tags: NDArray[Any]) -> Ints:
    """Return the kind of trench that each piece is priced as."""
    free = np.where(tags["role"] >= SERVICE, SERVICE_LINE, MAIN)
    return np.where(tags["spec"] > 0, SERVICE_LINE + tags["spec"], free)


def price_rows(curves: PriceCurves, tags: NDArray[Any]) -> Ints:
    """Return the row of the curves that prices each piece."""
    return curves.row(tags["road_class"], tags["existing"], trench_kinds(tags))


def service_row(curves: PriceCurves, road_class: Ints | int) -> Ints:
    """Return the row of the curves that prices a new service line."""
    return curves.row(road_class, existing=False, kind=SERVICE_LINE)


class TrenchTree:
    """A network seen from its plants. Every array has one entry for each vertex.

    A ring of existing or must-use lines is opened at one piece, which then feeds no vertex.

    Attributes
    ----------
    parent, piece
        The next vertex towards the plant, and the piece to it; -1 at plants and off the network.
    length_m, on_service
        That piece's length, and whether it is part of a building's service line.
    """

    def __init__(self, connection: Connection) -> None:
        self.connection, graph = connection, connection.graph
        self.graph: StreetGraph = graph
        plants = np.unique(connection.plants[connection.plants >= 0])
        tail, head = graph.ends.T
        _, parent, self.piece = root_forest(len(graph.xy), tail, head, plants)
        self.reached: Bools = parent >= 0
        self.parent: Ints = np.where(self.piece >= 0, parent, -1)
        self.forest = Forest(self.parent)
        self.length_m: Floats = np.append(graph.length, 0.0)[self.piece]
        self.on_service: Bools = np.append(graph.tags["role"] == SERVICE, False)[self.piece]

    def at_vertices(self, values: Floats) -> Floats:
        """Return the sum of the connected buildings' values at each vertex."""
        vertex = self.connection.buildings
        return sum_by(vertex[vertex >= 0], values[vertex >= 0], len(self.parent))

    def top(self, joined: Bools) -> Ints:
        """Return the highest vertex that each one reaches by going up from `joined` vertices."""
        top = np.where(joined, self.parent, np.arange(len(joined)))
        while not np.array_equal(higher := top[top], top):
            top = higher
        return top

    def is_fed_by(self, vertex: Ints, other: Ints) -> Bools:
        """Return whether each vertex is at or below `other`, a vertex of a service line."""
        at = np.where(self.branch[vertex] == self.branch[other], vertex, -1)
        going = np.flatnonzero(at >= 0)
        while len(going := going[(at[going] != other[going]) & self.on_service[at[going]]]):
            at[going] = self.parent[at[going]]
        return np.asarray(at == other)

    @cached_property
    def lower(self) -> Ints:
        """The vertex that each piece feeds; for a piece that closes a ring, one of its ends."""
        tail, head = self.graph.ends.T
        return np.asarray(np.where(self.parent[tail] == head, tail, head))

    @cached_property
    def branch(self) -> Ints:
        """The first vertex after the main of the service line, with all its forks, at a vertex."""
        return self.top(self.on_service & self.on_service[self.parent])

    @cached_property
    def fixed_below(self) -> Bools:
        """Whether an existing or must-use line lies at or below a vertex."""
        graph = self.graph
        return self.forest.subtree_sum(graph.mark(graph.ends[graph.tags["forced"]]) * 1.0) > 0

    @cached_property
    def buildings_below(self) -> Floats:
        """The number of connected buildings at or below a vertex."""
        return self.forest.subtree_sum(self.at_vertices(np.ones(len(self.connection.buildings))))

    def pruned(self) -> Connection:
        """Return the network without the pieces that feed nothing and need not be laid."""
        needed = self.graph.tags["forced"].copy()
        needed[self.piece[(self.piece >= 0) & ((self.buildings_below > 0) | self.fixed_below)]] = 1
        return replace(self.connection, graph=self.graph.only(needed))


class TreeCosts:
    """The annual costs of a `TrenchTree` at the prices of routing, for each vertex.

    Attributes
    ----------
    load_kw, cost
        What the piece above the vertex carries, and what it costs.
    per_kw
        What one more kW at the vertex costs in the mains between it and the plant.
    """

    def __init__(self, tree: TrenchTree, curves: PriceCurves, peak_kw: Floats) -> None:
        self.tree, self.curves, tags = tree, curves, tree.graph.tags
        self._row = np.append(price_rows(curves, tags), 0)[tree.piece]
        self.load_kw = tree.forest.subtree_sum(tree.at_vertices(peak_kw))
        self._consumers = np.zeros(len(self.load_kw), dtype=int)
        if curves.simultaneity is not None:
            self._consumers = tree.buildings_below.round().astype(int)
        coincident_kw = curves.coincident_kw(self.load_kw, self._consumers)
        self.cost = tree.length_m * curves.per_m(self._row, coincident_kw)
        slope = curves.tangent(self._row, self.load_kw, self._consumers)[1]
        self.per_kw = tree.forest.path_sum(slope * tree.length_m * ~tree.on_service)

    def of_more_load(self, vertex: Ints, more_kw: Floats) -> Floats:
        """Return what more load, or less, at each vertex costs on its way from the plant.

        Service lines are priced exactly, since one house can change their size.
        """
        tree, at = self.tree, vertex.copy()
        total = self.per_kw[vertex] * more_kw
        going = np.arange(len(at))
        while len(going := going[tree.on_service[at[going]]]):
            here = at[going]
            total[going] += self._change(here, more_kw[going])
            at[going] = tree.parent[here]
        return total

    def of_steps(self, old: Ints, new: Ints, moved_kw: Floats) -> Floats:
        """Return what `of_more_load` misses as load moves between two vertices of one tree.

        That is the steps from size to size in the mains between them. Small loads are left out.
        """
        tee, depth, total = *self._tees, np.zeros(len(old))
        large = moved_kw >= _LEAST_SHARE * self.load_kw.max()
        moves = np.flatnonzero(large & (tee[old] != tee[new]))
        if not len(moves):
            return total
        ends = tee[np.r_[old[moves], new[moves]]]
        ways = ends[:, None]
        for above in self._jumps:
            ways = np.c_[ways, above[ways]]
        # A piece counts until the way from the other end has the same vertex at its depth.
        other = np.roll(np.arange(len(ends)), len(moves))
        place = np.arange(ways.shape[1]) + (depth[ends[other]] - depth[ends])[:, None]
        apart = ways != ways[other[:, None], place.clip(0, ways.shape[1] - 1)]
        way, step = np.nonzero(apart & (place < ways.shape[1]) & (self.tree.parent[ways] >= 0))
        here, move = ways[way, step], moves[way % len(moves)]
        more_kw = np.where(way < len(moves), -1, 1) * moved_kw[move]
        straight = (self.per_kw[here] - self.per_kw[self.tree.parent[here]]) * more_kw
        return sum_by(move, self._change(here, more_kw) - straight, len(old))

    @cached_property
    def _tees(self) -> tuple[Ints, Ints]:
        """The vertex of the main that feeds each vertex, and the number of pieces above each."""
        return self.tree.top(self.tree.on_service), self.tree.forest.depth()

    @cached_property
    def _jumps(self) -> list[Ints]:
        """The vertex that lies 1, 2, 4, ... pieces above each, or else its plant's."""
        parent = self.tree.parent
        jumps = [np.where(parent >= 0, parent, np.arange(len(parent)))]
        for _ in range(_JUMPS - 1):
            jumps.append(jumps[-1][jumps[-1]])
        return jumps

    def _change(self, vertex: Ints, more_kw: Floats) -> Floats:
        """Return what a consumer more, or less, adds to the cost of the piece above each vertex."""
        consumers = self._consumers[vertex] + np.sign(more_kw).astype(int)
        load_kw = self.curves.coincident_kw(self.load_kw[vertex] + more_kw, consumers)
        price = self.curves.per_m(self._row[vertex], load_kw)
        return self.tree.length_m[vertex] * price - self.cost[vertex]
