import ast
import io
import pickle

import geopandas as gpd
import numpy as np
import pandapipes as pp
import pandas as pd
import pytest
import shapely

import pp_dhsizing as dhs
from pp_dhsizing.network import trace
from pp_dhsizing.sweeps import case as one_case
from pp_dhsizing.sweeps import local
from tests.nets import heat_net

PRICE, HOURS = "economics.electricity_price_per_mwh", "demand.full_load_hours"
NET = heat_net()


def built(loads, study=None):
    frame = {"crs": "EPSG:25832"}
    x, y = 500_000, 5_400_000
    streets = gpd.GeoDataFrame(geometry=[shapely.LineString([(x, y), (x + 400, y)])], **frame)
    houses = gpd.GeoDataFrame(loads, geometry=shapely.points([x + 200, x + 390], y + 20), **frame)
    return dhs.build_network(streets, houses, (x, y), study)


@pytest.fixture
def calls(monkeypatch):
    """The studies that were sized, with the sizing itself left out."""
    seen = []

    def size(net, study):
        seen.append(study)
        raise dhs.InfeasibleError("left out")

    monkeypatch.setattr(one_case, "size_network", size)
    return seen


@pytest.mark.slow
def test_each_case_equals_a_separate_run_and_the_net_stays(monkeypatch):
    net, pairings, pair = heat_net(), [], trace.pair_pipes
    before = pp.to_json(net)
    monkeypatch.setattr(trace, "pair_pipes", lambda *given: pairings.append(1) or pair(*given))
    monkeypatch.setattr(local, "default_workers", lambda pipes: 1)
    grid = {"temperatures.supply_c": [90, 500], PRICE: np.array([200, 320])}
    base = dhs.Study.preset("release-0.1")  # in which prices decide the sizes, not limits
    table = dhs.sweep(net, base, grid)

    assert pp.to_json(net) == before
    assert len(pairings) == 1
    assert list(table.columns[:4]) == [*grid, "feasible", "error"]
    assert table[list(grid)].to_numpy().tolist() == [[90, 200], [90, 320], [500, 200], [500, 320]]
    assert table.status.tolist() == ["sized", "sized", "invalid", "invalid"]
    assert "supply_c cannot be 500" in table.error[2]
    assert table.annual_cost[2:].isna().all()
    sizes = []
    for case, price in enumerate(grid[PRICE]):
        study = base.updated({"temperatures.supply_c": 90, PRICE: price})
        design, row = dhs.size_network(heat_net(), study), table.loc[case]
        for name in ("annual_cost", "annual_pumping_cost", "investment", "pump_lift_bar"):
            assert row[name] == pytest.approx(design.summary[name], rel=1e-12)
        assert row.annual_saving == pytest.approx(
            design.summary["baseline"]["annual_cost"] - design.summary["annual_cost"]
        )
        segments = design.segments.set_index("segment")
        assert row.std_types == segments.std_type.to_dict()
        sizes.append(segments.dn)
    same = sizes[0] == sizes[1]
    assert 0 < same.sum() < len(same)
    again = pd.read_csv(io.StringIO(table.to_csv()))
    assert ast.literal_eval(again.stable_segments[0]) == same.index[same].tolist()
    assert ast.literal_eval(again.sizes[1]) == sizes[1].to_dict()
    share = segments.length_m[same].sum() / segments.length_m.sum()
    assert table.stable_length_share[0] == pytest.approx(share)


def test_identical_cases_are_sized_once_and_a_tiny_sweep_starts_no_process(calls, monkeypatch):
    monkeypatch.setattr(local, "Workers", None)
    table = dhs.sweep(heat_net(), None, {"economics.subsidy": [0, 0.5, 0.0], "sizing.taper": False})
    assert [study.economics.subsidy for study in calls] == [0, 0.5]
    assert table.status.tolist() == ["infeasible"] * 3
    assert table.stable_segments[0] == []


def test_settings_can_vary_together(calls):
    pairs = [{"supply_c": 80, "return_c": 50}, {"supply_c": 60, "return_c": 35}]
    dhs.sweep(heat_net(), grid={"temperatures": pairs})
    assert [study.temperatures.return_c for study in calls] == [50, 35]


def test_a_fault_of_the_program_is_a_row(monkeypatch):
    monkeypatch.setattr(one_case, "size_network", lambda net, study: 1 / 0)
    row = dhs.sweep(heat_net(), None, {PRICE: [1]}).loc[0]
    assert (row.status, row.feasible) == ("failed", False)
    assert "ZeroDivisionError" in row.error


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({}, "empty"),
        (None, "empty"),
        ([PRICE], "is a list"),
        ({PRICE: []}, "no values"),
        ({PRICE: range(10**12)}, "more than"),
        ({"economics.subsidi": [0]}, 'Did you mean "economics.subsidy"'),
        ({"subsidy": [0]}, 'Did you mean "economics.subsidy"'),
        ({"economics.subsidy.x": [0]}, "not a setting"),
        ({"economics": [0]}, "group of settings"),
        ({"road_classes.raod.cover_m": [1]}, 'no "raod"'),
        ({"economics.subsidy": [0], "Economics": [{"subsidy": 1}]}, "both vary"),
        ({"routing.connect": ["all"]}, "Build a net for each"),
        ({"demand": [{"scale": 2}]}, "Build a net for each"),
        ({"operation.pumps": [1]}, "simulate"),
    ],
)
def test_a_grid_that_cannot_work_is_refused_before_any_work(grid, words, calls):
    with pytest.raises(dhs.InputError, match=words):
        dhs.sweep(NET, None, grid)
    assert not calls


@pytest.mark.slow
@pytest.mark.parametrize("loads", [{"peak_kw": [300, 500]}, {"annual_kwh": [6e5, 1e6]}])
def test_other_hours_equal_building_the_net_with_them(loads):
    net = built(loads)
    before = pickle.dumps(net.heat_consumer)
    row = dhs.sweep(net, None, {HOURS: [4000]}).loc[0]
    summary = dhs.size_network(built(loads, dhs.Study().updated({HOURS: 4000}))).summary
    assert row.annual_heat_mwh / row.peak_load_kw == pytest.approx(4)
    for name in ("annual_cost", "peak_load_kw", "annual_heat_mwh"):
        assert row[name] == pytest.approx(summary[name], rel=1e-5)
    assert pickle.dumps(net.heat_consumer) == before


def test_keys_that_cannot_act_on_this_net_are_refused():
    net = built({"peak_kw": [300, 500], "annual_kwh": [5e5, 9e5]})
    with pytest.raises(dhs.InputError, match="annual_kwh of its own"):
        dhs.sweep(net, None, {HOURS: [1000]})
    with pytest.raises(dhs.InputError, match="Build a net for each"):
        dhs.sweep(net, None, {"roads.default_class": ["green"]})
    with pytest.raises(dhs.InputError, match="load curve sets the hours"):
        dhs.sweep(NET, dhs.Study().updated({"load.curve_file": "year.csv"}), {HOURS: [1000]})
    edited = built({"annual_kwh": [5e5, 9e5]})
    edited.heat_consumer.loc[0, "qext_w"] *= 2
    with pytest.raises(dhs.InputError, match="edited since"):
        dhs.sweep(edited, None, {HOURS: [1000]})


def one_pipe_net(fluid, p_bar, mdot):
    net = pp.create_empty_network(fluid=fluid)
    pp.create_junctions(net, 4, p_bar, 283.15)
    pp.create_ext_grid(net, 0, p_bar, 283.15)
    pp.create_pipes_from_parameters(net, [0, 1, 1], [1, 2, 3], 0.5, inner_diameter_mm=150)
    pp.create_sinks(net, [2, 3], [mdot, mdot / 3])
    return net


@pytest.mark.slow
@pytest.mark.parametrize("given", [("water", 5, 8), ("hgas", 4, 0.1)])
def test_water_and_gas(given):
    key = "limits.min_pressure_bar"
    sent = pickle.loads(pickle.dumps(one_pipe_net(*given)))
    table = dhs.sweep(sent, None, {key: [3.95, 50]})
    design = dhs.size_network(one_pipe_net(*given), dhs.Study().updated({key: 3.95}))
    assert table.feasible.tolist() == [True, False]
    assert table.annual_cost[0] == pytest.approx(design.summary["annual_cost"], rel=1e-12)
    assert table.std_types[0] == design.segments.set_index("segment").std_type.to_dict()
