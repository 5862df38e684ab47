"""Small seeded towns as GIS layers."""

import geopandas as gpd
import numpy as np
import shapely

ORIGIN = np.array([500_000.0, 5_400_000.0])


def town(seed=0, *, blocks=3, houses=20, block_m=120, load_kw=(20, 400)):
    """Streets on a grid, houses between them, and a plant at a corner."""
    rng = np.random.default_rng(seed)
    side = blocks * block_m
    ends = [[(0, at), (side, at)] for at in range(0, side + 1, block_m)]
    ends += [[(y, x) for x, y in line] for line in ends]
    streets = gpd.GeoDataFrame(
        {"road_class": rng.choice(["green", "sidewalk", "road"], len(ends))},
        geometry=shapely.linestrings(np.array(ends) + ORIGIN),
        crs=25832,
    )
    buildings = gpd.GeoDataFrame(
        {
            "id": [f"{n:03}" for n in range(houses)],
            "peak_kw": rng.uniform(*load_kw, houses).round(1),
        },
        geometry=shapely.points(rng.uniform(0, side, (houses, 2)) + ORIGIN),
        crs=25832,
    )
    return streets, buildings, tuple(ORIGIN - 20)
