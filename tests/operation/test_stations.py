"""The stations of a design through time, against pandapipes and against sizing."""

import numpy as np
import pandas as pd
import pytest

import pp_dhsizing as dhs
from tests.heating import towns
from tests.operation.operation_nets import K, solved, times

TOWNS = {
    "booster": lambda: towns.line(houses=12, peak_kw=750),
    "exchanger": lambda: towns.slope(terraces=5, houses=2),
    "dp_control": lambda: towns.slope(
        0, terraces=3, houses=2, settings={"pump.given_stations": {1: "dp_control"}}
    ),
}


@pytest.fixture(scope="module", params=TOWNS)
def town(request):
    net = TOWNS[request.param]()
    design = dhs.size_network(net)
    assert request.param in set(design.stations.kind)
    return net, design


def test_the_design_load_is_pipeflows(town):
    net, design = town
    result, theirs = dhs.simulate(net, outputs="all"), solved(net, mode="sequential")
    assert np.allclose(result.junction_p_bar.iloc[0], theirs.res_junction.p_bar, atol=0.01, rtol=0)
    assert np.allclose(result.junction_t_c.iloc[0] + K, theirs.res_junction.t_k, atol=0.05, rtol=0)
    assert result.summary["consumers"] == len(design.consumers)
    assert result.totals.station_pump_kw.iloc[0] == pytest.approx(
        design.stations.power_kw.sum(), rel=0.01
    )
    assert result.findings.empty


@pytest.mark.slow
def test_any_load_is_served_with_energy_conserved(town):
    net, design = town
    rng, count = np.random.default_rng(0), len(design.consumers)
    shares = rng.uniform(0.6, 1, (24, count)) * np.linspace(1, 0.3, 24)[:, None]
    shares[10] = 0
    result = dhs.simulate(net, load_share=pd.DataFrame(shares, times(24)))
    assert abs(result.summary["balance_error"]) < 1e-9
    assert result.totals.other_kw.abs().max() < 1e-6
    assert result.summary["min_consumer_dp_bar"] > 0.59
    assert result.totals.max_pressure_bar.max() < dhs.simulate(net).totals.max_pressure_bar[0] + 0.5
    assert result.totals.station_pump_kw.iloc[10] == 0
    assert not result.findings.kind.str.startswith("limit").any()


def test_stations_hold_their_set_points_if_the_plant_does(town):
    net, design = town
    study = design.study.updated({"operation.pressure_control": "plant"})
    result = dhs.simulate(net, study, load_share=pd.Series([1, 0.95], times(2)))
    for name, table in result.stations.items():
        own = pd.concat([net.get(each) for each in ("pump", "valve", "circ_pump_pressure")])
        set_bar = own.set_dp_bar[own.name == name].iloc[0]
        # A booster stands where more arrives than it is set to.
        idle = (table.lift_bar == 0) & (table.inlet_dp_bar > set_bar)
        assert np.allclose(table.outlet_dp_bar[~idle], set_bar, atol=0.01)


@pytest.mark.parametrize("town", ["exchanger"], indirect=True)
def test_an_exchanger_passes_on_the_supply_and_makes_no_cold(town):
    net, design = town
    study = design.study.updated({"operation.start": "cold"})
    supply_c = pd.Series([80.0] * 30 + [70.0] * 30, times(60, "10min"))
    result = dhs.simulate(net, study, supply_c=supply_c, outputs="all")
    assert result.junction_t_c.min(axis=None) > study.temperatures.ground_c - 1e-6
    assert abs(result.summary["balance_error"]) < 1e-9
    for station in net.heat_consumer.dropna(subset="station").itertuples():
        arriving_c = result.junction_t_c[station.from_junction].iloc[[29, 59]]
        leaving_c = result.stations[station.name].supply_c.iloc[[29, 59]]
        assert np.allclose(arriving_c - leaving_c, station.approach_k, atol=0.02)
        assert leaving_c.iloc[0] - leaving_c.iloc[1] > 8
    settled = dhs.simulate(net).stations[station.name]
    assert settled.heat_kw[0] == pytest.approx(station.qext_w / 1e3, rel=2e-3)
