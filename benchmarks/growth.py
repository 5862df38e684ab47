"""How CPU time and memory grow with the size of a town, against n log n.

python -m benchmarks.growth [town] [one-plant] [streets] [chain] [star] [SIZE ...]

By default `town`, with 2,000, 20,000 and 200,000 buildings; the last takes over 10 GB. For
`streets`, the size is the number of lines. Each size is one `pp-dhsizing design` from files to
files, in a process of its own. The imports' time and memory are taken off. Linux only.
Memory is that of the main process; time counts those that it starts too.
"""

import gc
import json
import logging
import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from tests.towns import ORIGIN, town

SIZES = (2_000, 20_000, 200_000)
FILES, TOTALS = ("streets", "buildings", "plants"), ("All, s", "Peak memory, MB")
BLOCK_M, HOUSES_IN_BLOCK, LOAD_KW = 100, 12, (5, 25)
# About 300 MW, as a large heating plant has.
HOUSES_OF_PLANT = 20_000


def grid_town(houses: int, plants: float) -> tuple:
    """Layers of a square town with a full street grid, and about so many plants on a grid."""
    blocks = round((houses / HOUSES_IN_BLOCK) ** 0.5)
    streets, buildings, _ = town(blocks=blocks, houses=houses, block_m=BLOCK_M, load_kw=LOAD_KW)
    across = round(plants**0.5)
    steps = np.round((np.arange(across) + 0.5) * blocks / across) * BLOCK_M - 20
    return streets, buildings, [ORIGIN + np.array([x, y]) for x in steps for y in steps]


def many_streets(lines: int) -> tuple:
    """Layers of a grid of about so many lines, with 200 houses in one corner of it."""
    blocks = round((lines / 2) ** 0.5)
    corners = BLOCK_M * np.indices((blocks, blocks)).reshape(2, -1).T + ORIGIN
    ends = [np.stack([corners, corners + step], axis=1) for step in BLOCK_M * np.eye(2)]
    streets = gpd.GeoDataFrame(geometry=shapely.linestrings(np.concatenate(ends)), crs=25832)
    return streets, *grid_town(200, 1)[1:]


def shaped(shape: str, segments: int) -> tuple:
    """Layers of a chain, with a house at every joint, or of a star, with one at every tip."""
    step = np.arange(1, segments + 1)
    if shape == "chain":
        ends = np.c_[2.0 * step, 0 * step]
        starts = ends - [2.0, 0]
    else:
        turn = 2 * np.pi * step / segments
        ends = 3_000 * np.c_[np.cos(turn), np.sin(turn)]
        starts = 0 * ends
    lines = shapely.linestrings(np.stack([starts, ends], axis=1) + ORIGIN)
    loads = {"peak_kw": np.random.default_rng(0).uniform(5, 15, segments)}
    houses = gpd.GeoDataFrame(loads, geometry=shapely.points(ends + ORIGIN), crs=25832)
    return gpd.GeoDataFrame(geometry=lines, crs=25832), houses, [ORIGIN]


LAYERS = {
    "town": lambda houses: grid_town(houses, max(houses / HOUSES_OF_PLANT, 1)),
    "one-plant": lambda houses: grid_town(houses, 1),
    "streets": many_streets,
    "chain": lambda houses: shaped("chain", houses),
    "star": lambda houses: shaped("star", houses),
}


class Stages(logging.Handler):
    """The CPU seconds of each stage, without those of the stages within it."""

    def __init__(self) -> None:
        super().__init__()
        self.seconds: dict[str, float] = {}
        self.open, self.since = ["Between the stages"], cpu_seconds()

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "stage"):
            self.book()
            self.open = self.open[:-1] if hasattr(record, "seconds") else [*self.open, record.stage]

    def book(self) -> None:
        name, now = self.open[-1], cpu_seconds()
        self.seconds[name] = self.seconds.get(name, 0) + now - self.since
        self.since = now


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def peak_megabytes() -> float:
    # getrusage would count what the parent held when it started this process.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure(folder: Path) -> None:
    """Design the layers in the folder, and leave the figures there."""
    import pp_dhsizing.api.build
    import pp_dhsizing.cli.results
    import pp_dhsizing.report.write  # noqa: F401
    from pp_dhsizing.cli import main
    from pp_dhsizing.core.progress import logger

    gc.collect()
    stages, imported = Stages(), peak_megabytes()
    logger.addHandler(stages)
    logger.setLevel(logging.INFO)
    streets, buildings, plants = (str(folder / f"{name}.gpkg") for name in FILES)
    sys.argv[1:] = ["design", streets, buildings, "--plant", plants, "--out", str(folder / "out")]
    try:
        main()
    finally:
        stages.book()
        figures = {"seconds": stages.seconds, "megabytes": peak_megabytes() - imported}
        (folder / "figures.json").write_text(json.dumps(figures))


def write_layers(kind: str, size: int, folder: Path) -> None:
    streets, buildings, places = LAYERS[kind](size)
    plants = gpd.GeoDataFrame(geometry=shapely.points(places), crs=streets.crs)
    for name, layer in zip(FILES, (streets, buildings, plants), strict=True):
        layer.to_file(folder / f"{name}.gpkg")


def run(kind: str, size: int) -> dict[str, float]:
    """Return the seconds of each stage and of all, and the peak memory."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_layers(kind, size, folder)
        command = [sys.executable, "-m", "benchmarks.growth", "--measure", temporary]
        ended = subprocess.run(command, capture_output=True, text=True, check=False)
        if ended.returncode:
            raise SystemExit(f"{kind} of {size:,} failed: {ended.stderr[-2000:]}")
        figures = json.loads((folder / "figures.json").read_text())
        summary = json.loads((folder / "out" / "summary.json").read_text())
    gap = summary["optimality_gap"]
    print(
        f"{kind} of {size:,}: {summary['segments']:,} segments, {summary['annual_cost']:,.0f} a "
        f"year, gap {'unknown' if gap is None else format(gap, '.1e')}",
        flush=True,
    )
    seconds = figures["seconds"]
    return seconds | dict(zip(TOTALS, (sum(seconds.values()), figures["megabytes"]), strict=True))


def print_table(kind: str, sizes: list[int]) -> None:
    runs = [run(kind, size) for size in sizes]
    n_log_n = [size * math.log(size) for size in sizes]
    print(f"| {kind} | " + " | ".join(f"{size:,}" for size in sizes) + " | Growth |")
    print("|---" + "|--:" * (len(sizes) + 1) + "|")
    stages = dict.fromkeys(name for each in runs[::-1] for name in each if name not in TOTALS)
    for name in (*stages, *TOTALS):
        values = [each.get(name, 0.0) for each in runs]
        growth = f"{values[-1] / values[0]:.0f}×" if values[0] else ""
        print(f"| {name} | " + " | ".join(f"{each:,.2f}" for each in values) + f" | {growth} |")
    print("| n log n" + " |" * len(sizes) + f" | {n_log_n[-1] / n_log_n[0]:.0f}× |\n", flush=True)


if __name__ == "__main__":
    words = sys.argv[1:]
    if words[:1] == ["--measure"]:
        measure(Path(words[1]))
    sizes = sorted(int(word) for word in words if word.isdigit())
    for kind in [word for word in words if not word.isdigit()] or ["town"]:
        print_table(kind, sizes or list(SIZES if kind in ("town", "one-plant") else SIZES[:2]))
