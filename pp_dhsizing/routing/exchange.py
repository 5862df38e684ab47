"""Key-path exchange: close a ring with a new link, and open it where that saves most.

A key path is a stretch of the tree with no building or fork on it (Uchoa and Werneck 2012). Here
costs depend on flows. Count each flow as positive in one direction round the ring: opening the ring
at an edge then subtracts that edge's flow from every edge of the ring. This one rule prices the new
link, the unloaded old way to the plant, the extra load on the new way, and the reversed flow in the
part that is now fed from its other end.
"""

from collections import deque
from collections.abc import Iterable
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.routing.tree import Tree

# The search for links from one node stops after so many links or nodes outside the tree.
_MAX_LINKS = 6
_MAX_FREE_NODES = 60
# A ring with more edges than this is opened on trial only at its most promising ones.
_MAX_OPENINGS = 32
# So many nodes around an exchange are looked at again.
_NEARBY = 14
RELATIVE_GAIN = 1e-9  # A smaller gain, as a share of the cost, is rounding.
# Beyond any cost, yet finite: a perturbation may still choose it.
_PROHIBITIVE = 1e30


class Link(NamedTuple):
    """A path without a trench between two nodes of the tree, over nodes outside the tree."""

    nodes: list[int]
    edges: list[int]


class Ring(NamedTuple):
    """The ring that a link closes, and what opening it at each of several edges would cost.

    `left` and `right` are the nodes from the link's two ends up to where their ways meet.
    `openings` are positions in `left + right`, and `change` is the change in cost and penalty for
    each.
    """

    link: Link
    left: list[int]
    right: list[int]
    openings: Ints
    change: Floats


class LocalSearch:
    """Improves a tree by key-path exchanges, and counts the work that this takes.

    Attributes
    ----------
    keep_cost
        (edges + 1,) infinite for edges that must stay, otherwise 0.
    penalty_per_kw
        What a kW of overload on a plant adds to the cost.
    strict
        No saving justifies overloading plants that are within their capacities.
    blocked
        The nodes from which the last descent tried a ring with an edge that must stay.
    work
        Effort so far; a unit is about what one pass of a small Python loop takes.
    """

    def __init__(self, tree: Tree) -> None:
        graph = tree.graph
        self.tree, self.work, self.penalty_per_kw = tree, 0.0, 0.0
        self.keep_cost: Floats = np.where(np.r_[graph.locked, True], np.inf, 0.0)
        self.strict = False
        self.blocked: list[int] = []
        self._pool = dict(zip(graph.plants.tolist(), graph.pool.tolist(), strict=True))
        self._total_kw = float(graph.load_kw.sum()) or 1.0
        self._first: list[int] = graph.arcs.first.tolist()
        self._end: list[int] = graph.arcs.end.tolist()
        self._edge: list[int] = graph.arcs.edge.tolist()
        self._weight: list[float] = graph.cost(np.zeros(1)).tolist()

    def penalty(self, excess_kw: Floats) -> Floats:
        """Return the penalty for overload. It is convex, so load passes on via a full plant."""
        over = np.maximum(excess_kw, 0.0)
        penalty: Floats = self.penalty_per_kw * over * (1 + 4 * over / self._total_kw)
        return penalty

    def link_starts(self) -> Ints:
        """Return the nodes of the tree from which an edge without a trench leaves."""
        tree = self.tree
        idle = ~tree.edges()
        ends = np.unique(np.concatenate([tree.graph.tail[idle], tree.graph.head[idle]]))
        self.work += 30 + tree.root / 20
        return np.compress(tree.count[ends] > 0, ends)

    def borders(self) -> Ints:
        """Return the nodes of the tree next to a node outside it or of another plant."""
        top, arcs = self.tree.plant_above(), self.tree.graph.arcs
        ends = np.unique(arcs.start[top[arcs.start] != top[arcs.end]])
        self.work += 40 + self.tree.root / 10
        return np.compress(self.tree.count[ends] > 0, ends)

    def links(self, start: int) -> list[Link]:
        """Return the cheapest links from a node of the tree to the nearest others."""
        count, up = self.tree.count_of, self.tree.up_of
        first, end, edge_of, weight = self._first, self._end, self._edge, self._weight
        links, heap = [], []
        for arc in range(first[start], first[start + 1]):
            node, edge = end[arc], edge_of[arc]
            if not count[node]:
                heap.append((weight[edge], node, start, edge))
            elif edge != up[start] and edge != up[node]:
                links.append(Link([start, node], [edge]))
        self.work += 1 + (first[start + 1] - first[start]) / 3
        if not heap:
            return links
        heap.sort()
        came, enough = {start: (start, -1)}, len(links) + _MAX_LINKS
        while heap and len(links) < enough and len(came) < _MAX_FREE_NODES:
            distance, node, before, edge = heappop(heap)
            if node in came:
                continue
            came[node] = before, edge
            if count[node]:
                links.append(_trace(came, node))
                continue
            for arc in range(first[node], first[node + 1]):
                if end[arc] not in came:
                    edge = edge_of[arc]
                    heappush(heap, (distance + weight[edge], end[arc], node, edge))
        self.work += 3 * len(came) + len(heap)
        return links

    def ring(self, link: Link) -> Ring:
        """Return the ring that a link closes, with the cost of each way to open it."""
        tree = self.tree
        left, right = tree.sides(link.nodes[0], link.nodes[-1])
        split, size = len(left), len(left) + len(right)
        nodes = np.array(left + right + link.nodes[1:])
        edges, flow, count = tree.up[nodes], tree.flow_kw[nodes], tree.count[nodes]
        edges[size:], flow[size:], count[size:] = link.edges, 0.0, 0
        flow[split:size] *= -1
        count[split:size] *= -1
        length_m, row = tree.length_m[edges], tree.row[edges]
        penalty = self._change_in_penalty(left, right, flow[:size])
        if size > _MAX_OPENINGS:
            now = length_m[:size] * tree.per_m(row[:size], flow[:size], count[:size])
            trial = _promising(now, count[:size], split, penalty + self.keep_cost[edges[:size]])
        else:
            trial = np.arange(size + 1)
        # The last trial opens the link itself, which gives the cost as it stands.
        counts = count - count[trial, None]
        price = tree.per_m(row, flow - flow[trial, None], counts)
        total = np.where(counts, price * length_m, self.keep_cost[edges]).sum(1)
        change = total[:-1] - total[-1] * (1 - RELATIVE_GAIN) + penalty[trial[:-1]]
        self.work += 45 + size / 2 + price.size / 60
        return Ring(link, left, right, trial[:-1], change)

    def _change_in_penalty(self, left: list[int], right: list[int], moved_kw: Floats) -> Floats:
        """Return the change in penalty as load moves from the left plant to the right."""
        if self.penalty_per_kw and left and right and left[-1] in self._pool:
            giver, taker = self._pool[left[-1]], self._pool[right[-1]]
            if giver != taker:
                excess, moved_kw = self.tree.excess_kw(), np.append(moved_kw, 0.0)
                penalty = self.penalty(excess[giver] - moved_kw) + self.penalty(
                    excess[taker] + moved_kw
                )
                if self.strict and penalty[-1] == 0:
                    penalty[penalty > 0] += _PROHIBITIVE
                self.work += 20
                change: Floats = penalty[:-1] - penalty[-1] * (1 - RELATIVE_GAIN)
                return change
        return np.zeros(len(moved_kw))

    def open(self, ring: Ring, choice: int) -> list[int]:
        """Lay the link and open the ring at `ring.openings[choice]`; return the nodes nearby."""
        tree, at = self.tree, int(ring.openings[choice])
        (path, edges), near, far = ring.link, ring.left, ring.right
        if at >= len(near):
            at, near, far, path, edges = at - len(near), far, near, path[::-1], edges[::-1]
        count, flow_kw = tree.count[near[at]], tree.flow_kw[near[at]]
        turned, unloaded, loaded = near[: at + 1], near[at + 1 :], far + path[1:-1]
        tree.flow_kw[path[1:-1]] = 0.0
        for values, moved in ((tree.count, count), (tree.flow_kw, flow_kw)):
            values[turned[1:]] = moved - values[turned[:-1]]
            values[turned[0]] = moved
            values[unloaded] -= moved
            values[loaded] += moved
        tree.up[turned[1:]], tree.parent[turned[1:]] = tree.up[turned[:-1]], turned[:-1]
        tree.up[path[:-1]], tree.parent[path[:-1]] = edges, path[1:]
        self.work += 30 + len(near) + len(far)
        return self.around(path + near[: at + 3], _NEARBY)

    def around(self, nodes: Iterable[int], extra: int) -> list[int]:
        """Return the nodes given, and about `extra` more that are fewest edges away."""
        found = list(dict.fromkeys(nodes))
        seen, enough = set(found), len(found) + extra
        for node in found:
            if len(found) >= enough:
                break
            for other in self._end[self._first[node] : self._first[node + 1]]:
                if other not in seen:
                    seen.add(other)
                    found.append(other)
        self.work += len(found) / 2
        return found

    def descend(self, nodes: Iterable[int], *, until: float) -> list[int]:
        """Make exchanges that lower the cost; return the nodes near the changes.

        It starts from `nodes`, goes on wherever the tree changed, and stops when no exchange gains
        or `work` reaches `until`.
        """
        queue = deque(dict.fromkeys(nodes))
        waiting, count = set(queue), self.tree.count_of
        changed: dict[int, int] = {}
        tried: dict[tuple[int, int], int] = {}
        moves, self.blocked = 0, []
        while queue and self.work < until:
            if len(queue) % 256 == 255:  # Often enough in a city, and never in a small repair.
                checkpoint()
            start = queue.popleft()
            waiting.discard(start)
            for link in self.links(start) if count[start] else ():
                a, b = sorted((link.nodes[0], link.nodes[-1]))
                if tried.get((a, b), -1) >= max(changed.get(a, 0), changed.get(b, 0)):
                    continue
                tried[a, b] = moves
                ring = self.ring(link)
                if ring.change.max() == np.inf:
                    self.blocked.append(start)
                best = int(ring.change.argmin())
                if ring.change[best] < 0:
                    moves += 1
                    for node in self.open(ring, best):
                        changed[node] = moves
                        if node not in waiting:
                            waiting.add(node)
                            queue.append(node)
                    break
        return list(changed)


def _trace(came: dict[int, tuple[int, int]], node: int) -> Link:
    """Return the link that ends at `node`, from the predecessors of a shortest-path search."""
    link = Link([node], [])
    while came[node][1] >= 0:
        node, edge = came[node]
        link.nodes.append(node)
        link.edges.append(edge)
    return link


def _promising(cost: Floats, count: Ints, split: int, penalty: Floats) -> Ints:
    """Return where to try opening a long ring: at costly key paths, and at or near the link."""
    starts = np.flatnonzero(np.diff(count, prepend=0))
    saving = np.add.reduceat(cost, starts) - penalty[starts]
    middle = int(starts.searchsorted(split))
    saving[:3] = saving[middle : middle + 3] = np.inf
    return np.append(starts[np.argsort(-saving, kind="stable")[: _MAX_OPENINGS // 2]], len(cost))
