"""Changes that may cost at first, to leave a tree that no single exchange improves.

Each returns the edges that it laid and the nodes near the change.
"""

from random import Random

import numpy as np

from pp_dhsizing.arrays import Floats, Ints
from pp_dhsizing.routing.exchange import Exchanger


def noise(random: Random, size: int, spread: float) -> Floats:
    """Random factors between exp(-spread) and exp(spread).

    Python promises the same random numbers in every version, which NumPy's generators do not.
    """
    even = np.frombuffer(random.randbytes(2 * size), dtype="<u2") / 2**15 - 1
    factors: Floats = np.exp(spread * even)
    return factors


def force_exchange(exchanger: Exchanger, random: Random, start: int) -> tuple[list[int], list[int]]:
    """Lay a link from a node although it does not pay.

    With the exchanges that follow, this adds a fork to the tree or takes one out.
    """
    links = exchanger.links(start) if exchanger.tree.count_of[start] else []
    if not links:
        return [], []
    ring = exchanger.ring(random.choice(links))
    allowed = int(np.isfinite(ring.change).sum())
    if not allowed:
        return [], []
    rank = 0 if random.random() < 0.5 else int(allowed * random.random() ** 2)
    choice = int(np.argsort(ring.change, kind="stable")[rank])
    return ring.link.edges, exchanger.open(ring, choice)


def lay_main(exchanger: Exchanger, random: Random) -> tuple[list[int], list[int]]:
    """Feed a branch by the way that is cheapest for its load, and hang all along it on that way.

    This straightens or moves a main across many streets at once, which single exchanges cannot:
    each of them alone would only lengthen the network.
    """
    tree, core = exchanger.tree, exchanger.tree.core
    live = tree.live()
    live = live[tree.parent[live] != tree.root]
    if not len(live):
        return [], []
    odds = np.cumsum(tree.cost_at(live, tree.flow_kw[live]) ** 0.5 * tree.count[live] ** 0.5)
    node = int(live[min(odds.searchsorted(random.random() * odds[-1]), len(live) - 1)])
    weight = _arc_weights(exchanger, random, node, live)
    last = core.arcs.shortest(weight, core.plants)[1]
    steps = []
    while (edge := int(last[node])) >= 0:
        above = int(core.tail[edge] + core.head[edge]) - node
        steps.append((node, above, edge))
        node = above
    exchanger.work += 250 + core.nodes / 2 + len(steps)
    laid, moved = [], []
    # From the plant outwards, so that no node is ever hung on one below it.
    for depth, (node, above, edge) in enumerate(reversed(steps)):
        if not tree.count_of[node] or tree.up_of[node] != edge:
            if tree.count_of[node]:
                moved.append(tree.parent_of[node])
                exchanger.work += 10 + depth / 2
            tree.rehang(node, above, edge)
            laid.append(edge)
            moved += [node, above]
    return laid, exchanger.around(moved, 20 + len(moved))


def _arc_weights(exchanger: Exchanger, random: Random, node: int, live: Ints) -> Floats:
    """Roughly what it costs to carry the load of a node's branch along each arc."""
    tree, core, arcs = exchanger.tree, exchanger.tree.core, exchanger.tree.core.arcs
    load_kw = tree.flow_kw[node]
    flow_kw, way = tree.flow_kw.copy(), tree.way_up(node)
    flow_kw[way] -= load_kw
    carried_kw = np.zeros(len(core.tail))
    carried_kw[tree.up[live]] = flow_kw[live]
    # A new edge into a connected node frees an old one, which pays for some of it.
    share = np.where(tree.count[arcs.end] > 0, 1 - 0.6 * random.random() ** 2, 0.0)
    share[tree.edges()[arcs.edge]] = 1.0
    alone = np.zeros(len(core.tail) + 1, dtype=bool)
    alone[tree.up[way]] = tree.count[way] == tree.count[node]
    share[alone[arcs.edge]] = 0.0
    carried_kw *= random.random() < 0.7
    weight = core.cost(carried_kw + load_kw)[arcs.edge] - share * core.cost(carried_kw)[arcs.edge]
    weight *= noise(random, len(core.tail), random.random())[arcs.edge]
    tied = live[core.locked[tree.up[live]]]
    only = np.full(core.nodes, -1)
    only[tied] = tree.up[tied]
    weight[(only[arcs.end] >= 0) & (only[arcs.end] != arcs.edge)] = np.inf
    return weight
