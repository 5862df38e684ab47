"""Which pairs of pipes lie on one line, for the layer and the map."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

# Of a segment's length, so that it holds in any unit of the CRS.
_SAME_LINE_SHARE = 1e-4


def pairs_on_lines(segments: gpd.GeoDataFrame) -> dict[int, list[int]]:
    """Return for each row of the layer that shares its line the rows of all pairs there."""
    if "parallel_to" not in segments:
        return {}
    along = segments.parallel_to.fillna(segments.segment)
    lengths_m = segments.length_m.groupby(along)
    lines = np.asarray(segments.geometry, dtype=object)
    drawn = shapely.length(lines)
    if np.allclose(lengths_m.min(), lengths_m.max()) or not (drawn > 0).all():
        groups = [rows.tolist() for rows in lengths_m.indices.values() if len(rows) > 1]
        return {row: rows for rows in groups for row in rows}
    # A later branch has cut one pair and not the others, so what lies at each middle counts.
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    row, other = shapely.STRtree(lines).query(middles, "dwithin", distance=drawn * _SAME_LINE_SHARE)
    found = pd.Series(other)[np.bincount(row)[row] > 1].groupby(pd.Series(row))
    return {int(key): sorted(rows) for key, rows in found}


def with_parallel_columns(segments: gpd.GeoDataFrame, beside: np.ndarray) -> gpd.GeoDataFrame:
    """Return the layer with `parallel_to`, which is `beside`, and `parallel_pairs`."""
    segments, at = segments.copy(), segments.columns.get_loc("upstream")
    segments.insert(at, "parallel_to", pd.array(beside, dtype="Int64"))
    pairs, shared = np.ones(len(segments), dtype=np.int64), pairs_on_lines(segments)
    pairs[list(shared)] = list(map(len, shared.values()))
    segments.insert(at + 1, "parallel_pairs", pairs)
    return segments
