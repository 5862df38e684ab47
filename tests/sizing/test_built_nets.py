"""From layers to a confirmed design, through the public functions."""

import copy

import geopandas as gpd
import numpy as np
import pandapipes as pp
import pandas as pd
import pytest
import shapely
from scipy import optimize

import pp_dhsizing as dhs
from tests.nets import assert_holds, solved
from tests.towns import ORIGIN, town

SINGLE = dhs.Study().updated({"pipes.catalogues": ["en253-series-2"]})


@pytest.fixture(scope="module")
def sized():
    net = dhs.build_network(*town())
    return net, dhs.size_network(net)


def least_cost_by_milp(design, options):
    """The same option table, solved by HiGHS with a constraint for each path."""
    options = options[options.allowed]
    upstream = design.segments.set_index("segment").upstream
    rows, low, high = [], [], []

    def require(row, least, most, lift=0):
        rows.append([*row, lift])
        low.append(least)
        high.append(most)

    for segment, feeder in upstream.items():
        own = options.segment == segment
        require(own, 1, 1)
        if design.study.sizing.taper and not pd.isna(feeder):
            require(options.dn * own - options.dn * (options.segment == feeder), -np.inf, 0)
    for segment in design.consumers.segment.dropna():
        path = [segment]
        while not pd.isna(upstream[path[-1]]):
            path.append(upstream[path[-1]])
        require(options.dp_bar * options.segment.isin(path), -np.inf, -0.6, lift=-1)
    # The plant's own loss of 1 bar costs the same in every design.
    price = design.summary["annual_pumping_cost"] / (design.summary["pump_lift_bar"] + 1)
    return (
        price
        + optimize.milp(
            [*options.annual_cost, price],
            constraints=optimize.LinearConstraint(np.array(rows, dtype=float), low, high),
            integrality=[1] * len(options) + [0],
            bounds=optimize.Bounds(
                0, [1] * len(options) + [design.study.limits.max_pressure_bar - 1.5]
            ),
            options={"mip_rel_gap": 1e-6},
        ).fun
    )


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "bar", "taper"), [(1, 16, True), (2, 4, True), (3, 3, False)])
def test_the_design_is_the_optimum_of_its_option_table(seed, bar, taper):
    study = SINGLE.updated({"limits.max_pressure_bar": bar, "sizing.taper": taper})
    net = dhs.build_network(*town(seed, houses=10), study)
    design = dhs.size_network(net)
    assert_holds(net, design)
    assert design.summary["optimality_gap"] <= 1e-4
    least = least_cost_by_milp(design, dhs.size_options(net))
    assert design.summary["annual_cost"] == pytest.approx(least, rel=1e-4)


def test_the_figures_add_up(sized):
    summary, segments = sized[1].summary, sized[1].segments
    fixed = summary["annual_capital_cost"] + summary["annual_heat_loss_cost"]
    assert segments.annual_cost.sum() == pytest.approx(fixed)
    assert fixed + summary["annual_pumping_cost"] == pytest.approx(summary["annual_cost"])
    assert segments.investment.sum() == pytest.approx(summary["investment"])
    assert summary["annual_heat_loss_cost"] == pytest.approx(50 * summary["annual_heat_loss_mwh"])
    electricity = summary["annual_pumping_cost"] - summary["annual_pump_capital_cost"]
    assert electricity == pytest.approx(200 * summary["annual_pumping_mwh"])
    # At part load, the water cools more on its way.
    assert 1 < summary["peak_heat_loss_kw"] * 8.76 / summary["annual_heat_loss_mwh"] < 1.2
    assert sized[1].consumers.id.tolist() == town()[1].id.tolist()


@pytest.mark.slow
def test_a_built_net_runs_as_it_is_and_is_the_baseline(sized):
    net = dhs.build_network(*town())
    assert (solved(net).res_heat_consumer.eval("p_from_bar - p_to_bar") > 0.599).all()
    design = dhs.size_network(net, dhs.Study().updated({"sizing.method": "gradient"}))
    assert_holds(net, design)
    baseline = sized[1].summary["baseline"]
    assert design.summary["annual_cost"] == pytest.approx(baseline["annual_cost"], rel=1e-6)
    assert baseline["annual_cost"] > sized[1].summary["annual_cost"]
    assert design.segments.dp_pa_per_m.max() <= 250
    assert set(design.segments.limited_by) <= {"gradient", "velocity", "smallest"}


@pytest.mark.slow
def test_evaluate_and_set_sizes(sized):
    net, design = copy.deepcopy(sized[0]), sized[1]
    same = dhs.evaluate(net)
    assert same.summary["annual_cost"] == pytest.approx(design.summary["annual_cost"], rel=1e-7)
    dhs.set_sizes(net, {0: "EN253-S2-DN300"})
    assert net.pipe.inner_diameter_mm[net.pipe.segment == 0].tolist() == [312.7, 312.7]
    larger = dhs.evaluate(net)
    assert (
        larger.summary["feasible"] and larger.summary["annual_cost"] > design.summary["annual_cost"]
    )
    assert_holds(net, larger)

    dhs.set_sizes(net, {0: "EN253-S2-DN50"})
    before = pp.to_json(net)
    small = dhs.evaluate(net)
    assert not small.summary["feasible"] and pp.to_json(net) == before
    assert {"limit_velocity", "limit_pressure", "not_tapered"} <= set(small.findings.kind)
    with pytest.raises(dhs.InputError, match='Did you mean "EN253-S2-DN50"'):
        dhs.set_sizes(net, {0: "EN253-S2-DN 50"})
    with pytest.raises(dhs.InputError, match="no segment 999"):
        dhs.set_sizes(net, {999: "EN253-S2-DN50"})


@pytest.mark.slow
def test_one_size_smaller_fails_for_the_reason_given():
    net = dhs.build_network(*town(4, houses=8), SINGLE.updated({"limits.max_pressure_bar": 4}))
    design = dhs.size_network(net)
    sizes = sorted(design.options.dn.unique())
    signs = {"velocity": "limit_velocity", "pressure": "limit_pressure", "taper": "not_tapered"}
    reasons = (
        design.segments[design.segments.limited_by != "smallest"].groupby("limited_by").head(2)
    )
    assert reasons.limited_by.nunique() >= 2
    for row in reasons.itertuples():
        trial = copy.deepcopy(net)
        dhs.set_sizes(trial, {row.segment: f"EN253-S2-DN{sizes[sizes.index(row.dn) - 1]}"})
        smaller = dhs.evaluate(trial)
        if row.limited_by == "cost":
            assert smaller.summary["annual_cost"] > design.summary["annual_cost"]
        else:
            assert signs[row.limited_by] in set(smaller.findings.kind)


@pytest.mark.slow
def test_a_shed_gets_a_bypass():
    streets, buildings, plant = town(houses=6)
    buildings.loc[6] = ["shed", 0.3, shapely.Point(np.add(ORIGIN, (360, 540)))]
    buildings.loc[7] = ["empty", 0.0, shapely.Point(np.add(ORIGIN, (-100, 300)))]
    net = dhs.build_network(streets, buildings.set_crs(25832, allow_override=True), plant)
    design = dhs.size_network(net)
    arrives_c = assert_holds(net, design).res_heat_consumer.t_from_k - 273.15
    assert arrives_c.min() >= 70 and arrives_c[6] < 70.3
    assert (
        design.findings.message[design.findings.kind == "bypass"].str.contains("Consumer 6 ").any()
    )
    assert net.heat_consumer.controlled_mdot_kg_per_s[0] == pytest.approx(
        buildings.peak_kw[0] / 4.187 / 30, rel=1e-3
    )


@pytest.mark.slow
def test_another_study_changes_the_flows_of_a_built_net(sized):
    net = pp.from_json_string(pp.to_json(sized[0]))
    settings = {
        "temperatures.supply_c": 70,
        "temperatures.return_c": 55,
        "demand.full_load_hours": 3000,
    }
    design = dhs.size_network(net, dhs.Study().updated(settings))
    anew = dhs.size_network(dhs.build_network(*town(), dhs.Study().updated(settings)))
    assert_holds(net, design)
    assert design.summary["annual_heat_mwh"] == pytest.approx(anew.summary["annual_heat_mwh"])
    assert design.summary["pump_mdot_kg_per_s"] == pytest.approx(
        2 * sized[1].summary["pump_mdot_kg_per_s"], rel=2e-3
    )
    assert dhs.size_network(net).study == design.study


def test_a_cooling_network_from_layers():
    settings = {
        "temperatures.supply_c": 6,
        "temperatures.return_c": 14,
        "temperatures.ground_c": 20,
    }
    net = dhs.build_network(*town(houses=8), dhs.Study().updated(settings))
    design = dhs.size_network(net)
    after = assert_holds(net, design).res_heat_consumer
    assert (after.t_outlet_k - after.t_from_k).to_numpy() == pytest.approx(8, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"limits.max_pressure_bar": 2},
            r"Segment \d+ .* limits.max_pressure_bar = 2.* consumer \d+",
        ),
        ({"limits.max_velocity_m_per_s": 0.02}, r"Segment \d+ .* limits.max_velocity_m_per_s"),
        ({"limits.max_pa_per_m": 0.005}, r"Segment \d+ .* limits.max_pa_per_m"),
    ],
)
def test_an_impossible_design_names_the_limit_and_leaves_the_net(sized, settings, words):
    net = copy.deepcopy(sized[0])
    before = pp.to_json(net)
    with pytest.raises(dhs.InfeasibleError, match=words):
        dhs.size_network(net, dhs.Study().updated(settings))
    assert pp.to_json(net) == before


def test_a_house_beside_a_second_plant_gets_no_bypass_for_the_water_between_the_plants():
    x, y = ORIGIN
    streets = gpd.GeoDataFrame(geometry=[shapely.LineString([(x, y), (x + 2000, y)])], crs=25832)
    places = shapely.points([(x + 10, y + 10), (x + 1990, y + 10), (x + 1980, y - 10)])
    houses = gpd.GeoDataFrame({"peak_kw": [500.0, 500.0, 10.0]}, geometry=places, crs=25832)
    net = dhs.build_network(streets, houses, (x, y))
    supply, back = map(int, net.heat_consumer.loc[1, ["from_junction", "to_junction"]])
    pp.create_circ_pump_const_mass_flow(net, back, supply, None, 4.058, 353.15, type="t")
    design = dhs.size_network(net)
    assert design.consumers.mdot_kg_per_s[2] < 0.5
    assert solved(net).res_heat_consumer.t_from_k.min() > 343
