"""Reading and planning call a feature by the same name, which the user can find."""

import geopandas as gpd
import shapely

from pp_dhsizing.gis.plan import plan_layout
from pp_dhsizing.gis.read import read_site
from pp_dhsizing.study import Study
from tests.gis.plan.plan_sites import prices


def messages(streets, buildings, plant, study):
    layout = plan_layout(read_site(streets, buildings, plant, study), study, prices())
    return "\n".join(finding.message for finding in layout.findings)


def test_features_of_a_file_count_from_one(tmp_path):
    x, y = 500_000, 5_500_000
    lines = shapely.linestrings([[(x, y), (x + 50, y)], [(x + 50.5, y), (x + 99, y)]])
    gpd.GeoSeries(lines, crs=25832).to_file(tmp_path / "streets.shp")
    points = shapely.points([(x + 90, y + 9), (x, y + 900), (x + 20, y + 9)])
    houses = gpd.GeoDataFrame({"peak_kw": [9, 9, 0]}, geometry=points, crs=25832)
    houses.to_file(tmp_path / "houses.shp")

    said = messages(tmp_path / "streets.shp", tmp_path / "houses.shp", (x, y), Study())
    assert "houses.shp, row 3: not connected" in said
    assert "The building in row 2 is not connected" in said
    assert "the line in row 1" in said and "the line in row 2" in said


def test_openstreetmap_features_go_by_their_ids(tmp_path):
    nodes = [(0, 0), (100, 0), (100.5, 0), (200, 0)]
    nodes += [(180 + x, y + far) for far in (10, 900) for x, y in ((0, 0), (9, 0), (9, 9))]
    ways = {23639057: [1, 2], -7: [3, 4], 501: [5, 6, 7, 5], 502: [8, 9, 10, 8]}
    text = [
        f'<node id="{n}" lon="{9 + x / 1e5:.7f}" lat="{50 + y / 1e5:.7f}"/>'
        for n, (x, y) in enumerate(nodes, 1)
    ]
    for way, refs in ways.items():
        tag = 'k="highway" v="residential"' if len(refs) == 2 else 'k="building" v="yes"'
        text += [f'<way id="{way}">', *(f'<nd ref="{n}"/>' for n in refs), f"<tag {tag}/></way>"]
    file = tmp_path / "map.osm"
    file.write_text("\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *text, "</osm>"]))

    said = messages(file, file, "9,50", Study().updated({"demand.peak_w_per_m2": 100}))
    assert "The building with OSM id 502 is not connected" in said
    assert "the line with OSM id 23639057" in said and "the line with OSM id -7" in said
    assert " row " not in said
