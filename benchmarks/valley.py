"""A long, sparse rural case: 9,000 buildings on about 500 km of trench, made from a seed.

python -m benchmarks.valley FOLDER

writes its layers and prints the command that designs it. A winding main road with the plant halfway
has side valleys, which fork. Villages have streets and a ring or two, hamlets line a lane, and
farms lie at the ends of tracks. The ground rises upstream. All sizes and loads are invented.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d

ARGUMENTS = "streets.gpkg buildings.gpkg --plant plant.gpkg --set input.height_column=ground_m"
"""What follows `pp-dhsizing design` in the folder of the layers."""

CRS, ORIGIN = 25832, np.array([600_000.0, 5_300_000.0])
MAIN_ROAD_M = 32_000
BUILDINGS = {"village": 5_800, "hamlet": 2_100, "farm": 1_100}
STEP_M = 12.0  # Between the vertices of a road.
FEATURE_STEPS = 40  # A road is stored in lines of so many pieces.
APART_M = 30.0  # A new road ends before it comes about this near to another.


class Road(NamedTuple):
    """The vertices of a road as x, y and height, its heading at each, and its highway tag."""

    xyz: np.ndarray
    heading: np.ndarray
    highway: str


class Valley:
    """The roads and buildings so far."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.roads: list[Road] = []
        self.taken: set[tuple[int, int]] = set()
        self.plots: list[tuple] = []

    def road(self, start, heading: float, length_m: float, highway: str, slope: float) -> Road:
        """Add a winding road, which ends early where it would meet another."""
        steps = max(int(length_m / STEP_M), 4)
        noise = self.random.normal(size=(2, steps + 1))
        bends = 1.1 * gaussian_filter1d(noise[0], 5) + 3 * gaussian_filter1d(noise[1], 60)
        headings = heading + (bends - bends[0] * np.exp(-np.arange(steps + 1) / 20))
        moves = np.c_[np.cos(headings), np.sin(headings), np.full(steps + 1, slope)][:-1]
        moves *= STEP_M * self.random.uniform(0.6, 1.4, (steps, 1))
        xyz = np.cumsum(np.r_[[start], moves], axis=0)
        cells = [tuple(cell) for cell in (xyz[:, :2] // APART_M).astype(int).tolist()]
        end = next((i for i in range(4, steps + 1) if cells[i] in self.taken), steps + 1)
        self.taken.update(cells[:end])
        self.roads.append(Road(xyz[:end], headings[:end], highway))
        return self.roads[-1]

    def branch(self, road: Road, at: int, side: int, length_m: float, highway: str) -> Road:
        """Add a road that turns off to the left (1) or the right (-1) of another."""
        heading = road.heading[at] + side * self.random.uniform(1.2, 1.7)
        return self.road(road.xyz[at], heading, length_m, highway, slope=0.004)

    def line_with_houses(self, road: Road, places: range, kind: str, *, share: float) -> None:
        """Add plots on both sides of these vertices of a road, each with a chance of `share`."""
        for at in places:
            for side in (-1, 1):
                if 0 <= at < len(road.xyz) and self.random.random() < share:
                    self.plot(road, at, side * np.pi / 2, self.random.uniform(12, 24), kind)

    def plot(self, road: Road, at: int, turn: float, away_m: float, kind: str) -> None:
        """Add a plot at a distance from a road's vertex, in a direction that turns off the road."""
        angle = road.heading[at] + turn
        centre = road.xyz[at] + away_m * np.array([np.cos(angle), np.sin(angle), 0])
        self.plots.append((*centre, angle, kind))

    def village(self, road: Road, at: int, streets: int) -> None:
        """Add streets on both sides of a road, and join the ends of a few."""
        self.line_with_houses(road, range(at, at + 4 * streets, 2), "village", share=0.9)
        places = range(at, min(at + 4 * streets, len(road.xyz)), 8)
        for side in (-1, 1):
            before = None
            for place in places:
                length_m = self.random.uniform(150, 450)
                street = self.branch(road, place, side, length_m, "residential")
                self.line_with_houses(street, range(3, len(street.xyz), 2), "village", share=0.9)
                if before and self.random.random() < 0.15:
                    ends = np.array([before.xyz[-1], street.xyz[-1]])
                    self.roads.append(Road(ends, np.zeros(2), "residential"))
                before = street

    def anywhere(self, roads: list[Road]) -> tuple[Road, int, int]:
        """Return a road, a vertex and a side, evenly spread over the roads' length."""
        steps = np.array([len(road.xyz) for road in roads])
        road = roads[self.random.choice(len(roads), p=steps / steps.sum())]
        return road, int(self.random.integers(len(road.xyz))), self.random.choice([-1, 1])


def _grown(seed: int) -> Valley:
    valley = Valley(seed)
    random = valley.random
    main = valley.road(np.array([*ORIGIN, 420.0]), 0.3, MAIN_ROAD_M, "primary", slope=0.001)
    sides = [
        valley.branch(main, at, (-1) ** number, random.uniform(2_500, 6_000), "secondary")
        for number, at in enumerate(range(60, len(main.xyz), 105))
    ]
    forks = [
        valley.branch(*valley.anywhere(sides), random.uniform(600, 2_200), "tertiary")
        for _ in range(60)
    ]
    for at in range(100, len(main.xyz) - 100, 270):
        valley.village(main, at, streets=int(random.integers(18, 34)))
    for side in sides[::2]:
        valley.village(side, len(side.xyz) // 3, streets=int(random.integers(5, 12)))
    country = [main, *sides, *forks]
    for _ in range(290):
        lane = valley.branch(*valley.anywhere(country), random.uniform(120, 300), "unclassified")
        valley.line_with_houses(lane, range(4, len(lane.xyz), 2), "hamlet", share=0.65)
    for _ in range(760):
        track = valley.branch(*valley.anywhere(country), random.uniform(50, 220), "track")
        for turn in (-1.0, 1.0):
            valley.plot(track, -1, turn, random.uniform(16, 30), "farm")
    return valley


def _streets(valley: Valley) -> gpd.GeoDataFrame:
    rows = [
        (road.highway, shapely.LineString(road.xyz[at : at + FEATURE_STEPS + 1, :2]))
        for road in valley.roads
        for at in range(0, len(road.xyz) - 1, FEATURE_STEPS)
    ]
    return gpd.GeoDataFrame(rows, columns=["highway", "geometry"], crs=CRS)


def _buildings(valley: Valley, streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a house, half of them with a wing, on so many of the plots that have room for it."""
    random, count = valley.random, len(valley.plots)
    x, y, ground_m, angle, kind = map(np.array, zip(*valley.plots, strict=True))
    large = (kind == "village") & (random.random(count) < 0.02)  # Schools, inns and workshops.
    scale = np.select([large, kind == "farm"], [1.9, 1.4], 1.0)
    size_m = scale * (random.uniform(8, 12, count) + 1j * random.uniform(9, 15, count))
    outline = np.array([-1 - 1j, 1 - 1j, 1 + 0.2j, 0.2 + 0.2j, 0.2 + 1j, -1 + 1j]) / 2
    corners = size_m.real[:, None] * outline.real + 1j * size_m.imag[:, None] * outline.imag
    corners *= np.exp(1j * (angle + random.normal(0, 0.1, count)))[:, None]
    shapes = shapely.polygons(np.stack([corners.real + x[:, None], corners.imag + y[:, None]], 2))
    plain = random.random(count) < 0.5
    shapes[plain] = shapely.oriented_envelope(shapes[plain])

    free = np.ones(count, dtype=bool)
    free[streets.sindex.query(shapes, "dwithin", distance=3)[0]] = False
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", distance=1)
    free[one[other < one]] = False
    rows = np.concatenate(
        [random.permutation(np.flatnonzero(free & (kind == k)))[:n] for k, n in BUILDINGS.items()]
    )
    w_per_m2 = random.lognormal(np.log(95), 0.3, count) * np.where(large, 2.0, 1.0)
    table = {
        "settlement": kind,
        "peak_kw": (shapely.area(shapes) * w_per_m2 / 1e3).round(1),
        "ground_m": ground_m.round(1),
    }
    buildings = gpd.GeoDataFrame(table, geometry=shapes, crs=CRS)
    return buildings.iloc[np.sort(rows)].reset_index(drop=True)


def layers(seed: int = 0) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Return the streets, the buildings and the plant."""
    valley = _grown(seed)
    streets, main = _streets(valley), valley.roads[0]
    x, y, ground_m = main.xyz[len(main.xyz) // 2]
    site = {"name": ["Heating plant"], "ground_m": [round(ground_m, 1)]}
    plant = gpd.GeoDataFrame(site, geometry=[shapely.Point(x, y)], crs=CRS)
    return streets, _buildings(valley, streets), plant


def write(folder: Path, seed: int = 0) -> list[str]:
    """Write the layers, and return the arguments of `pp-dhsizing design` in that folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, layer in zip(("streets", "buildings", "plant"), layers(seed), strict=True):
        layer.to_file(folder / f"{name}.gpkg")
    return ARGUMENTS.split()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    print("pp-dhsizing design", *write(Path(sys.argv[1])), "--out results")
