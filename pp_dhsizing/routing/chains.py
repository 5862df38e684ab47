"""Streets from junction to junction, with the buildings on them as places along the way."""

from dataclasses import dataclass

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints

_MOST_STEPS = 48  # The work for a chain grows with the square of its steps.


@dataclass(frozen=True)
class Chains:
    """Runs of edges between junctions. Each is there twice, once in each direction.

    Attributes
    ----------
    junctions
        The node of each.
    start, end, back
        (chains,) the junction at either end, and the same chain in the other direction.
    first
        (chains + 1,) each chain's first step. The steps are in walking order.
    of_step, edge, twin
        (steps,) the chain and the edge of each, and the step that walks that edge the other way.
    node, is_inner
        (steps,) the node that each leads to, and whether that is no junction.
    """

    junctions: Ints
    start: Ints
    end: Ints
    back: Ints
    first: Ints
    of_step: Ints
    edge: Ints
    twin: Ints
    node: Ints
    is_inner: Bools

    def total(self, values: Floats) -> Floats:
        """Return each chain's sum of values by step."""
        return np.add.reduceat(values, self.first[:-1])

    def so_far(self, values: Floats) -> Floats:
        """Return the running sum of values by step in each chain."""
        return running_sums(values, self.first[:-1])

    def ahead(self, values: Floats | Ints | Bools) -> Floats:
        """Return by step the sum of the values by node that lie ahead, short of the junction."""
        passed = np.r_[0.0, np.cumsum(values[self.node] * self.is_inner)]
        return np.asarray(passed[self.first[1:]][self.of_step] - passed[:-1])

    def pairs(self) -> tuple[Ints, Ints]:
        """Return every step with every later one of its chain."""
        steps = np.arange(len(self.edge))
        before = steps - self.first[self.of_step]
        later = np.repeat(steps, before)
        return later - (np.repeat(before.cumsum(), before) - np.arange(len(later))), later


def running_sums(values: Floats, first: Ints) -> Floats:
    """Return the running sum in each run of values, given where the runs start."""
    # Each run takes the sum of the one before away, so the total stays small and keeps its digits.
    values = values.copy()
    values[first[1:]] -= np.add.reduceat(values, first)[:-1]
    return np.cumsum(values, out=values)


def find_chains(start: Ints, end: Ints, edge: Ints, pinned: Bools) -> Chains:
    """Return the chains of the arcs of some edges, sorted as in `Arcs`. They end at `pinned` nodes.

    Every ring needs a pinned node or a fork.
    """
    degree = np.bincount(start, minlength=len(pinned))
    leaving, pinned = degree.cumsum() - degree, (degree > 0) & (pinned | (degree != 2))
    while True:
        chain, place = np.zeros(len(start), dtype=int), np.zeros(len(start), dtype=int)
        arc = np.flatnonzero(pinned[start])
        chain[arc] = np.arange(len(arc))
        while len(arc := arc[~pinned[end[arc]]]):
            onward = leaving[end[arc]] + (end[leaving[end[arc]]] == start[arc])
            chain[onward], place[onward], arc = chain[arc], place[arc] + 1, onward
        if place.max() < _MOST_STEPS:
            break
        along = start[pinned[start]][chain] <= _last(chain, place, end)[chain]
        pinned[start[along & (place % _MOST_STEPS == 0)]] = True

    order = np.lexsort((place, chain))
    chain, edge, node = chain[order], edge[order], end[order]
    first = chain.searchsorted(np.arange(chain[-1] + 2))
    both, twin = np.argsort(edge, kind="stable").reshape(-1, 2), np.empty_like(edge)
    twin[both] = both[:, ::-1]
    junction = pinned.cumsum() - 1
    return Chains(
        junctions=np.flatnonzero(pinned),
        start=junction[start[order[first[:-1]]]],
        end=junction[node[first[1:] - 1]],
        back=chain[twin[first[:-1]]],
        first=first,
        of_step=chain,
        edge=edge,
        twin=twin,
        node=node,
        is_inner=~pinned[node],
    )


def _last(chain: Ints, place: Ints, end: Ints) -> Ints:
    """Return the node at which each chain ends."""
    return np.asarray(end[np.lexsort((place, chain))[np.bincount(chain).cumsum() - 1]])
