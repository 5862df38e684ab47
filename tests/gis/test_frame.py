import pickle

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import CRS

from pp_dhsizing.gis.frame import MetricFrame


def lines_at(lon, lat):
    points = np.random.default_rng(0).uniform(-0.02, 0.02, (20, 2, 2))
    return shapely.linestrings(points + np.array([lon, lat]))


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [
        (4326, 24.9, 60.2),
        (3857, 24.9, 60.2),
        (25832, 14.7, 51.5),
        (2263, -73.9, 40.7),
        (6680, 141.3, 43.1),
        (31467, 9.9, 50.3),
        (27572, 2.3, 48.8),
        ("EPSG:25832+7837", 9.9, 50.3),
        (3460, 180.0, -16.8),
    ],
)
def test_lengths_are_geodesic_and_the_way_back_is_exact(crs, lon, lat):
    degrees = gpd.GeoSeries(lines_at(lon, lat), crs=4326)
    shapes = degrees.to_crs(crs).array
    frame = MetricFrame.around(shapes, crs)
    metric = frame.to_metres(shapes)
    true = [degrees.crs.get_geod().geometry_length(line) for line in degrees]
    # Old datums differ from WGS 84 in scale by some parts in a million.
    assert frame.length_m(metric) == pytest.approx(true, rel=2e-5)
    assert np.abs(shapely.get_coordinates(metric)).max() < 10_000
    assert shapely.equals_exact(frame.from_metres(metric), np.asarray(shapes), 1e-6).all()


def test_a_place_has_the_same_metres_in_every_crs_and_order():
    degrees = gpd.GeoSeries(lines_at(9.93, 50.27), crs=4326)
    expected = MetricFrame.around(degrees, 4326).to_metres(degrees)
    for crs in (3857, 32632, 32633, "+proj=utm +zone=32 +datum=WGS84 +units=us-ft"):
        shapes = degrees.to_crs(crs)
        frame = MetricFrame.around(shapes[::-1], crs)
        assert shapely.equals_exact(frame.to_metres(shapes), expected, 1e-6).all()


def test_length_is_true_far_from_the_origin():
    frame = MetricFrame.around([shapely.Point(10, 50)], 4326)
    line = shapely.LineString([(12, 50), (12, 50.01)])
    true = frame.crs.get_geod().geometry_length(line)
    assert frame.length_m(frame.to_metres([line]))[0] == pytest.approx(true, rel=2e-6)


def test_local_coordinates_are_scaled_by_their_unit():
    line = [shapely.LineString([(0, 0), (100, 0)])]
    feet = CRS('LOCAL_CS["site",UNIT["foot",0.3048]]')
    for crs, length in ((None, 100), (feet, 30.48)):
        frame = MetricFrame.around(line, crs)
        assert frame.length_m(frame.to_metres(line)) == pytest.approx([length])


def test_z_none_and_nan_pass_through_a_pickled_frame():
    shapes = [shapely.Point(10, 50, 312), None, shapely.Point(10, 50)]
    frame = pickle.loads(pickle.dumps(MetricFrame.around(shapes, 4326)))
    high, none, flat = frame.to_metres(shapes)
    assert (high.z, none, flat.has_z) == (312, None, False)
    x, y = frame.xy_from_metres([0, np.nan], [0, np.nan])
    np.testing.assert_allclose([x, y], [[10, np.nan], [50, np.nan]])
