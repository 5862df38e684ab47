import numpy as np
import pandas as pd
import pytest
import shapely

from pp_dhsizing.errors import InputError


@pytest.fixture
def lines(layer):
    """Makes parallel streets with the columns given."""

    def make(**columns):
        count = len(next(iter(columns.values())))
        return layer(*(f"LINESTRING (0 {n}, 100 {n})" for n in range(count)), **columns)

    return make


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (" ROAD ", "road"),
        ("GEMEINDESTRASSE", "road"),
        ("Landesstraße, Staatsstraße", "road"),
        ("Geh- und Radweg", "sidewalk"),
        ("Gruenflaeche", "green"),
        ("車道", "road"),
        ("歩道\u3000", "sidewalk"),
        ("緑地", "green"),
        (["footway", "residential"], "road"),
        ("['path', 'steps']", "sidewalk"),
        ("asphalt", "road"),
        ("footway;lava", None),
        (None, None),
    ],
)
def test_words(read, lines, value, expected):
    site = read(lines(road_class=[value, "green"]))
    assert site.streets.road_class[0] == (expected or "road")
    assert any(each.kind.startswith("road_class") for each in site.findings) == (expected is None)


def test_surface_refines_highway(read, lines):
    streets = lines(
        HIGHWAY=["residential", "footway", "footway", "track", "path", "service", "steps"],
        surface=["sett", "asphalt", "gravel", "asphalt", "paved", None, "dirt"],
    )
    site = read(streets, roads__mapping={"Steps": "road"})
    expected = ["road", "sidewalk", "green", "road", "sidewalk", "road", "road"]
    assert list(site.streets["road_class"]) == expected


def test_unmapped_values_are_reported_with_their_class(read, lines, notes):
    streets = lines(code=[1.0, 2.0, 2.0, np.nan])
    site = read(
        streets,
        roads__column="Code",
        roads__mapping={"1": "green"},
        roads__default_class="sidewalk",
    )
    assert list(site.streets["road_class"]) == ["green", "sidewalk", "sidewalk", "sidewalk"]
    unknown, empty = notes(site, "road_class_unmapped")
    assert 'holds "2" in rows 1, 2, which is given the class "sidewalk"' in unknown
    assert "is empty in row 3" in empty
    with pytest.raises(InputError, match=r'no column "type". Its columns are "code"'):
        read(streets, roads__column="type")


def test_exclusions_and_levels(read, lines, notes):
    streets = lines(
        highway=["motorway", "service", "service", "service", "service", None, "motorway"],
        tunnel=[None, "T", "building_passage", "no", None, None, None],
        bridge=[None, None, None, "viaduct", "yes", None, None],
        waterway=[None, None, None, None, None, "river", None],
        keep=[0, None, None, "no", None, None, "Ja"],
    ).assign(layer=[None, None, None, None, "2", None, None])
    site = read(streets, routing__must_use_column="keep")
    assert site.streets.set_index("row")["level"].to_dict() == {2: 0, 3: 1, 4: 2, 6: 0}
    assert list(site.streets["must_use"]) == [False, False, False, True]
    assert len(notes(site, "street_excluded")) == 3
    site = read(streets, roads__exclude=["bridge=*", "acess=private"])
    assert site.streets.set_index("row")["level"].to_dict() == {0: 0, 1: -1, 2: 0, 6: 0}
    assert "acess=private" in notes(site, "rule_unused")[0]
    with pytest.raises(InputError, match="column=value"):
        read(streets, roads__exclude=["motorway"])
    with pytest.raises(InputError, match="must be yes, no or empty"):
        read(streets, routing__must_use_column="highway")


def test_a_drawing_layer_is_not_a_level(read, lines):
    streets = lines(name=["a", "b"]).assign(layer=[1, 2])
    assert list(read(streets).streets["level"]) == [0, 0]
    assert list(read(streets, roads__level_column="layer").streets["level"]) == [1, 2]


def test_osmnx_edges(read, layer):
    edges = layer(
        "LINESTRING (0 0, 100 0)",
        "LINESTRING (100 0, 0 0)",
        "LINESTRING (100 0, 100 80)",
        osmid=[[1, 2], [1, 2], 3],
        highway=[["path", "footway"], ["footway", "path"], "residential"],
        bridge=[np.nan, np.nan, ["yes", "viaduct"]],
    ).to_crs(4326)
    edges.index = pd.MultiIndex.from_tuples(
        [(1, 2, 0), (2, 1, 0), (2, 3, 0)], names=["u", "v", "key"]
    )
    site = read(edges)
    assert site.streets[["road_class", "level"]].to_numpy().tolist() == [
        ["sidewalk", 0],
        ["road", 1],
    ]
    assert site.findings == []


def test_odd_geometry(read, layer, notes):
    streets = layer(
        "MULTILINESTRING ((0 0, 50 0), (50 0, 100 0), (7 7, 7 7))",
        None,
        "LINESTRING EMPTY",
        "LINESTRING (5 5, 5 5)",
        "POINT (1 1)",
        "GEOMETRYCOLLECTION (POINT (0 0), MULTILINESTRING ((0 0, 0 30)))",
        "LINEARRING (0 0, 0 -9, 9 -9, 0 0)",
    )
    site = read(streets)
    assert list(site.streets["row"]) == [0, 0, 5, 6]
    assert set(site.streets.geom_type) == {"LineString"}
    assert (len(notes(site, "no_geometry")), len(notes(site, "not_a_line"))) == (2, 2)


def test_layers_in_the_wrong_order(read, streets, buildings):
    with pytest.raises(InputError, match="holds points, but the streets must be centre lines"):
        read(buildings, streets)
    with pytest.raises(InputError, match="holds long lines, but buildings"):
        read(streets, streets)


def test_z_stays_where_it_is_a_height(read, layer, notes):
    streets = layer(
        "LINESTRING Z (0 0 310, 50 0 312)",
        "LINESTRING Z (50 0 312, 100 0 0)",
        "LINESTRING Z (0 0 310, 0 9 -9999)",
        "LINESTRING (0 0, 0 -9)",
    )
    site = read(streets)
    assert list(site.streets.has_z) == [True, False, False, False]
    assert len(notes(site, "height_unknown")) == 2
    assert not read(layer("LINESTRING Z (0 0 0, 50 0 0)")).streets.has_z.any()
    feet = read(streets.iloc[:1].to_crs("+proj=utm +zone=32 +ellps=GRS80 +units=ft"))
    z = shapely.get_coordinates(feet.streets.geometry, include_z=True)[:, 2]
    assert z == pytest.approx([94.488, 95.0976])


def test_existing_pipes_and_no_go_areas(tmp_path, read, layer, lines):
    file = tmp_path / "site.gpkg"
    pipes = lines(
        std_type=["EN253-S1-DN50", None, ""],
        DN=[None, "DN 80", "100A"],
        status=["new", None, "Replaceable"],
    )
    pipes.to_crs(4326).to_file(file, layer="segments")
    layer("POLYGON ((0 0, 10 10, 10 0, 0 10, 0 0))").to_file(file, layer="ponds")
    site = read(routing__existing_file=str(file), routing__no_go_file=str(file))
    assert list(site.streets["status"]) == ["new", "new", "existing", "existing", "replaceable"]
    assert list(site.streets["std_type"]) == [None, None, "EN253-S1-DN50", None, None]
    np.testing.assert_array_equal(site.streets["dn"], [np.nan, np.nan, np.nan, 80, 100])
    assert site.no_go.area == pytest.approx(50, rel=1e-3)
    with pytest.raises(InputError, match="must be polygons"):
        read(routing__no_go_file=f"{file}:segments")
    for columns, cause in [
        ({"size": [80]}, 'need a column "std_type" or "dn"'),
        ({"dn": ["80", "big"]}, "no size in row 2"),
        ({"dn": [80], "status": ["old"]}, 'holds "old"'),
    ]:
        lines(**columns).to_file(tmp_path / "p.geojson")
        with pytest.raises(InputError, match=cause):
            read(routing__existing_file=str(tmp_path / "p.geojson"))
