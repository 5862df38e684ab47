"""Where the shut-off valves go: at the plants, on branches, in rings and along long mains."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.costs.equipment import valve_investment
from pp_dhsizing.gis import columns
from pp_dhsizing.study import Study

# Estimate: a valve stands this far from its junction, which also shows whose it is on a map.
_FROM_JUNCTION_M = 2.0


def from_junction_m(length_m: Floats) -> Floats:
    """Return how far from the end of a segment a valve stands that belongs to that end."""
    return np.minimum(_FROM_JUNCTION_M, length_m / 3)


def place_valves(segments: pd.DataFrame, *, spacing_m: float, branch_m: float) -> pd.DataFrame:
    """Return `segment`, `distance_m` from its start, and `rule` for each place that gets valves.

    Parameters
    ----------
    segments
        The columns `segment`, `upstream`, `kind`, `length_m` and `mdot_kg_per_s` of the layer.
        These are optional, and false where left out: `kept` (it stays in the ground, and gets no
        new valve), `two_way` (water may reach it from either end), `closes_ring` and
        `ends_at_plant`.
    spacing_m
        The longest way along a main without a valve.
    branch_m
        The least length of mains that a branch must hold to get one.
    """
    flags = segments.reindex(columns=["kept", "two_way", "closes_ring", "ends_at_plant"])
    kept, two_way, closes, at_plant = flags.eq(True).to_numpy().T
    feeder = pd.Index(segments.segment).get_indexer(segments.upstream.fillna(-1).astype(int))
    forest, length_m = Forest(feeder), segments.length_m.to_numpy(dtype=float)
    main = (segments.kind == "main").to_numpy()
    is_long = forest.subtree_sum(length_m * main) >= branch_m
    branches = main & (kept[feeder] | (is_long & ~_carries_most(segments, feeder, main)))
    ways = np.bincount(feeder[two_way] + 1, minlength=len(feeder) + 1)
    parts_ring = two_way & (ways[feeder + 1] > 1)
    at_start = np.select([feeder < 0, parts_ring, branches], ["plant", "ring", "branch"], "")
    at_end = np.select([at_plant, closes], ["plant", "ring"], "")

    found = []
    # From the last valve to the end of each segment. Those in kept pipes are not known.
    since_m, near_m = np.zeros(len(feeder)), from_junction_m(length_m)
    wanted = ~kept & (main | (at_start != "") | (at_end != ""))
    for row in np.flatnonzero(wanted)[np.argsort(forest.depth()[wanted], kind="stable")]:
        length, rule = length_m[row], str(at_start[row])
        near = near_m[row]
        if not rule and since_m[feeder[row]] + length > spacing_m - _FROM_JUNCTION_M:
            rule = "section"
        places = [(near, rule)] if rule else []
        pieces = int(np.ceil((length + _FROM_JUNCTION_M) / spacing_m)) if main[row] else 1
        places += [(length * piece / pieces, "section") for piece in range(1, pieces)]
        if at_end[row]:
            places.append((length - near, str(at_end[row])))
        since_m[row] = length - places[-1][0] if places else since_m[feeder[row]] + length
        found += [(row, *place) for place in places]
    table = pd.DataFrame(sorted(found), columns=["segment", "distance_m", "rule"])
    table = table.astype({"segment": int, "distance_m": float})
    return table.assign(segment=segments.segment.to_numpy()[table.segment])


def place_valves_in_pairs(
    segments: pd.DataFrame, first: Ints, *, spacing_m: float, branch_m: float
) -> pd.DataFrame:
    """Return `place_valves`, with the pairs that have the same row `first` shut off as one main.

    All of them get their valves at the same places, but for those that are `kept`.
    """
    is_first = first == np.arange(len(first))
    if is_first.all():
        return place_valves(segments, spacing_m=spacing_m, branch_m=branch_m)
    pairs = segments.assign(main=segments.segment.to_numpy()[first])
    together = pairs.groupby("main")
    mains = pairs.assign(
        upstream=pairs.upstream.map(pairs.set_index("segment").main),
        mdot_kg_per_s=together.mdot_kg_per_s.transform("sum"),
        kept=together.kept.transform("all"),
    )
    places = place_valves(mains[is_first], spacing_m=spacing_m, branch_m=branch_m)
    built = pairs.loc[~pairs.kept, ["segment", "main"]]
    return built.merge(places.rename(columns={"segment": "main"})).drop(columns="main")


def _carries_most(segments: pd.DataFrame, feeder: Ints, main: Bools) -> Bools:
    """Return which mains go on from their feeder with the largest flow, and so are no branch."""
    flow = pd.Series(segments.mdot_kg_per_s.to_numpy(dtype=float)).fillna(0)[main]
    return np.isin(np.arange(len(feeder)), flow.groupby(feeder[main]).idxmax())


def valve_layer(table: pd.DataFrame, segments: gpd.GeoDataFrame, study: Study) -> gpd.GeoDataFrame:
    """Return the layer `valves` at the places in `table`. `segments` has `dn` and `paired`."""
    rows = pd.Index(segments.segment).get_indexer(table.segment)
    dn, pieces = segments.dn.to_numpy()[rows], np.where(segments.paired.to_numpy()[rows], 2, 1)
    table = table.assign(
        valve=np.arange(len(table)),
        dn=dn,
        pieces=pieces,
        investment=valve_investment(dn, study) * pieces / 2,
    )
    shapes = valve_points(table, segments, np.asarray(segments.geometry, dtype=object))
    return gpd.GeoDataFrame(table[columns.names("valves")], geometry=shapes, crs=segments.crs)


def valve_points(valves: pd.DataFrame, segments: pd.DataFrame, lines: np.ndarray) -> np.ndarray:
    """Return each valve's point on its segment's entry in `lines`; None where that has none."""
    rows = pd.Index(segments.segment).get_indexer(valves.segment)
    length_m = np.maximum(segments.length_m.to_numpy(dtype=float)[rows], 1e-9)
    share = valves.distance_m.to_numpy() / length_m
    return np.asarray(shapely.line_interpolate_point(lines[rows], share, normalized=True))
