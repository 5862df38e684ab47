"""The parallel pipes of an export, which share their lines on the map but not their junctions."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from pp_dhsizing.gis.frame import MetricFrame
from pp_dhsizing.gis.layout import Layout
from pp_dhsizing.gis.read.layer import Layer


def with_pairs_measured(
    lines: gpd.GeoDataFrame, pipes: Layer, frame: MetricFrame
) -> gpd.GeoDataFrame:
    """Return the lines with the drawn length stated for each edited one of several pairs.

    Of lines that lie on each other, the layout keeps all only where their lengths are right. Any
    others it takes for a line that was drawn twice.
    """
    if "parallel_to" not in pipes.features:
        return lines
    beside = _numbers(pipes, ["parallel_to"]).parallel_to.reindex(lines["row"]).to_numpy()
    is_pair = ~np.isnan(beside) | lines["segment"].isin(beside)
    edited = is_pair & lines["segment"].notna() & ~lines["unchanged"]
    lines = lines.copy()
    lines.loc[edited, "length_m"] = frame.length_m(lines.geometry[edited])
    lines.loc[edited, ["low_m", "high_m"]] = np.nan
    return lines


def with_pairs_apart(layout: Layout, rows: pd.Series, pipes: Layer, houses: Layer) -> Layout:
    """Return the layout in which each further pair feeds what it fed in the export.

    Lines are joined where their ends meet. The columns `parallel_to` and `upstream` of the lines,
    and `segment` of the consumers, tell which of those joints are several. `rows` holds the row of
    `pipes` for each `line` of the layout's segments; a new branch may have cut one in two.
    """
    names = ["segment", "parallel_to", "upstream"]
    if not {*names} <= {*pipes.features}:
        return layout
    segments, demands = layout.segments, layout.demands
    stated = _numbers(pipes, names).reindex(segments.line.map(rows)).set_axis(segments.index)
    stated["parallel_to"] = _without_placeholders(stated, segments)
    ending = pd.Series(
        segments.index, pd.MultiIndex.from_arrays([stated.segment, segments.to_node])
    )
    ending = ending[stated.segment.notna().to_numpy() & ~ending.index.duplicated()]

    def named(numbers: pd.Series, nodes: pd.Series) -> pd.Series:
        """Return the segment that is part of each numbered line and ends at its node; else NaN."""
        return ending.reindex(pd.MultiIndex.from_arrays([numbers, nodes])).set_axis(nodes.index)

    # The second part of a line that was cut goes on from the first.
    feeder = named(stated.segment, segments.from_node)
    feeder = feeder.fillna(named(stated.upstream, segments.from_node))
    served_by = _numbers(houses, ["segment"]).segment.reset_index(drop=True)
    fed_by = named(served_by.reindex(demands.index), demands.node)
    # Of equal pairs between the same junctions, only one is named as the feeder.
    feeding = segments.index[segments.index.isin([*feeder, *fed_by])]
    is_further = stated.parallel_to.notna()[feeding].sort_values(kind="stable")
    apart = is_further.index[is_further & segments.to_node[is_further.index].duplicated()]

    own_end = pd.Series(len(layout.nodes) + np.arange(len(apart)), apart, dtype=float)
    old_end = segments.to_node[apart].to_numpy()
    added = layout.nodes.iloc[old_end].assign(parallel_to=old_end)
    first_part = segments.index.to_series().groupby(stated.segment).min()
    beside = named(stated.parallel_to, segments.to_node).fillna(stated.parallel_to.map(first_part))
    return replace(
        layout,
        nodes=pd.concat([layout.nodes, added], ignore_index=True),
        segments=segments.assign(
            from_node=feeder.map(own_end).fillna(segments.from_node).astype(int),
            to_node=own_end.reindex(segments.index).fillna(segments.to_node).astype(int),
            parallel_to=beside.fillna(stated.parallel_to),
        ),
        demands=demands.assign(node=fed_by.map(own_end).fillna(demands.node).astype(int)),
    )


def _without_placeholders(stated: pd.DataFrame, segments: pd.DataFrame) -> pd.Series:
    """Return `parallel_to` without the zeros that some programs save in place of empty cells.

    They show in that segment 0 names itself. Only the lines on it are then beside it.
    """
    names_zero, is_zero = stated.parallel_to == 0, stated.segment == 0
    if not (names_zero & is_zero).any():
        return stated.parallel_to
    ends = pd.MultiIndex.from_frame(segments[["from_node", "to_node"]])
    return stated.parallel_to.mask(names_zero & (is_zero | ~ends.isin(ends[is_zero])))


def _numbers(layer: Layer, names: list[str]) -> pd.DataFrame:
    """Return these columns as floats, with NaN for all that cannot be a segment's number."""
    given = pd.DataFrame(layer.features).reindex(columns=names)
    numbers = given.apply(pd.to_numeric, errors="coerce").astype(float)
    return numbers.where((numbers >= 0) & (numbers < 2**53) & (numbers == numbers.round()))
