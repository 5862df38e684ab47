"""Shrink a routing problem to the part in which there is something to choose."""

from dataclasses import dataclass

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.core.forest import find_leader
from pp_dhsizing.routing.curves import PriceCurves
from pp_dhsizing.routing.graphs import Arcs, components
from pp_dhsizing.routing.problem import RoutingProblem

_UNFORCED_WEIGHT = 1000  # A metre that is not forced counts as so many that are.


@dataclass(frozen=True)
class ReducedGraph:
    """The reduced graph: no parallel edges, no self-loops, and all within reach of a plant.

    Attributes
    ----------
    tail, head, length_m, row, locked
        (edges,) `row` is a row of `curves`. Locked edges are in every tree.
    required
        (nodes,) connected whether or not a building is served there.
    plants, pool, capacity_kw
        The distinct plant nodes, the pool that each draws on, and each pool's capacity.
    site, load_kw, consumers, value
        (buildings,) the node that a building hangs on, its load, the consumers that it counts
        for, and its revenue (if any) less the cost of the line that it alone needs from there.
    """

    tail: Ints
    head: Ints
    length_m: Floats
    row: Ints
    locked: Bools
    required: Bools
    plants: Ints
    pool: Ints
    capacity_kw: Floats
    site: Ints
    load_kw: Floats
    consumers: Ints
    value: Floats
    curves: PriceCurves
    arcs: Arcs

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return len(self.required)

    @property
    def rings(self) -> int:
        """The number of edges that a spanning forest leaves out."""
        return len(self.tail) - self.nodes + len(self.plants)

    def cost(self, load_kw: Floats) -> Floats:
        """Return the annual cost of each edge at its load, or at one load for all."""
        return self.length_m * self.curves.per_m(self.row, load_kw)


@dataclass(frozen=True)
class Reduction:
    """A reduced graph, and how it maps back to the problem.

    Attributes
    ----------
    reduced_edge
        (m,) the reduced edge that each edge is part of, or -1.
    stripped, closing
        (m,) edges of dead ends that were folded into the graph; forced edges that close rings.
    buildings
        The problem's node for each of the reduced graph's buildings.
    """

    graph: ReducedGraph
    reduced_edge: Ints
    stripped: Bools
    closing: Bools
    buildings: Ints


def reduce_problem(problem: RoutingProblem, reachable: Bools) -> Reduction:
    """Return the problem without its dead ends, and with each unloaded chain as one edge.

    The buildings of a dead end move to the node at which it branches off.
    """
    tail, head, nodes = problem.edge_from, problem.edge_to, len(reachable)
    curves = PriceCurves(problem.prices)
    row = curves.row(problem.road_class, problem.existing, problem.kind)
    forced = (problem.forced | problem.existing) & reachable[tail]
    closing = _closing_edges(problem, forced)
    alive = reachable[tail] & (tail != head) & ~closing
    required = np.zeros(nodes, dtype=bool)
    required[np.r_[tail[forced], head[forced], problem.plant_nodes]] = True
    buildings = np.flatnonzero(problem.terminal & reachable)
    load_kw = problem.load_kw[buildings].astype(float)

    stripped, host, owner = _strip_dead_ends(problem, alive, buildings, required)
    required[host[required]] = True
    own = np.flatnonzero(owner >= 0)
    consumers = problem.consumers_at[buildings]
    own_kw = curves.coincident_kw(load_kw, consumers)[owner[own]]
    per_m = curves.per_m(row[own], own_kw) - forced[own] * curves.base[row[own], 0]
    value = np.zeros(len(buildings)) if problem.revenue is None else problem.revenue[buildings]
    value = value - np.bincount(owner[own], per_m * problem.length_m[own], len(buildings))

    pinned = required.copy()
    pinned[host[buildings]] = True
    reduced_edge, ends = _chains(problem, alive & ~stripped, row, pinned)
    kept = np.unique(np.r_[ends.ravel(), problem.plant_nodes])
    inside = np.flatnonzero(reduced_edge >= 0)
    sample = np.zeros(len(ends), dtype=int)
    sample[reduced_edge[inside]] = inside
    length_m = np.bincount(reduced_edge[inside], problem.length_m[inside], len(ends))
    ends, twins = _split_parallel(np.searchsorted(kept, ends), len(kept), forced[sample])
    sample = np.r_[sample, sample[twins]]
    plants, pool, capacity_kw = _pools(problem, forced)
    graph = ReducedGraph(
        tail=ends[:, 0],
        head=ends[:, 1],
        length_m=np.r_[length_m, np.zeros(len(twins))],
        row=row[sample],
        locked=forced[sample],
        required=np.r_[required[kept], np.zeros(len(twins), dtype=bool)],
        plants=np.searchsorted(kept, plants),
        pool=pool,
        capacity_kw=capacity_kw,
        site=np.searchsorted(kept, host[buildings]),
        load_kw=load_kw,
        consumers=consumers,
        value=value,
        curves=curves,
        arcs=Arcs.of(len(kept) + len(twins), ends[:, 0], ends[:, 1]),
    )
    return Reduction(graph, reduced_edge, stripped, closing, buildings)


def _closing_edges(problem: RoutingProblem, forced: Bools) -> Bools:
    """Return the forced edges to leave out so that the others form a tree for each plant.

    Of each ring, and of each path between two plants, that is the edge farthest from the plants.
    """
    closing = np.zeros(len(forced), dtype=bool)
    if not forced.any():
        return closing
    tail, head, nodes = problem.edge_from, problem.edge_to, len(problem.terminal)
    # A node in the middle of each edge does away with parallel edges. The penalty on other
    # edges makes the distance run along the forced ones wherever it can.
    open_ = np.flatnonzero(tail != head)
    middle = nodes + np.arange(len(open_))
    arcs = Arcs.of(nodes + len(open_), np.r_[tail[open_], head[open_]], np.tile(middle, 2))
    half = np.tile((problem.length_m * np.where(forced, 0.5, _UNFORCED_WEIGHT / 2))[open_], 2)
    distance = arcs.shortest(half[arcs.edge], np.unique(problem.plant_nodes))[0]
    edges = np.flatnonzero(forced)
    near, far = np.sort([distance[tail[edges]], distance[head[edges]]], axis=0)
    edges = edges[np.lexsort((near + problem.length_m[edges], far))]
    leader = list(range(nodes))
    for plant in problem.plant_nodes.tolist():
        leader[plant] = int(problem.plant_nodes[0])
    for edge, a, b in zip(edges.tolist(), tail[edges].tolist(), head[edges].tolist(), strict=True):
        a, b = find_leader(leader, a), find_leader(leader, b)
        closing[edge] = a == b
        leader[a] = b
    return closing


def _strip_dead_ends(
    problem: RoutingProblem, alive: Bools, buildings: Ints, required: Bools
) -> tuple[Bools, Ints, Ints]:
    """Return the edges of dead ends, the node that each node moves to, and each edge's only user.

    The only user is a building, or -1. Where buildings may be left out, a dead end that several
    share stays in the graph, because its cost depends on which of them are served.
    """
    nodes, edges = len(required), np.flatnonzero(alive)
    optional = problem.revenue is not None or bool(np.isfinite(problem.capacity_kw).any())
    ends = np.r_[problem.edge_from[edges], problem.edge_to[edges]]
    degrees = np.bincount(ends, minlength=nodes)
    degrees[problem.plant_nodes] += 2
    # The sum of the numbers of a node's edges is its last edge once the others are gone.
    last = np.bincount(ends, np.tile(edges, 2), nodes).astype(int).tolist()
    both = (problem.edge_from.astype(np.int64) + problem.edge_to).tolist()
    count = np.bincount(buildings, minlength=nodes).tolist()
    which = np.bincount(buildings, np.arange(len(buildings)), nodes).astype(int).tolist()
    degree, leaves = degrees.tolist(), np.flatnonzero(degrees == 1).tolist()
    stripped, owner, folds = [False] * len(alive), [-1] * len(alive), []
    for leaf in leaves:
        if optional and count[leaf] > 1:
            continue
        edge = last[leaf]
        above = both[edge] - leaf
        stripped[edge] = True
        if count[leaf] == 1:
            owner[edge] = which[leaf]
        folds.append((leaf, above))
        count[above] += count[leaf]
        which[above] += which[leaf]
        last[above] -= edge
        degree[above] -= 1
        if degree[above] == 1:
            leaves.append(above)
    host = list(range(nodes))
    for leaf, above in reversed(folds):
        host[leaf] = host[above]
    return np.array(stripped, dtype=bool), np.array(host), np.array(owner, dtype=int)


def _chains(problem: RoutingProblem, alive: Bools, row: Ints, pinned: Bools) -> tuple[Ints, Ints]:
    """Return the chain that each edge belongs to, and the two end nodes of each chain.

    A chain runs through nodes of two edges of one price that are not `pinned`. One that returns to
    its start is of no use, and its edges get -1.
    """
    edges = np.flatnonzero(alive)
    node = np.r_[problem.edge_from[edges], problem.edge_to[edges]]
    order = np.argsort(node, kind="stable")
    node, edge = node[order], np.tile(np.arange(len(edges)), 2)[order]
    idle = (np.bincount(node, minlength=len(pinned)) == 2) & ~pinned
    pair = np.flatnonzero(idle[node])[::2]
    pair = pair[row[edges[edge[pair]]] == row[edges[edge[pair + 1]]]]
    chain = components(len(edges), edge[pair], edge[pair + 1])
    outer = np.ones(len(node), dtype=bool)
    outer[pair] = outer[pair + 1] = False
    ends = node[outer][np.argsort(chain[edge[outer]], kind="stable")].reshape(-1, 2)
    useful = ends[:, 0] != ends[:, 1]
    reduced_edge = np.full(len(alive), -1)
    reduced_edge[edges] = np.where(useful, np.cumsum(useful) - 1, -1)[chain]
    return reduced_edge, ends[useful]


def _split_parallel(ends: Ints, nodes: int, locked: Bools) -> tuple[Ints, Ints]:
    """Return the edges with each parallel one split at a new node, and those so split."""
    key = ends.min(axis=1) * nodes + ends.max(axis=1)
    order = np.lexsort((~locked, key))
    twins = order[1:][np.diff(key[order]) == 0]
    middle = nodes + np.arange(len(twins))
    ends = np.r_[ends, np.c_[middle, ends[twins, 1]]]
    ends[twins, 1] = middle
    return ends, twins


def _pools(problem: RoutingProblem, forced: Bools) -> tuple[Ints, Ints, Floats]:
    """Return the plant nodes, the pool of each, and the capacity of each pool.

    Plants on one node, or joined by forced edges, form a pool: they share their capacity.
    """
    part = components(len(problem.terminal), problem.edge_from[forced], problem.edge_to[forced])
    pool = np.unique(part[problem.plant_nodes], return_inverse=True)[1]
    plants, first = np.unique(problem.plant_nodes, return_index=True)
    return plants, pool[first], np.bincount(pool, problem.capacity_kw).astype(float)
