"""Times of whole commands, as ratios to pandapipes in the same run.

python -m benchmarks.whole_runs [start] [city] [valley] [harder] [rings]

All but `valley` need PP_DHSIZING_TEST_DATA, a folder with the cases village, district and monaco.
`city` and `valley` need Linux, to tell the memory and to keep a run to one core.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandapipes as pp

import pp_dhsizing as dhs
from benchmarks.valley import write as write_valley
from pp_dhsizing.core.forks import allowing_forks
from tests.rings import close_rings

COMMAND = [sys.executable, "-m", "pp_dhsizing"]
CASES = {
    "village": "streets.gpkg buildings.gpkg --plant plant.gpkg --peak-kw ts_0",
    "district": "streets.gpkg buildings.gpkg --plant plant.gpkg",
    "monaco": "monaco.osm.pbf monaco.osm.pbf --plant 7.42,43.735 --peak-w-per-m2 30",
}
HARDER = {
    "default": {},
    "simultaneity": {"demand.simultaneity": "winter"},
    "three catalogues": {"pipes.catalogues": ["en253-series-2", "steel-twin-series-2", "pex-twin"]},
    "a second load case": {"cases": [{"name": "summer", "load_factor": 0.3}]},
    "no taper": {"sizing.taper": False},
    "an impossible limit": {"limits.max_pressure_bar": 1.8},
}
NEW_PRICES = {"economics.heat_price_per_mwh": 60, "economics.electricity_price_per_mwh": 300}
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def timed(command: list[str], folder: Path | None = None) -> float:
    """Seconds that a command takes."""
    begin = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, **QUIET)
    return time.perf_counter() - begin


def megabytes(command: list[str], folder: Path) -> tuple[float, float]:
    """The peak memory of a command's own process, and that of it and its forks together."""

    def read(pid: int | str, file: str, key: str) -> float:
        with suppress(OSError, IndexError):  # it has ended
            text = Path(f"/proc/{pid}/{file}").read_text()
            return int(text.split(f"\n{key}:")[1].split()[0]) / 1024
        return 0.0

    process, own, together = subprocess.Popen(command, cwd=folder, **QUIET), 0.0, 0.0
    pid = process.pid
    while process.poll() is None:
        forks = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        own = max(own, read(pid, "status", "VmHWM"))
        together = max(together, sum(read(e, "smaps_rollup", "Pss") for e in (pid, *forks)))
        time.sleep(0.05)
    return own, max(own, together)


def designing(name: str, out: Path) -> tuple[list[str], Path]:
    """The command that designs a case, and the folder to run it in."""
    folder = Path(os.environ["PP_DHSIZING_TEST_DATA"]) / name
    return [*COMMAND, "design", *CASES[name].split(), "--out", str(out)], folder


def design(name: str, out: Path) -> float:
    return timed(*designing(name, out))


def start(out: Path) -> None:
    # An installed package has its bytecode, as pandapipes has. A first run is to leave it here too.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    design("village", out)
    imports = [sys.executable, "-c", "import pandapipes, geopandas"]
    runs = [
        (
            timed([*COMMAND, "--help"]),
            timed(imports),
            design("village", out),
            design("district", out),
        )
        for _ in range(5)
    ]
    helps, importing, village, district = (sorted(each)[2] for each in zip(*runs, strict=True))
    print(f"Medians of five. --help {helps:.2f} s; imports {importing:.2f} s")
    print(
        f"village {village:.2f} s, {village / importing:.2f} times the imports; district "
        f"{district:.2f} s"
    )


def city(out: Path) -> None:
    in_pipeflows("monaco", *designing("monaco", out), out)


def valley(out: Path) -> None:
    command = [*COMMAND, "design", *write_valley(out), "--out", str(out / "results")]
    in_pipeflows("valley", command, out, out / "results")


def sizing_again(out: Path) -> float:
    """Seconds that sizing the net of these results takes at other prices."""
    net = pp.from_json(str(out / "net.json"))
    study, begin = dhs.Study.from_toml(out / "study.toml").updated(NEW_PRICES), time.perf_counter()
    dhs.size_network(net, study)
    return time.perf_counter() - begin


def in_pipeflows(name: str, command: list[str], folder: Path, out: Path) -> None:
    """Print the command's time and memory, and the time of sizing its net at other prices."""
    seconds = timed(command, folder)
    core = str(min(os.sched_getaffinity(0)))
    on_one_core = timed(["taskset", "--cpu-list", core, *command], folder)
    own, together = megabytes(command, folder)
    summary = json.loads((out / "summary.json").read_text())
    times = {"command": seconds, "on one core": on_one_core, "other prices": sizing_again(out)}
    with allowing_forks():
        times["other prices, on two cores as on the command line"] = sizing_again(out)
    net, begin = pp.from_json(str(out / "net.json")), time.perf_counter()
    pp.pipeflow(net, mode="sequential", friction_model="colebrook", iter=100, use_numba=False)
    pipeflow = time.perf_counter() - begin

    print(
        f"{name}: {summary['buildings_connected']:,} buildings, {summary['segments']:,} segments, "
        f"{summary['trench_length_m'] / 1e3:.0f} km, {summary['annual_cost']:,.0f} a year, "
        f"gap {summary['optimality_gap']:.1e}; a pipeflow takes {pipeflow:.1f} s"
    )
    for work, took in times.items():
        print(f"  {work}: {took:.1f} s, {took / pipeflow:.2f} pipeflows")
    print(f"  memory: {own:.0f} MB, or {together:.0f} MB with its forks", flush=True)


def harder(out: Path) -> None:
    design("monaco", out)
    for name, settings in HARDER.items():
        net, begin = pp.from_json(str(out / "net.json")), time.process_time()
        try:
            summary = dhs.size_network(net, dhs.Study().updated(settings)).summary
            verdict = f"gap {summary['optimality_gap']:.1e}"
        except dhs.InfeasibleError:
            verdict = "refused"
        print(f"monaco, {name}: {time.process_time() - begin:.0f} s of CPU, {verdict}", flush=True)


def rings(out: Path) -> None:
    for name in "district", "monaco":
        design(name, out)
        for count in 0, 5:
            net = close_rings(pp.from_json(str(out / "net.json")), count)
            begin = time.process_time()
            summary = dhs.size_network(net).summary
            print(
                f"{name}, {count} rings: {time.process_time() - begin:.0f} s of CPU, "
                f"{summary['annual_cost']:,.0f} a year, gap {summary['optimality_gap']:.1e}",
                flush=True,
            )


if __name__ == "__main__":
    for part in (start, city, valley, harder, rings):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as temporary:
                part(Path(temporary))
