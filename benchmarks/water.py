"""Cost and CPU time of sizing water and gas nets: python -m benchmarks.water [FOLDER].

FOLDER holds two_loop.inp, hanoi.inp and costs.csv; without it, those two are skipped.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandapipes as pp
import pandapipes.networks

import pp_dhsizing as dhs
from pp_dhsizing.utilities import check_conversion, read_epanet

BEST_KNOWN = {"two_loop": 419_000, "hanoi": 6_081_128}
BAR_PER_M = 998.2 * 9.81 / 1e5
PIPES_ONLY = {"trench.included": False, "pipes.fittings_factor": 1}


def benchmark_study(prices):
    """The public problems: 30 m everywhere, no velocity limit, and the pipes' prices alone."""
    return dhs.Study().updated(
        PIPES_ONLY
        | {
            "pipes.catalogues": str(prices),
            "economics.currency": "USD",
            "economics.units_per_eur.USD": 1.1,
            "limits.min_pressure_bar": 30 * BAR_PER_M,
            "limits.max_velocity_m_per_s": 100,
        }
    )


def grid(side, *, l_per_s=1.0):
    """The grid of paper II-176: 100 m blocks, fed at the centre with 15 m of head."""
    net = pp.create_empty_network(fluid="water")
    node = np.arange(side**2).reshape(side, side)
    places = 100.0 * np.c_[np.divmod(node.ravel(), side)]
    pp.create_junctions(net, side**2, 1.5, 293.15, geodata=places)
    # The central cross and the perimeter carry twice as much as the rest.
    lines = np.where(np.isin(np.arange(side), [0, side // 2, side - 1]), 1.0, 0.5)
    share = np.tile(np.repeat(lines, side - 1), 2)
    pp.create_pipes_from_parameters(
        net, np.r_[node[:, :-1], node.T[:, :-1]].ravel(), np.r_[node[:, 1:], node.T[:, 1:]].ravel(),
        0.1, inner_diameter_mm=300 * share**0.38, flow_share=share, hazen_williams_c=100.0,
    )  # fmt: skip
    pp.create_ext_grid(net, side**2 // 2, 15 * BAR_PER_M, 293.15)
    pp.create_sinks(net, node.ravel(), 0.9982 * l_per_s)
    return net


def grid_study(folder, **water):
    """That paper's fire, stock sizes and prices. A fire may lose 10 m, and the normal load 1 m."""
    bores = np.array([0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6])
    prices = np.where(bores <= 0.35, 50_000 * bores**1.5 + 3000, 80_000 * bores**2 + 12_000)
    file = Path(folder) / "grid.csv"
    np.savetxt(
        file, np.c_[bores * 1e3, prices], "%.0f,%.2f", header="diameter_mm,price", comments=""
    )
    fire = {
        "fire_flow_l_per_s": 100,
        "fire_load_factor": 2 / 3,
        "fire_min_pressure_bar": 5 * BAR_PER_M,
    }
    return dhs.Study().updated(
        PIPES_ONLY
        | {
            "pipes.catalogues": str(file),
            "economics.currency": "JPY",
            "limits.min_pressure_bar": 14 * BAR_PER_M,
            "water": fire | water,
        }
    )


def measure(name, net, study):
    start = time.process_time()
    s = dhs.size_network(net, study).summary
    seconds = time.process_time() - start
    print(f"{name:<36}{s['investment']:>14,.0f} {s['currency']}{seconds:>7.1f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--grids", nargs="*", type=int, default=[7, 15], help="nodes on a side")
    given = parser.parse_args()
    for name in BEST_KNOWN if given.folder else ():
        net = read_epanet(given.folder / f"{name}.inp")
        measure(name, net, benchmark_study(given.folder / "costs.csv"))

    study = dhs.Study().updated({"limits.min_pressure_bar": 0.8})
    net = pandapipes.networks.schutterwald_gas()
    print(
        f"{'schutterwald_gas as it is':<36}{dhs.evaluate(net, study).summary['investment']:>14,.0f}"
    )
    print("  with hydrogen:", check_conversion(net, study))
    measure("schutterwald_gas", net, study)
    print("  with hydrogen:", check_conversion(net))

    with tempfile.TemporaryDirectory() as folder:
        for side in given.grids:
            for method in ("equal-gradient", "optimal"):
                study = grid_study(folder).updated({"sizing.method": method})
                measure(f"grid {side} x {side}, {method}", grid(side), study)


if __name__ == "__main__":
    main()
