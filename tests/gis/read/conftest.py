import geopandas as gpd
import pytest
import shapely

from pp_dhsizing.gis.read import read_site
from pp_dhsizing.study import Study

EAST, NORTH = 561_000, 5_568_000


@pytest.fixture
def layer():
    """Makes a frame in UTM from WKT in metres around a village."""

    def make(*wkts, **columns):
        shapes = gpd.GeoSeries(shapely.from_wkt(list(wkts)), crs=25832).translate(EAST, NORTH)
        return gpd.GeoDataFrame(columns, geometry=shapes)

    return make


@pytest.fixture
def streets(layer):
    lines = ("LINESTRING (0 0, 100 0)", "LINESTRING (100 0, 100 80)")
    return layer(*lines, road_class=["Straße", "Gehweg"])


@pytest.fixture
def buildings(layer):
    points = ("POINT (20 10)", "POINT (60 -10)", "POINT (110 70)")
    return layer(*points, id=[7, 8, 9], name=["Müller", "Café", "Bäcker"], peak_kw=[12.5, 30, 1250])


@pytest.fixture
def read(streets, buildings, layer):
    """`read_site` on the village, with any layer replaced and `demand__scale` for a setting."""

    def run(streets=streets, buildings=buildings, plants=None, **settings):
        study = Study().updated({key.replace("__", "."): v for key, v in settings.items()})
        plants = layer("POINT (0 -5)") if plants is None else plants
        return read_site(streets, buildings, plants, study)

    return run


@pytest.fixture
def assert_same(read):
    """Checks that a site is the village, to a centimetre."""

    def check(site):
        clean = read()
        for name in ("streets", "demands", "plants"):
            got, expected = getattr(site, name), getattr(clean, name)
            assert len(got) == len(expected)
            assert got.geometry.geom_equals_exact(expected.geometry, 0.01).all()
        assert list(site.streets["road_class"]) == ["road", "sidewalk"]
        assert list(site.demands["peak_kw"]) == [12.5, 30, 1250]

    return check


@pytest.fixture
def notes():
    """The messages of a site's findings of one kind."""
    return lambda site, kind: [found.message for found in site.findings if found.kind == kind]
