"""What sizing accepts in a user's own net, judged by pandapipes or by hand."""

import numpy as np
import pandapipes as pp
import pandas as pd
import pytest

import pp_dhsizing as dhs
from tests.operation.operation_nets import K, gap_k, line, solved, study, times


def gap_bar(result, net):
    return (result.junction_p_bar.iloc[-1] - solved(net).res_junction.p_bar).abs().max()


def test_a_loss_coefficient_counts_in_each_section():
    net = line(loss_coefficient=40, sections=4)
    assert gap_bar(dhs.simulate(net, outputs="all"), net) < 0.005


@pytest.mark.parametrize("order", [1, -1])
def test_exchangers_in_series_are_one_consumer(order):
    net = line()
    net.heat_consumer = net.heat_consumer[:0]
    a, b = pp.create_junctions(net, 2, 5, 80 + K)
    pp.create_flow_control(net, 1, a, 1.2)
    for start, end, heat_w in [(a, b, 1e5), (b, 3, 5e4)][::order]:
        pp.create_heat_exchanger(net, start, end, qext_w=heat_w, inner_diameter_mm=50)
    result = dhs.simulate(net, load_kw=[150, 75], outputs="all")
    assert gap_k(result, net, 0) < 0.05
    assert result.totals.mdot_kg_per_s.tolist() == pytest.approx([1.2, 0.6], rel=1e-3)
    assert result.summary["other_mwh"] == 0


def test_a_balancing_valve_is_not_paid_for_twice():
    net = line()
    net.heat_consumer = net.heat_consumer[:0]
    pp.create_heat_exchanger(net, 1, 3, qext_w=1.5e5, inner_diameter_mm=50)
    design = dhs.size_network(net, study(sizing={"method": "gradient"}))
    result = dhs.simulate(net)
    assert result.summary["max_lift_bar"] == pytest.approx(net.circ_pump_pressure.plift_bar[0])
    assert result.totals.pump_kw[0] == pytest.approx(design.summary["pump_power_kw"], rel=0.005)
    assert result.summary["min_consumer_dp_bar"] == pytest.approx(0.6, abs=0.01)
    assert "valve_assumed" in set(result.findings.kind)


def test_a_boiler_in_the_line_is_paid_for_and_warms_an_exchanger():
    net = line((0, 500), supply_c=60, u_w_per_mk=0)
    net.pipe = net.pipe.drop(0)
    pp.create_heat_exchanger(net, 0, 1, qext_w=-1e5, inner_diameter_mm=50)
    totals = dhs.simulate(net, study(substation={"model": "exchanger"})).totals.iloc[-1]
    assert totals.mdot_kg_per_s == pytest.approx(1.2, rel=0.005)
    assert totals[["plant_heat_kw", "bought_kw"]].tolist() == pytest.approx([50, 150], rel=0.01)


def test_no_loss_and_endless_design_load_are_said():
    result = dhs.simulate(line(u_w_per_mk=0), supply_c=pd.Series(80, times(9, "1D")))
    assert result.findings.kind.tolist() == ["no_heat_loss", "load_assumed"]


def test_two_pumps_that_hold_the_pressure_in_a_tree():
    net = line((300, 500))
    net.heat_consumer[["from_junction", "to_junction"]] = [1, 4]
    pp.create_circ_pump_const_pressure(net, 5, 2, 8, 4, t_flow_k=70 + K, type="t", name="East")
    result = dhs.simulate(net, load_share=pd.Series([1, 0.5]), outputs="all")
    east = solved(net).res_circ_pump_pressure.mdot_from_kg_per_s[1]
    assert gap_k(result, net, 0) < 0.05
    assert np.allclose(result.plants["East"].mdot_kg_per_s, [east, east / 2], rtol=0.005)
    assert result.plants["East"].lift_bar[0] == pytest.approx(4, abs=0.005)
    assert result.findings.kind.tolist() == ["plant_share_kept"]
    assert net.circ_pump_pressure.in_service.all()
