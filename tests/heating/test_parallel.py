"""Parallel pipes, with a catalogue that ends at DN100, which carries about 2 MW."""

import copy
import re
from importlib.resources import files

import geopandas as gpd
import numpy as np
import pandapipes as pp
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import pp_dhsizing as dhs
from pp_dhsizing.design.viability import warnings_of
from pp_dhsizing.sweeps.run import run_sweep
from tests.nets import RING, assert_holds, back, heat_net, out, pipe
from tests.towns import ORIGIN, town

SAME = ["segment", "parallel_to", "upstream", "std_type"]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    source = files("pp_dhsizing.catalogue") / "data" / "en253-series-2.csv"
    products = pd.read_csv(source, comment="#").query("dn <= 100")
    file = tmp_path_factory.mktemp("catalogue") / "small.csv"
    products.assign(std_type="S" + products.dn.astype(str)).to_csv(file, index=False)
    return dhs.Study().updated({"pipes.catalogues": [str(file)]})


@pytest.fixture(scope="module")
def built(small):
    return dhs.build_network(*town(blocks=2, houses=22), small)


@pytest.fixture(scope="module")
def sized(built):
    net = copy.deepcopy(built)
    return net, dhs.size_network(net)


@pytest.fixture(scope="module")
def works(small):
    """A street of 300 m with two houses, and at its end works that join last and need 3 pairs."""
    street = gpd.GeoDataFrame(
        geometry=[shapely.LineString(np.add(ORIGIN, [(0, 0), (300, 0)]))], crs=25832
    )
    houses = gpd.GeoDataFrame(
        {"peak_kw": [40.0, 60, 5000], "joins": [2030, 2030, 2034]},
        geometry=shapely.points(np.add(ORIGIN, [(100, 15), (200, 15), (300, 20)])),
        crs=25832,
    )
    study = small.updated({"demand.year_column": "joins", "budget.valve_spacing_m": 250})
    return dhs.size_network(dhs.build_network(street, houses, tuple(ORIGIN - (10, 0)), study))


def read_again(design, study=None, **edited):
    layers = {name: getattr(design, name) for name in ("segments", "consumers", "plants")}
    return dhs.read_network(layers | edited, study or design.study)


def further(design):
    return design.segments.dropna(subset="parallel_to")


def assert_same(design, other):
    pd.testing.assert_frame_equal(design.segments[SAME], other.segments[SAME])
    assert design.consumers.segment.equals(other.consumers.segment)
    assert design.summary["annual_cost"] == pytest.approx(other.summary["annual_cost"], rel=1e-6)


def test_a_town_gets_mains_side_by_side_that_pandapipes_confirms(built, sized):
    net, design = sized
    flowing = assert_holds(net, design)
    assert flowing.res_pipe.v_mean_m_per_s.abs().max() <= 1.8
    assert flowing.res_heat_consumer.mdot_from_kg_per_s.notna().all()
    assert net.heat_consumer.qext_w.equals(built.heat_consumer.qext_w)
    assert len(net.pipe) == len(net.junction) - 2, "supply and return are still trees"
    assert design.summary["optimality_gap"] <= 1e-4
    assert design.summary["routing_gap"] == dhs.evaluate(built).summary["routing_gap"]

    segments, added = design.segments.set_index("segment"), further(design)
    beside = segments.loc[added.parallel_to]
    assert added.geometry.geom_equals(beside.geometry, align=False).all()
    assert (added.civil_investment > 0).all()
    route_m = built.pipe.length_km.sum() * 500
    assert design.summary["trench_length_m"] == pytest.approx(route_m + added.length_m.sum())
    on_line = segments.groupby(segments.geometry.to_wkb()).length_m.transform("size")
    assert segments.parallel_pairs.tolist() == on_line.tolist()
    at_plant = segments[segments.upstream.isna()]
    assert len(at_plant) == np.ceil(at_plant.load_kw.sum() / 1950)


def test_the_finding_says_where_what_and_why(sized):
    design = sized[1]
    [finding] = design.findings[design.findings.kind == "parallel_pipes"].itertuples()
    assert design.segments.geometry[0].distance(finding.geometry) < 1e-6
    assert f"The {further(design).length_m.sum():,.0f} m that are added" in finding.message
    assert "pairs of pipes lie side by side" in finding.message
    assert finding.message in warnings_of(design)
    stated_kw = re.search(r"one pair of S100 takes ([\d,]+) kW", finding.message)[1]
    by_hand_kw = np.pi / 4 * 0.1071**2 * 1.8 * 972 * 4.19 * 30
    assert float(stated_kw.replace(",", "")) == pytest.approx(by_hand_kw, rel=0.005)


def test_sizing_again_lays_the_same_pipes_or_none_where_larger_ones_are_offered(built, sized):
    net = pp.from_json_string(pp.to_json(sized[0]))
    assert_same(dhs.size_network(net), sized[1])
    single = dhs.size_network(net, dhs.Study().updated({"pipes.catalogues": "en253-series-2"}))
    assert "parallel_to" not in single.segments and "parallel_to" not in net.pipe
    assert net.pipe.from_junction.equals(built.pipe.from_junction)
    assert net.heat_consumer.to_junction.equals(built.heat_consumer.to_junction)
    assert net.junction_geodata.index.equals(built.junction_geodata.index)


def test_parallel_pipes_that_were_locked_stay(sized):
    net = copy.deepcopy(sized[0])
    net.pipe.loc[net.pipe.parallel_to.notna(), "sizing_status"] = "locked"
    design = dhs.size_network(net, dhs.Study().updated({"pipes.catalogues": "en253-series-2"}))
    assert further(design).std_type.equals(further(sized[1]).std_type)


@pytest.mark.slow
def test_a_house_that_is_added_to_the_layers_leaves_the_pairs_apart(sized, small):
    design = sized[1]
    main = further(design).query("kind == 'main'").sort_values("length_m").geometry.iloc[-1]
    place = main.offset_curve(3).interpolate(0.5, normalized=True)
    house = gpd.GeoDataFrame({"peak_kw": [10.0]}, geometry=[place], crs=design.segments.crs)
    houses = pd.concat([design.consumers, house], ignore_index=True)
    layers = {"segments": design.segments, "consumers": houses, "plants": design.plants}
    for _ in range(2):
        net = dhs.read_network(layers, small)
        assert len(net.pipe) == len(net.junction) - 2 == len(sized[0].pipe) + 4
        again = dhs.evaluate(net)
        layers = {name: getattr(again, name) for name in layers}


@pytest.mark.parametrize("edit", ["no length", "bent", "split"])
def test_edited_pairs_stay_and_stay_apart(sized, edit):
    design = sized[1]
    segments = design.segments.copy()
    longest = segments.query("parallel_pairs > 1").sort_values("length_m").geometry.iloc[-1]
    on_it = segments.geom_equals(longest)
    start, *rest = longest.coords
    middle = np.add(start, rest[0]) / 2
    if edit == "no length":
        segments.loc[on_it.idxmax(), "length_m"] = np.nan
    elif edit == "bent":
        segments.loc[on_it, "geometry"] = shapely.LineString([start, middle + 4, *rest])
    else:
        segments.loc[on_it, "geometry"] = shapely.LineString([start, middle])
        second = segments[on_it].assign(geometry=shapely.LineString([middle, *rest]))
        segments = pd.concat([segments, second.set_crs(segments.crs)], ignore_index=True)
    net = read_again(design, segments=segments)
    assert len(net.pipe) == len(net.junction) - 2 == 2 * len(segments)
    assert net.pipe.length_km.sum() * 500 == pytest.approx(segments.length.sum(), rel=1e-3)
    again = dhs.size_network(net)
    assert len(again.segments) == len(segments)
    assert "were edited" not in " ".join(again.findings.message)


def test_they_go_with_the_buildings_that_needed_them(sized, small):
    design = sized[1]
    # Those that the first pair from the plant feeds, so that it is left out itself.
    fed = {0}
    while more := {*design.segments.segment[design.segments.upstream.isin(fed)]} - fed:
        fed |= more
    houses = design.consumers[~design.consumers.segment.isin(fed)].iloc[:5]
    layers = {"segments": design.segments, "consumers": houses, "plants": design.plants}
    fewer = dhs.size_network(dhs.read_network(layers, small))
    assert "parallel_to" not in fewer.segments and fewer.segments.geometry.to_wkb().is_unique


@pytest.mark.slow
def test_the_layers_read_back_as_they_were(sized, tmp_path):
    dhs.export(sized[1], tmp_path / "network.gpkg")
    net = dhs.read_network(tmp_path / "network.gpkg")
    assert_same(dhs.evaluate(net), sized[1])
    assert_same(dhs.size_network(net), sized[1])


@pytest.mark.slow
@pytest.mark.parametrize("placeholder", [0, -1, np.inf])
def test_a_placeholder_for_an_empty_cell_is_no_parallel_pipe(sized, small, placeholder):
    design = sized[1]
    beside = design.segments.parallel_to.astype(float).fillna(placeholder)
    segments = design.segments.assign(parallel_to=beside)
    layers = {"segments": segments, "consumers": design.consumers, "plants": design.plants}
    assert_same(dhs.evaluate(dhs.read_network(layers, small)), design)


def test_a_sweep_compares_each_pair_with_itself(built):
    sweep = run_sweep(built, None, {"temperatures.supply_c": [90, 80]}, workers=1)
    segments = sweep.segments
    for case, result in enumerate(sweep.results):
        laid = segments[segments[f"dn_{case}"].notna()]
        assert laid.length_m.sum() == pytest.approx(result.summary["trench_length_m"])
    pairs = segments.dropna(subset="parallel_to")
    assert pairs.length_m.tolist() == segments.length_m[pairs.parallel_to].tolist()
    assert pairs.dn_0.isna().any() and pairs.dn_0.notna().any()


@pytest.mark.slow
def test_an_own_net_keeps_its_elements_and_its_valves(small):
    net = heat_net(loads_kw={1: 700, 3: 1500, 4: 1600, 5: 1200})
    pp.create_valve(net, out(1), 16, "pi", 100, loss_coefficient=1)
    before = copy.deepcopy(net)
    design = dhs.size_network(net, small)
    flowing = assert_holds(net, design)
    assert flowing.res_valve.mdot_from_kg_per_s[0] == pytest.approx(1600 / 4.19 / 30, rel=0.01)
    assert net.pipe.name[before.pipe.index].equals(before.pipe.name)
    assert further(design).parallel_to.tolist() == [0, 0, 1]
    assert_same(dhs.size_network(net), design)


@pytest.mark.slow
def test_one_consumer_beyond_the_largest_pipe_stays_one(small, tmp_path):
    streets, houses, plant = town(blocks=1, houses=3, load_kw=(20, 50))
    houses.loc[2, "peak_kw"] = 5000
    net = dhs.build_network(streets, houses, plant, small)
    design = dhs.size_network(net)
    flowing = assert_holds(net, design)
    assert len(net.heat_consumer) == 3
    feeding = net.pipe.to_junction == net.heat_consumer.from_junction[2]
    assert feeding.sum() == 3
    mdot = flowing.res_pipe.mdot_from_kg_per_s[feeding].tolist()
    assert sum(mdot) == pytest.approx(5000 / 4.19 / 30, rel=0.01) and max(mdot) < 1.1 * min(mdot)
    assert "ring_without_reserve" not in design.findings.kind.tolist()
    dhs.export(design, tmp_path / "network.gpkg")
    assert_same(dhs.size_network(dhs.read_network(tmp_path / "network.gpkg")), design)


def test_equal_pairs_are_laid_together_when_they_are_first_needed(works):
    phases = works.summary["phases"]
    assert [each["feasible"] for each in phases] == [True, True]
    laid_m = [each["trench_length_m"] for each in phases]
    assert laid_m == pytest.approx([3 * 210 + 2 * 15, 3 * 120], rel=1e-3)
    assert {*works.segments.limited_by[works.segments.parallel_pairs == 3]} == {"parallel"}


def test_the_plot_marks_the_lines_with_several_pairs(works):
    ax = works.plot(Figure().add_subplot())
    [border] = [each for each in ax.collections if each.get_gid() == "parallel"]
    marked = shapely.union_all([shapely.LineString(each) for each in border.get_segments()])
    assert marked.length == pytest.approx(10 + 300 + 20, rel=1e-3)


def test_equal_pairs_get_the_valves_of_one_main(works):
    wide = works.study.updated({"pipes.catalogues": "en253-series-2"})
    single = dhs.size_network(read_again(works, wide)).valves
    assert {*single.rule} == {"plant", "section"}
    places = works.valves.groupby([works.valves.geometry.x.round(2), "rule"]).size()
    assert places.to_dict() == {(round(v.geometry.x, 2), v.rule): 3 for v in single.itertuples()}


@pytest.mark.parametrize("status", ["replaceable", "new"])
def test_equal_pairs_that_stay_are_not_raised_to_a_larger_catalogue(works, status):
    wide = works.study.updated(
        {"pipes.catalogues": [*works.study.pipes.catalogues, "en253-series-2"]}
    )
    segments = works.segments.assign(status=status)
    segments.loc[segments.index[-1], "status"] = "existing"
    design = dhs.size_network(read_again(works, wide, segments=segments))
    assert further(design).dn.tolist() == further(works).dn.tolist()
    assert "loses more pressure" not in " ".join(design.findings.message)
    assert ("parallel_pipes" in design.findings.kind.tolist()) == (status == "new")


def test_pairs_beside_built_pairs_are_counted_with_them(works):
    net = read_again(
        works,
        segments=works.segments.assign(status="replaceable"),
        consumers=works.consumers.assign(peak_kw=[40, 60, 11_000]),
    )
    assert_holds(net, design := dhs.size_network(net))
    at_plant = design.segments[design.segments.upstream.isna()]
    assert at_plant[["dn", "parallel_pairs"]].to_numpy().tolist() == [[100, 6]] * 6
    [message] = design.findings.message[design.findings.kind == "parallel_pipes"]
    assert "6 pairs" in message and "11,100 kW" in message and "The 990 m" in message


def test_built_pairs_are_refused_for_routing_and_extended_in_their_layers(works, small, tmp_path):
    dhs.export(works, file := tmp_path / "built.shp")
    with pytest.raises(dhs.InputError, match=r"has parallel pairs .* in its own layers"):
        dhs.build_network(*town(), small.updated({"routing.existing_file": str(file)}))

    place = shapely.points([np.add(ORIGIN, (130, -12))])
    house = gpd.GeoDataFrame({"peak_kw": [20.0]}, geometry=place, crs=25832)
    houses = pd.concat([works.consumers, house], ignore_index=True)
    net = read_again(
        works, small, segments=works.segments.assign(status="existing"), consumers=houses
    )
    segments = dhs.size_network(net).segments
    assert segments.length_m[segments.status == "new"].tolist() == pytest.approx([12], rel=1e-3)
    # The new house cuts one of the three pairs in two.
    assert {*segments.parallel_pairs[segments.kind == "main"]} == {3}


@pytest.mark.parametrize("crs", [25832, 4326])
def test_lines_that_were_saved_as_a_table_take_the_crs_of_their_export(works, tmp_path, crs):
    dhs.export(works, origin := tmp_path / "network.gpkg")
    works.segments.to_crs(crs).to_wkt(rounding_precision=-1).to_csv(table := tmp_path / "lines.csv")
    layers = {name: f"{origin}:{name}" for name in ("consumers", "plants")}
    net = dhs.read_network(layers | {"segments": table, "origin": origin})
    assert_same(dhs.evaluate(net), works)


def test_a_ring_gets_them_too(small):
    net = heat_net(RING, {2: 3500, 3: 3600})
    design = dhs.size_network(net, small)
    assert_holds(net, design)
    assert {0, 1} <= {*further(design).parallel_to}
    to_the_ring = design.segments.parallel_to.fillna(design.segments.segment) == 0
    assert design.choices.two_way.tolist() == (~to_the_ring).tolist()


def test_a_segment_of_several_pipes_is_repeated_whole(small):
    net = heat_net([(1, 2, 50), (1, 3, 60)], {2: 1800, 3: 1800}, pump=False)
    first, middle, last = pp.create_junctions(net, 3, 5, 353.15)
    pipe(net, first, middle, 30), pipe(net, middle, out(1), 70), pipe(net, back(1), last, 100)
    pp.create_circ_pump_const_pressure(net, last, first, 6, 3, 353.15)
    design = dhs.size_network(net, small)
    assert_holds(net, design)
    assert further(design)[["pipes", "length_m"]].to_numpy().tolist() == [[3, 100]]


def test_a_net_that_holds_with_a_limit_giving_way_gets_none(small):
    design = dhs.size_network(heat_net([(0, 1, 100)], {1: 3000}), small)
    assert len(design.segments) == 1 and "limit_relaxed" in design.findings.kind.tolist()


def test_they_are_laid_where_the_largest_pipe_loses_too_much(small):
    net = heat_net([(0, 1, 2000)], {1: 3000})
    assert_holds(net, design := dhs.size_network(net, small))
    assert len(design.segments) == 2


def test_a_pipe_to_be_replaced_gets_a_new_one_beside_it(small):
    net = heat_net(loads_kw={3: 1800, 4: 1800})
    net.pipe["inner_diameter_mm"], net.pipe["sizing_status"] = 60.0, "replaceable"
    design = dhs.size_network(net, small)
    assert_holds(net, design)
    assert further(design).status.tolist() == ["new"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loads_kw", "settings", "words"),
    [
        ({3: 400}, {"limits.max_velocity_m_per_s": 0.01}, "only 0.01 m/s"),
        ({3: 50_000}, {}, "26 pairs side by side"),
        ({3: 4000, 4: 4000}, {"pipes.default_status": "existing"}, "bottleneck"),
    ],
)
def test_what_parallel_pipes_should_not_mend_is_refused(small, loads_kw, settings, words):
    net = heat_net(loads_kw=loads_kw)
    before = pp.to_json(net)
    with pytest.raises(dhs.InfeasibleError, match=words):
        dhs.size_network(net, small.updated(settings))
    assert pp.to_json(net) == before
