"""Security of supply, against a check that shuts each main in turn."""

import geopandas as gpd
import networkx as nx
import numpy as np
import pandapipes as pp
import pytest
import shapely

import pp_dhsizing as dhs
from pp_dhsizing.core.cut_off import cut_off
from tests.failures import hydraulic_faults, lost_loads
from tests.nets import RING, SUPPLY_K, back, heat_net, out
from tests.towns import ORIGIN, town

LIMIT_KW = 700


def study(method="gradient", **routing):
    settings = {f"routing.{key}": value for key, value in routing.items()}
    settings |= {"pipes.catalogues": ["en253-series-2"], "sizing.method": method}
    return dhs.Study().updated(settings)


def kw(lost):
    return {main: consumers.qext_w.sum() / 1e3 for main, consumers in lost.items()}


def site():
    streets, buildings, _ = town(1, blocks=2, houses=12)
    return streets, buildings, tuple(np.add(ORIGIN, (120, -15)))


@pytest.fixture(scope="module")
def secure():
    return dhs.size_network(
        dhs.build_network(*site(), study("optimal", max_lost_kw=LIMIT_KW, service_lines="nearest"))
    )


@pytest.fixture(scope="module")
def plain():
    return dhs.size_network(dhs.build_network(*site(), study("optimal", service_lines="nearest")))


@pytest.mark.parametrize("seed", range(5))
def test_what_a_node_cuts_off_is_what_a_search_without_it_misses(seed):
    graph, weights = nx.gnm_random_graph(30, 36, seed), np.random.default_rng(seed).random((1, 30))
    a, b = np.array(graph.edges).T
    found = cut_off(a, b, np.array([0, 1]), weights)[0]
    graph.add_edges_from([(-1, 0), (-1, 1)])
    reached = nx.node_connected_component(graph, -1)
    for node in reached - {-1}:
        left = nx.node_connected_component(graph.subgraph(reached - {node}), -1)
        assert found[node] == pytest.approx(weights[0, list(reached - left)].sum())


def test_every_main_says_what_its_section_cuts_off(plain, secure):
    for design in (plain, secure):
        stated = design.segments.set_index("segment").lost_kw
        between = lost_loads(design.net, design.segments, design.valves)[1]
        assert stated.dropna().to_dict() == pytest.approx(kw(between))
    assert plain.segments.lost_kw.max() > 2 * LIMIT_KW
    assert "security" not in plain.summary


def test_no_main_cuts_off_more_than_the_limit(secure):
    for lost in lost_loads(secure.net, secure.segments, secure.valves):
        assert max(kw(lost).values()) <= LIMIT_KW
    assert "no_second_way" not in set(secure.findings.kind)
    streets = site()[0].union_all().buffer(1.0)
    assert secure.segments[secure.segments.second_way].within(streets).all()


def test_the_pipes_bear_each_failure_though_few_are_simulated(secure):
    assert not list(hydraulic_faults(secure.net, secure.segments, secure.valves, secure.summary))
    assert len(secure.summary["cases"]) < secure.summary["security"]["failures"] / 2


@pytest.mark.slow
def test_rings_that_were_sized_for_no_failure_are_found_out(secure):
    net = pp.from_json_string(pp.to_json(secure.net))
    thin = dhs.size_network(net, study())
    assert list(hydraulic_faults(net, thin.segments, secure.valves, secure.summary))
    checked = dhs.evaluate(net, secure.study)
    assert not checked.summary["feasible"]
    assert checked.violations[0].startswith('Case "segment ')


def test_the_cost_is_the_difference_from_the_design_without(plain, secure, tmp_path):
    own = secure.summary["security"]
    more = secure.summary["annual_cost"] - plain.summary["annual_cost"]
    assert own["annual_cost"] - own["annual_valve_cost"] == pytest.approx(more, rel=1e-3)
    budgets = [each.summary["budget"] for each in (secure, plain)]
    assert own["budget"] == pytest.approx(budgets[0]["total"] - budgets[1]["total"], rel=0.01)
    assert budgets[0]["valves"] == pytest.approx(secure.valves.investment.sum())
    assert own["valves"] > 0 and own["annual_valve_cost"] > 0
    dhs.write_results(secure, tmp_path)
    assert f"{own['annual_cost']:,.0f}" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_an_export_repeats_the_design(tmp_path):
    layers = block_with_a_lane([1, 0, 0])
    secure = dhs.size_network(dhs.build_network(*layers, study(critical_column="Clinic")))
    assert secure.segments.second_way.any()
    dhs.export(secure, tmp_path / "network.gpkg")
    again = dhs.size_network(dhs.read_network(tmp_path / "network.gpkg"))
    assert again.segments.std_type.tolist() == secure.segments.std_type.tolist()
    stated = {key: value for key, value in secure.summary["security"].items() if value is not None}
    assert {key: again.summary["security"][key] for key in stated} == pytest.approx(
        stated, rel=1e-4
    )


def block_with_a_lane(marks):
    """A block with the plant at one side, and a lane that ends blind. One house is on each."""
    corners = [(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]
    lines = [shapely.LineString(ORIGIN + each) for each in (corners, [(100, 0), (200, 0)])]
    houses = shapely.points(np.add(ORIGIN, [(110, 60), (190, 10), (40, -10)]))
    buildings = gpd.GeoDataFrame({"peak_kw": 100.0, "Clinic": marks}, geometry=houses, crs=25832)
    return gpd.GeoDataFrame(geometry=lines, crs=25832), buildings, tuple(np.add(ORIGIN, (-10, 30)))


@pytest.mark.slow
def test_a_critical_building_is_cut_off_only_where_the_street_ends_blind():
    layers = block_with_a_lane(["yes", "1", None])
    design = dhs.size_network(dhs.build_network(*layers, study(critical_column="clinic")))
    between = lost_loads(design.net, design.segments, design.valves)[1]
    assert not any(0 in lost.index for lost in between.values())
    (lane,) = (main for main, lost in between.items() if 1 in lost.index)
    (finding,) = design.findings[design.findings.kind == "no_second_way"].itertuples()
    assert f"segment {lane} (90 m)" in finding.message
    assert finding.geometry.distance(shapely.Point(np.add(ORIGIN, (145, 0)))) < 1
    assert design.summary["security"]["no_second_way_m"] == pytest.approx(90, rel=0.01)


def test_marks_that_cannot_be_read_are_refused():
    with pytest.raises(dhs.InputError, match='"Clinic" holds "perhaps"'):
        dhs.build_network(
            *block_with_a_lane(["yes", "perhaps", ""]), study(critical_column="clinic")
        )
    with pytest.raises(dhs.InputError, match='no column "hospital"'):
        dhs.size_network(heat_net(), study(critical_column="hospital"))


@pytest.mark.slow
@pytest.mark.parametrize(("capacity_kw", "enough"), [(1500, True), (800, False)])
def test_the_other_plant_takes_over_as_far_as_it_can(capacity_kw, enough):
    net = heat_net([(0, 1, 300), (1, 2, 300), (2, 3, 300)], {1: 700, 2: 900})
    net.circ_pump_pressure["name"] = "Works"
    pp.create_circ_pump_const_mass_flow(
        net, back(3), out(3), None, 1.0, SUPPLY_K, type="t", name="Spare", capacity_kw=capacity_kw
    )
    design = dhs.size_network(net, study("optimal", max_lost_kw=1000))
    cases = {case["name"]: case["plants_kw"] for case in design.summary["cases"]}
    assert {"Works out", "Spare out"} <= set(cases)
    assert ("no_plant_reserve" not in set(design.findings.kind)) == enough
    given_kw = cases["Works out"]["Spare"]
    assert given_kw == pytest.approx(0.7 * 1600 if enough else capacity_kw, rel=0.05)
    # The last pipe carries 1 kg/s at the design load, and now all that its plant gives.
    last = design.segments.iloc[-1]
    speed = given_kw / (4.19 * 30) / 970 / (np.pi / 4 * (last.inner_diameter_mm / 1e3) ** 2)
    assert speed < 1.8
    assert design.segments.lost_kw.max() <= 1000


@pytest.mark.slow
@pytest.mark.parametrize(("capacity_kw", "joined"), [(170, True), (125, False)])
def test_two_plants_are_joined_if_each_can_stand_in(capacity_kw, joined):
    streets, buildings, _ = block_with_a_lane([0, 0, 0])
    places = shapely.points(np.add(ORIGIN, [(-10, 0), (210, 0)]))
    plants = gpd.GeoDataFrame({"capacity_kw": [capacity_kw] * 2}, geometry=places, crs=25832)
    settings = study(max_lost_kw=50)
    design = dhs.size_network(dhs.build_network(streets, buildings[1:], plants, settings))
    kinds = design.findings.kind.tolist()
    assert ("networks_separate" not in kinds) == joined
    assert kinds.count("no_plant_reserve") == (0 if joined else 2)
    if joined:
        assert design.segments.lost_kw.max() == 0
        # The water stands between the plants, which is no reason for a bypass.
        assert design.consumers.mdot_kg_per_s.max() < 1


@pytest.mark.slow
def test_a_ring_holds_with_simultaneity():
    net = heat_net(RING, {2: 700, 3: 900})
    settings = study(max_lost_kw=1600).updated({"demand.simultaneity": "winter"})
    design = dhs.size_network(net, settings)
    ring = design.segments.segment[design.choices.flow_may_shift]
    cases = [{"name": str(each), "load_factor": 0.7, "segments_out": [each]} for each in ring]
    every = settings.updated({"routing.max_lost_kw": None, "cases": cases})
    assert len(cases) > 2 and dhs.evaluate(net, every).summary["feasible"]
