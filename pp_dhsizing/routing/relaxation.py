"""A lower bound for blocks of any size, by tolls on the chains between their junctions.

In any route, a chain is opened at one edge and fed from its ends, or it is fed from one end and
passes load on. Its own buildings pay the tolls up to its ends, and the least that it can then cost
them in any of these states. That is exact for an opened chain, with every step of the prices.

The bound holds for any tolls. The rounds only look for good ones: they raise those that the
cheapest ways use, and lower the others to stay within the cost. Ways that are nearly as cheap count
too, or each would come to light only when the load has jumped to it.
"""

from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, sum_by
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.routing.blocks import Blocks
from pp_dhsizing.routing.chains import find_chains
from pp_dhsizing.routing.cost_shares import Tolls
from pp_dhsizing.routing.frontage import Dues, Frontage
from pp_dhsizing.routing.through_costs import ThroughCosts
from pp_dhsizing.routing.ways import Ways


class _Effort(NamedTuple):
    """How finely so many `chains` are treated, and for how long.

    `reach` and `parts` are those of `Frontage`, and `tilts` that of `ThroughCosts`. Up to
    `most_rounds` share the `work`, which is one for each link.
    """

    chains: float
    reach: tuple[int, ...]
    parts: int
    tilts: int
    most_rounds: int
    work: float


_EFFORTS = (
    _Effort(250, (3, 250), 4, 81, 140, 4e6),
    _Effort(1000, (1, 2, 3, 4, 6, 8), 4, 41, 120, 4e6),
    _Effort(10_000, (1, 2, 3, 4, 6, 8), 2, 41, 60, 1.6e7),
    _Effort(np.inf, (1,), 0, 6, 26, 0),
)
_LEAST_ROUNDS = 26
_ROUNDS_PER_CHAIN = 2.5  # At most, as few chains need few rounds.
_DECAY = 2.2  # The steps shrink with this power of the share of the rounds that is left.
# A toll rises with its group's use of the chain, of which the share `_MEMORY` is that of earlier
# rounds, over the root of the heaviest use plus `_LEAST_USE`. It sheds some of its needless part.
_FIRST_STEP, _MEMORY, _LEAST_USE, _SHED = 5.0, 0.75, 0.05, 0.08
# A cheap chain sways the ways less, so its steps fall with this power of its cost over the mean.
_CHEAP_POWER, _COST_RANGE = 0.15, (0.03, 10.0)
_FIRST_BLUR, _BLUR_POWER = 0.2, 0.75  # Of `Ways.flows`. It shrinks with this power of the steps.
_TILT_STEP, _LIFT_STEP = 0.06, 0.05
# A first toll falls with this power of the group's load, and is so much higher along the route.
_FIRST_POWER, _ON_ROUTE = 0.3, 4.0
_LEAST_TOLL = 1e-3  # Of a chain's mean toll, so that a toll can rise again.
_SLIGHT, _TINY = 1e-7, 1e-9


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
        roots = np.flatnonzero(blocks.source[chains.junctions][groups.junction])
        self.ways = Ways(groups.tail, groups.head, roots, len(groups.junction))

    def solve(self) -> float:
        """Return the bound at the tolls that the rounds arrive at."""
        frontage, costs, toll = self.frontage, self.costs, self._adjusted(*self._first_tolls())
        dues = frontage.dues(self.ways.search(toll))
        # The tokens are no load. On a concave curve, they add most where nothing else passes.
        tokens_kw = np.minimum(self.total_kw, frontage.tokens_kw)
        added = costs.at(np.arange(len(tokens_kw)), tokens_kw) - costs.at_zero
        unpaid = self.tolls.unpaid(toll) - added
        return dues.at_junctions + float(self._least(dues, unpaid).sum()) / 2

    def _first_tolls(self) -> tuple[Floats, Floats]:
        """Return tolls to start from, and the use that the route makes of each link."""
        frontage, costs, tolls = self.frontage, self.costs, self.tolls
        self.ways.search(tolls.each(np.where(frontage.passes, _SLIGHT, 1.0)))
        use = self._use(frontage.routed_kw, _SLIGHT)
        dues = frontage.dues(np.zeros(len(frontage.routed_kw)))
        costs.draw(self._least(dues, costs.idle), 1.0 - frontage.passes)
        toll = self.link_kw**-_FIRST_POWER * (1 + (_ON_ROUTE - 1) * use)
        return tolls.affordable(toll, self._least(dues, costs.at_zero)), use

    def _adjusted(self, toll: Floats, use: Floats) -> Floats:
        """Return the tolls after all rounds."""
        frontage, costs, tolls, ways = self.frontage, self.costs, self.tolls, self.ways
        effort, passing = self.effort, frontage.passes * 1.0
        rounds = min(effort.work / len(toll), effort.most_rounds, _ROUNDS_PER_CHAIN * len(passing))
        rounds = int(max(rounds, _LEAST_ROUNDS))
        pace = (costs.idle / (costs.idle.mean() + _TINY)).clip(*_COST_RANGE) ** -_CHEAP_POWER
        # Load does not spread over a link without a toll.
        slight = _SLIGHT * np.average(toll, weights=self.link_kw) + _TINY
        for done in range(rounds):
            checkpoint()
            dues, step = frontage.dues(ways.search(toll + slight)), (1 - done / rounds) ** _DECAY
            drawn_kw = frontage.drawn_kw(dues.opening, passing)
            now = self._use(drawn_kw, _FIRST_BLUR * step**_BLUR_POWER)
            use = now + _MEMORY * (use - now)
            passing = np.maximum.reduceat(use, tolls.first)
            heaviest = passing + _LEAST_USE
            tolls.lean(use / tolls.each(heaviest), _TILT_STEP * step)
            # As far as a chain is opened, its own buildings lose what its curve starts too low.
            opened = np.maximum(1 - passing - passing[self.chains.back], 0)
            lift = _LIFT_STEP * step * opened / heaviest
            costs.draw(self._least(dues, costs.idle) - dues.entry, lift)
            mean = np.add.reduceat(toll * self.link_kw, tolls.first) / self.total_kw
            toll = np.maximum(toll, tolls.each(_LEAST_TOLL * mean + _TINY))
            rise = tolls.each(_FIRST_STEP * step * pace / np.sqrt(heaviest)) * use
            toll *= np.exp(rise - _SHED * ways.needless())
            toll = tolls.affordable(toll, self._least(dues, costs.at_zero) - dues.entry)
        return toll

    def _least(self, dues: Dues, through: Floats) -> Floats:
        """Return the least that each chain's buildings pay, if passing load on costs `through`."""
        through = dues.entry + through
        return np.minimum(dues.opened, np.minimum(through, through[self.chains.back]))

    def _use(self, drawn_kw: Floats, blur: float) -> Floats:
        """Return the share of each link's load that takes it on the ways last searched."""
        return np.minimum(self.ways.flows(drawn_kw, blur) / self.link_kw, 1)
