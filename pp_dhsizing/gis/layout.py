"""A routed network before it has pipes: what the GIS side hands to the hydraulic side."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from pp_dhsizing.core.findings import Finding


@dataclass(frozen=True)
class Layout:
    """Trenches, buildings and plants. All coordinates are in the CRS of `segments`.

    Attributes
    ----------
    nodes
        Indexed 0..n-1: `x`, `y`, `height_m` (0 where no heights are known). In an export
        with parallel pipes, `parallel_to` names the node beside which a further pair ends.
    segments
        Indexed by segment number, one 2-D LineString each, drawn from `from_node` to `to_node`
        (away from the plant where that is defined): `from_node`, `to_node`, `kind` (`main`,
        `service`), `road_class`, `length_m` (true ground metres), `status` (`new`: free to size;
        `locked`: to be built, in the size given; `existing`: in the ground and kept;
        `replaceable`: in the ground, may be replaced), the size where one is given as `std_type`
        (else None) or `dn` (else NaN), and `low_m` and `high_m`, the extreme heights on the way.
        `second_way` marks what is laid only to close a ring.
        A drawn network also has `old_std_type`: the product in the ground where the size given is
        that of a planned replacement, else None; and `station`, the kind of one at its start.
        Its `line` is the position of the input line that a segment is part of, or -1.
        An export may have `parallel_to`, the segment beside which a further pair lies.
    buildings
        Every input building in input order, indexed 0..n-1, with its own geometry and attributes
        and nothing else.
    demands
        Indexed like `buildings`: `node` (-1 if not connected; buildings may share one),
        `peak_kw`, `annual_kwh`, `reason` (why it is not connected, else None).
    plants
        A point each: `node`, `name`, `capacity_kw` (NaN for no limit). A plant that feeds
        nothing has `node` -1.
    findings
        Every repair, guess and warning so far.
    routing_gap
        The share by which the route may cost more than the best one; None where none is proven.
    """

    nodes: pd.DataFrame
    segments: gpd.GeoDataFrame
    buildings: gpd.GeoDataFrame
    demands: pd.DataFrame
    plants: gpd.GeoDataFrame
    findings: list[Finding]
    routing_gap: float | None = None
