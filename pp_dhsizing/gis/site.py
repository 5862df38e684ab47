"""The input layers once they are read and understood, before any repair of their topology."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd
import shapely

from pp_dhsizing.findings import Finding
from pp_dhsizing.gis.frame import MetricFrame


@dataclass(frozen=True)
class Site:
    """Streets, buildings and plants. Geometry is in the metres of `frame` unless noted.

    Attributes
    ----------
    frame
        Converts between the CRS of the street layer, which is that of the results, and metres.
    streets
        Single LineStrings of finite, non-zero length, with Z where the source has it: `row` (in
        the source), `road_class` (one of the study's), `level` (0 on the ground; lines on
        different levels join only at shared vertices), `must_use`, and `status`, `std_type` and
        `dn` as in `Layout.segments`.
    buildings
        Every input building, indexed 0..n-1, with its attributes, in the CRS of the results.
    demands
        Indexed like `buildings`: the geometry (a Point, a valid (Multi)Polygon, or None),
        `peak_kw`, `annual_kwh`, `height_m` (NaN if unknown), and `reason` (why it cannot be
        connected, else None).
    plants
        A Point each: `name`, `capacity_kw` (NaN for no limit), `height_m` (NaN if unknown).
    no_go
        The areas that no new trench may enter, or None.
    findings
        With their points in the CRS of the results.
    """

    frame: MetricFrame
    streets: gpd.GeoDataFrame
    buildings: pd.DataFrame
    demands: gpd.GeoDataFrame
    plants: gpd.GeoDataFrame
    no_go: shapely.Geometry | None
    findings: list[Finding]
