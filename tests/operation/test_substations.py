import copy

import numpy as np
import pandas as pd
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.physics import substation
from tests.operation.operation_nets import gap_k, line, solved, study, times, tree


def test_counterflow_share_is_the_textbook_formula():
    primary, secondary, conductance = np.random.default_rng(0).uniform(0.2, 5, (3, 50))
    ratio = primary / secondary
    decay = np.exp(-conductance / primary * (1 - ratio))
    found = substation.counterflow_share(primary, secondary, conductance)
    assert np.allclose(found, (1 - decay) / (1 - ratio * decay))
    assert substation.counterflow_share(1.0, 1e-9, 1.0) == pytest.approx(1e-9)


@pytest.mark.parametrize(("model", "least"), [("alpha", 1 / 20), ("beta", 1 / 5), ("gamma", 1 / 4)])
def test_a_class_keeps_a_flow_down_to_no_load(model, least):
    shares = pd.Series([1e-9, 0.0])
    result = dhs.simulate(line(u_w_per_mk=0), study(substation={"model": model}), load_share=shares)
    assert result.totals.mdot_kg_per_s.tolist() == pytest.approx([1.2 * least, 0], rel=1e-3)


@pytest.mark.parametrize(("share", "supply_c"), [(0.3, 80), (0.8, 70), (1, 95)])
def test_an_exchanger_passes_ka_times_the_log_mean(share, supply_c):
    secondary = {"secondary_supply_c": 60, "secondary_return_c": 40}
    settings, net = study(substation={"model": "exchanger", **secondary}), line(u_w_per_mk=0)
    result = dhs.simulate(net, settings, load_share=share, supply_c=supply_c)

    def log_mean(inlet_c, outlet_c):
        return (inlet_c - 60 - (outlet_c - 40)) / np.log((inlet_c - 60) / (outlet_c - 40))

    rated = log_mean(80, solved(net).res_junction.t_k[3] - 273.15)
    found = log_mean(supply_c, result.consumer_return_c.iloc[-1, 0])
    assert found / rated == pytest.approx(share, rel=5e-3)
    assert result.totals.delivered_kw.iloc[-1] == pytest.approx(150 * share, rel=1e-4)


def test_an_exchanger_answers_a_step_only_when_it_arrives():
    supply_c = pd.Series(np.where(np.arange(40) < 5, 80.0, 74.0), times(40, "60s"))
    result = dhs.simulate(line(), study(substation={"model": "exchanger"}), supply_c=supply_c)
    flow = result.totals.mdot_kg_per_s
    assert np.allclose(flow[:18], 1.2, rtol=5e-3)
    assert (flow[20:] > 1.4).all()


def test_a_supply_that_is_too_cool_leaves_load_unmet():
    result = dhs.simulate(line(u_w_per_mk=0), supply_c=30)
    assert result.totals.mdot_kg_per_s.iloc[0] == pytest.approx(2.4, rel=1e-3)
    assert result.totals.delivered_kw.iloc[0] == pytest.approx(2.4 * 4.18 * 10, rel=2e-3)
    assert "load_unmet" in result.findings.kind.tolist()


def test_no_ice_where_pandapipes_returns_some():
    net = line((900,), load_kw=2, mdot=0.016)
    assert solved(net).res_junction.t_k.min() < 273
    result = dhs.simulate(net, outputs="junction_t_c")
    assert result.junction_t_c.min(axis=None) >= 10
    assert "design_flow_too_small" in result.findings.kind.tolist()


def test_constant_flow():
    result = dhs.simulate(line(), study(pump={"flow_control": "constant"}), load_share=0.1)
    assert np.allclose(result.totals.mdot_kg_per_s, 1.2, rtol=1e-3)
    assert np.allclose(result.consumer_supply_c - result.consumer_return_c, 2.98, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("own", [False, True])
def test_sizing_for_a_class(built, own):
    net = tree(0) if own else copy.deepcopy(built)
    good = study(sizing={"method": "gradient", "baseline_pa_per_m": 100})
    poor = good.updated({"substation.model": "gamma"})
    first = dhs.size_network(net, good)
    tested = dhs.evaluate(net, poor)
    flows = [each.segments.mdot_kg_per_s.abs().max() for each in (first, tested)]
    assert flows[1] / flows[0] == pytest.approx(1.25 / (1 - np.exp(-5)), rel=0.02)
    assert tested.summary["peak_load_kw"] == pytest.approx(first.summary["peak_load_kw"], rel=0.01)
    assert tested.summary["pump_lift_bar"] > first.summary["pump_lift_bar"]

    # A net that has the class already must not get it twice.
    net = tested.net
    sized = dhs.size_network(net, poor)
    assert sized.segments.mdot_kg_per_s.abs().max() == pytest.approx(flows[1], rel=2e-3)
    assert sized.summary["annual_cost"] > first.summary["annual_cost"]
    result = dhs.simulate(net, outputs="all")
    assert gap_k(result, net) < 0.05
    assert result.summary["max_lift_bar"] == pytest.approx(sized.summary["pump_lift_bar"], rel=0.01)
    again = dhs.size_network(net, good)
    assert again.segments.std_type.tolist() == first.segments.std_type.tolist()
