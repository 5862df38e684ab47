"""A net that is sized with another study than it was built with."""

import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.sizing.methods import optimal
from tests.nets import heat_net
from tests.towns import town

HOURS = {"demand.full_load_hours": 1000}


def ignored(design):
    return design.findings.message[design.findings.kind == "setting_ignored"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("columns", ["peak", "annual", "both"])
def test_other_hours_change_only_the_demands_that_were_not_stated(columns):
    streets, buildings, plant = town(houses=4)
    stated_kwh = buildings.peak_kw * [2000, 2000, 2000, 2000 if columns == "annual" else 1500]
    if columns != "peak":
        buildings["annual_kwh"] = stated_kwh
    if columns == "annual":
        buildings = buildings.drop(columns="peak_kw")
    design = dhs.size_network(
        dhs.build_network(streets, buildings, plant), dhs.Study().updated(HOURS)
    )
    expected = buildings.peak_kw * 1000 if columns == "peak" else stated_kwh
    assert design.consumers.annual_kwh.tolist() == pytest.approx(expected.tolist())
    assert len(ignored(design)) == (columns != "peak")


@pytest.mark.slow
def test_a_setting_that_comes_too_late_is_named_each_time():
    study = dhs.Study().updated({"demand.scale": 0.5})
    net = dhs.build_network(*town(houses=4), study)
    assert not ignored(dhs.size_network(net)) + ignored(dhs.evaluate(net, dhs.Study()))
    dhs.size_network(net, study.updated({"demand.scale": 1.2}))
    [message] = ignored(dhs.evaluate(pp.from_json_string(pp.to_json(net))))
    assert "demand.scale = 1.2 has no effect" in message and "built with 0.5" in message
    [message] = ignored(dhs.size_network(heat_net(), study))
    assert "load case" in message


def test_a_flow_that_no_pipe_carries_is_refused_after_one_pipeflow(monkeypatch):
    net, flows = dhs.build_network(*town(houses=60, load_kw=(150_000, 200_000))), []
    monkeypatch.setattr(pp, "pipeflow", lambda *a, run=pp.pipeflow, **k: flows.append(run(*a, **k)))
    with pytest.raises(dhs.InfeasibleError, match=r"DN1000\) has a velocity.*at 4999.*, 53999"):
        dhs.size_network(net)
    assert len(flows) == 1


@pytest.mark.slow
def test_a_tree_sized_for_its_heaviest_case_is_no_dearer_than_by_search(monkeypatch):
    net = dhs.build_network(*town(houses=15))
    growth = {"cases": [{"name": "growth", "load_factor": 1.5}], "limits.max_pressure_bar": 5}
    study = dhs.Study().updated(growth)
    with monkeypatch.context() as patch:
        patch.setattr(optimal, "_heaviest", lambda cases: 0)
        searched = dhs.size_network(net, study).summary["annual_cost"]
    summary = dhs.size_network(net, study).summary
    assert summary["optimality_gap"] is None
    assert summary["annual_cost"] <= searched

    net.heat_consumer[["qext_w", "controlled_mdot_kg_per_s"]] *= 1.5
    pp.pipeflow(net)
    drop_bar = net.res_heat_consumer.p_from_bar - net.res_heat_consumer.p_to_bar
    assert 1.5 + summary["pump_lift_bar"] + 0.6 - drop_bar.min() <= 5.001


@pytest.mark.slow
def test_a_case_without_a_name_counts_like_any_other():
    def sized(name):
        study = dhs.Study().updated({"cases": [{"name": name, "load_factor": 3.0}]})
        return dhs.size_network(dhs.build_network(*town(houses=4)), study)

    named, unnamed = sized("cold"), sized("")
    assert unnamed.summary["cases"] == [named.summary["cases"][0] | {"name": ""}]
    assert unnamed.segments.dn.tolist() == named.segments.dn.tolist()
    assert (
        sum(unnamed.summary["cases"][0]["plants_kw"].values()) > 3 * named.summary["peak_load_kw"]
    )
