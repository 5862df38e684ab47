import copy
import json

import numpy as np
import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from benchmarks.water import grid, grid_study
from pp_dhsizing.water_gas import fires
from tests.water_gas.one_pipe import BAR_PER_M, lowest_bar, make, solved, stock, study, table

TREE = [(0, 1, 800), (1, 2, 600), (1, 3, 400)]
RING = [*TREE, (2, 3, 500)]


def village(edges=TREE):
    return make("water", edges, {2: 6.0, 3: 4.0}, p_bar=5, heights=[0, 5, 22, -10])


def in_fire(net, junction, l_per_s):
    net = copy.deepcopy(net)
    pp.create_sink(net, junction, l_per_s * 0.9982)
    return net


def test_a_water_net_needs_no_setting_and_its_study_repeats_the_run(tmp_path):
    net = village()
    design = dhs.size_network(net)
    assert design.summary["network"] == "water"
    assert design.summary["optimality_gap"] < 1e-4
    assert 2 <= lowest_bar(net) < 2.3
    assert design.pressures.p_return_bar.isna().all()
    assert design.pressures.p_supply_bar.iloc[-1] == pytest.approx(lowest_bar(net))
    dhs.write_results(design, tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["pump_lift_bar"] is None
    assert summary["annual_heat_loss_cost"] == 0
    again = dhs.size_network(village(), dhs.Study.from_toml(tmp_path / "out/study.toml"))
    assert again.summary == design.summary
    assert "setting_assumed" not in set(again.findings.kind)
    assert dhs.evaluate(pp.from_json(str(tmp_path / "out/net.json"))).summary[
        "annual_cost"
    ] == pytest.approx(summary["annual_cost"])


def test_a_hot_ext_grid_stays_a_heat_net():
    net = village()
    net.ext_grid["t_k"] = net.junction["tfluid_k"] = 353.15
    net.pipe["text_k"] = 283.15
    assert dhs.evaluate(net).summary["network"] == "heating"
    assert dhs.evaluate(net, study(sizing__network="water")).summary["network"] == "water"
    with pytest.raises(dhs.InputError, match="a liquid"):
        dhs.evaluate(net, study(sizing__network="gas"))


def test_options_and_set_sizes_agree_with_pandapipes():
    net = village()
    option = dhs.size_options(net).query("segment == 1 and std_type == '90_PE_100_SDR_11'").iloc[0]
    dhs.set_sizes(net, {1: option.std_type})
    assert solved(net).res_pipe.dp_friction_loss_bar[1] == pytest.approx(option.dp_bar, rel=1e-4)
    assert net.pipe.inner_diameter_mm.tolist() == [100, 73.6, 100]


def test_a_consumer_on_a_hill_is_named():
    net = village()
    with pytest.raises(dhs.InfeasibleError, match=r"sink 0 .* Even at rest"):
        dhs.size_network(net, study(limits__min_pressure_bar=3))
    assert net.pipe.equals(village().pipe)


def test_a_pump_counts_with_its_curve():
    net = make("water", [(0, 1, 100), (2, 3, 3000)], {3: 8.0}, p_bar=1, heights=[0, 0, 0, 20])
    pp.create_pump(net, 1, 2, "P1")
    assert dhs.size_network(net).summary["min_consumer_pressure_bar"] == pytest.approx(
        lowest_bar(net)
    )
    assert lowest_bar(net) >= 2


def test_low_ground_gets_the_stronger_pipe():
    net = make("water", TREE, {2: 6.0, 3: 4.0}, p_bar=8, heights=[0, 0, 0, -40])
    design = dhs.size_network(net, study(pipes__catalogues=["pe100-sdr11", "pvc"]))
    assert design.segments.catalogue[2] == "pe100-sdr11"
    with pytest.raises(dhs.InfeasibleError, match="rating of 10"):
        dhs.size_network(net, study(pipes__catalogues="pvc"))


def test_load_cases_and_outages(tmp_path):
    net = village(RING)
    cases = [{"name": "summer", "load_factor": 1.4}, {"name": "repair", "segments_out": [1]}]
    design = dhs.size_network(
        net, study(cases=cases, pipes__catalogues=stock(tmp_path, 50, 80, 125, 200))
    )
    summer, repair = copy.deepcopy(net), copy.deepcopy(net)
    summer.sink["scaling"] = 1.4
    repair.pipe.loc[1, "in_service"] = False
    found = [lowest_bar(summer), lowest_bar(repair)]
    assert min(found) >= 2
    assert net.pipe.inner_diameter_mm[3] > 50
    assert [each["min_consumer_pressure_bar"] for each in design.summary["cases"]] == pytest.approx(
        found
    )


def test_a_heavier_case_on_a_tree_is_still_proven():
    net = village()
    design = dhs.size_network(net, study(cases=[{"name": "summer", "load_factor": 2}]))
    net.sink["scaling"] = 2.0
    assert lowest_bar(net) >= 2
    assert design.summary["optimality_gap"] < 1e-4


def test_an_ext_grid_keeps_within_its_capacity(tmp_path):
    def fed_by_the_near_one(most):
        net = make("water", [(0, 1, 200), (1, 2, 1500)], {1: 10.0}, p_bar=4)
        pp.create_ext_grid(net, 2, 4, 293.15)
        net.ext_grid["max_mdot_kg_per_s"] = most
        design = dhs.size_network(net, study(pipes__catalogues=stock(tmp_path, 10, 80, 125)))
        mdot = -solved(net).res_ext_grid.mdot_kg_per_s
        assert ("feed_unused" in set(design.findings.kind)) == (mdot.min() < 0.1)
        return mdot[0]

    assert fed_by_the_near_one(np.nan) > 9
    assert fed_by_the_near_one([4, np.nan]) <= 4
    with pytest.raises(dhs.InfeasibleError, match="over its limit of 4"):
        fed_by_the_near_one(4)
    with pytest.raises(dhs.InputError, match="no number"):
        fed_by_the_near_one(["much", 4])


def test_a_column_of_flows_is_a_load_case():
    net = village()
    net.sink["case_night_shift_kg_per_s"] = [np.nan, 20.0]
    design = dhs.size_network(net)
    net.sink.loc[1, "mdot_kg_per_s"] = 20.0
    (case,) = design.summary["cases"]
    assert case["name"] == "night shift"
    assert case["min_consumer_pressure_bar"] == pytest.approx(lowest_bar(net))
    assert lowest_bar(net) >= 2


def test_a_source_may_not_overload_the_valley_below_it(tmp_path):
    net = make("water", [(0, 1, 2000), (1, 2, 100)], {0: 1.0}, p_bar=3, heights=[60, 0, 50])
    pp.create_source(net, 2, 5.0)
    sizes = stock(tmp_path, 65, 80, 125)
    dhs.size_network(net, study(limits__max_pressure_bar=10, pipes__catalogues=sizes))
    assert 8.9 < solved(net).res_junction.p_bar.max() <= 10


def test_simultaneity_is_not_dropped_in_silence():
    findings = dhs.evaluate(village(), study(demand__simultaneity="winter")).findings
    assert "demand.simultaneity" in findings.message[findings.kind == "setting_for_heat"].item()


def test_heat_pipes_only_on_request(tmp_path):
    asked = dhs.size_network(village(), study(pipes__catalogues="en253-series-2"))
    assert set(asked.segments.catalogue) == {"en253-series-2"}
    assert "setting_for_heat" in set(asked.findings.kind)
    template = dhs.Study.from_toml(table(tmp_path, dhs.Study().to_toml(), "study.toml"))
    assert set(dhs.size_network(village(), template).segments.catalogue) == {"pe100-sdr11"}


def test_a_second_ext_grid_stands_in_for_the_first():
    net = village()
    pp.create_ext_grid(net, 3, 5.6, 293.15, name="tower")
    dhs.size_network(
        net,
        study(cases=[{"name": "no works", "plants_out": ["ext_grid 0"]}], pipes__catalogues="pvc"),
    )
    assert lowest_bar(net) >= 2
    net.ext_grid.loc[0, "in_service"] = False
    assert lowest_bar(net) >= 2


@pytest.mark.slow
@pytest.mark.parametrize("at_once", [60, 2])
def test_every_fire_holds_in_pandapipes(at_once, monkeypatch, tmp_path):
    monkeypatch.setattr(fires, "_ADDED_AT_ONCE", at_once)
    net = make("water", [*RING, (3, 4, 300), (2, 5, 100)], {2: 6.0, 3: 4.0}, p_bar=9)
    settings = study(
        water__fire_flow_l_per_s=27, water__fire_max_velocity_m_per_s=3.5,
        pipes__catalogues=stock(tmp_path, 80, 105, 150),
    )  # fmt: skip
    design = dhs.size_network(net, settings)
    results = [solved(in_fire(net, junction, 27)) for junction in range(1, 6)]
    lowest = min(each.res_junction.p_bar.min() for each in results)
    assert lowest >= 1.5
    assert 3 < max(each.res_pipe.v_mean_m_per_s.abs().max() for each in results) <= 3.5
    assert design.summary["fire"]["spare_pressure_bar"] == pytest.approx(lowest - 1.5, abs=1e-3)
    assert len(net.sink) == 2


def test_a_fire_at_a_chosen_junction():
    net = village()
    net.junction["name"] = list("abcd")
    settings = study(
        water__fire_flow_l_per_s=27, water__fire_junctions=["d"], pipes__catalogues="pvc"
    )
    assert 'fire at junction 3 ("d")' in " ".join(dhs.evaluate(net, settings).findings.message)
    dhs.size_network(net, settings)
    assert lowest_bar(in_fire(net, 3, 27)) >= 1.5 > lowest_bar(in_fire(net, 2, 27))
    with pytest.raises(dhs.InputError, match="no junction 9"):
        dhs.size_network(net, settings.updated({"water.fire_junctions": 9}))


def test_hazen_williams_survives_a_plain_pipeflow_and_can_be_undone():
    net = make("water", [(0, 1, 1000)], {1: 20.0}, p_bar=5, bore_mm=150)
    net.pipe[["hazen_williams_c", "loss_coefficient", "sections"]] = [100.0, 2.0, 3]
    flow = 20 / 998.2
    head_m = 10.667 * 1000 * (flow / 100) ** 1.852 / 0.15**4.871
    fittings_m = 3 * 2 * (flow / (np.pi / 4 * 0.15**2)) ** 2 / 2 / 9.81
    once = dhs.evaluate(net).net
    for each in (once, dhs.evaluate(once).net):
        assert (5 - lowest_bar(each)) / BAR_PER_M == pytest.approx(head_m + fittings_m, rel=1e-4)
    undone = dhs.evaluate(once, study(water__head_loss="darcy-weisbach")).net
    assert undone.pipe.loss_coefficient[0] == pytest.approx(2)


def test_residence_time_and_age():
    net = make("water", [(0, 1, 1000), (0, 1, 4000), (1, 2, 500), (1, 3, 50)], {2: 2.0}, p_bar=5)
    design = dhs.evaluate(net)
    kg_per_m = np.pi / 4 * 0.1**2 * 998.2
    assert design.segments.residence_time_h[2] == pytest.approx(500 * kg_per_m / 2 / 3600, rel=1e-3)
    # With one outlet, the mean age is all the moving water over the flow, however it splits.
    assert design.consumers.water_age_h[0] == pytest.approx(5500 * kg_per_m / 2 / 3600, rel=1e-3)
    assert np.isnan(design.segments.residence_time_h[3])
    assert "standing_water" in set(design.findings.kind)


def test_the_grid_example(tmp_path):
    """Hokkaido University, paper II-176. Its grid's size is lost; 7 x 7 comes closest."""

    def losses_m(net):
        summary = dhs.evaluate(net, settings).summary
        in_a_fire = 10 - summary["fire"]["spare_pressure_bar"] / BAR_PER_M
        return in_a_fire, 15 - summary["min_consumer_pressure_bar"] / BAR_PER_M

    net, settings = grid(7), grid_study(tmp_path, fire_junctions=[0])
    first = losses_m(net)[0]
    design = dhs.size_network(net, settings.updated({"sizing.method": "equal-gradient"}))
    fire, normal = losses_m(net)
    # The paper's exponent of the bore is 4.87, and EPANET's 4.871.
    assert [first, fire, normal] == pytest.approx([0.799, 5.887, 0.207], rel=0.004)
    assert [first, fire] == pytest.approx([0.820, 6.07], rel=0.03)
    assert normal == pytest.approx(0.230, abs=0.025)
    by_share = design.segments.groupby("flow_share")
    assert by_share.continuous_bore_mm.mean().tolist() == pytest.approx([138, 180], rel=0.01)
    assert by_share.dn.unique().map(list).tolist() == [[150], [200]]


def test_optimal_is_no_dearer_than_equal_gradients(tmp_path):
    sizes = stock(tmp_path, 100, 200, 250, 300)
    settings, costs = grid_study(tmp_path).updated({"pipes.catalogues": sizes}), {}
    for method in ("equal-gradient", "optimal"):
        net = village([*RING, (0, 2, 900)])
        design = dhs.size_network(net, settings.updated({"sizing.method": method}))
        costs[method] = design.summary["investment"]
        assert design.summary["fire"]["spare_pressure_bar"] >= 0
    assert costs["optimal"] <= costs["equal-gradient"]


def test_the_cost_function():
    settings = study(
        cost_function={"constant_per_m": 30, "factor_per_m": 500, "exponent": 1.5},
        trench__included=False, pipes__fittings_factor=1,
    )  # fmt: skip
    segments = dhs.size_network(village(), settings).segments
    per_m = 30 + 500 * (segments.inner_diameter_mm / 1e3) ** 1.5
    assert segments.investment.tolist() == pytest.approx((per_m * segments.length_m).tolist())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "bore_mm", "per_m"),
    [
        ("std_type,price_per_m\n125_GGG,80\n", 131.6, 80),
        ("Diameter (in);Unit cost;unit\n8;30,48;EUR/ft\n", 203.2, 100),
        ("outer_diameter_mm,wall_mm,price\n225,20.5,70\n", 184, 70),
        ("network,diameter_m,cost\nother,0.3,1\nVillage,0.2,9\n", 200, 9),
        ("diameter_mm,price,material\n200,9,PE 100\n", 200, 9),
        ("diameter_mm\n200\n", 200, 10 + 2700 * 0.04),
    ],
)
def test_price_tables(text, bore_mm, per_m, tmp_path):
    net = village()
    net.name = "village"
    settings = study(pipes__catalogues=table(tmp_path, text), pipes__fittings_factor=1)
    option = dhs.size_network(net, settings).segments.iloc[0]
    assert (option.inner_diameter_mm, option.pipe_investment) == pytest.approx(
        (bore_mm, 800 * per_m)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("diameter_mm,price\n0.2,5\n", "row 2: the bore"),
        ("diameter_mm,price\n200,ask\n250,7\n", 'row 2: "price" is no number'),
        ("diameter_mm,price\n200,5\n200,6\n", "row 3: the pipe stands"),
        ("diameter_mm,Preis\n200,5\n", 'no column "price_per_m"'),
        ("std_type,price\nnonesuch,5\n", "has no size"),
        ("network,diameter_mm,price\na,200,5\nb,200,6\n", "net.name"),
    ],
)
def test_bad_price_tables(text, message, tmp_path):
    with pytest.raises(dhs.InputError, match=message):
        dhs.evaluate(village(), study(pipes__catalogues=table(tmp_path, text)))
