"""A forest that can be changed in place, with the load on each of its edges."""

from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.routing.graphs import root_forest, sum_above, sum_below
from pp_dhsizing.routing.reduce import ReducedGraph

# Sums of loads depend on their order; a plant that is exactly full must not count as overloaded.
_ROUNDING = 1e-10
_CONSUMER_BITS = 24


class Tree:
    """The forest as each node's parent. The parent of all plants is one extra node, `root`.

    Attributes
    ----------
    parent, up
        The next node and the edge to it. A plant's edge is a dummy after the last real one.
    count, flow_kw
        The served buildings and required nodes at or below a node, and their load. A node with a
        count of 0 is outside the tree: it has no trench, and its `parent` and `up` mean nothing.
        With simultaneity, the high bits of a count hold the consumers, which so follow every move.
    parent_of, up_of, count_of
        The same memory as `parent`, `up` and `count`, but quick to read one by one.
    """

    def __init__(self, graph: ReducedGraph) -> None:
        self.graph, self.root = graph, graph.nodes
        self.parent_of, self.up_of, self.count_of = (
            array("q", bytes(8 * (graph.nodes + 1))) for _ in range(3)
        )
        self.parent: Ints = np.frombuffer(self.parent_of, dtype=np.int64)
        self.up: Ints = np.frombuffer(self.up_of, dtype=np.int64)
        self.count: Ints = np.frombuffer(self.count_of, dtype=np.int64)
        self.flow_kw: Floats = np.zeros(graph.nodes + 1)
        self.served: Bools = np.zeros(len(graph.site), dtype=bool)
        self.length_m: Floats = np.r_[graph.length_m, 0.0]
        self.row: Ints = np.r_[graph.row, 0]
        self.limit_kw: Floats = graph.capacity_kw * (1 + _ROUNDING) + _ROUNDING
        self.parent[self.root], self.count[self.root] = self.root, np.iinfo(np.int64).max

    def rebuild(self, forest: Bools, served: Bools) -> Ints:
        """Start afresh from a forest's edges; return the nodes that it reaches, parents first."""
        graph, edges = self.graph, np.flatnonzero(forest)
        order, parent, up = root_forest(
            graph.nodes, graph.tail[edges], graph.head[edges], graph.plants
        )
        self.parent[:-1], self.up[:-1] = parent, np.r_[edges, len(forest)][up]
        self.serve(order, served)
        return order

    def serve(self, order: Ints, served: Bools) -> None:
        """Serve other buildings by the same forest, whose `order` comes from `rebuild`."""
        graph, site = self.graph, self.graph.site[served]
        own = np.bincount(site, minlength=graph.nodes) + graph.required.astype(float)
        if graph.curves.simultaneity is not None:
            own += np.bincount(site, graph.consumers[served] << _CONSUMER_BITS, graph.nodes)
        own_kw = np.bincount(site, graph.load_kw[served], graph.nodes)
        self.count[:-1] = sum_below(order, self.parent, own)
        self.flow_kw[:-1] = sum_below(order, self.parent, own_kw)
        self.served[:] = served

    def save(self) -> list[NDArray[Any]]:
        """Return a copy of everything that changes, for `restore`."""
        return [a.copy() for a in (self.parent, self.up, self.count, self.flow_kw, self.served)]

    def restore(self, state: list[NDArray[Any]]) -> None:
        """Go back to a saved state."""
        self.parent[:], self.up[:], self.count[:], self.flow_kw[:], self.served[:] = state

    def connected(self) -> Ints:
        """Return the nodes that are connected to a plant."""
        return np.flatnonzero(self.count[:-1])

    def edges(self) -> Bools:
        """Return which edges have a trench."""
        used = np.zeros(len(self.length_m), dtype=bool)
        used[self.up[self.connected()]] = True
        return used[:-1]

    def consumers(self) -> Ints:
        """Return the consumers at or below each node; 0 throughout without simultaneity."""
        return self.count[:-1] >> _CONSUMER_BITS

    def per_m(self, row: Ints, flow_kw: Floats, count: Ints) -> Floats:
        """Return the annual cost of a metre of trench at flows and counts of either sign."""
        curves, load_kw = self.graph.curves, np.abs(flow_kw)
        if curves.simultaneity is not None:
            load_kw = curves.coincident_kw(load_kw, np.abs(count) >> _CONSUMER_BITS)
        return curves.per_m(row, load_kw)

    def cost_at(self, nodes: Ints, without: int | None = None) -> Floats:
        """Return the annual cost of the edge above each of some nodes, or `without` one below."""
        up, flow_kw, count = self.up[nodes], self.flow_kw[nodes], self.count[nodes]
        if without is not None:
            flow_kw, count = flow_kw - self.flow_kw[without], count - self.count[without]
        return self.length_m[up] * self.per_m(self.row[up], flow_kw, count)

    def cost(self) -> float:
        """Return the annual cost of all trenches."""
        return float(self.cost_at(self.connected()).sum())

    def excess_kw(self) -> Floats:
        """Return each pool's load less its capacity; negative where there is room."""
        return np.bincount(self.graph.pool, self.flow_kw[self.graph.plants]) - self.limit_kw

    def pools(self, order: Ints) -> Ints:
        """Return the pool of plants that feeds each node. `order` comes from `rebuild`."""
        label = np.zeros(self.root)
        label[self.graph.plants] = self.graph.pool
        return sum_above(order, self.parent, label).astype(np.int64)

    def plant_above(self) -> Ints:
        """Return the plant node above each connected node, and `root` for the others."""
        top = np.where(self.count > 0, self.parent, self.root)
        top[self.graph.plants] = self.graph.plants
        while not np.array_equal(higher := top[top], top):
            top = higher
        return top

    def way_up(self, node: int) -> list[int]:
        """Return the nodes from one up to its plant."""
        way, parent = [], self.parent_of
        while node != self.root:
            way.append(node)
            node = parent[node]
        return way

    def sides(self, a: int, b: int) -> tuple[list[int], list[int]]:
        """Return the ways up from two connected nodes, each ending just below where they meet."""
        parent, count = self.parent_of, self.count_of
        left: list[int] = []
        right: list[int] = []
        # Counts never fall on the way up, so they can stand in for depths.
        while a != b:
            if count[a] <= count[b]:
                left.append(a)
                a = parent[a]
            else:
                right.append(b)
                b = parent[b]
        while left and right and left[-1] == right[-1]:
            left.pop()
            right.pop()
        return left, right

    def set_parent(self, node: int, above: int, edge: int) -> None:
        """Move a node, with all below it, under another that leads to a plant without it."""
        count, flow_kw = self.count_of[node], self.flow_kw[node]
        if count:
            for way, sign in ((self.way_up(self.parent_of[node]), -1), (self.way_up(above), 1)):
                nodes = np.array(way)
                self.count[nodes] += sign * count
                self.flow_kw[nodes] += sign * flow_kw
        self.parent_of[node], self.up_of[node] = above, edge
