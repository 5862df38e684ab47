"""The buildings along each chain: what it costs to feed them from its ends, and their tolls."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, positions, sum_by
from pp_dhsizing.routing.blocks import Blocks
from pp_dhsizing.routing.chains import Chains
from pp_dhsizing.routing.groups import find_groups, join_junctions

_TOKEN_SHARE = 1e-4  # Of the mean load: it is shared among nodes without, so they can pay tolls.


class Dues(NamedTuple):
    """What the buildings pay at some tolls.

    Attributes
    ----------
    opened, opening
        (chains,) the least cost of an opened chain with these tolls, and the step left undug.
    entry
        (chains,) their tolls if they are all fed from its start.
    at_junctions
        The tolls of all buildings that lie on no chain.
    """

    opened: Floats
    opening: Ints
    entry: Floats
    at_junctions: float


class Frontage:
    """The buildings of some blocks, by chain and in groups.

    Attributes
    ----------
    passes
        (chains,) the route leads through it from start to end.
    link_kw
        (links,) the most load of its group that can pass through its chain.
    tokens_kw
        The sum of the loads that only stand in for none.
    """

    def __init__(self, blocks: Blocks, chains: Chains, reach: Sequence[int], parts: int) -> None:
        """Take the `reach` of `find_groups`, and into how many `parts` a chain may be split."""
        self._chains, graph, junctions = chains, blocks.graph, chains.junctions
        terminal = blocks.terminal & ~blocks.source
        terminal &= np.bincount(chains.node, minlength=graph.nodes) > 0
        tokens = int((terminal & (blocks.load_kw == 0)).sum())
        token_kw = _TOKEN_SHARE * (blocks.load_kw[terminal].mean() or 1.0) / max(tokens, 1)
        self.tokens_kw = float(token_kw * tokens)
        weight_kw = np.where(blocks.load_kw > 0, blocks.load_kw, token_kw) * terminal
        self._opened = _opened_costs(blocks, chains, terminal)

        behind = chains.node[chains.twin]
        walked = (blocks.parent[chains.node] == behind) & blocks.laid[chains.edge]
        self.passes: Bools = np.logical_and.reduceat(walked, chains.first[:-1])
        home, levels = _homes(blocks, chains)
        part = np.zeros(graph.nodes, dtype=int)
        steps = np.flatnonzero(walked & chains.is_inner)
        fed = np.zeros(len(walked))
        fed[steps] = terminal[chains.node[steps]]
        left = (chains.total(fed)[chains.of_step] - chains.so_far(fed))[steps]
        # Towards an opening, buildings are likelier to change sides, and so get tolls of their own.
        rank = np.minimum(np.log2(left + 1).astype(int), parts - 1)
        part[chains.node[steps]] = 1 + rank + parts * chains.of_step[steps] if parts else 0
        nodes = np.flatnonzero(terminal)
        kinds, group = np.unique(part[nodes] * len(junctions) + home[nodes], return_inverse=True)
        self.groups = groups = find_groups(
            chains, levels, kinds % len(junctions), sum_by(group, weight_kw[nodes]), reach
        )

        group_at = np.zeros(graph.nodes, dtype=int)
        group_at[nodes] = group
        self._step_kw = weight_kw[chains.node] * chains.is_inner
        self._step_copy = groups.copy_of(chains.start[chains.of_step], group_at[chains.node])
        loaded = np.flatnonzero(terminal[junctions])
        copy = groups.copy_of(loaded, group_at[junctions[loaded]])
        self._junction_kw = sum_by(copy, weight_kw[junctions[loaded]], len(groups.junction))
        link = groups.link_of(chains.of_step, group_at[chains.node])
        own_kw = sum_by(link, self._step_kw, len(groups.chain))
        self.link_kw: Floats = np.maximum(groups.load_kw[groups.group] - own_kw, token_kw)
        self.routed_kw = self._junction_kw + sum_by(
            self._step_copy, self._step_kw * walked, len(groups.junction)
        )

    def dues(self, per_kw: Floats) -> Dues:
        """Return what the buildings pay if a kW costs so much at each copy of a junction."""
        chains = self._chains
        due = self._step_kw * per_kw[self._step_copy]
        before = chains.so_far(due) - due
        opened = self._opened + before + before[chains.twin]
        least = np.minimum.reduceat(opened, chains.first[:-1])
        steps = np.where(opened == least[chains.of_step], np.arange(len(opened)), 0)
        opening = np.maximum.reduceat(steps, chains.first[:-1])
        return Dues(least, opening, chains.total(due), float(self._junction_kw @ per_kw))

    def drawn_kw(self, opening: Ints, passing: Floats) -> Floats:
        """Return the load at each copy, if chains are opened but for the share `passing`."""
        chains = self._chains
        both = passing + passing[chains.back]
        before = np.arange(len(chains.edge)) < opening[chains.of_step]
        share = (passing / np.maximum(both, 1))[chains.of_step]
        share += before * np.maximum(1 - both, 0)[chains.of_step]
        drawn_kw = sum_by(self._step_copy, share * self._step_kw, len(self._junction_kw))
        return drawn_kw + self._junction_kw


def _opened_costs(blocks: Blocks, chains: Chains, terminal: Bools) -> Floats:
    """Return by step what its chain costs if that edge is not dug; infinite if it must be."""
    graph, (early, late) = blocks.graph, chains.pairs()
    ahead_kw, terminals = chains.ahead(blocks.load_kw), chains.ahead(terminal)
    edge, load_kw = chains.edge[early], np.maximum(ahead_kw[early] - ahead_kw[late], 0)
    if graph.curves.simultaneity is not None:
        consumers = chains.ahead(blocks.consumers).round().astype(int)
        load_kw = graph.curves.coincident_kw(load_kw, consumers[early] - consumers[late])
    cost = graph.length_m[edge] * graph.curves.per_m(graph.row[edge], load_kw)
    fed = sum_by(late, cost * (terminals[early] > terminals[late]), len(chains.edge))
    return np.where(graph.locked[chains.edge], np.inf, fed + fed[chains.twin])


def _homes(blocks: Blocks, chains: Chains) -> tuple[Ints, Ints]:
    """Return the last junction on the route's way to each node, and the levels of their groups."""
    junctions, nodes = chains.junctions, blocks.graph.nodes
    number = positions(junctions, nodes + 1)
    home = np.r_[blocks.parent, -1, -1]
    home[junctions] = junctions
    while not np.array_equal(higher := home[home], home):
        home = higher
    home, order = number[home], number[blocks.order]
    parent = np.where(blocks.source[junctions], -1, home[blocks.parent[junctions]])
    return home[:nodes], join_junctions(parent, order[order >= 0], blocks.of_node[junctions])
