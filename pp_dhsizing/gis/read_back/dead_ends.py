"""The lines of an export that serve nothing once their buildings have been dropped."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.gis.layout import Layout


def without_dead_ends(layout: Layout, loaded: pd.Series) -> Layout:
    """Return the layout without new segments that lead to no building or plant any more.

    `loaded` holds the numbers of the segments that carried a load in the export, and have not been
    edited. Other dead ends stay, because somebody has drawn them on purpose.
    """
    segments = layout.segments
    spare = {*segments.index[segments.index.isin(loaded) & (segments["status"] == "new")]}
    served = {*layout.demands["node"], *layout.plants["node"]}
    ends = dict(zip(segments.index, segments[["from_node", "to_node"]].to_numpy(), strict=True))
    at = defaultdict(set)
    for number, nodes in ends.items():
        for node in nodes:
            at[node].add(number)
    dropped, notes = [], []
    for tip in list(at):
        node, branch = tip, []
        while node not in served and len(at[node]) == 1 and at[node] <= spare:
            branch.append(number := at[node].pop())
            node = ends[number].sum() - node
            at[node].remove(number)
        if branch:
            place = segments.geometry[branch[0]].interpolate(0.5, normalized=True)
            message = (
                f"{segments['length_m'][branch].sum():.0f} m of line (segment {some(branch)}) lead "
                'to no building any more, and are left out. To keep them, set "status" to "locked".'
            )
            notes.append(Finding("lines_unused", message, place.x, place.y))
            dropped += branch
    if not dropped:
        return layout
    stays = np.array([bool(at[node]) or node in served for node in layout.nodes.index])
    anew = np.r_[np.cumsum(stays) - 1, -1]  # The last entry is for the node -1.
    kept = segments.drop(dropped)
    nodes = layout.nodes[stays].reset_index(drop=True)
    if "parallel_to" in nodes:
        # Where the node that others lay beside is gone, the first of them takes its place.
        first = nodes.index.to_series().groupby(nodes.parallel_to).transform("min")
        beside = nodes.parallel_to.map(pd.Series(anew[:-1])[stays]).fillna(first)
        nodes["parallel_to"] = beside.where(beside != nodes.index)
    return replace(
        layout,
        nodes=nodes,
        segments=kept.assign(from_node=anew[kept["from_node"]], to_node=anew[kept["to_node"]]),
        demands=layout.demands.assign(node=anew[layout.demands["node"]]),
        plants=layout.plants.assign(node=anew[layout.plants["node"]]),
        findings=layout.findings + notes,
    )
