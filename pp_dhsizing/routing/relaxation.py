"""A lower bound for blocks of any size, by tolls on the chains between their junctions.

In any route, a chain is opened at one edge and fed from its ends, or it is fed from one end and
passes load on. Its own buildings pay the tolls up to its ends, and the least that it can then cost
them in any of these states. That is exact for an opened chain, with every step of the prices.

The bound holds for any tolls. The rounds only look for good ones: they raise those that the
cheapest ways use, and lower the others to stay within the cost.
"""

from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, sum_by
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.routing.blocks import Blocks
from pp_dhsizing.routing.chains import find_chains
from pp_dhsizing.routing.cost_shares import Tolls, Ways
from pp_dhsizing.routing.frontage import Dues, Frontage
from pp_dhsizing.routing.through_costs import ThroughCosts


class _Effort(NamedTuple):
    """How finely so many `chains` are treated, and how their tolls move.

    `reach` and `parts` are those of `Frontage`, and `tilts` that of `ThroughCosts`. The rounds
    share the `work`, which is one for each link. A toll rises with its group's use of the chain,
    of which the share `memory` is that of earlier rounds, over the heaviest use plus `least_use`.
    """

    chains: float
    reach: tuple[int, ...]
    parts: int
    tilts: int
    least_rounds: int
    work: float = 5e6
    first_step: float = 2.4
    memory: float = 0.8
    least_use: float = 0.05


_EFFORTS = (
    _Effort(250, (3, 250), 4, 41, 36, work=8.5e6, first_step=1.6, memory=0.85, least_use=0.15),
    _Effort(1000, (1, 2, 3, 4, 6, 8), 4, 21, 36),
    _Effort(10_000, (1, 2, 3, 4, 6, 8), 0, 11, 36),
    _Effort(np.inf, (1,), 0, 6, 26),
)
_ROUNDS_PER_CHAIN = 2.5  # At most, as few chains need few rounds.
_TILT_STEP, _TILT_EVERY = 0.3, 2
_DECAY = 1.8  # The steps shrink with this power of the share of the rounds that is left.
# A first toll falls with this power of the group's load, and is so much higher along the route.
_FIRST_POWER, _ON_ROUTE = 0.3, 4.0
_LEAST_TOLL = 1e-3  # Of a chain's mean toll, so that a toll can rise again.
_TINY = 1e-9


def relaxed_cost(blocks: Blocks, inside: Bools) -> float:
    """Return a cost that no route undercuts in the blocks whose edges are `inside`."""
    return _Relaxation(blocks, inside).solve()


class _Relaxation:
    """The chains of some blocks, their buildings, and the graph in which these seek their ways."""

    def __init__(self, blocks: Blocks, inside: Bools) -> None:
        graph, arcs = blocks.graph, blocks.graph.arcs
        keep = inside[arcs.edge]
        chains = find_chains(arcs.start[keep], arcs.end[keep], arcs.edge[keep], blocks.source)
        self.effort = effort = next(each for each in _EFFORTS if len(chains.start) <= each.chains)
        self.chains, self.frontage = chains, Frontage(blocks, chains, effort.reach, effort.parts)
        groups, self.link_kw = self.frontage.groups, self.frontage.link_kw
        self.total_kw = sum_by(groups.chain, self.link_kw)
        self.costs = ThroughCosts(
            chains,
            graph.length_m[chains.edge],
            graph.row[chains.edge],
            chains.ahead(blocks.load_kw),
            blocks.least_prices,
            float(self.total_kw.max() * (1 + _TINY)),
            effort.tilts,
        )
        last = chains.edge[chains.first[1:] - 1]
        self.costs.favour(np.flatnonzero(self.frontage.passes), blocks.carried_kw[last])
        self.tolls = Tolls(groups.chain, self.link_kw, self.costs)
        self.ways = Ways(groups, np.flatnonzero(blocks.source[chains.junctions]))

    def solve(self) -> float:
        """Return the bound at the tolls that the rounds arrive at."""
        frontage, costs, tolls, ways = self.frontage, self.costs, self.tolls, self.ways
        effort, passing = self.effort, frontage.passes * 1.0
        ways.search(tolls.each(np.where(frontage.passes, _TINY, 1.0)))
        use = self._use(frontage.routed_kw)
        dues = frontage.dues(np.zeros(len(frontage.routed_kw)))
        costs.draw(self._least(dues, costs.idle), 1 - passing)
        toll = self.link_kw**-_FIRST_POWER * (1 + (_ON_ROUTE - 1) * use)
        toll = tolls.affordable(toll, self._least(dues, costs.at_zero))
        rounds = int(
            max(min(effort.work / len(toll), _ROUNDS_PER_CHAIN * len(passing)), effort.least_rounds)
        )
        for done in range(rounds):
            checkpoint()
            dues, step = frontage.dues(ways.search(toll)), (1 - done / rounds) ** _DECAY
            now = self._use(frontage.drawn_kw(dues.opening, passing))
            use = now + effort.memory * (use - now)
            passing = np.maximum.reduceat(use, tolls.first)
            relative = use / tolls.each(passing + effort.least_use)
            if done % _TILT_EVERY == _TILT_EVERY - 1:
                tolls.lean(_TILT_STEP * step * relative)
                # As far as a chain is opened, its own buildings lose what its curve starts too low.
                opened = np.maximum(1 - passing - passing[self.chains.back], 0)
                lift = _TILT_STEP * step * opened / (passing + effort.least_use)
                costs.draw(self._least(dues, costs.idle) - dues.entry, lift)
            mean = np.add.reduceat(toll * self.link_kw, tolls.first) / self.total_kw
            toll = np.maximum(toll, tolls.each(_LEAST_TOLL * mean + _TINY))
            toll *= np.exp(effort.first_step * step * relative)
            toll = tolls.affordable(toll, self._least(dues, costs.at_zero) - dues.entry)
        dues = frontage.dues(ways.search(toll))
        # The tokens are no load. On a concave curve, they add most where nothing else passes.
        tokens_kw = np.minimum(self.total_kw, frontage.tokens_kw)
        added = costs.at(np.arange(len(passing)), tokens_kw) - costs.at_zero
        return dues.at_junctions + float(self._least(dues, tolls.unpaid(toll) - added).sum()) / 2

    def _least(self, dues: Dues, through: Floats) -> Floats:
        """Return the least that each chain's buildings pay, if passing load on costs `through`."""
        through = dues.entry + through
        return np.minimum(dues.opened, np.minimum(through, through[self.chains.back]))

    def _use(self, drawn_kw: Floats) -> Floats:
        """Return the share of each link's load that takes it on the ways last found."""
        return np.minimum(self.ways.flows(drawn_kw) / self.link_kw, 1)
