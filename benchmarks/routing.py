"""How good and how fast the routing is. Run from the root: python -m benchmarks.routing [PART ...]

exact    the gap to a MILP on small seeded graphs
peer     the annual cost on `district` against topotherm's layout, both sized by this package
real     time on `village`, `district` and `monaco`
bound    the proven gap on those three, and what more work or prices without steps make of it
pricing  the annual cost after sizing, for routes chosen at three kinds of price
services lengths of main and service line, and the time to lay them out, for each kind of line
growth   time of search and bound, and the gap, on full street grids of 2,000 to 200,000 buildings

All but `exact` and `growth` read the folder that PP_DHSIZING_TEST_DATA names. Times are CPU times.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.optimize import nnls

import pp_dhsizing as dhs
from pp_dhsizing.gis.plan import plan_layout
from pp_dhsizing.gis.read import read_site
from pp_dhsizing.network.build import build
from pp_dhsizing.routing import relaxation, search
from pp_dhsizing.routing.bound import routing_gap
from pp_dhsizing.routing.solve import route
from pp_dhsizing.sizing.unit_cost import route_prices
from tests.routing.route_cases import KINDS, exact, gap, street_grid

SEEDS = 30
MILP_SECONDS = 10
SITES = {
    "village": ("streets.gpkg", "buildings.gpkg", None, {"demand.peak_kw_column": "ts_0"}),
    "district": ("streets.gpkg", "buildings.gpkg", None, {}),
    "monaco": ("monaco.osm.pbf", "monaco.osm.pbf", "7.42,43.735", {"demand.peak_w_per_m2": 30}),
}
SAPPORO = (
    "道路.shp",
    "建物.shp",
    "-73522,-103013",
    {"demand.peak_kw_column": "暖房負荷", "roads.column": "種別"},
)
SERVICE_LINES = {
    "nearest": {"routing.service_lines": "nearest"},
    "unshared": {"routing.share_services": False},
    "shared": {},
}


def timed(problem):
    start = time.process_time()
    found = route(problem)
    return found, time.process_time() - start


def data_folder():
    if folder := os.environ.get("PP_DHSIZING_TEST_DATA"):
        return Path(folder)
    sys.exit("Set PP_DHSIZING_TEST_DATA to the folder of test data.")


def against_exact():
    print("kind      compared  optimal  over 0.5 %  worst gap  no solution  MILP too slow")
    for kind, make in KINDS.items():
        junctions, buildings = (10, 7) if kind in ("capacity", "both") else (22, 10)
        gaps, impossible, slow = [], 0, 0
        for seed in range(SEEDS):
            problem = make(seed, junctions=junctions, buildings=buildings)
            try:
                best = exact(problem, seconds=MILP_SECONDS)
            except TimeoutError:
                slow += 1
                continue
            if best is None:
                impossible += 1
                continue
            found = route(problem)
            left_out = (problem.terminal & found.reachable & ~found.served).any()
            failed = left_out and problem.revenue is None
            gaps.append(np.inf if failed else gap(problem, found, best))
        gaps = np.array(gaps)
        print(
            f"{kind:9} {len(gaps):8} {(gaps < 1e-6).sum():8} {(gaps > 0.005).sum():11} "
            f"{max(gaps.max(), 0):10.2%} {impossible:12} {slow:14}"
        )


def against_peer():
    folder, costs = data_folder() / "district", []
    print("streets           buildings  trench m  annual cost  of it pumping")
    for streets in ("streets.gpkg", "peer_layout.gpkg"):
        net = dhs.build_network(folder / streets, folder / "buildings.gpkg", folder / "plant.gpkg")
        summary = dhs.size_network(net).summary
        costs.append(summary["annual_cost"])
        print(
            f"{streets:17} {summary['buildings_connected']:9} {summary['trench_length_m']:9,.0f} "
            f"{summary['annual_cost']:12,.0f} {summary['annual_pumping_cost']:14,.0f}"
        )
    print(f"ours against the peer's layout: {costs[0] / costs[1] - 1:+.2%}")


def real_site(name):
    streets, buildings, plant, settings = {**SITES, "sapporo": SAPPORO}[name]
    folder, study = data_folder() / name, dhs.Study().updated(settings)
    plant = plant or folder / "plant.gpkg"
    return read_site(folder / streets, folder / buildings, plant, study), study


def real_problems():
    for name in SITES:
        site, study = real_site(name)
        with mock.patch("pp_dhsizing.gis.plan.trenches.routing_gap", return_value=None) as spy:
            plan_layout(site, study, route_prices(study))
        yield name, spy.call_args.args[0]


def real_sites():
    print("site        edges  buildings  trench m  seconds")
    for name, problem in real_problems():
        found, seconds = timed(problem)
        print(
            f"{name:9} {len(problem.length_m):7,} {found.served.sum():10,} "
            f"{problem.length_m[found.used].sum():9,.0f} {seconds:8.2f}"
        )


def bounds():
    print("site        gap  search s  bound s  more bounding  more search saves  without steps")
    efforts = [
        each._replace(most_rounds=5 * each.most_rounds, work=5 * each.work)
        for each in relaxation._EFFORTS
    ]
    for name, problem in real_problems():
        (found, searched), start = timed(problem), time.process_time()
        proven = routing_gap(problem, found)
        seconds = time.process_time() - start
        with mock.patch.multiple(relaxation, _EFFORTS=efforts, _ROUNDS_PER_CHAIN=12.5):
            closer = routing_gap(problem, found)
        more = ("_WORK", "_WORK_PER_NODE", "_ROUNDS_PER_RING", "_PATIENCE")
        with mock.patch.multiple(search, **{key: 8 * getattr(search, key) for key in more}):
            saved = 1 - route(problem).cost / found.cost
        smooth = replace(problem, prices=without_steps(problem.prices))
        print(
            f"{name:8} {proven:6.2%} {searched:9.2f} {seconds:8.2f} {closer:14.2%} {saved:18.2%} "
            f"{routing_gap(smooth, route(smooth)):14.2%}"
        )


def without_steps(prices):
    """The mains' prices as concave curves through their steps, by least relative squares."""
    knots_kw = prices.load_kw[(prices.load_kw > 60) & (prices.load_kw < 2e5)]
    at_kw = np.geomspace(20, 2e5, 400)
    fitted, whole = (
        np.c_[np.ones(len(kw)), np.minimum(kw[:, None] / knots_kw, 1)]
        for kw in (at_kw, prices.load_kw)
    )
    wanted = [np.interp(at_kw, prices.load_kw, row)[:, None] for row in prices.new_per_m]
    curves = [whole @ nnls(fitted / row, np.ones(len(at_kw)))[0] for row in wanted]
    return replace(prices, new_per_m=np.array(curves))


def pricing():
    print("site          simple   as sized  without steps")
    for name in ("village", "district", "sapporo"):
        site, study = real_site(name)
        simple, prices = study.updated({"routing.pricing": "simple"}), route_prices(study)
        costs = [
            dhs.size_network(build(plan_layout(site, study, each), study)).summary["annual_cost"]
            for each in (route_prices(simple), prices, without_steps(prices))
        ]
        print("{:9} {:10,.0f} {:10,.0f} {:14,.0f}".format(name, *costs))


def service_lines():
    print("site      lines     main m  service m  seconds")
    sample = Path(__file__).parents[1] / "gis_samples" / "schutterwald"
    layers = [sample / name for name in ("streets.shp", "buildings.geojson", "plant.geojson")]
    cases = {"sample": (layers, dhs.Study.from_toml(sample / "study.toml"))}
    for name in ("village", "monaco"):
        streets, buildings, plant, settings = SITES[name]
        folder = data_folder() / name
        layers = [folder / streets, folder / buildings, plant or folder / "plant.gpkg"]
        cases[name] = layers, dhs.Study().updated(settings)
    for name, (layers, study) in cases.items():
        site, prices = read_site(*layers, study), route_prices(study)
        for kind, settings in SERVICE_LINES.items():
            start = time.process_time()
            segments = plan_layout(site, study.updated(settings), prices).segments
            seconds, metres = time.process_time() - start, segments.groupby("kind").length_m.sum()
            print(f"{name:9} {kind:8} {metres.main:7,.0f} {metres.service:10,.0f} {seconds:8.2f}")


def growth():
    print("buildings  search s  bound s     gap")
    prices = route_prices(dhs.Study())
    for buildings in (2_000, 20_000, 200_000):
        problem = replace(
            street_grid(round((buildings / 10) ** 0.5), buildings=buildings), prices=prices
        )
        (found, searched), start = timed(problem), time.process_time()
        proven, seconds = routing_gap(problem, found), time.process_time() - start
        print(f"{buildings:9,} {searched:9.2f} {seconds:8.2f} {proven:7.1%}")


PARTS = {
    "exact": against_exact,
    "peer": against_peer,
    "real": real_sites,
    "bound": bounds,
    "pricing": pricing,
    "services": service_lines,
    "growth": growth,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS.get(part, lambda: sys.exit(__doc__))()
        print(flush=True)
