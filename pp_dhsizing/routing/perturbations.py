"""Perturbations: changes that may raise the cost, to leave a tree that no exchange improves.

Each changes the tree in place, and returns the edges that it laid and the nodes near the change.
"""

from random import Random

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.routing.exchange import LocalSearch
from pp_dhsizing.routing.reduce import ReducedGraph


def noise(random: Random, size: int, spread: float) -> Floats:
    """Return random factors between exp(-spread) and exp(spread)."""
    even = np.frombuffer(random.randbytes(2 * size), dtype="<u2") / 2**15 - 1
    factors: Floats = np.exp(spread * even)
    return factors


def force_exchange(local: LocalSearch, random: Random, start: int) -> tuple[list[int], list[int]]:
    """Lay a random link from the node `start`, even if that raises the cost.

    With the exchanges that follow, this adds a fork to the tree or takes one out.
    """
    links = local.links(start) if local.tree.count_of[start] else []
    if not links:
        return [], []
    ring = local.ring(random.choice(links))
    allowed = int(np.isfinite(ring.change).sum())
    if not allowed:
        return [], []
    rank = 0 if random.random() < 0.5 else int(allowed * random.random() ** 2)
    choice = int(np.argsort(ring.change, kind="stable")[rank])
    return ring.link.edges, local.open(ring, choice)


def lay_main(local: LocalSearch, random: Random) -> tuple[list[int], list[int]]:
    """Feed a random branch by the path that is cheapest for its load, and all along it too.

    This straightens or moves a main across many streets at once, which single exchanges cannot:
    each of them alone would only lengthen the network.
    """
    tree, graph = local.tree, local.tree.graph
    connected = tree.connected()
    connected = connected[tree.parent[connected] != tree.root]
    if not len(connected):
        return [], []
    odds = np.cumsum(tree.cost_at(connected) ** 0.5 * tree.count[connected] ** 0.5)
    node = int(connected[min(odds.searchsorted(random.random() * odds[-1]), len(connected) - 1)])
    weight = _arc_weights(local, random, node, connected)
    last = graph.arcs.shortest(weight, graph.plants)[1]
    local.work += 300 + graph.nodes / 2
    return _lay(local, _steps(graph, last, node))


def move_fork(local: LocalSearch, random: Random) -> tuple[list[int], list[int]]:
    """Move a fork to where the ways from the plant and from its two arms meet most cheaply.

    Where buildings are few, the best place is too far off for exchanges to find.
    """
    tree, graph, arcs = local.tree, local.tree.graph, local.tree.graph.arcs
    connected = tree.connected()
    connected = connected[tree.parent[connected] != tree.root]
    # The lower ends of key paths are the nodes whose count no child has.
    inner = tree.parent[connected[tree.count[connected] == tree.count[tree.parent[connected]]]]
    ends = np.setdiff1d(connected, inner).tolist()
    if len(ends) < 2:
        return [], []
    arms = [random.choice(ends)]
    others = np.setdiff1d(ends, tree.way_up(arms[0]))
    ways = [_way_from(local, arms[0])]
    others = others[np.argsort(ways[0][0][others], kind="stable")[:4]].tolist()
    local.work += 700 + 1.5 * graph.nodes
    arms += [random.choice(others)] if others else []
    if len(arms) < 2 or arms[0] in tree.way_up(arms[1]):
        return [], []
    ways.append(_way_from(local, arms[1]))

    rest, rest_kw = tree.count.copy(), tree.flow_kw.copy()
    for arm in arms:
        way = tree.way_up(arm)
        rest[way] -= tree.count[arm]
        rest_kw[way] -= tree.flow_kw[arm]
    staying = connected[rest[connected] > 0]
    load_kw, carried_kw = tree.flow_kw[arms].sum(), np.zeros(len(graph.tail))
    carried_kw[tree.up[staying]] = rest_kw[staying]
    weight = graph.cost(carried_kw + load_kw)
    weight[tree.up[staying]] -= graph.cost(carried_kw)[tree.up[staying]]
    closed = (rest[arcs.end] > 0) & (tree.up[arcs.end] != arcs.edge) | np.isin(arcs.end, arms)
    distance, last, _ = arcs.shortest(np.where(closed, np.inf, weight[arcs.edge]), graph.plants)
    distance = distance + ways[0][0] + ways[1][0]
    fork = int(distance.argmin())
    if distance[fork] == np.inf:
        return [], []
    steps = _steps(graph, last, fork)
    for _, last in ways:
        final = {fork, *(node for step in steps for node in step[:2])}
        arm = [(above, node, edge) for node, above, edge in reversed(_steps(graph, last, fork))]
        met = max((i for i, step in enumerate(arm) if step[0] in final), default=-1)
        steps += arm[met + 1 :]
    return _lay(local, steps)


def _way_from(local: LocalSearch, node: int) -> tuple[Floats, Ints]:
    """Return the cost of a new pipe for a node's flow to every node, and its last edge."""
    tree, graph, arcs = local.tree, local.tree.graph, local.tree.graph.arcs
    weight = graph.cost(tree.flow_kw[[node]])[arcs.edge]
    # Plants and the lower ends of locked edges cannot get another parent.
    tied = (tree.count > 0) & np.r_[graph.locked, True][tree.up]
    weight[tied[arcs.start]] = np.inf
    return arcs.shortest(weight, np.array([node]))[:2]


def _steps(graph: ReducedGraph, last: Ints, node: int) -> list[tuple[int, int, int]]:
    """Return the shortest path to a node as (node, node before, edge), from its source outwards."""
    steps = []
    while (edge := int(last[node])) >= 0:
        before = int(graph.tail[edge] + graph.head[edge]) - node
        steps.append((node, before, edge))
        node = before
    return steps[::-1]


def _lay(local: LocalSearch, steps: list[tuple[int, int, int]]) -> tuple[list[int], list[int]]:
    """Put a path from `_steps` into the tree; return the new edges and the nodes near them.

    The steps go from the plant outwards, so no node gets a parent that lies below it.
    """
    tree, laid, moved = local.tree, [], []
    for depth, (node, above, edge) in enumerate(steps):
        if not tree.count_of[node] or tree.up_of[node] != edge:
            if tree.count_of[node]:
                moved.append(tree.parent_of[node])
                local.work += 10 + depth / 2
            tree.set_parent(node, above, edge)
            laid.append(edge)
            moved += [node, above]
    local.work += len(steps)
    return laid, local.around(moved, 20)


def _arc_weights(local: LocalSearch, random: Random, node: int, connected: Ints) -> Floats:
    """Return roughly what it costs to carry the load of a node's branch along each arc."""
    tree, graph, arcs = local.tree, local.tree.graph, local.tree.graph.arcs
    load_kw = tree.flow_kw[node]
    flow_kw, way = tree.flow_kw.copy(), tree.way_up(node)
    flow_kw[way] -= load_kw
    carried_kw = np.zeros(len(graph.tail))
    carried_kw[tree.up[connected]] = flow_kw[connected]
    # A new edge into a connected node frees an old one, which pays for some of it.
    share = np.where(tree.count[arcs.end] > 0, 1 - 0.6 * random.random() ** 2, 0.0)
    share[tree.edges()[arcs.edge]] = 1.0
    alone = np.zeros(len(graph.tail) + 1, dtype=bool)
    alone[tree.up[way]] = tree.count[way] == tree.count[node]
    share[alone[arcs.edge]] = 0.0
    carried_kw *= random.random() < 0.7
    weight = graph.cost(carried_kw + load_kw)[arcs.edge] - share * graph.cost(carried_kw)[arcs.edge]
    weight *= noise(random, len(graph.tail), random.random())[arcs.edge]
    tied = connected[graph.locked[tree.up[connected]]]
    only = np.full(graph.nodes, -1)
    only[tied] = tree.up[tied]
    weight[(only[arcs.end] >= 0) & (only[arcs.end] != arcs.edge)] = np.inf
    return weight
