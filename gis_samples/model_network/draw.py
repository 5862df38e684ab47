"""Draw the model network of Tachibana (2023), chapter 5, from its lengths, classes and loads.

Run from the project's root: python gis_samples/model_network/draw.py
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

HERE = Path(__file__).parent

# A plane of scale 1 around Hirosaki, so that its metres are ground metres.
PLANE = "+proj=tmerc +lat_0=40.6 +lon_0=140.47 +k=1 +datum=WGS84"
HEADINGS = {"N": (0, 1), "E": (1, 0), "S": (0, -1), "W": (-1, 0)}

# Section: the one that feeds it (0 is the plant), length in m, road class, heading (ours).
SECTIONS = {
    1: (0, 15, "green", "N"),
    2: (1, 126, "green", "N"),
    8: (1, 169, "green", "W"),
    6: (8, 15, "road", "S"),
    3: (8, 33, "sidewalk", "W"),
    7: (3, 15, "road", "N"),
    4: (3, 114, "sidewalk", "W"),
    5: (4, 5, "sidewalk", "N"),
    10: (2, 20, "sidewalk", "W"),
    9: (2, 69, "sidewalk", "N"),
    11: (9, 312, "sidewalk", "E"),
    16: (11, 5, "sidewalk", "S"),
    12: (11, 24, "sidewalk", "E"),
    17: (12, 10, "sidewalk", "N"),
    13: (12, 28, "road", "E"),
    14: (13, 94, "road", "S"),
    15: (14, 10, "road", "W"),
}
# Consumer: the section that ends at it, heating in kW, hot water in kW.
CONSUMERS = {
    1: (5, 700, 500),
    2: (7, 0, 30),
    3: (6, 0, 400),
    4: (10, 600, 800),
    5: (16, 200, 150),
    6: (17, 180, 150),
    7: (15, 1000, 400),
}


def layers():
    end = {0: np.zeros(2)}
    for section, (upstream, length_m, _, heading) in SECTIONS.items():
        end[section] = end[upstream] + length_m * np.array(HEADINGS[heading])
    streets = [
        (section, road_class, shapely.LineString([end[upstream], end[section]]))
        for section, (upstream, _, road_class, _) in sorted(SECTIONS.items())
    ]
    buildings = [
        (consumer, heating, hot_water, heating + hot_water, shapely.Point(end[section]))
        for consumer, (section, heating, hot_water) in CONSUMERS.items()
    ]
    return {
        "streets": (streets, ["section", "road_class"]),
        "buildings": (buildings, ["consumer", "heating_kw", "hot_water_kw", "peak_kw"]),
        "plant": ([("Plant", shapely.Point(end[0]))], ["name"]),
    }


if __name__ == "__main__":
    for name, (rows, columns) in layers().items():
        layer = gpd.GeoDataFrame(rows, columns=[*columns, "geometry"], crs=PLANE).to_crs(4326)
        layer.to_file(HERE / f"{name}.geojson", RFC7946="YES", COORDINATE_PRECISION=11)
