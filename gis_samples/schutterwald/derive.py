"""Derive the Schutterwald sample from the gas net that comes with pandapipes.

Run from the project's root: python gis_samples/schutterwald/derive.py
"""

import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandapipes.networks
import pandas as pd
import shapely

HERE = Path(__file__).parent
PACKAGED = HERE.parents[1] / "pp_dhsizing" / "samples" / "example"

SOURCE_CRS = "EPSG:31467"
DISTRICT = shapely.box(3_416_750, 5_369_315, 3_417_520, 5_369_905)
TRUNK_BORE_MM = 110
MAX_HOUSE_DISTANCE_M = 40
HEAT_KWH_PER_M3 = 9.0
FULL_LOAD_HOURS = 2000
PLANT = (3_417_235, 5_369_352)
# Made-up ways that close loops. Each end moves to the nearest vertex of a street.
LINKS = [
    ("green", [(3_417_019, 5_369_762), (3_417_060, 5_369_757)]),
    ("green", [(3_417_246, 5_369_585), (3_417_268, 5_369_740)]),
    ("green", [(3_417_292, 5_369_447), (3_417_444, 5_369_400)]),
    ("sidewalk", [(3_417_473, 5_369_606), (3_417_490, 5_369_812)]),
]


def streets(net):
    mains = net.pipe[net.pipe.type == "pipe"]
    ends = [net.junction_geodata.loc[mains[end]] for end in ("from_junction", "to_junction")]
    lines = shapely.linestrings(np.stack(ends, axis=1))
    inside = shapely.within(lines, DISTRICT) & (shapely.length(lines) > 0)
    lines, trunk = lines[inside], mains.inner_diameter_mm.to_numpy()[inside] > TRUNK_BORE_MM

    vertices = shapely.multipoints(shapely.get_coordinates(lines))
    rows = [
        (road_class, "gas main", part)
        for road_class, chosen in (("road", trunk), ("sidewalk", ~trunk))
        for part in shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines[chosen])))
    ]
    for road_class, points in LINKS:
        nearest = shapely.get_point(shapely.shortest_line(vertices, shapely.points(points)), 0)
        rows.append((road_class, "assumed", shapely.LineString(nearest)))
    return gpd.GeoDataFrame(rows, columns=["road_class", "origin", "geometry"], crs=SOURCE_CRS)


def buildings(net, ways):
    points = shapely.points(net.junction_geodata.loc[net.sink.junction].to_numpy())
    near = shapely.dwithin(points, ways.union_all(), MAX_HOUSE_DISTANCE_M)
    chosen = near & shapely.within(points, DISTRICT)
    gas_m3 = net.sink.demand_m3_per_a.to_numpy()[chosen]
    table = pd.DataFrame(
        {
            "house": net.sink.index[chosen].astype("int32"),
            "gas_m3": gas_m3.astype("int32"),
            "peak_kw": (gas_m3 * HEAT_KWH_PER_M3 / FULL_LOAD_HOURS).round(1),
        }
    )
    return gpd.GeoDataFrame(table, geometry=points[chosen], crs=SOURCE_CRS)


def main():
    net = pandapipes.networks.schutterwald_gas()
    ways = streets(net)
    plant = gpd.GeoDataFrame({"name": ["Plant"]}, geometry=[shapely.Point(PLANT)], crs=SOURCE_CRS)
    for name, layer in {"streets": ways, "buildings": buildings(net, ways), "plant": plant}.items():
        utm = layer.to_crs("EPSG:25832")
        utm.geometry = shapely.transform(utm.geometry.to_numpy(), lambda xy: xy.round(2))
        utm.to_file(HERE / f"{name}.shp", DBF_DATE_LAST_UPDATE="2020-01-01", RESIZE="YES")
        utm.to_crs(4326).to_file(HERE / f"{name}.geojson", RFC7946="YES", COORDINATE_PRECISION=8)
    streets_shp = [f"streets.{suffix}" for suffix in ("shp", "shx", "dbf", "prj", "cpg")]
    for name in [*streets_shp, "buildings.geojson", "plant.geojson", "study.toml"]:
        shutil.copyfile(HERE / name, PACKAGED / name)


if __name__ == "__main__":
    main()
