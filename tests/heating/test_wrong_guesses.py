"""The sensitivity of a design, against whole runs with pipeflows."""

import copy

import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from tests.nets import LOADS_KW, RING, TREE, heat_net, solved

# Without the limit on velocity, prices decide the sizes.
LIMITS = {"velocity_by_dn": {}, "max_consumer_dp_bar": 5, "max_pressure_bar": 10}
STUDY = dhs.Study(limits=LIMITS, pump={"stations": "none"})
RANGES = {
    "economics.heat_price_per_mwh": [900],
    "economics.electricity_price_per_mwh": [4000],
    "economics.interest": [0.0],
    "pipes.price_factor": [6],
}


@pytest.fixture(scope="module")
def design():
    return dhs.size_network(heat_net(), STUDY)


def at_load(design, factor):
    net = copy.deepcopy(design.net)
    net.heat_consumer["qext_w"] *= factor
    return net


def test_each_price_costs_what_whole_runs_say_and_takes_no_pipeflow(design, monkeypatch):
    flows, run = [], pp.pipeflow
    monkeypatch.setattr(pp, "pipeflow", lambda *a, **k: flows.append(run(*a, **k)))
    found = dhs.sensitivity(design, ranges=RANGES)
    assert len(flows) <= 2

    for row in found.cases.itertuples():
        study = STUDY.updated({row.key: row.value})
        own, best = dhs.evaluate(design.net, study), dhs.size_network(heat_net(), study)
        assert row.annual_cost == pytest.approx(own.summary["annual_cost"], rel=1e-4)
        assert row.best_annual_cost == pytest.approx(best.summary["annual_cost"], rel=5e-4)
        moved = best.segments[best.segments.std_type != design.segments.std_type]
        changes = found.changes[found.changes.key == row.key]
        assert changes.best_std_type.tolist() == moved.std_type.tolist()
    assert found.cases.extra_share.max() > 0.01


@pytest.mark.slow
def test_other_loads_cost_what_whole_runs_say(design):
    less, more = dhs.sensitivity(design, ranges={"load_factor": [0.5, 1.6]}).cases.itertuples()
    own = dhs.evaluate(at_load(design, 0.5)).summary["annual_cost"]
    assert less.annual_cost == pytest.approx(own, rel=5e-3)
    assert less.feasible and less.extra_share > 0.02
    assert not more.feasible and not dhs.evaluate(at_load(design, 1.6)).summary["feasible"]
    for row in (less, more):
        best = dhs.size_network(at_load(design, row.value)).summary["annual_cost"]
        assert row.best_annual_cost == pytest.approx(best, rel=5e-3)


def test_each_limit_breaks_at_the_load_that_is_named(design):
    limits = dhs.sensitivity(design, ranges={"load_factor": [1]}).load_limits
    factors = limits.set_index("limit").load_factor
    assert factors.is_monotonic_increasing and factors.min() >= 1 and len(factors) == 3

    def at(key):
        net = at_load(design, factors[f"limits.{key}"])
        net.circ_pump_pressure["p_flow_bar"] = 20.0
        net = solved(net)
        across = net.res_heat_consumer.p_from_bar - net.res_heat_consumer.p_to_bar
        lift = net.circ_pump_pressure.plift_bar[0] + 0.6 - across.min()
        return net.res_pipe.v_mean_m_per_s.abs().max(), across.max() - across.min() + 0.6, lift

    assert at("max_velocity_m_per_s")[0] == pytest.approx(3, rel=2e-3)
    assert at("max_consumer_dp_bar")[1] == pytest.approx(5, rel=5e-3)
    assert 1.5 + at("max_pressure_bar")[2] == pytest.approx(10, rel=5e-3)


@pytest.mark.slow
def test_a_ring_is_searched_for_each_case():
    design = dhs.size_network(heat_net(RING, {2: 700, 3: 900}), STUDY)
    dear = {"economics.electricity_price_per_mwh": 40000}
    (row,) = dhs.sensitivity(design, ranges=dear).cases.itertuples()
    best = dhs.size_network(copy.deepcopy(design.net), STUDY.updated(dear))
    assert row.best_annual_cost == pytest.approx(best.summary["annual_cost"], rel=0.01)
    assert row.extra_cost > 0


def test_the_report_has_the_section(design, tmp_path):
    dhs.write_results(design, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"{design.sensitivity.cases.best_annual_cost[0]:,.0f}</td>" in page
    assert "Heat at 25" in page and "limits.max_consumer_dp_bar</td>" in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"temperatures.supply_c": [70]}, "use sweep"),
        ({"economics.intrest": [0.02]}, "economics.interest"),
        ({"economics.interest": [4]}, "0.04 for 4 %"),
        ({"load_factor": [0]}, "above 0"),
        ({"load_factor": ["much"]}, "list of numbers"),
        ({}, "no value"),
    ],
)
def test_a_wrong_range_is_refused(ranges, message):
    with pytest.raises(dhs.InputError, match=message):
        dhs.sensitivity(heat_net(TREE, LOADS_KW), ranges=ranges)
