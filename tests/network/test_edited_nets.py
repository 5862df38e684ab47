"""Nets that are changed between two runs, and pandapipes' quirks."""

import pandapipes as pp
import pandas as pd
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.api.prepare import prepare
from tests.nets import RING, SUPPLY_K, assert_holds, back, heat_net, out, pipe, solved


def test_split_and_relaid_pipes_are_paired_anew():
    net = prepare(heat_net(), None).net
    before = net.pipe.segment.copy()
    pp.create_junctions(net, 2, 5, SUPPLY_K, index=[out(9), back(9)])
    net.pipe.loc[10, ["to_junction", "length_km"]] = out(9), 0.1
    net.pipe.loc[501, ["from_junction", "length_km"]] = back(9), 0.1
    rest = pipe(net, out(9), out(1), 200), pipe(net, back(1), back(9), 200)
    pp.create_heat_consumer(net, out(9), back(9), 3e5, deltat_k=30)
    net.pipe = net.pipe.drop(12)
    relaid = pipe(net, out(1), out(2), 200)
    model = prepare(net, None)
    segment = model.net.pipe.segment
    assert segment[rest[0]] == segment[rest[1]] == 5 and segment[relaid] == before[12]
    assert segment[before.index.drop(12)].equals(before.drop(12))
    assert model.segments.table.length_m.sum() == pytest.approx(830)


def test_a_ring_shut_on_one_side_has_each_trench_once():
    net = heat_net(RING, {2: 700, 3: 900})
    net.pipe.loc[14, "in_service"] = False
    assert prepare(net, None).segments.table.length_m.sum() == pytest.approx(1300)


def test_sections_and_a_junction_out_of_service():
    net = heat_net()
    net.pipe["sections"] = [2, 3, 2, 5, 1, 1, 4, 2, 1, 3]
    net.pipe.loc[10, "loss_coefficient"] = 2.0
    net.junction.loc[out(4), "in_service"] = False
    design = dhs.size_network(net)
    after = solved(net)
    at = after.res_heat_consumer
    assert (at.p_from_bar - at.p_to_bar).min() == pytest.approx(0.6, abs=1e-3)
    loss_kw = (after.res_circ_pump_pressure.qext_w[0] - at.qext_w.sum()) / 1e3
    assert design.summary["peak_heat_loss_kw"] == pytest.approx(loss_kw, rel=0.05)
    assert design.segments.dp_bar[:3].sum() + 0.6 == pytest.approx(
        design.summary["pump_lift_bar"], abs=2e-3
    )
    assert net.pipe.loss_coefficient[10] == 2 and "junction_in_use" in set(design.findings.kind)


@pytest.mark.slow
def test_a_replacement_stays_one_until_it_is_built():
    net = heat_net([(0, 1, 300)], {1: 1450})
    dhs.set_sizes(net, {0: "EN253-S2-DN50"})
    old = net.pipe.copy()
    net.pipe["sizing_status"] = "replaceable"
    first = dhs.size_network(net).summary
    assert first["investment"] > 0 and net.pipe.old_std_type.eq("EN253-S2-DN50").all()
    net = pp.from_json_string(pp.to_json(net))
    for again in (dhs.evaluate, dhs.size_network):
        assert again(net).summary["annual_cost"] == pytest.approx(first["annual_cost"])
    built = prepare(net, dhs.Study())
    assert built.net.pipe.text_k.to_numpy() == pytest.approx(old.text_k.loc[net.pipe.index])
    net.pipe["sizing_status"] = "existing"
    design = dhs.evaluate(net)
    assert design.summary["investment"] == 0 and "replaced_by" not in design.net.pipe
    pd.testing.assert_series_equal(design.net.pipe.std_type, net.pipe.std_type)


def test_sizes_by_hand_get_the_lift_that_a_booster_and_a_valve_leave():
    net = heat_net([(0, 1, 900)], {1: 400})
    before = pp.create_junction(net, 5, SUPPLY_K)
    net.pipe.loc[10, "from_junction"] = before
    pp.create_pump(net, out(0), before, "P1")
    pp.create_valve(net, back(1), 501, "pi", 40, loss_coefficient=10)
    dhs.set_sizes(net, {0: "EN253-S2-DN40"})
    at = solved(net).res_heat_consumer
    assert (at.p_from_bar - at.p_to_bar).min() == pytest.approx(0.6, abs=1e-3)


@pytest.mark.slow
def test_a_ring_with_an_idle_loop_and_a_pipe_of_no_length():
    edges = [(0, 1, 100), (1, 2, 0), (2, 3, 300), (1, 3, 500), (2, 6, 50), (6, 7, 50), (7, 2, 50)]
    net = heat_net(edges, {2: 700, 3: 900})
    design = dhs.size_network(net)
    assert_holds(net, design)
    assert design.segments.dn.max() <= 100
