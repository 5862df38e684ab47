"""Parallel pipes that lie between the same junctions, and so act as one larger pipe."""

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.core.cut_off import cut_off
from pp_dhsizing.network import parallel
from pp_dhsizing.network.graph import whole_numbers
from pp_dhsizing.sizing.system import PipeSystem

_ROUNDING_MM = 1e-6


def first_of_equal(system: PipeSystem) -> Ints:
    """Return by segment the row of the first pair between the same junctions; mostly its own."""
    graph, rows = system.graph, np.arange(len(system.segments))
    if not parallel.is_further(system.net).any():
        return rows
    first = parallel.first_on_line(system.net, system.segments)
    # A junction within a segment is met twice and cancels out, which leaves a mark of its ends.
    marks, ends = whole_numbers(len(graph.side)).astype(np.int64), np.zeros(len(rows) + 1, np.int64)
    np.bitwise_xor.at(ends, system.branching.of_link, marks[graph.a] ^ marks[graph.b])
    return np.asarray(pd.Series(rows).groupby([first, ends[rows]]).transform("min"))


def has_second_way(system: PipeSystem) -> Bools:
    """Return the segments that water may reach from either end, other than by an equal pair."""
    first, graph, branching = first_of_equal(system), system.graph, system.branching
    if (is_first := first == np.arange(len(first))).all():
        return branching.shared
    links, nodes = np.flatnonzero(np.r_[is_first, True][branching.of_link]), len(graph.side)
    # Each link becomes a node, which cuts off no junction only if there is a way round it.
    middles = nodes + np.arange(len(links))
    lost = cut_off(
        np.r_[graph.a[links], graph.b[links]],
        np.tile(middles, 2),
        np.setdiff1d(np.r_[graph.plants.high, graph.plants.low], -1),
        np.r_[np.ones(nodes), np.zeros(len(links))][None],
    )
    two_way = branching.of_link[links[lost[0, middles] == 0]]
    return np.asarray(branching.shared & np.isin(first, two_way))


def least_bore_mm(system: PipeSystem) -> Floats:
    """Return by segment the bore that an equal pair must have; infinite for the largest, else 0.

    Left free, one of them would get nearly all the flow, and the others would be there in name.
    Once their owner has fixed or edited any, they may no longer be needed: new ones then keep at
    least the bore that they have, and none in the ground is replaced for this.
    """
    first = first_of_equal(system)
    if not (is_equal := np.bincount(first)[first] > 1).any():
        return np.zeros(len(first))
    if parallel.taken_out(system.net, system.study) is not None:
        return np.where(is_equal, np.inf, 0.0)
    own_mm = np.nan_to_num(system.options.own_bore_m[system.segments.first_pipe]) * 1e3
    return np.where(is_equal & (system.segments.table.status == "new"), own_mm, 0.0)


def with_equal_pairs(system: PipeSystem) -> Bools:
    """Return the permitted options, without those that are too small for an equal pair."""
    options, permitted = system.options, system.options.permitted.copy()
    rows = np.flatnonzero(least_mm := least_bore_mm(system))
    bore_mm = permitted[rows] * options.by_product("inner_diameter_mm", 0.0)
    least_mm = np.minimum(least_mm[rows] - _ROUNDING_MM, bore_mm.max(axis=1))
    permitted[rows] &= bore_mm >= least_mm[:, None]
    return permitted
