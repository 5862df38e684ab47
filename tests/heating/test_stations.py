"""Designs with stations, held against plain pandapipes."""

import copy

import geopandas as gpd
import numpy as np
import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.api.prepare import prepare
from pp_dhsizing.heating.stations import city, placing, sizes
from tests.heating import towns


def plain_pipeflow(net):
    net = pp.from_json_string(pp.to_json(net))
    pp.pipeflow(net, mode="sequential", friction_model="colebrook", iter=100, use_numba=False)
    return net


def assert_holds(design, max_bar=16):
    net = plain_pipeflow(design.net)
    across = net.res_heat_consumer.p_from_bar - net.res_heat_consumer.p_to_bar
    assert 0.599 < across.min() <= across.max() < 6.001
    assert 0.499 < net.res_junction.p_bar.min() <= net.res_junction.p_bar.max() < max_bar + 0.001
    assert "limit_relaxed" not in set(design.findings.kind)
    return net


@pytest.fixture(scope="module")
def line():
    net = towns.line(houses=20, peak_kw=300.0)
    return net, dhs.size_network(net)


@pytest.fixture(scope="module")
def slope():
    net = towns.slope(houses=1, peak_kw=120.0)
    return net, dhs.size_network(net)


def test_a_line_of_15_km_gets_boosters(line):
    design = line[1]
    net, s = assert_holds(design), design.summary
    assert set(design.stations.kind) == {"booster"}
    assert s["optimality_gap"] <= 1e-4
    power_kw = (net.res_pump.deltap_bar * net.res_pump.mdot_from_kg_per_s).sum() / 988 * 100 / 0.7
    assert design.stations.power_kw.sum() == pytest.approx(power_kw, rel=2e-3)
    assert s["budget"]["stations"] == pytest.approx(
        80_000 * len(design.stations) + 700 * power_kw, rel=1e-3
    )
    electricity = s["annual_pumping_mwh"] * design.study.economics.electricity_price_per_mwh
    assert s["annual_pumping_cost"] == pytest.approx(electricity + s["annual_pump_capital_cost"])
    without = dhs.size_network(
        copy.deepcopy(line[0]), design.study.updated({"pump.stations": "none"})
    )
    assert without.stations.empty
    assert len(without.net.junction) == 2 * len(without.segments) + 2
    assert s["annual_cost"] < without.summary["annual_cost"]


@pytest.mark.slow
def test_boosters_use_both_pipes_where_one_would_break_the_limit():
    design = dhs.size_network(towns.line(houses=12, settings={"limits.max_pressure_bar": 7.5}))
    assert_holds(design, 7.5)
    assert "both" in set(design.stations.side)


def test_a_slope_of_200_m_gets_a_pressure_zone(slope):
    design = slope[1]
    net = assert_holds(design)
    primary = net.res_heat_consumer[net.heat_consumer.station.notna()].iloc[0]
    secondary = net.res_circ_pump_pressure.iloc[1]
    assert primary.t_from_k - secondary.t_outlet_k == pytest.approx(3, abs=0.02)
    assert primary.t_outlet_k - secondary.t_from_k == pytest.approx(3, abs=0.05)
    assert primary.mdot_from_kg_per_s == pytest.approx(secondary.mdot_from_kg_per_s)
    flows = design.consumers.mdot_kg_per_s
    in_series = (design.stations.kind == "exchanger").sum()
    assert flows.max() / flows.min() == pytest.approx(30 / (30 - 3 * in_series))
    assert len(design.consumers) == design.summary["buildings_connected"] == 10
    assert design.pressures.p_rest_bar.between(0.499, 16).all()


@pytest.mark.slow
def test_a_plant_on_top_of_the_slope():
    design = dhs.size_network(towns.slope(-200, houses=1))
    assert_holds(design)
    assert "exchanger" in set(design.stations.kind)


@pytest.mark.slow
def test_sizing_again_evaluating_and_reading_back_agree(slope, tmp_path):
    net, design = slope
    dhs.write_results(design, tmp_path)
    saved, export = pp.from_json(str(tmp_path / "net.json")), tmp_path / "network.gpkg"
    assert gpd.read_file(export, layer="stations").kind.tolist() == design.stations.kind.tolist()
    assert "Exchanger station" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for again in (
        dhs.evaluate(saved),
        dhs.size_network(saved),
        dhs.evaluate(dhs.read_network(export)),
    ):
        assert again.summary["feasible"]
        assert again.stations.segment.tolist() == design.stations.segment.tolist()
        assert again.summary["annual_cost"] == pytest.approx(design.summary["annual_cost"])
    assert len(saved.junction) == len(net.junction)


@pytest.mark.slow
def test_sites_are_given_and_forbidden(slope):
    net, design = slope
    site = int(design.stations.segment[design.stations.kind == "exchanger"].iloc[0])
    mains = design.segments[(design.segments.kind == "main") & design.segments.upstream.notna()]
    branch = int(mains.segment[~mains.critical].iloc[0])
    settings = {"pump.no_station_sites": [site], "pump.given_stations": {branch: "dp_control"}}
    other = dhs.size_network(copy.deepcopy(net), design.study.updated(settings))
    assert_holds(other)
    kinds = other.stations.set_index("segment").kind
    assert kinds[branch] == "dp_control"
    assert site not in kinds
    with pytest.raises(dhs.InputError, match="has no segment 999"):
        dhs.size_network(net, design.study.updated({"pump.station_sites": [999]}))


@pytest.mark.slow
def test_a_control_shields_a_branch_near_the_plant():
    streets = [[(0, 0), (100, 0), (8000, 0)], [(100, 0), (100, 200)]]
    settings = {"pump.booster_price": 1e7}
    design = dhs.size_network(towns.town(streets, [(8000, 10), (110, 200)], 500.0, settings))
    assert_holds(design)
    assert design.stations.kind.tolist() == ["dp_control"]
    assert design.summary["pump_lift_bar"] > 7


def test_what_no_station_saves_is_refused_with_place_limit_and_remedy():
    net = towns.line(length_m=2000, houses=1, rise_m=200)
    with pytest.raises(
        dhs.InfeasibleError, match=r"max_pressure_bar.*place is at.*spans 200 m.*Split"
    ):
        dhs.size_network(net)


def test_an_own_net_keeps_its_indices():
    net = pp.create_empty_network(fluid="water")
    supply = pp.create_junctions(net, 5, 5, 353.15, np.arange(5) * 50, index=[50, 40, 30, 20, 10])
    back = pp.create_junctions(net, 5, 5, 323.15, np.arange(5) * 50, index=[1, 2, 3, 4, 5])
    for side in (supply, back):
        pp.create_pipes_from_parameters(net, side[1:], side[:-1], 0.3, 100, text_k=283.15)
    pp.create_heat_consumers(net, supply[1:], back[1:], qext_w=1e5, deltat_k=30)
    pp.create_circ_pump_const_pressure(net, 1, 50, 5, 2, 353.15)
    before = copy.deepcopy(net)
    design = dhs.size_network(net)
    assert_holds(design)
    assert "exchanger" in set(design.stations.kind)
    assert net.pipe.index.equals(before.pipe.index)
    assert net.junction.index[:10].equals(before.junction.index)
    assert net.heat_consumer.from_junction[:4].equals(before.heat_consumer.from_junction)


def test_the_power_of_an_own_booster_counts(line):
    net = copy.deepcopy(line[0])
    net.pump = net.pump.drop(columns=["station", "station_segment"])
    design = dhs.evaluate(net)
    assert set(design.stations.status) == {"existing"}
    assert design.summary["budget"]["stations"] == 0
    mwh = line[1].summary["annual_pumping_mwh"]
    assert design.summary["annual_pumping_mwh"] == pytest.approx(mwh, rel=1e-3)


def test_the_sensitivity_counts_the_stations(slope):
    design = slope[1]
    same = dhs.sensitivity(design, ranges={"economics.interest": [design.study.economics.interest]})
    assert same.cases.annual_cost[0] == pytest.approx(design.summary["annual_cost"], rel=1e-5)


@pytest.fixture
def as_a_city(monkeypatch):
    """Small networks take the way of a city, and the stages that they pass are listed."""
    monkeypatch.setattr(placing, "CITY_SEGMENTS", 0)
    monkeypatch.setattr(sizes, "CITY_SEGMENTS", 0)
    monkeypatch.setattr(sizes, "_SMALL", 0)
    stages = []
    with dhs.on_progress(lambda progress: stages.append(progress.stage)):
        yield stages


def test_a_city_that_needs_stations_is_not_sized_without_them(line, as_a_city):
    design = dhs.size_network(copy.deepcopy(line[0]))
    assert "Finding the least-cost sizes" not in as_a_city
    assert_holds(design)
    assert design.summary["optimality_gap"] <= 1e-4
    assert design.summary["annual_cost"] == pytest.approx(line[1].summary["annual_cost"], rel=5e-3)
    assert design.summary["saving"]["annual_cost"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("houses", [20, 300])
def test_the_bounds_without_stations_are_just_below_the_designs_without(houses):
    net = towns.line(8000, houses, peak_kw=6000 / houses)
    model = prepare(net, None)
    least = city.least_without(model, city.proposed(model)[1])
    summary = dhs.size_network(net, model.study.updated({"pump.stations": "none"})).summary
    assert 0.9 * summary["annual_cost"] < least.design < summary["annual_cost"]
    assert least.design < least.rule < summary["baseline"]["annual_cost"]


def test_a_city_that_needs_no_station_gets_the_design_without(as_a_city):
    net = towns.line(length_m=600, houses=6)
    design = dhs.size_network(copy.deepcopy(net))
    without = dhs.size_network(net, design.study.updated({"pump.stations": "none"}))
    assert design.stations.empty
    assert design.segments.std_type.tolist() == without.segments.std_type.tolist()


def test_a_city_on_a_slope_gets_its_pressure_zone(slope, as_a_city):
    design = dhs.size_network(copy.deepcopy(slope[0]))
    assert_holds(design)
    assert design.summary["annual_cost"] == pytest.approx(slope[1].summary["annual_cost"], rel=0.02)
