import numpy as np
import pytest
from pyproj import Transformer

from pp_dhsizing.errors import InputError
from tests.gis.plan.plan_sites import found, line, plan

X0, Y0 = 500_000, 5_500_000


def test_without_heights_all_is_level_and_nothing_is_said():
    layout = plan([line((0, 0, 0), (100, 0, 0))], [(50, 5)])
    assert not layout.nodes.height_m.any()
    assert layout.findings == []


def test_a_hill_on_a_straight_street_is_kept():
    layout = plan([line((0, 0, 100), (50, 0, 130), (100, 0, 90))], [(75, 5)])
    assert list(layout.nodes.height_m) == pytest.approx([100, 110, 110])
    assert list(layout.segments.loc[0, ["low_m", "high_m"]]) == [100, 130]
    assert not layout.segments.has_z.any()


def test_unknown_heights_are_interpolated_along_the_network():
    streets = [
        line((0, 0, 10), (20, 0, 10)),
        line((20, 0, 0), (20, 60, 0), (60, 60, 0)),
        line((60, 60, 30), (80, 60, 30)),
    ]
    layout = plan(streets, [(20, 25), (80, 60)])
    assert list(layout.nodes.height_m) == pytest.approx([10, 15, 30])
    assert found(layout, "height_interpolated") == [(40, 60)]


def test_building_heights_spread_to_the_streets():
    layout = plan([line((0, 0), (100, 0))], [(10, 0), (30, 0), (90, 0)], height_m=[5, np.nan, 45])
    assert list(layout.nodes.height_m) == pytest.approx([5, 5, 15, 45])


def test_a_network_without_heights_takes_the_nearest_known():
    streets = [line((0, 0, 300), (100, 0, 310)), line((500, 0), (600, 0))]
    layout = plan(streets, [(100, 0), (600, 0)], [(0, 0), (500, 0)])
    assert list(layout.nodes.height_m[layout.demands.node]) == [310, 310]
    assert len(found(layout, "height_interpolated")) == 1


def ridge(east):
    return 260 - 0.2 * np.abs(east - X0 - 200)


def write_dem(path, crs, *, hole=None, nodata=-9999.0, declared=True):
    rasterio = pytest.importorskip("rasterio")
    there = Transformer.from_crs(25832, crs, always_xy=True)
    west, south, east, north = there.transform_bounds(X0 - 50, Y0 - 50, X0 + 450, Y0 + 50)
    width, height = 1500, 20
    dx, dy = (east - west) / width, (north - south) / height
    x, y = np.meshgrid(west + dx * (np.arange(width) + 0.5), north - dy * (np.arange(height) + 0.5))
    easting = there.transform(x, y, direction="INVERSE")[0]
    cells = ridge(easting)
    if hole:
        cells[(easting > X0 + hole[0]) & (easting < X0 + hole[1])] = nodata
    options = {"width": width, "height": height, "count": 1, "dtype": "float32", "crs": crs}
    options |= {"transform": rasterio.Affine(dx, 0, west, 0, -dy, north)}
    with rasterio.open(path, "w", "GTiff", nodata=nodata if declared else None, **options) as file:
        file.write(cells.astype("float32"), 1)
    return str(path)


def over_the_ridge(dem, *, level=0, north=Y0):
    x = [X0, X0 + 100, X0 + 300, X0 + 400]
    levels = [0, level, 0]
    streets = [line((x[n], north), (x[n + 1], north), level=levels[n]) for n in range(3)]
    buildings, plants = [(X0 + 50, north), (X0 + 400, north)], [(X0, north)]
    return plan(streets, buildings, plants, crs=25832, routing={"dem_file": dem})


@pytest.mark.parametrize("crs", ["EPSG:25832", "EPSG:4326", "EPSG:3857"])
def test_a_raster_in_any_crs_gives_nodes_and_summits(tmp_path, crs):
    layout = over_the_ridge(write_dem(tmp_path / "dem.tif", crs))
    np.testing.assert_allclose(layout.nodes.height_m, ridge(layout.nodes.x), atol=0.01)
    assert layout.segments.high_m[1] == pytest.approx(260, abs=0.5)
    assert layout.findings == []


@pytest.mark.parametrize("declared", [True, False])
def test_cells_without_data_are_bridged(tmp_path, declared):
    dem = write_dem(tmp_path / "dem.tif", "EPSG:25832", hole=(30, 70), declared=declared)
    layout = over_the_ridge(dem)
    np.testing.assert_allclose(layout.nodes.height_m, ridge(layout.nodes.x), atol=0.05)
    assert len(found(layout, "height_interpolated")) == 1


def test_a_tunnel_does_not_follow_the_ground(tmp_path):
    layout = over_the_ridge(write_dem(tmp_path / "dem.tif", "EPSG:25832"), level=-1)
    assert layout.segments.high_m.max() == pytest.approx(240, abs=0.01)


def test_a_raster_that_is_of_no_use_is_refused(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", "EPSG:25832")
    with pytest.raises(InputError, match="no height anywhere"):
        over_the_ridge(dem, north=Y0 + 900)
    with pytest.raises(InputError, match="no such file"):
        over_the_ridge(str(tmp_path / "none.tif"))
    (tmp_path / "text.tif").write_text("heights")
    with pytest.raises(InputError, match="cannot be read as a raster"):
        over_the_ridge(str(tmp_path / "text.tif"))
