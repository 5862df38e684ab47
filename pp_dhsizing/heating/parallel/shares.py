"""How many pairs of pipes lie along each segment, and what each of them feeds.

From the consumers towards the plant, the branches at a segment's end are shared out among its
pairs. Each pair is in turn a branch for the segment before it, so a tree stays a tree.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.network.parallel import Pair

# What is left is for bypasses, and for the error in the simultaneity of a pair's own consumers.
_FULL = 0.97


@dataclass
class _Branch:
    """Pairs or consumers that must be fed from one junction.

    Attributes
    ----------
    peaks, mdot
        The sum of its consumers' flows, and their coincident flow.
    is_fixed
        It holds something that cannot leave the segment's own junctions.
    """

    peaks: float
    mdot: float
    pairs: list[Pair] = field(default_factory=list)
    consumers: list[int] = field(default_factory=list)
    is_fixed: bool = False


def pairs_for(model: HeatModel, mdot: Floats, wanted: Floats, most: Floats) -> list[Pair]:
    """Return the pairs along all segments that need several, and along their branches.

    `mdot` is each segment's flow. A pair is filled up to the flow `wanted`, which is infinite where
    one will do, and up to `most` by a single branch. Where a branch is larger still, or water may
    come from either end, equal pairs lie between the same junctions.
    """
    graph, branching, consumers = model.graph, model.branching, model.graph.consumers
    own = model.conditions.mdot
    at_nodes = graph.at_nodes(np.r_[consumers.high, consumers.low], np.tile(own, 2))
    peaks = graph.forest.subtree_sum(at_nodes)[graph.far[branching.head]]
    ends, is_plain = _far_ends(model)
    starts = np.r_[graph.near, -1][branching.heads]
    fed_by = _rows_by(branching.feeder, ~branching.shared & (starts == ends[:, branching.feeder]))
    last = branching.above[consumers.high]
    direct = ends[:, last] == consumers[["high", "low"]].to_numpy().T
    served_by = _rows_by(last, direct & (consumers.table == "heat_consumer").to_numpy())

    pairs: list[Pair] = []
    laid: dict[int, list[_Branch]] = {}
    crowded = np.flatnonzero(mdot > wanted)
    for e in crowded[np.argsort(-Forest(branching.feeder).depth()[crowded])].tolist():
        branches = [_Branch(own[row], own[row], consumers=[row]) for row in served_by.get(e, ())]
        for child in fed_by.get(e, ()):
            if child not in laid:
                pairs.append(Pair(child))
                laid[child] = [_Branch(peaks[child], mdot[child], pairs[-1:])]
            branches += laid[child]
        rest = peaks[e] - sum(each.peaks for each in branches)
        if rest > 1e-9 * peaks[e]:
            branches.append(_Branch(rest, 0.0, is_fixed=True))
        coincident = mdot[e] / max(peaks[e], 1e-12)
        largest = max((max(x.mdot, x.peaks * coincident) for x in branches), default=np.inf)
        if is_plain[e] and peaks[e] > 0 and largest <= most[e]:
            laid[e] = _side_by_side(e, _shared_out(branches, coincident, _FULL * wanted[e]))
        else:
            count = math.ceil(mdot[e] / (_FULL * wanted[e])) if mdot[e] > 0 else 1
            equal = [Pair(e, is_further=number > 0) for number in range(count)]
            laid[e] = [_Branch(peaks[e], mdot[e], equal)]
        pairs += [pair for branch in laid[e] for pair in branch.pairs]
    return pairs


def _shared_out(branches: list[_Branch], coincident: float, full: float) -> list[_Branch]:
    """Return the branches in groups of at most the flow `full`, by first fit, the largest first."""
    groups: list[_Branch] = []
    # Rounded, so that a net and its export agree on the order.
    for branch in sorted(branches, key=lambda each: -round(each.peaks, 6)):
        added = branch.peaks * coincident
        group = next((each for each in groups if each.mdot + added <= full), None)
        if group is None:
            groups.append(group := _Branch(0.0, max(branch.mdot - added, 0.0)))
        group.peaks += branch.peaks
        group.mdot += added
        group.pairs += branch.pairs
        group.consumers += branch.consumers
        group.is_fixed |= branch.is_fixed
    return sorted(groups, key=lambda each: not each.is_fixed)


def _side_by_side(segment: int, groups: list[_Branch]) -> list[_Branch]:
    """Return a pair for each group, as a branch; the first is the segment's own."""
    branches = []
    for number, group in enumerate(groups):
        pair = Pair(segment, number > 0, ends_apart=True, consumers=group.consumers)
        for each in group.pairs:
            each.feeder = pair
        branches.append(_Branch(group.peaks, group.mdot, [pair]))
    return branches


def _far_ends(model: HeatModel) -> tuple[Ints, Bools]:
    """Return the (2, segments) last nodes on supply and return, and where they can be parted.

    That takes pipes which follow one another directly, with water from one end only.
    """
    graph, branching = model.graph, model.branching
    links = np.flatnonzero(branching.of_link >= 0)
    own = branching.of_link[links]
    goes_on = np.r_[branching.of_link, -1][graph.up_link[graph.near[links]]] == own
    is_last = ~np.isin(graph.far[links], graph.near[links[goes_on]])
    links, own = links[is_last], own[is_last]
    ends = np.full(branching.heads.shape, -1)
    ends[(graph.side[graph.a[links]] < 0).astype(int), own] = graph.far[links]
    one_each = np.bincount(own, minlength=len(model.segments)) == (ends >= 0).sum(axis=0)
    return ends, one_each & ~branching.shared


def _rows_by(segment: Ints, on_both_sides: Bools) -> dict[int, list[int]]:
    """Return for each segment the rows that name it, and that are marked on supply and return."""
    rows = np.flatnonzero(on_both_sides.all(axis=0) & (segment >= 0))
    groups = pd.Series(rows).groupby(segment[rows]).indices
    return {int(key): rows[members].tolist() for key, members in groups.items()}
