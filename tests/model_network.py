"""The model network of Tachibana (2023), and the sizes published for its sections 1 to 17."""

from pathlib import Path

import geopandas as gpd
import shapely

import pp_dhsizing as dhs

FOLDER = Path(__file__).parents[1] / "gis_samples" / "model_network"
# Tables 5.5 to 5.7 by subsidy in per cent, and table 5.8 by Pa/m.
PER_SECTION = {
    0: [200, 150, 100, 100, 100, 80, 25, 125, 125, 125, 125, 125, 125, 125, 125, 65, 65],
    75: [250, 200, 100, 100, 125, 80, 25, 125, 150, 125, 150, 125, 125, 125, 125, 65, 65],
}
TAPERED = {
    75: [250, 200, 125, 125, 125, 80, 25, 125, 150, 125, 150, 125, 125, 125, 125, 65, 65],
}
FINAL = {
    0: [200, 150, 100, 100, 100, 50, 25, 100, 125, 100, 125, 125, 125, 125, 125, 50, 50],
    25: [200, 150, 100, 100, 100, 50, 25, 100, 125, 100, 125, 125, 125, 125, 125, 50, 50],
    33: [200, 150, 100, 100, 100, 50, 25, 100, 125, 100, 125, 125, 125, 125, 125, 50, 50],
    50: [200, 150, 100, 100, 100, 50, 25, 100, 125, 100, 125, 125, 125, 125, 125, 50, 50],
    67: [200, 200, 100, 100, 100, 50, 25, 125, 150, 100, 150, 125, 125, 125, 125, 50, 50],
    75: [250, 200, 100, 100, 100, 50, 25, 125, 150, 100, 150, 125, 125, 125, 125, 50, 50],
}
GRADIENT = {
    250: [200, 200, 125, 125, 125, 80, 25, 125, 150, 125, 150, 125, 125, 125, 125, 80, 80],
    300: [200, 200, 125, 125, 125, 80, 25, 125, 150, 125, 150, 125, 125, 125, 125, 65, 65],
    350: [200, 200, 100, 100, 100, 80, 25, 125, 125, 125, 125, 125, 125, 125, 125, 65, 65],
    400: [200, 150, 100, 100, 100, 65, 25, 125, 125, 125, 125, 125, 125, 125, 125, 65, 65],
    450: [200, 150, 100, 100, 100, 65, 25, 125, 125, 125, 125, 125, 125, 125, 125, 65, 65],
    500: [200, 150, 100, 100, 100, 65, 25, 125, 125, 100, 125, 125, 100, 100, 100, 65, 65],
}


def study(changes=None):
    preset = dhs.Study.from_toml(FOLDER / "study.toml", base=dhs.Study.preset("japan-2019"))
    return preset.updated(changes or {})


def build():
    """The net, and the segment of each section in turn."""
    streets = gpd.read_file(FOLDER / "streets.geojson").sort_values("section")
    net = dhs.build_network(
        streets, FOLDER / "buildings.geojson", FOLDER / "plant.geojson", study()
    )
    # The thesis has the plant 3 m above the lowest pipe.
    pump = net.circ_pump_pressure.iloc[0]
    net.junction.loc[[pump.flow_junction, pump.return_junction], "height_m"] = 3.0
    lines = [shapely.LineString(coords) for coords in net.pipe_geodata.coords[: len(net.pipe) // 2]]
    nearest = shapely.STRtree(shapely.centroid(lines)).nearest(
        shapely.centroid(streets.geometry.array)
    )
    return net, net.pipe.segment[nearest].tolist()
