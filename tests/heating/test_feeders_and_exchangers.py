"""Further plants with flow controls, prosumers and bare exchangers, against plain pipeflows."""

import numpy as np
import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from tests.nets import RETURN_K, SUPPLY_K, back, heat_net, out, pipe, solved, two_pipes

LINE = [(0, 1, 200), (1, 2, 200)]
# The second stretch of the supply, and what each of the two consumers draws.
FAR_PIPE, DRAWN_KG_PER_S = 12, 300 / (4.19 * 30)
QUICK = dhs.Study().updated({"sizing.method": "gradient"})


def served(**more):
    return heat_net(LINE, {1: 300, 2: 300}, **more)


def junction(net):
    return pp.create_junction(net, 5, SUPPLY_K)


def exchanger(net, a, b, kw, loss_coefficient=50):
    pp.create_heat_exchanger(net, a, b, kw * 1e3, 40, loss_coefficient)


def confirmed(net, study=QUICK):
    """Size the net; a plain pipeflow of it must repeat the design."""
    design = dhs.size_network(net, study)
    plain = solved(net)
    assert design.summary["feasible"] and design.summary["buildings_unconnected"] == 0
    assert np.allclose(plain.res_junction.p_bar, design.net.res_junction.p_bar, atol=1e-3)
    return design, plain


def simulated(net, design):
    """At the design load, the simulation must lose the heat that pandapipes loses."""
    summary = dhs.simulate(net, load_kw=np.full(2, design.summary["peak_load_kw"])).summary
    assert summary["unmet_mwh"] == pytest.approx(0, abs=1e-4)
    loss_kw = design.summary["peak_heat_loss_kw"]
    assert summary["heat_loss_mwh"] * 500 == pytest.approx(loss_kw, rel=0.01)


def mass_pump_and_control(net, passing=1.0, **more):
    outlet = junction(net)
    more = {"p_flow_bar": 6, "t_flow_k": SUPPLY_K, "name": "B"} | more
    pp.create_circ_pump_const_mass_flow(net, back(2), outlet, mdot_flow_kg_per_s=1.0, **more)
    pp.create_flow_control(net, outlet, out(2), passing)


def control_and_pressure_pump(net):
    inlet = junction(net)
    pp.create_flow_control(net, back(2), inlet, 1.0)
    pp.create_circ_pump_const_pressure(net, inlet, out(2), None, 3, SUPPLY_K, type="t", name="B")


def control_and_exchanger(net):
    middle = junction(net)
    pp.create_flow_control(net, back(2), middle, 1.0)
    pp.create_heat_exchanger(net, middle, out(2), -125e3, 40, 5, name="B")


def pump_boiler_and_control(net):
    outlet, warmed = junction(net), junction(net)
    pp.create_circ_pump_const_mass_flow(net, back(2), outlet, 6, 1.0, RETURN_K, name="B")
    exchanger(net, outlet, warmed, -125, 0)
    pp.create_flow_control(net, warmed, out(2), 1.0)


def prosumer(**settings):
    return lambda net: pp.create_heat_consumer(net, back(2), out(2), name="B", **settings)


FEEDERS = {
    "mass pump and control": mass_pump_and_control,
    "control and pressure pump": control_and_pressure_pump,
    "control and exchanger": control_and_exchanger,
    "pump, boiler and control": pump_boiler_and_control,
    "heat and flow": prosumer(qext_w=-125e3, controlled_mdot_kg_per_s=1.0),
    "heat and rise": prosumer(qext_w=-125.7e3, deltat_k=-30),
    "flow and rise": prosumer(controlled_mdot_kg_per_s=1.0, deltat_k=-30),
    "flow and outlet": prosumer(controlled_mdot_kg_per_s=1.0, treturn_k=SUPPLY_K),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", FEEDERS)
def test_a_second_plant_relieves_the_main_however_it_is_modelled(kind):
    net = served()
    FEEDERS[kind](net)
    thorough = kind in ("mass pump and control", "heat and rise")
    design, plain = confirmed(net, dhs.Study() if thorough else QUICK)
    flow = plain.res_pipe.mdot_from_kg_per_s[FAR_PIPE]
    assert flow == pytest.approx(DRAWN_KG_PER_S - 1, abs=0.01)
    assert design.summary["peak_load_kw"] == pytest.approx(600)
    second, p_bar = design.plants.iloc[1], plain.res_junction.p_bar
    assert second.heat_kw == pytest.approx(126, abs=2)
    assert second.lift_bar == pytest.approx(p_bar[out(2)] - p_bar[back(2)], abs=1e-3)
    heat_kw = 600 + design.summary["peak_heat_loss_kw"]
    assert design.plants.heat_kw.sum() == pytest.approx(heat_kw, rel=2e-3)
    simulated(net, design)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mass pump and control", "flow and rise"])
def test_load_cases_take_either_plant_out(kind):
    net = served()
    FEEDERS[kind](net)
    cases = [
        {"name": "alone", "plants_out": ["B"]},
        {"name": "summer", "plants_out": ["A"], "load_factor": 0.1},
        {"name": "half", "load_factor": 0.5},
    ]
    design, _ = confirmed(net, QUICK.updated({"cases": cases}))
    alone, summer, half = (case["plants_kw"] for case in design.summary["cases"])
    assert alone == pytest.approx({"A": 600}, rel=0.03)
    assert summer == pytest.approx({"B": 60}, rel=0.03)
    assert half == pytest.approx({"A": 240, "B": 63}, rel=0.03)


def test_a_prosumer_cannot_stand_in_for_the_plant():
    net = served()
    FEEDERS["heat and flow"](net)
    study = QUICK.updated({"cases": [{"name": "x", "plants_out": ["A"]}]})
    with pytest.raises(dhs.InfeasibleError, match=r'"B" must give .* 125'):
        dhs.size_network(net, study)


def test_a_prosumer_is_throttled_to_the_load_at_its_own_temperature():
    net = served()
    prosumer(qext_w=-1e6, controlled_mdot_kg_per_s=8.0)(net)
    design, plain = confirmed(net)
    assert "plant_flow_set" in set(design.findings.kind)
    assert plain.res_heat_consumer.deltat_k.iloc[-1] == pytest.approx(-1e6 / 8 / 4190, abs=0.1)


def test_a_prosumer_may_not_overheat_the_pipes():
    net = heat_net(LINE, {1: 600})
    prosumer(qext_w=-1e5, controlled_mdot_kg_per_s=0.25)(net)
    with pytest.raises(dhs.InfeasibleError, match=r"rated for 1\d\d °C and the water has 1[45]\d"):
        dhs.size_network(net, QUICK)


def test_a_prosumer_in_a_cooling_net():
    net = served(supply_k=280, return_k=288, delta_k=-8)
    prosumer(qext_w=1e5, deltat_k=8)(net)
    design, _ = confirmed(net)
    assert design.plants.heat_kw.tolist() == pytest.approx([500, 100], abs=2)


def test_plants_give_the_load_where_pandapipes_leaves_the_return_unsolved():
    net = served(pump=False)
    pp.create_ext_grid(net, out(0), 6, SUPPLY_K)
    pp.create_ext_grid(net, back(0), 3, RETURN_K, type="p")
    FEEDERS["heat and flow"](net)
    design, _ = confirmed(net)
    assert design.plants.heat_kw.tolist() == pytest.approx([475, 125], rel=0.01)


def mass_pump(net):
    pp.create_circ_pump_const_mass_flow(net, back(0), out(0), 6, 5.0, SUPPLY_K)


def pressure_pump_and_control(net):
    outlet = junction(net)
    pp.create_circ_pump_const_pressure(net, back(0), outlet, 6, 3, SUPPLY_K)
    pp.create_flow_control(net, outlet, out(0), 5.0)


@pytest.mark.slow
@pytest.mark.parametrize(("plant", "own"), [(mass_pump, 50), (pressure_pump_and_control, 0)])
def test_bare_exchangers_on_the_main_share_the_flow_by_their_heat(plant, own):
    net = two_pipes(LINE, pump=False)
    plant(net)
    exchanger(net, out(1), back(1), 300, own)
    exchanger(net, out(2), back(2), 200, own)
    design, plain = confirmed(net)
    assert plain.res_heat_exchanger.mdot_from_kg_per_s.tolist() == pytest.approx([3, 2], rel=1e-3)
    near = plain.res_heat_exchanger.iloc[0]
    assert design.consumers.dp_bar[0] == pytest.approx(near.p_from_bar - near.p_to_bar, abs=1e-3)
    simulated(net, design)
    # The valve of the first run is not taken for the exchanger's own loss.
    assert dhs.size_network(net).summary["annual_cost"] == design.summary["annual_cost"]
    assert net.heat_exchanger.own_loss_coefficient[0] == own


def test_exchangers_behind_one_flow_control_share_its_flow():
    net = served()
    inner = junction(net)
    pp.create_flow_control(net, out(2), inner, 2.0)
    exchanger(net, inner, back(2), 150)
    exchanger(net, inner, back(2), 50)
    design, plain = confirmed(net)
    flows = plain.res_heat_exchanger.mdot_from_kg_per_s
    assert flows.tolist() == pytest.approx([1.5, 0.5], rel=1e-3)
    assert design.summary["peak_load_kw"] == pytest.approx(800)


def test_water_runs_through_an_exchanger_to_a_sink():
    net = pp.create_empty_network(fluid="water")
    pp.create_junctions(net, 4, 5, SUPPLY_K)
    pipe(net, 0, 1, 200), pipe(net, 2, 3, 200)
    exchanger(net, 1, 2, 200, 5)
    pp.create_ext_grid(net, 0, 6, SUPPLY_K)
    pp.create_sink(net, 3, 2.0)
    design, _ = confirmed(net)
    assert design.segments.mdot_kg_per_s.tolist() == pytest.approx([2, 2])


def control_before_set_flows(net):
    net.circ_pump_pressure["in_service"] = False
    pressure_pump_and_control(net)


def pump_with_a_curve(net):
    net.circ_pump_pressure["in_service"] = False
    pp.create_pump(net, back(0), out(0), "P1")
    pp.create_ext_grid(net, back(0), 3, SUPPLY_K)


def return_in_celsius(net):
    net.heat_consumer[["deltat_k", "treturn_k"]] = np.nan, 50.0


def negative_loads(net):
    net.heat_consumer[["qext_w", "deltat_k"]] *= -1


def all_turned_round(net):
    ends = ["from_junction", "to_junction"]
    net.heat_consumer[ends] = net.heat_consumer[ends[::-1]].to_numpy()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda net: mass_pump_and_control(net, 0.5), "pumps 1 kg/s, .* lets 0.5 kg/s pass"),
        (
            lambda net: mass_pump_and_control(net, p_flow_bar=None, type="t"),
            "nothing sets the pressure between them",
        ),
        (control_before_set_flows, "flow_control 0 sets a flow that all beyond it set too"),
        (prosumer(qext_w=-1e5, treturn_k=SUPPLY_K), "states no flow"),
        (prosumer(qext_w=1e5, treturn_k=RETURN_K), "swap its junctions"),
        (prosumer(controlled_mdot_kg_per_s=1.0, treturn_k=RETURN_K + 5), "swap its junctions"),
        (all_turned_round, "swap its junctions"),
        (
            lambda net: pp.create_heat_consumer(net, back(1), back(2), -1e5, 0.8),
            "both of its ends are on the return",
        ),
        (pump_with_a_curve, "only pump 0 drives"),
        (return_in_celsius, "treturn_k below 200"),
        (negative_loads, "their heat is negative"),
    ],
)
def test_what_cannot_be_sized_is_refused_for_its_true_reason(change, words):
    net = served()
    change(net)
    with pytest.raises(dhs.InputError, match=words):
        dhs.size_network(net)
