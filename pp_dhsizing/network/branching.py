"""How the segments of one load case hang together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Bools, Floats, Ints, sum_by
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.network.graph import RETURN, SUPPLY, Graph, whole_numbers
from pp_dhsizing.network.pairing import served
from pp_dhsizing.network.trace import Segments


@dataclass(frozen=True)
class Branching:
    """Which segment feeds which. Arrays hold positions of segments or links, -1 for none.

    Attributes
    ----------
    of_link, above
        The segment of each link; the last segment on the way to each node.
    heads
        (2, segments) the link nearest to the plant, on the supply and on the return.
    feeder
        The segment that each one branches from.
    shared
        The segment lies in a ring or on the way to a further plant, so that water may reach it
        from either end.
    tree
        The segments as trees in which the path to a consumer holds all pipes that its water
        passes, both ways. This is true only in the zones that are `is_tree`.
    holds_paths
        (zones,) the same is true once the rings are opened where the graph's forest ends.
    """

    of_link: Ints
    above: Ints
    heads: Ints
    feeder: Ints
    shared: Bools
    tree: Forest
    is_tree: Bools
    holds_paths: Bools

    @property
    def head(self) -> Ints:
        """Return each segment's link nearest to the plant, on the supply if it has one."""
        return np.asarray(np.where(self.heads[0] >= 0, self.heads[0], self.heads[1]))

    def last_segment(self, high: Ints, low: Ints) -> Ints:
        """Return the segment of `tree` that ends at a consumer between nodes `high` and `low`."""
        return _deeper(self.tree, self.above[high], np.r_[self.above, -1][low])

    @cached_property
    def by_place(self) -> list[tuple[Ints, Ints]]:
        """Return (links, their segments) for the first links of all segments, the second, etc."""
        links = np.flatnonzero(self.of_link >= 0)
        place = pd.Series(self.of_link[links]).groupby(self.of_link[links]).cumcount()
        return [
            (links[each], self.of_link[links[each]])
            for each in place.groupby(place).indices.values()
        ]

    def _combined(self, combine: np.ufunc, link_values: Floats) -> Floats:
        """Return the links' values reduced by segment with `combine`, starting from zero."""
        result = np.zeros((len(self.feeder), *link_values.shape[1:]))
        for links, segments in self.by_place:
            result[segments] = combine(result[segments], link_values[links])
        return result

    def summed(self, link_values: Floats) -> Floats:
        """Return values by link, or by link and product, added up by segment."""
        return self._combined(np.add, link_values)

    def largest(self, link_values: Floats) -> Floats:
        """Return the largest of each segment's link values, which must be zero or more."""
        return self._combined(np.maximum, link_values)


def branching(graph: Graph, segments: Segments) -> Branching:
    """Return how the segments branch from each other, seen from the plants."""
    count, of_link = len(segments), segments.of_links(graph)
    own = np.r_[of_link, -1][graph.up_link] + 1.0
    above = graph.forest.passed_down(0.0, (own == 0).astype(float), own).astype(int) - 1
    depth = graph.forest.depth()[graph.near]
    heads = np.full((2, count + 1), -1)
    outermost_first = np.argsort(-depth, kind="stable")
    for row, side in enumerate((SUPPLY, RETURN)):
        links = outermost_first[graph.side[graph.a[outermost_first]] == side]
        heads[row, of_link[links]] = links
    heads = heads[:, :-1]
    feeders = np.r_[above[graph.near], -1][heads]
    feeder = np.where(heads[0] >= 0, feeders[0], feeders[1])

    feeding = graph.plants[~graph.plants.holds]
    marks = graph.at_nodes(np.r_[feeding.high, feeding.low], np.ones(2 * len(feeding)))
    two_way = graph.in_ring | (graph.forest.subtree_sum(marks)[graph.far] > 0)
    shared = np.isin(np.arange(count), of_link[two_way])
    zones = np.arange(graph.zone.max() + 1)
    no_rings = ~np.isin(zones, graph.zone[graph.a[graph.in_ring]])

    tree = Forest(feeder)
    agree = _paths_agree(graph, of_link, above, tree)
    is_tree = no_rings & agree
    if (no_rings & ~is_tree).any():
        nested = Forest(_nested(graph, heads, feeders, feeder, depth))
        works = no_rings & ~is_tree & _paths_agree(graph, of_link, above, nested)
        tree = Forest(np.where(works[segments.table.zone], nested.parent, feeder))
        is_tree |= works
    return Branching(of_link, above, heads, feeder, shared, tree, is_tree, agree | is_tree)


def _deeper(tree: Forest, first: Ints, second: Ints) -> Ints:
    """Return, pair by pair, the segment that lies further from the root of `tree`."""
    depth = np.r_[tree.depth(), -1]
    return np.where(depth[second] > depth[first], second, first)


def _paths_agree(graph: Graph, of_link: Ints, above: Ints, tree: Forest) -> Bools:
    """Return by zone whether each consumer's path in `tree` holds just the pipes it draws through.

    Each pipe gets a random whole number, so that equal sums mean equal sets of pipes.
    """
    marks = whole_numbers(len(of_link)) * (of_link >= 0)
    ends = pd.concat([graph.consumers, graph.plants[~graph.plants.holds]])
    high, low = ends.high.to_numpy(), ends.low.to_numpy()
    passed = np.r_[graph.along(marks), 0.0]
    by_segment = sum_by(of_link + 1, marks, len(tree.parent) + 1)[1:]
    in_tree = np.r_[tree.path_sum(by_segment), 0.0][
        _deeper(tree, above[high], np.r_[above, -1][low])
    ]
    wrong = ends.zone[in_tree != passed[high] + passed[low]]
    return ~np.isin(np.arange(graph.zone.max() + 1), wrong)


def _nested(graph: Graph, heads: Ints, feeders: Ints, feeder: Ints, depth: Ints) -> Ints:
    """Return each segment's parent, for nets whose supply and return take different ways.

    A segment hangs on the one that serves the next larger set of consumers.
    """
    head = np.where(heads[0] >= 0, heads[0], heads[1])
    weight = np.r_[np.abs(graph.forest.subtree_sum(served(graph)))[graph.far], 0.0][head]
    order = np.lexsort((np.r_[depth, 0][head], heads[0] >= 0, weight))
    order = order[weight[order] > 0]
    parent = feeder.copy()
    # Those that serve the same consumers form a chain, which hangs on the next larger set.
    chains = np.split(order, np.flatnonzero(np.diff(weight[order])) + 1)
    last = {weight[chain[0]]: chain[-1] for chain in chains}
    for chain in chains:
        larger = [
            weight[f] for f in feeders[:, chain].ravel() if f >= 0 and weight[f] > weight[chain[0]]
        ]
        parent[chain] = np.r_[last[min(larger)] if larger else -1, chain[:-1]]
    return parent
