"""Heat exchangers, controls and further plants, each against a plain pipeflow."""

import numpy as np
import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.api.prepare import prepare
from pp_dhsizing.heating.remarks import remarks
from tests.nets import (
    LOADS_KW,
    RETURN_K,
    RING,
    SUPPLY_K,
    assert_holds,
    back,
    heat_net,
    out,
    solved,
    two_pipes,
)


def exchanger(net, a, b, kw, **more):
    pp.create_heat_exchanger(net, a, b, kw * 1e3, inner_diameter_mm=50, loss_coefficient=5, **more)


def test_open_heat_exchangers_are_balanced():
    net = two_pipes()
    for node, kw in LOADS_KW.items():
        exchanger(net, out(node), back(node), kw)
    design = dhs.size_network(net)
    flows = assert_holds(net, design).res_heat_exchanger.mdot_from_kg_per_s.to_numpy()
    assert flows == pytest.approx(np.array([*LOADS_KW.values()]) / (4.187 * 30), rel=2e-3)
    assert design.findings.kind.eq("throttle").sum() == 3
    assert design.consumers.dp_bar.min() == pytest.approx(0.6, abs=1e-3)


def test_exchangers_in_series_a_bypass_and_one_out_of_service():
    net = two_pipes()
    first, second = pp.create_junctions(net, 2, 5, SUPPLY_K)
    pp.create_flow_control(net, out(4), first, 7.0)
    exchanger(net, first, second, 600)
    exchanger(net, second, back(4), 300)
    pp.create_flow_control(net, out(3), back(3), 1.0)
    exchanger(net, out(5), back(5), 150, in_service=False)
    design = dhs.evaluate(net)
    assert design.summary["peak_load_kw"] == pytest.approx(900)
    assert design.summary["buildings_unconnected"] == 1
    assert design.study.temperatures.return_c == pytest.approx(80 - 900 / 8 / 4.187, abs=0.1)


def test_a_boiler_in_the_line_raises_the_supply_temperature():
    net = heat_net(pump=False)
    outlet = pp.create_junction(net, 5, SUPPLY_K)
    pp.create_circ_pump_const_pressure(net, back(0), outlet, 6, 3, RETURN_K + 5)
    exchanger(net, outlet, out(0), -1200)
    design = dhs.evaluate(net)
    supplied_c = design.net.res_junction.t_k[out(0)] - 273.15
    assert design.study.temperatures.supply_c == pytest.approx(supplied_c, abs=0.1)
    heat_kw = sum(LOADS_KW.values()) + design.summary["peak_heat_loss_kw"]
    assert design.plants.heat_kw[0] == pytest.approx(heat_kw, rel=5e-3)


def test_a_pressure_control_in_the_supply_is_kept():
    net = heat_net()
    net.circ_pump_pressure[["p_flow_bar", "plift_bar"]] = 9.0, 6.0
    behind = pp.create_junction(net, 5, SUPPLY_K)
    net.pipe.loc[12, "from_junction"] = behind
    pp.create_pressure_control(net, out(1), behind, behind, 6.0)
    design = dhs.size_network(net)
    control = assert_holds(net, design).res_press_control.iloc[0]
    assert control.p_from_bar >= control.p_to_bar == pytest.approx(6)
    assert net.circ_pump_pressure.p_flow_bar[0] == 9 and design.summary["optimality_gap"] is None


def test_what_pandapipes_cuts_off_is_not_taken_to_stand_still():
    net = heat_net()
    before = pp.create_junction(net, 5, RETURN_K)
    net.pipe.loc[499, "to_junction"] = before
    pp.create_pressure_control(net, before, back(1), before, 5.0)
    with pytest.raises(dhs.InputError, match=r"no pressure at junction .* press_control"):
        dhs.size_network(net)


@pytest.mark.slow
def test_a_distant_plant_whose_own_lift_binds():
    net = heat_net([(0, 1, 400), (1, 2, 2000)], {1: 2000})
    pp.create_circ_pump_const_mass_flow(net, back(2), out(2), None, 6.0, SUPPLY_K, type="t")
    design = dhs.size_network(net, dhs.Study.preset("release-0.1"))
    assert_holds(net, design)
    # Neither pipe can be smaller, and the pumping is worth less than a larger one costs.
    assert design.segments.limited_by.tolist() == ["velocity", "pressure"]
    assert design.summary["optimality_gap"] is None
    options = design.options[design.options.segment == 1]
    smaller = options.std_type[options.dn < design.segments.dn[1]].iloc[-1]
    bore_mm = net.std_types["pipe"][smaller]["inner_diameter_mm"]
    net.pipe.loc[[12, 499], "inner_diameter_mm"] = bore_mm
    net.circ_pump_pressure["p_flow_bar"] += 50
    assert np.ptp(solved(net).res_junction.p_bar) > 15.5


def test_the_lift_allows_for_buoyancy_in_a_ring():
    net = heat_net(RING, {2: 200, 3: 90}, heights={2: 40, 3: 10})
    net.pipe["inner_diameter_mm"] = 50.0
    pp.set_user_pf_options(net, mode="bidirectional")
    design = dhs.evaluate(net)
    assert design.summary["feasible"]
    assert_holds(design.net, design)


def test_what_the_net_and_the_study_disagree_on_is_said():
    net = heat_net()
    net.heat_consumer.loc[3, ["deltat_k", "treturn_k"]] = np.nan, RETURN_K
    net.pipe["text_k"] = np.nan
    pp.set_user_pf_options(net, mode="hydraulics", ambient_temperature=278.15)
    model = prepare(net, dhs.Study().updated({"temperatures.return_c": 40}))
    kinds = {each.kind for each in [*model.findings, *remarks(model)]}
    assert {"pipeflow_mode", "return_temperature_differs"} <= kinds
    assert model.study.temperatures.ground_c == 5
