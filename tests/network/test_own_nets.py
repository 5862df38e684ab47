"""Nets as their owners write them."""

import copy

import numpy as np
import pandapipes as pp
import pandapipes.networks
import pandas as pd
import pytest

import pp_dhsizing as dhs
from tests.nets import (
    LOADS_KW,
    RETURN_K,
    SUPPLY_K,
    TREE,
    assert_holds,
    back,
    heat_net,
    out,
    pipe,
    solved,
    two_pipes,
)

MDOT = {node: kw / (4.187 * 30) for node, kw in LOADS_KW.items()}
PRESSURE_DECIDES = dhs.Study(limits={"velocity_by_dn": {}})


@pytest.fixture(scope="module")
def plain():
    net = heat_net()
    return net, dhs.size_network(net)


def kinds(design):
    return set(design.findings.kind)


def test_pipes_are_paired_and_confirmed(plain):
    net, design = plain
    by_segment = net.pipe.groupby("segment").name.agg(lambda names: {n.split()[1] for n in names})
    assert by_segment.map(len).eq(1).all() and len(by_segment) == len(TREE)
    assert design.summary["optimality_gap"] <= 1e-4
    assert design.summary["peak_load_kw"] == pytest.approx(1450)
    assert design.study.temperatures.return_c == pytest.approx(50, abs=0.02)
    assert_holds(net, design)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["heat+flow", "flow+delta", "flow+return", "heat+return"])
def test_every_mode_of_heat_consumer(plain, mode):
    net = two_pipes()
    for node, kw in LOADS_KW.items():
        settings = {
            "heat": {"qext_w": kw * 1e3},
            "flow": {"controlled_mdot_kg_per_s": MDOT[node]},
            "delta": {"deltat_k": 30},
            "return": {"treturn_k": RETURN_K},
        }
        first, second = mode.split("+")
        pp.create_heat_consumer(net, out(node), back(node), **settings[first], **settings[second])
    before = net.heat_consumer.copy()
    design = dhs.size_network(net)
    assert_holds(net, design)
    pd.testing.assert_frame_equal(net.heat_consumer, before)
    assert design.summary["annual_cost"] == pytest.approx(plain[1].summary["annual_cost"], rel=0.01)


def add_exchanger(net, node, *, control=True, first="control"):
    middle = pp.create_junction(net, 5, SUPPLY_K)
    ends = [(out(node), middle), (middle, back(node))][:: 1 if first == "control" else -1]
    pp.create_flow_control(net, *ends[0], MDOT[node], control_active=control)
    pp.create_heat_exchanger(
        net, *ends[1], LOADS_KW[node] * 1e3, inner_diameter_mm=80, loss_coefficient=5
    )


def pressure_differences(net):
    p = net.res_junction.p_bar
    return np.array([p[out(node)] - p[back(node)] for node in LOADS_KW])


@pytest.mark.parametrize("first", ["control", "exchanger"])
def test_exchangers_with_flow_controls(plain, first):
    net = two_pipes()
    for node in LOADS_KW:
        add_exchanger(net, node, first=first)
    design = dhs.size_network(net)
    assert pressure_differences(assert_holds(net, design)).min() == pytest.approx(0.6, abs=1e-3)
    assert design.segments.dn.tolist() == plain[1].segments.dn.tolist()


def test_a_pump_of_set_flow_gets_its_lift_from_the_open_consumer(plain):
    net = two_pipes(pump=False)
    pp.create_circ_pump_const_mass_flow(net, back(0), out(0), 6, sum(MDOT.values()), SUPPLY_K)
    for node in LOADS_KW:
        add_exchanger(net, node, control=node != 4)
    design = dhs.size_network(net)
    after = assert_holds(net, design)
    pump = after.res_circ_pump_mass.iloc[0]
    assert pump.p_to_bar - pump.p_from_bar == pytest.approx(
        design.summary["pump_lift_bar"], abs=1e-4
    )
    assert pressure_differences(after)[[0, 2]].min() >= 0.6 - 2e-4
    assert design.segments.dn.tolist() == plain[1].segments.dn.tolist()
    assert dhs.size_network(net).summary["annual_cost"] == pytest.approx(
        design.summary["annual_cost"]
    )


def test_a_pump_of_set_flow_with_the_return_held():
    net = two_pipes(pump=False)
    pp.create_circ_pump_const_mass_flow(net, back(0), out(0), 6, sum(MDOT.values()), SUPPLY_K)
    pp.create_ext_grid(net, back(0), 2.5, type="p")
    for node, kw in LOADS_KW.items():
        pp.create_heat_consumer(net, out(node), back(node), kw * 1e3, MDOT[node])
    design = dhs.size_network(net)
    assert_holds(net, design)
    assert net.circ_pump_mass.p_flow_bar[0] == pytest.approx(2.5 + design.summary["pump_lift_bar"])


def test_consumers_between_two_ext_grids():
    net = heat_net(pump=False)
    pp.create_ext_grid(net, out(0), 6, SUPPLY_K)
    pp.create_ext_grid(net, back(0), 3, type="p")
    design = dhs.size_network(net)
    assert net.ext_grid.p_bar.tolist() == [6, 3]
    assert design.summary["pump_lift_bar"] == pytest.approx(3)
    # pandapipes leaves the return's temperatures out here, but not with a pump.
    assert "temperatures_missing" in design.findings.kind.tolist()
    net.ext_grid = net.ext_grid.iloc[:0]
    pp.create_circ_pump_const_pressure(net, back(0), out(0), 6, 3, SUPPLY_K)
    whole = dhs.evaluate(net)
    assert_holds(whole.net, whole, tight=False)
    assert whole.summary["pump_lift_bar"] <= 3
    assert "temperatures_missing" not in whole.findings.kind.tolist()
    loss_kw = whole.summary["peak_heat_loss_kw"]
    assert design.summary["peak_heat_loss_kw"] == pytest.approx(loss_kw, rel=0.02)


def test_an_ext_grid_with_sinks():
    net = pp.create_empty_network(fluid="water")
    pp.create_junctions(net, 6, 5, SUPPLY_K, height_m=[0, 5, 12, 3, 0, 8])
    for a, b, metres in TREE:
        pipe(net, a, b, metres)
    pp.create_ext_grid(net, 0, 4, SUPPLY_K)
    pp.create_sinks(net, list(MDOT), [2 * flow for flow in MDOT.values()], scaling=0.5)
    design = dhs.size_network(net, PRESSURE_DECIDES)
    after = assert_holds(net, design)
    assert 1.1 - 2e-4 <= after.res_junction.p_bar[list(MDOT)].min() < 1.6
    assert design.segments.pipes.eq(1).all() and design.summary["optimality_gap"] <= 1e-4
    assert design.segments.mdot_kg_per_s[0] == pytest.approx(sum(MDOT.values()))


def test_sinks_and_sources_stand_for_consumers(plain):
    net = two_pipes(pump=False)
    pp.create_ext_grid(net, out(0), 7, SUPPLY_K)
    pp.create_ext_grid(net, back(0), 3, RETURN_K)
    for node, flow in MDOT.items():
        pp.create_sink(net, out(node), flow)
        pp.create_source(net, back(node), flow)
    design = dhs.size_network(net, PRESSURE_DECIDES)
    assert design.segments.pipes.eq(2).all()
    assert 0.6 - 2e-4 <= pressure_differences(solved(net)).min() < 1.2


def test_odd_pipes_and_valves(plain):
    net = heat_net([*TREE, (2, 6, 40), (6, 7, 0), (4, 8, 25)])
    net.pipe.loc[[12, 497], ["from_junction", "to_junction"]] = net.pipe.loc[
        [12, 497], ["to_junction", "from_junction"]
    ].to_numpy()
    net.pipe.loc[[24, 487], "in_service"] = False
    # The supply of the first stretch is cut in two by a valve.
    before, after = pp.create_junctions(net, 2, 5, SUPPLY_K)
    net.pipe.loc[10, ["to_junction", "length_km"]] = before, 0.1
    pp.create_valve(net, before, after, "ju", 100, loss_coefficient=2)
    rest = pipe(net, after, out(1), 200)
    design = dhs.size_network(net)
    assert_holds(net, design)
    segment = net.pipe.segment
    assert segment[10] == segment[rest] == segment[501]
    assert segment[20] == segment[491] != segment[22] == segment[489]
    assert segment[[24, 487]].isna().all() and net.pipe.inner_diameter_mm[24] == 150
    assert design.summary["trench_length_m"] == pytest.approx(870)
    assert design.summary["optimality_gap"] <= 1e-4
    assert design.segments.set_index("segment").dn[segment[20]] == 25
    assert "pipe_not_sized" in kinds(design)


@pytest.mark.parametrize("side", ["supply", "return"])
def test_an_unpaired_pipe_is_sized_alone(side):
    net = heat_net()
    extra = pp.create_junction(net, 5, SUPPLY_K)
    end, other = ("to_junction", back(4)) if side == "return" else ("from_junction", out(4))
    net.heat_consumer.loc[4, end] = extra
    lone = pipe(net, other, extra, 180)
    design = dhs.size_network(net)
    assert_holds(net, design)
    assert (net.pipe.segment == net.pipe.segment[lone]).sum() == 1
    assert design.summary["optimality_gap"] <= 1e-4 and "unpaired_pipe" in kinds(design)


def test_a_reverse_return():
    net = two_pipes([(0, 1, 100), (1, 2, 100), (2, 3, 100)])
    net.pipe.loc[501, ["from_junction", "length_km"]] = back(3), 0.3
    for node in (1, 2, 3):
        pp.create_heat_consumer(net, out(node), back(node), 3e5, deltat_k=30)
    assert_holds(net, dhs.size_network(net))


def test_only_pipes_and_pump_change_and_sizing_again_changes_nothing():
    net = heat_net()
    net.pipe["owner"], net.pipe["segment"] = "town", "north"
    net.pipe.loc[10, "loss_coefficient"] = 7.0
    pp.set_user_pf_options(net, friction_model="swamee-jain", tol_p=1e-6, iter=30)
    before = copy.deepcopy(net)
    design = dhs.size_network(net)
    assert_holds(net, design)
    for name in ("junction", "heat_consumer"):
        pd.testing.assert_frame_equal(net[name], before[name])
    kept = ["name", "owner", "from_junction", "to_junction", "length_km", "in_service"]
    pd.testing.assert_frame_equal(net.pipe[kept], before.pipe[kept])
    assert net.pipe.segment_original.eq("north").all() and net.pipe.loss_coefficient[10] == 7
    assert net.user_pf_options.items() >= before.user_pf_options.items()

    again = pp.from_json_string(pp.to_json(net))
    assert dhs.size_network(again).summary["annual_cost"] == pytest.approx(
        design.summary["annual_cost"], rel=1e-7
    )
    pd.testing.assert_frame_equal(again.pipe, net.pipe, check_dtype=False, rtol=1e-6)


@pytest.mark.slow
def test_the_nets_temperatures_count_unless_the_study_sets_them():
    net = heat_net(supply_k=363.15)
    own = dhs.size_network(net)
    assert (own.study.temperatures.supply_c, own.study.temperatures.ground_c) == (90, 10)
    net.circ_pump_pressure["t_flow_k"] = 358.15
    assert dhs.size_network(net).study.temperatures.supply_c == 85
    study = dhs.Study().updated({"temperatures.supply_c": 70, "temperatures.ground_c": 14})
    cooler = dhs.size_network(net, study)
    assert net.circ_pump_pressure.t_flow_k[0] == pytest.approx(343.15)
    assert cooler.summary["peak_heat_loss_kw"] < 0.75 * own.summary["peak_heat_loss_kw"]
    assert_holds(net, cooler)


def test_a_text_k_of_zero_is_replaced_and_reported(plain):
    net = heat_net()
    net.pipe["text_k"] = 0.0
    design = dhs.size_network(net)
    assert "ground_temperature_assumed" in kinds(design)
    assert design.summary["annual_cost"] == pytest.approx(plain[1].summary["annual_cost"])


def test_road_classes_come_from_a_column(plain):
    net = heat_net()
    net.pipe["Belag"] = ["Gehweg"] * 2 + ["lawn?"] * 8
    design = dhs.size_network(net, dhs.Study().updated({"roads.column": "belag"}))
    assert design.segments.road_class.tolist() == ["sidewalk"] + ["road"] * 4
    assert design.findings.message.str.contains("lawn?", regex=False).any()
    assert design.summary["investment"] < plain[1].summary["investment"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # pandapipes warns while it loads its own example
def test_schutterwald_as_it_comes():
    net = pandapipes.networks.schutterwald_heat()
    design = dhs.size_network(net)
    after = solved(net, mode="sequential")
    assert after.res_pipe.v_mean_m_per_s.abs().max() <= 3
    consumers = after.res_heat_consumer
    assert (consumers.p_from_bar - consumers.p_to_bar).min() == pytest.approx(0.6, abs=1e-3)
    assert after.res_junction.p_bar.between(0.5, 16.001).all()
    assert design.segments.pipes.eq(2).all() and design.summary["optimality_gap"] <= 1e-4


def no_plant(net):
    net.circ_pump_pressure["in_service"] = False


def short_circuit(net):
    pp.create_valve(net, out(3), back(3), "ju", 50)


def open_control(net):
    pp.create_flow_control(net, out(2), back(2), 1.0, control_active=False)


def turned_round(net):
    net.heat_consumer.loc[3, ["from_junction", "to_junction"]] = back(3), out(3)


def in_celsius(net):
    net.circ_pump_pressure["t_flow_k"] = 80


def freezing(net):
    net.heat_consumer.loc[5, ["deltat_k", "controlled_mdot_kg_per_s"]] = np.nan, 0.3


def return_above_supply(net):
    net.heat_consumer.loc[5, ["deltat_k", "treturn_k"]] = np.nan, 360


def all_flows_set(net):
    no_plant(net)
    pp.create_circ_pump_const_mass_flow(net, back(0), out(0), 6, 11.5, SUPPLY_K)


def no_length(net):
    net.pipe.loc[12, "length_km"] = np.nan


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (no_plant, "no plant in service"),
        (short_circuit, "valve 0"),
        (open_control, "Neither a flow nor a heat is set for flow_control 0"),
        (turned_round, "heat_consumer 3 does not lead"),
        (in_celsius, "kelvin"),
        (freezing, "heat_consumer 5 would cool the water to freezing"),
        (return_above_supply, "heat_consumer 5 has a treturn_k"),
        (all_flows_set, "leaves the pressure of the return open"),
        (no_length, "pipe 12 has no valid length_km"),
    ],
)
def test_a_faulty_net_is_explained_and_left_as_it_was(spoil, words):
    net = heat_net()
    spoil(net)
    before = pp.to_json(net)
    with pytest.raises(dhs.InputError, match=words):
        dhs.size_network(net)
    assert pp.to_json(net) == before


def test_pipes_of_no_catalogue_are_evaluated_with_a_warning():
    net = heat_net()
    net.pipe["u_w_per_m2k"] = 0.0
    design = dhs.evaluate(net)
    assert {"no_heat_loss", "price_assumed"} <= kinds(design)
    options = dhs.size_options(net).query("segment == 0 and std_type.str.startswith('EN253')")
    options = options.set_index("dn").investment
    assert options[125] < design.segments.investment[0] < options[150]
