import numpy as np
import pytest
import shapely

from pp_dhsizing.errors import InputError


@pytest.mark.parametrize(
    "plant",
    [
        (561_000, 5_567_995),
        np.array([561_000.0, 5_567_995.0]),
        "561000,5567995",
        " 561000.0, 5567995.0 ",
        "561000,0;5567995,0",
        "５６１０００，５５６７９９５",
        ["561000 5567995"],
        shapely.Point(561_000, 5_567_995),
    ],
)
def test_coordinates(read, assert_same, plant):
    site = read(plants=plant)
    assert_same(site)
    assert list(site.plants["name"]) == ["plant 1"]
    assert site.findings == []


def test_degrees_from_a_web_map(read, layer, assert_same):
    point = layer("POINT (0 -5)").to_crs(4326).geometry[0]
    site = read(plants=f"{point.y},{point.x}")
    assert_same(site)
    assert {found.kind for found in site.findings} == {"axes_swapped", "crs_assumed"}


def test_several_sources(tmp_path, read, layer):
    works = layer(
        "LINESTRING (-1 0, 1 0)",
        "POINT Z (5 5 300)",
        NAME=["CHP", "CHP"],
        capacity_k=["1,5 kW", None],
    )
    works.to_crs(4326).to_file(tmp_path / "p.geojson")
    plants = read(
        plants=[tmp_path / "p.geojson", (561_000, 5_568_000), (570_000, 5_568_000)]
    ).plants
    assert list(plants["name"]) == ["CHP", "CHP (2)", "plant 3", "plant 4"]
    np.testing.assert_array_equal(plants["capacity_kw"][:3], [1.5, np.nan, np.nan])
    np.testing.assert_array_equal(plants["height_m"][:3], [np.nan, 300, np.nan])
    assert plants.geometry[0].distance(plants.geometry[2]) < 1e-3


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        ([], "no plant"),
        ("561000", "not a pair"),
        ("1,2,3,4", "not a pair"),
        ((1.0, np.nan), "not a pair"),
        ((0, 0), "does not overlap.*Give X,Y in the CRS of the streets"),
        ("plant.shp", "no such file"),
    ],
)
def test_what_is_no_plant(read, plant, cause):
    with pytest.raises(InputError, match=cause):
        read(plants=plant)


def test_faults_in_a_layer(read, layer):
    for plants, cause in [
        (layer("POINT (0 0)", capacity_kw=["2 MW"]), 'holds "2 MW"'),
        (layer("POINT (0 0)", capacity_kw=[0]), "above 0"),
        (layer("POINT (0 0)", None), "no place near the site in row 1"),
        (layer(*["POINT (0 0)"] * 101), "101 plants"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(plants=plants)


def test_a_plant_out_of_town_is_not_taken_for_swapped(read, streets, buildings):
    layers = (
        frame.set_geometry(frame.translate(-561_000, -5_564_000)).set_crs(6678, allow_override=True)
        for frame in (streets, buildings)
    )
    site = read(*layers, (4000, 0))
    assert site.frame.from_metres(site.plants.geometry[0]).x == pytest.approx(4000)
