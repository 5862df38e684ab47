"""Split a routed graph at its bridges into blocks, each a routing problem of its own."""

from dataclasses import dataclass

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, sum_by
from pp_dhsizing.core.forest import find_leader
from pp_dhsizing.routing.curves import PriceCurves
from pp_dhsizing.routing.graphs import components, root_forest, sum_above, sum_below
from pp_dhsizing.routing.reduce import ReducedGraph


@dataclass(frozen=True)
class Blocks:
    """The parts of a graph in which routes can differ: all lay the same bridges at the same load.

    Attributes
    ----------
    of_node, of_edge
        The block of each; -1 for a bridge.
    source, terminal, load_kw, consumers
        (nodes,) a block is fed at plants or at the end of a bridge. All that lies beyond another
        bridge is one load at its start.
    order, parent
        The route, as from `root_forest`.
    laid, carried_kw, cost
        (edges,) what the route does with each.
    least_prices
        The least that a metre can cost at a sum of peaks, whichever buildings they belong to.
    """

    graph: ReducedGraph
    of_node: Ints
    of_edge: Ints
    source: Bools
    terminal: Bools
    load_kw: Floats
    consumers: Floats
    order: Ints
    parent: Ints
    laid: Bools
    carried_kw: Floats
    cost: Floats
    least_prices: PriceCurves


def find_blocks(graph: ReducedGraph, laid: Bools) -> Blocks:
    """Return the blocks of a graph, of which `laid` is a forest that serves every building."""
    nodes, edges = graph.nodes, np.flatnonzero(laid)
    order, parent, up = root_forest(nodes, graph.tail[edges], graph.head[edges], graph.plants)
    lower, on_ring = np.flatnonzero(up >= 0), _on_ring(graph)
    feeding = edges[up[lower]]
    entered = lower[~on_ring[feeding]]
    source, terminal = np.zeros(nodes, dtype=bool), graph.required.copy()
    source[np.r_[graph.plants, entered]] = True
    terminal[np.r_[graph.site, parent[entered]]] = True

    def summed(by_building: Floats | Ints) -> tuple[Floats, Floats]:
        """Return what each node draws from its block, and what each edge carries."""
        own, carried = sum_by(graph.site, by_building * 1.0, nodes), np.zeros(len(laid))
        beyond = sum_below(order, parent, own)
        carried[feeding] = beyond[lower]
        return ~source * (own + sum_by(parent[entered], beyond[entered], nodes)), carried

    (load_kw, carried_kw), (consumers, carried) = summed(graph.load_kw), summed(graph.consumers)
    block = components(nodes, graph.tail[on_ring], graph.head[on_ring])
    ringed = np.unique(np.r_[graph.tail[on_ring], graph.head[on_ring]])
    return Blocks(
        graph=graph,
        of_node=block,
        of_edge=np.where(on_ring, block[graph.tail], -1),
        source=source,
        terminal=terminal,
        load_kw=load_kw,
        consumers=consumers,
        order=order,
        parent=parent,
        laid=laid,
        carried_kw=carried_kw,
        cost=graph.cost(graph.curves.coincident_kw(carried_kw, carried.astype(int))) * laid,
        least_prices=graph.curves.at_least(load_kw[ringed], consumers[ringed]),
    )


def _on_ring(graph: ReducedGraph) -> Bools:
    """Return which edges lie on a ring or on a way between two plants; the others are bridges."""
    order, parent, up = root_forest(graph.nodes, graph.tail, graph.head, graph.plants)
    depth = [*sum_above(order, parent, np.ones(graph.nodes)).tolist(), 0.0]
    on_ring = np.ones(len(graph.tail), dtype=bool)
    on_ring[up[up >= 0]] = False
    leader, above = list(range(graph.nodes + 1)), parent.tolist()
    for a, b in zip(graph.tail[on_ring].tolist(), graph.head[on_ring].tolist(), strict=True):
        while (a := find_leader(leader, a)) != (b := find_leader(leader, b)):
            if depth[a] < depth[b]:
                a, b = b, a
            leader[a] = above[a]
    on_ring[up[(up >= 0) & (np.array(leader[:-1]) != np.arange(graph.nodes))]] = True
    return on_ring


def ring_flows(blocks: Blocks, edges: Ints) -> tuple[Ints, Floats]:
    """Return how the edges of one block run along each of its rings, and their flows in a tree."""
    graph = blocks.graph
    nodes, ends = np.unique(np.r_[graph.tail[edges], graph.head[edges]], return_inverse=True)
    tail, head = ends.reshape(2, -1)
    order, parent, up = root_forest(len(nodes), tail, head, np.flatnonzero(blocks.source[nodes]))
    lower = np.flatnonzero(up >= 0)

    def flows(drawn: Floats) -> Floats:
        flow = np.zeros(len(edges))
        along = np.where(head[up[lower]] == lower, 1, -1)
        flow[up[lower]] = sum_below(order, parent, drawn)[lower] * along
        return flow

    closing = np.setdiff1d(np.arange(len(edges)), up)
    rings = np.zeros((len(edges), len(closing)), dtype=int)
    for ring, edge in enumerate(closing):
        drawn = np.zeros(len(nodes))
        drawn[[tail[edge], head[edge]]] = 1, -1
        rings[:, ring] = flows(drawn)
        rings[edge, ring] = 1
    return rings, flows(blocks.load_kw[nodes])
