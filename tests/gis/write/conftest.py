import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

X, Y = 417_000.0, 5_367_000.0


def _layer(table, shapes):
    moved = shapely.transform(np.array(shapes, dtype=object), lambda xy: xy + np.array([X, Y]))
    return gpd.GeoDataFrame(table, geometry=moved, crs=25832)


@pytest.fixture
def layers():
    """Three segments in a row, and a point, a footprint and a shapeless building."""
    lines = [shapely.LineString([(100 * i, 0), (100 * i + 100, 0)]) for i in range(3)]
    segments = {
        "segment": [0, 1, 2],
        "kind": ["main", "main", "service"],
        "length_m": 100.0317,
        "dn": [150.0, 80.0, 25.0],
        "inner_diameter_mm": [160.3, 82.5, 28.5],
        "upstream": pd.array([None, 0, 1], dtype="Int64"),
        "investment": [1.25e11, 0.1 + 0.2, 1e-7],
        "critical": [True, True, False],
        "fire_flow_l_per_s": [1.5, np.nan, 3.0],
    }
    consumers = {
        "Straße": ["Ährenweg", "北一条", None],
        "connected": [True, False, False],
        "peak_kw": [10.0, 20.0, np.nan],
        "node_x": [X + 300, np.nan, np.nan],
        "node_y": [Y, np.nan, np.nan],
        "reason": [None, "too far", "no geometry"],
    }
    footprint = shapely.box(130, 40, 170, 70, ccw=False)
    return {
        "segments": _layer(segments, lines),
        "consumers": _layer(consumers, [shapely.Point(300, 20), footprint, None]),
        "plants": _layer({"name": ["Works"], "capacity_kw": [np.nan]}, [shapely.Point(0, 0)]),
        "findings": _layer({"kind": ["gap"], "message": ["Closed."]}, [shapely.Point(50, 50)]),
    }
