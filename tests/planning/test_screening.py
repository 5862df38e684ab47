"""Screening against exhaustive search, and against the designs that it stands in for."""

import itertools
import json
import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pytest
import shapely
from typer.testing import CliRunner

import pp_dhsizing as dhs
from pp_dhsizing.cli import app
from pp_dhsizing.planning.screening.clusters import best_subtrees
from tests.towns import ORIGIN, mapped_town, town

STUDY = dhs.Study(demand={"estimate": True})


@pytest.fixture(scope="module")
def found():
    return dhs.screen(*mapped_town(), STUDY)


@pytest.fixture(scope="module")
def folder(found, tmp_path_factory):
    folder = tmp_path_factory.mktemp("screened")
    found.write(folder)
    return folder


@pytest.mark.parametrize("seed", range(20))
def test_no_choice_of_subtrees_is_better(seed):
    rng, nodes, fee = np.random.default_rng(seed), 9, 3.0
    ends = np.array([(rng.integers(node), node) for node in range(1, nodes)])
    prize, toll = rng.uniform(-2, 6, nodes), rng.uniform(0, 5, nodes - 1)
    # Each edge between chosen nodes may be taken, which saves a fee.
    choices = np.array(list(itertools.product([False, True], repeat=nodes)))
    best = (
        choices @ (prize - fee) + choices[:, ends].all(axis=2) @ np.maximum(fee - toll, 0)
    ).max()
    top = best_subtrees(prize, ends, toll, fee)
    joined = (top[ends[:, 0]] == top[ends[:, 1]]) & (top[ends[:, 0]] >= 0)
    worth = prize[top >= 0].sum() - toll[joined].sum() - fee * len(set(top) - {-1})
    assert worth == pytest.approx(best)


def test_the_dense_quarter_comes_first_and_the_farm_is_left(found):
    assert found.buildings.area_rank.fillna(0).tolist() == [1] * 18 + [2] * 18 + [0, 0]
    # 18 blocks of 300 m² x 6 or 3 storeys x 0.7 x 125 kWh/m².
    assert found.areas.annual_mwh.tolist() == pytest.approx([2835, 1417.5], rel=2e-3)
    assert found.areas.is_valid.all() and found.areas.geometry[0].disjoint(found.areas.geometry[1])
    for layer in (found.heat_density, found.line_density):
        assert layer.annual_mwh.sum() == pytest.approx(found.buildings.annual_kwh.sum() / 1e3)
    assert found.heat_density.area.to_numpy() == pytest.approx(1e4, rel=2e-3)
    assert found.line_density.length_m.sum() == pytest.approx(3020, rel=2e-3)


def test_the_crs_and_the_order_of_rows_change_nothing(found):
    other = dhs.screen(*(each.to_crs(4258)[::-1] for each in mapped_town()), STUDY)
    figures = ["buildings", "annual_mwh", "trench_length_m", "annual_cost"]
    assert np.allclose(other.areas[figures], found.areas[figures], rtol=1e-3)


def test_an_area_is_designed_with_its_own_buildings_at_about_its_cost(found, folder):
    study = STUDY.updated({"routing.area_file": f"{folder / 'screening.gpkg'}:2"})
    design = dhs.size_network(dhs.build_network(*mapped_town(), None, study), study)
    area, s = found.areas.iloc[1], design.summary
    assert (
        design.consumers.connected.tolist() == (found.buildings.area_rank.fillna(0) == 2).tolist()
    )
    assert s["trench_length_m"] == pytest.approx(area.trench_length_m, rel=0.1)
    assert s["annual_cost"] == pytest.approx(area.annual_cost, rel=0.15)
    # Winter's factor for 18 consumers.
    assert s["peak_load_kw"] == pytest.approx(0.931 * area.peak_kw, rel=1e-3)
    assert "plant_assumed" in design.findings.kind.tolist()
    unreduced = dhs.evaluate(design.net, study.updated({"demand.simultaneity": "none"}))
    assert unreduced.summary["peak_load_kw"] == pytest.approx(area.peak_kw)


def test_a_wrong_area_is_refused(folder, tmp_path):
    corner = gpd.GeoSeries([shapely.Point(ORIGIN - 50)], crs=25832)
    corner.to_file(tmp_path / "point.gpkg")
    corner.buffer(5).to_file(tmp_path / "empty.gpkg")
    corner.buffer(500).to_file(tmp_path / "drawn.gpkg")
    for path, message in {
        f"{folder / 'screening.gpkg'}:3": "no area of rank 3. Take one of 1, 2",
        f"{tmp_path / 'empty.gpkg'}:1": 'no column "rank"',
        tmp_path / "point.gpkg": "must be a polygon",
        tmp_path / "empty.gpkg": "none of its buildings lies in",
        tmp_path / "drawn.gpkg": "There is no plant",
    }.items():
        with pytest.raises(dhs.InputError, match=message):
            dhs.build_network(*mapped_town(), None, STUDY.updated({"routing.area_file": str(path)}))


@pytest.mark.slow
def test_sites_are_ranked_as_their_designs_are():
    streets, buildings, _ = town(houses=8)
    sites = [tuple(ORIGIN + each) for each in ((-150, -100), (9000, 0), (180, 125), (0, 365))]
    ranked = dhs.screen(streets, buildings, plants=sites).sites
    assert ranked.name.tolist()[2:] == ["plant 1", "plant 2"]
    assert ranked.buildings.tolist() == [8, 8, 8, 0]
    study = dhs.Study(pipes={"catalogues": ["steel-twin-series-2"]}, sizing={"method": "gradient"})
    nets = (dhs.build_network(streets, buildings, site, study) for site in ranked.geometry[:3:2])
    best, worst = (dhs.evaluate(net).summary["annual_cost"] for net in nets)
    assert best < worst


def test_a_thin_settlement_gets_a_warning_and_its_best_area():
    streets, buildings, _ = town(houses=20, load_kw=(4, 8))
    thin = dhs.screen(streets, buildings)
    assert thin.findings.kind[0] == "low_heat_density"
    assert len(thin.areas) and thin.areas.mwh_per_m.max() < 1.5


def test_a_single_building_is_screened_and_written(tmp_path):
    dhs.screen(*town(houses=1)[:2]).write(tmp_path)
    assert gpd.read_file(tmp_path / "screening.gpkg", layer="areas").buildings.tolist() == [1]


@pytest.mark.slow
def test_two_commands_lead_from_a_map_to_a_business_case(tmp_path):
    layers = [str(tmp_path / name) for name in ("streets.gpkg", "buildings.gpkg")]
    for layer, path in zip(mapped_town(), layers, strict=True):
        layer.to_file(path)
    site = gpd.GeoDataFrame({"name": ["<b>mill"]}, geometry=[shapely.Point(ORIGIN)], crs=25832)
    site.to_file(tmp_path / "sites.gpkg")
    for words in (
        ["screen", "--plant", tmp_path / "sites.gpkg", "--out", tmp_path / "a"],
        ["design", "--area", tmp_path / "a" / "screening.gpkg", "--out", tmp_path / "b"],
    ):
        arguments = [words[0], *layers, "--estimate-demand", *map(str, words[1:])]
        result = CliRunner().invoke(app, arguments)
        assert result.exit_code == 0, result.output
    with closing(sqlite3.connect(tmp_path / "a" / "screening.gpkg")) as database:
        styled = {name for (name,) in database.execute("SELECT f_table_name FROM layer_styles")}
    assert {"areas", "heat_density", "line_density", "sites"} <= styled
    page = (tmp_path / "a" / "screening.html").read_text("utf-8")
    assert "&lt;b&gt;mill" in page and "Demands are estimated" in page
    assert "Demands are estimated" in (tmp_path / "b" / "report.html").read_text("utf-8")
    summary = json.loads((tmp_path / "b" / "summary.json").read_text("utf-8"))
    assert summary["buildings_connected"] == 18 and "npv" in summary["business"]

    again = dhs.evaluate(dhs.read_network(tmp_path / "b" / "network.gpkg"))
    assert again.summary["peak_load_kw"] == pytest.approx(summary["peak_load_kw"])
    assert again.consumers.estimated[0] == "demand, age"
