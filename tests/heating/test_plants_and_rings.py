import itertools

import numpy as np
import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from tests.nets import RING, SUPPLY_K, assert_holds, back, heat_net, out, solved

LINE = [(0, 1, 400), (1, 2, 400), (2, 3, 400)]


def study(**settings):
    return dhs.Study().updated({key.replace("__", "."): value for key, value in settings.items()})


def test_a_ring_is_within_one_percent_of_exhaustive_search(tmp_path):
    sizes = {32: 42.4, 65: 76.1, 100: 114.3}
    rows = [f"{dn},{outer},3,{outer + 90},{25 + dn}" for dn, outer in sizes.items()]
    (tmp_path / "few.csv").write_text(
        "dn,outer_diameter_mm,wall_mm,casing_diameter_mm,price_per_m\n" + "\n".join(rows)
    )
    few = study(
        pipes__catalogues=[tmp_path / "few.csv"],
        sizing__local_losses=False,
        limits__max_pressure_bar=7,
    )
    net = heat_net([(0, 1, 400), (1, 2, 300), (0, 2, 500)], {1: 700, 2: 900})
    design = dhs.size_network(net, few)
    assert_holds(net, design)

    # Every combination, by pandapipes' hydraulics alone.
    options = dhs.size_options(net).set_index(["segment", "dn"])
    price = design.summary["annual_pumping_cost"] / (design.summary["pump_lift_bar"] + 1)
    fastest = {32: 1.1, 65: 1.6, 100: 3.0}  # The limit by size gives way in the largest.
    trial, costs = solved(net), []
    trial.circ_pump_pressure["p_flow_bar"] = 5000.0
    for dns in itertools.product(sizes, repeat=3):
        trial.pipe["inner_diameter_mm"] = [
            sizes[dns[segment]] - 6 for segment in trial.pipe.segment
        ]
        pp.pipeflow(trial, mode="hydraulics")
        at = trial.res_heat_consumer
        lift = trial.circ_pump_pressure.plift_bar[0] + 0.6 - (at.p_from_bar - at.p_to_bar).min()
        limit = [fastest[dns[segment]] for segment in trial.pipe.segment]
        if lift <= 5.5 and (trial.res_pipe.v_mean_m_per_s.abs() <= limit).all():
            pipes = sum(options.annual_cost[each] for each in enumerate(dns))
            costs.append(pipes + price * (lift + 1))
    assert design.summary["annual_cost"] == pytest.approx(min(costs), rel=0.01)
    bound = design.summary["annual_cost"] * (1 - design.summary["optimality_gap"])
    assert 0.85 * min(costs) < bound <= min(costs) * (1 + 1e-4)


def test_a_ring_that_lies_in_the_ground_has_no_gap():
    net = heat_net(RING, {2: 1500, 3: 1600})
    assert dhs.size_network(net).summary["optimality_gap"] > 0
    net.pipe["sizing_status"] = "existing"
    assert dhs.size_network(net).summary["optimality_gap"] == 0


@pytest.mark.slow
def test_a_ring_that_must_bear_an_outage():
    net = heat_net(RING, {2: 700, 3: 900})
    alone = dhs.size_network(net)
    cut = int(alone.segments.segment[alone.segments.dn[1:].idxmax()])
    design = dhs.size_network(net, study(cases=[{"name": "repair", "segments_out": [cut]}]))
    assert design.summary["annual_cost"] > alone.summary["annual_cost"]
    assert_holds(net, design)
    net.pipe["in_service"] = net.pipe.segment != cut
    lift = design.summary["cases"][0]["pump_lift_bar"]
    net.circ_pump_pressure[["plift_bar", "p_flow_bar"]] = lift, lift + 1.5
    after = solved(net)
    assert after.res_pipe.v_mean_m_per_s.abs().max() <= 3 and lift <= 14.5
    assert (after.res_heat_consumer.p_from_bar - after.res_heat_consumer.p_to_bar).min() > 0.599


def with_second_plant(mdot, kind="t", **capacities):
    net = heat_net(LINE, {1: 1000, 2: 1000})
    pp.create_circ_pump_const_mass_flow(
        net, back(3), out(3), 6, mdot, SUPPLY_K, type=kind, name="B"
    )
    net.circ_pump_pressure["capacity_kw"] = capacities.get("a", np.nan)
    net.circ_pump_mass["capacity_kw"] = capacities.get("b", np.nan)
    return net


@pytest.mark.parametrize("kind", ["t", "pt"])
def test_a_second_plant_of_set_flow(kind):
    net = with_second_plant(6.0, kind)
    design = dhs.size_network(net)
    after = assert_holds(net, design)
    assert after.res_pipe.mdot_from_kg_per_s[14] == pytest.approx(-6, abs=1e-3)
    assert design.summary["optimality_gap"] <= 1e-4
    head_bar = design.plants.lift_bar + design.study.pump.plant_loss_bar
    duty = (design.plants.mdot_kg_per_s * head_bar).sum() * 1e5 / 988 / 0.7 / 1e3
    assert design.summary["pump_power_kw"] == pytest.approx(duty, rel=1e-3)


@pytest.mark.slow
def test_capacities_shift_the_load_or_refuse():
    net = with_second_plant(2.0, a=1200, b=1500)
    design = dhs.size_network(net)
    after = assert_holds(net, design)
    assert 1150e3 < after.res_circ_pump_pressure.qext_w[0] <= 1200e3
    assert "plant_flow_set" in set(design.findings.kind)
    with pytest.raises(dhs.InfeasibleError, match='Plant "A" must give'):
        dhs.size_network(with_second_plant(2.0, a=1200, b=500))


def test_two_pumps_that_hold_the_pressure():
    net = heat_net(LINE, {1: 1000, 2: 1000})
    pp.create_circ_pump_const_pressure(net, back(3), out(3), 6, 3, SUPPLY_K, name="B")
    net.circ_pump_pressure["capacity_kw"] = [np.nan, 600]
    after = assert_holds(net, dhs.size_network(net))
    assert 0 < after.res_circ_pump_pressure.qext_w[1] <= 600e3


def test_either_plant_may_fail():
    net = with_second_plant(4.0)
    cases = [{"name": f"{name} out", "plants_out": [name]} for name in "AB"]
    cases.append({"name": "summer", "load_factor": 0.2})
    design = dhs.size_network(net, study(cases=cases))
    assert_holds(net, design)
    # With A out, the last stretch carries everything.
    area_m2 = np.pi / 4 * (design.segments.inner_diameter_mm[2] / 1e3) ** 2
    assert 2000 / (4.187 * 30) / 972 / area_m2 <= 3
    by_name = {case["name"]: case for case in design.summary["cases"]}
    assert list(by_name["A out"]["plants_kw"]) == ["B"]
    assert by_name["A out"]["plants_kw"]["B"] == pytest.approx(2000, rel=0.05)
    assert by_name["summer"]["pump_lift_bar"] < design.summary["pump_lift_bar"]


@pytest.mark.slow
def test_cases_on_a_tree():
    net = heat_net()
    alone = dhs.size_network(net)
    summer = dhs.size_network(net, study(cases=[{"name": "summer", "load_factor": 0.3}]))
    assert summer.summary["annual_cost"] == pytest.approx(alone.summary["annual_cost"])
    assert summer.summary["optimality_gap"] <= 1e-4
    growth = dhs.size_network(net, study(cases=[{"name": "growth", "load_factor": 1.8}]))
    assert growth.segments.v_m_per_s.max() * 1.8 <= 3
    with pytest.raises(dhs.InfeasibleError, match='Case "off": no plant'):
        dhs.size_network(net, study(cases=[{"name": "off", "plants_out": ["a"]}]))
    with pytest.raises(dhs.InputError, match=r'no plant "C"\. The plants are "A"'):
        dhs.size_network(net, study(cases=[{"name": "off", "plants_out": ["C"]}]))


def test_separate_networks_have_their_own_lifts():
    net = heat_net([(0, 1, 900), (2, 3, 30)], {1: 500, 3: 500})
    pp.create_circ_pump_const_pressure(net, back(2), out(2), 6, 3, SUPPLY_K - 10)
    design = dhs.size_network(net)
    assert_holds(net, design)
    assert design.consumers.dp_bar.to_numpy() == pytest.approx(0.6, abs=1e-3)
    assert design.plants.lift_bar[0] > 2 * design.plants.lift_bar[1]
