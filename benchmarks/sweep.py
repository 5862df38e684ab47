"""A sweep against a loop over size_network. Run from the root: python -m benchmarks.sweep [N ...]

Each N is a number of cases, on the sample district. The times are wall times, so keep the cores
free. The run fails if any case differs from the loop's.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pp_dhsizing as dhs
from pp_dhsizing.network.pipeflow import working_copy
from pp_dhsizing.samples import write_example
from pp_dhsizing.sweeps.local import default_workers

KEY = "economics.electricity_price_per_mwh"


def main(counts: list[int]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_example(folder)
        net = dhs.build_network(
            folder / "streets.shp", folder / "buildings.geojson", folder / "plant.geojson"
        )
    segments = dhs.size_network(working_copy(net)).summary["segments"]
    print(f"{segments} segments, up to {default_workers(len(net.pipe))} workers")
    print("cases  loop s  sweep s  ratio")
    for count in counts:
        prices = np.linspace(100, 400, count)
        start = time.perf_counter()
        costs = [
            dhs.size_network(working_copy(net), dhs.Study().updated({KEY: price})).summary[
                "annual_cost"
            ]
            for price in prices
        ]
        middle = time.perf_counter()
        table = dhs.sweep(net, None, {KEY: prices})
        loop_s, sweep_s = middle - start, time.perf_counter() - middle
        np.testing.assert_allclose(table.annual_cost, costs, rtol=1e-9)
        print(f"{count:5}  {loop_s:6.1f}  {sweep_s:7.1f}  {sweep_s / loop_s:5.2f}")


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [3, 40])
