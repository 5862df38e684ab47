import pytest

from pp_dhsizing.errors import InputError

# As an editor saves it: ids that are negative and fall.
NODES = {-1: (0, 0), -2: (10, 0), -3: (10, 10), -4: (2, 2), -5: (4, 2), -6: (4, 4), -7: (2, 4)}
WAYS = {
    -11: ([-1, -2], {"highway": "footway", "surface": "gravel", "name": "a &quot;b&quot;"}),
    -12: ([-2, -3], {"highway": "residential", "bridge": "yes", "layer": "2"}),
    -13: ([-1, -3], {"highway": "primary", "tunnel": "yes"}),
    -14: ([-1, -4], {"waterway": "stream"}),
    -15: ([-4, -5, -6, -7, -4], {"building": "house", "heat:kw": "14"}),
    -16: ([-4, -5, -99, -98, -4], {"building": "yes"}),
    -17: ([-1, -2, -3, -1], {"building": "no"}),
}


@pytest.fixture
def osm_file(tmp_path):
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    lines += [f'<node id="{n}" lon="9.{x:04}" lat="50.{y:04}"/>' for n, (x, y) in NODES.items()]
    for way, (nodes, tags) in WAYS.items():
        lines += [f'<way id="{way}">', *(f'<nd ref="{n}"/>' for n in nodes)]
        lines += [*(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()), "</way>"]
    file = tmp_path / "map.osm"
    file.write_text("\n".join([*lines, "</osm>"]))
    return file


def test_ways_and_buildings_are_picked(read, osm_file, notes):
    site = read(osm_file, osm_file, "9,50", demand__peak_w_per_m2=100)
    streets = site.streets[["row", "road_class", "level"]].to_numpy().tolist()
    assert streets == [[-11, "green", 0], [-12, "road", 2]]
    assert "OSM id -13" in notes(site, "street_excluded")[0]
    demands = site.demands.set_index(site.buildings["osm_id"])
    assert set(demands.index) == {"-15", "-16"}
    # 0.0002° is 14.34 m by 22.25 m here.
    assert demands["peak_kw"]["-15"] == pytest.approx(31.9, abs=0.01)
    assert demands["reason"]["-16"] == "its footprint has no area"


def test_any_tag_serves_as_a_column(read, osm_file):
    site = read(
        osm_file, osm_file, "9,50", demand__peak_kw_column="heat:kw", demand__missing="skip"
    )
    assert list(site.demands["peak_kw"].dropna()) == [14]


def test_a_file_cut_short_is_refused(read, osm_file):
    osm_file.write_text(osm_file.read_text()[:-150])
    with pytest.raises(InputError, match="cannot be read"):
        read(osm_file, osm_file, "9,50", demand__peak_w_per_m2=100)
