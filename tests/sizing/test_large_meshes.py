"""Towns with rings, in which the search sees only the meshed core."""

import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.sizing.methods import optimal
from tests.nets import assert_holds, solved
from tests.rings import close_rings
from tests.towns import town


@pytest.fixture
def ringed(monkeypatch):
    monkeypatch.setattr(optimal, "solve_mesh", lambda *_, **__: pytest.fail("searched it all"))
    net = dhs.build_network(*town(blocks=4, houses=170, block_m=100, load_kw=(20, 60)))
    return close_rings(net, 2, reach_m=110)


@pytest.mark.slow
def test_a_town_with_rings_holds_and_is_near_its_bound(ringed):
    design = dhs.size_network(ringed)
    assert_holds(ringed, design)
    summary = design.summary
    assert 0 < summary["optimality_gap"] < 0.06
    assert summary["annual_cost"] < summary["baseline"]["annual_cost"]
    assert summary["limit_costs"] is None


@pytest.mark.slow
def test_its_trees_and_rings_bear_an_outage(ringed):
    pipes = ringed.pipe
    cut = int(pipes.segment.max())
    case = {"name": "repair", "segments_out": [cut], "load_factor": 0.9}
    design = dhs.size_network(ringed, dhs.Study().updated({"cases": [case]}))
    assert_holds(ringed, design)
    lift = design.summary["cases"][0]["pump_lift_bar"]
    after = solved(ringed)
    after.pipe["in_service"] = after.pipe.segment != cut
    after.heat_consumer["controlled_mdot_kg_per_s"] *= 0.9
    after.circ_pump_pressure[["plift_bar", "p_flow_bar"]] = lift, lift + 3
    pp.pipeflow(after, mode="hydraulics")
    across = after.res_heat_consumer.p_from_bar - after.res_heat_consumer.p_to_bar
    assert across.min() > 0.55 and across.max() < 6.01
