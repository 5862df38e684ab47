from pathlib import Path

import geopandas as gpd
import pyproj
import pytest

from pp_dhsizing.errors import InputError
from pp_dhsizing.samples import write_example
from pp_dhsizing.study import Study

SAMPLES = Path(__file__).parents[2] / "gis_samples"


def test_the_example_is_the_sample(tmp_path):
    files = write_example(tmp_path / "new")
    names = {file.name for file in files}
    assert {"streets.shp", "buildings.geojson", "plant.geojson", "study.toml"} <= names
    for file in files:
        assert file.read_bytes() == (SAMPLES / "schutterwald" / file.name).read_bytes()
    assert Study.from_toml(tmp_path / "new" / "study.toml").temperatures.supply_c == 80


def test_only_an_untouched_example_is_overwritten(tmp_path):
    assert write_example(tmp_path) == write_example(tmp_path)
    (tmp_path / "study.toml").write_text("# mine")
    (tmp_path / "plant.geojson").unlink()
    with pytest.raises(InputError, match=r"study\.toml"):
        write_example(tmp_path)
    assert (tmp_path / "study.toml").read_text() == "# mine"
    assert not (tmp_path / "plant.geojson").exists()


@pytest.mark.parametrize("name", ["streets", "buildings", "plant"])
def test_both_formats_hold_the_same(name):
    shp, geojson = (
        gpd.read_file(SAMPLES / "schutterwald" / f"{name}.{suffix}")
        for suffix in ("shp", "geojson")
    )
    assert shp.drop(columns="geometry").equals(geojson.drop(columns="geometry"))
    assert shp.geom_equals_exact(geojson.to_crs(shp.crs), 0.002).all()


def test_the_model_network_has_the_published_path_lengths():
    streets, buildings = (
        gpd.read_file(SAMPLES / "model_network" / f"{name}.geojson")
        for name in ("streets", "buildings")
    )
    feeding = {line.coords[-1]: line for line in streets.geometry}
    paths_m = []
    for point in buildings.sort_values("consumer").geometry:
        at, length_m = point.coords[0], 0
        while at in feeding:
            length_m += pyproj.Geod(ellps="WGS84").geometry_length(feeding[at])
            at = feeding[at].coords[0]
        paths_m.append(length_m)
    # Tachibana (2023), chapter 5.
    assert paths_m == pytest.approx([336, 232, 199, 161, 527, 556, 678], abs=1e-4)
    assert streets.section.tolist() == list(range(1, 18))
