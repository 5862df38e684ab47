"""A project repeats its run wherever it lies, and shows nobody where its author keeps it."""

import copy
import json
import os
import shutil
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandapipes as pp
import pandas as pd
import pytest
import shapely
from typer.testing import CliRunner

import pp_dhsizing as dhs
from pp_dhsizing.catalogue.reading import built_in
from pp_dhsizing.cli import app
from pp_dhsizing.cli.nets import net_and_study
from pp_dhsizing.network.record import study_of
from tests.towns import ORIGIN, town

AUTHOR = "Ann's secret client"
STUDY = """
input.plants = ["gis/plant.geojson"]
pipes.catalogues = ["tables/pipes.csv"]
demand.table_file = "tables/loads.xlsx:2025"
load.curve_file = "tables/curve.csv"
routing.no_go_file = "gis/city.gpkg:no_go"
routing.dem_file = "gis/ground.tif"
"""


def run(*args):
    result = CliRunner().invoke(app, [str(arg) for arg in args], catch_exceptions=False)
    assert result.exit_code == 0, result.output


def cost_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))["annual_cost"]


def design_in(project, study, out):
    layers = project / "gis/city.gpkg", project / "gis/buildings.geojson"
    run("design", *layers, "--study", study, "--out", out)
    return cost_in(out)


def write_inputs(project):
    rasterio = pytest.importorskip("rasterio")
    gis, tables = project / "gis", project / "tables"
    gis.mkdir(parents=True), tables.mkdir()
    streets, buildings, plant = town(houses=4)
    streets.to_file(gis / "city.gpkg", layer="streets")
    pond = gpd.GeoDataFrame(geometry=[shapely.box(*ORIGIN + 400, *ORIGIN + 410)], crs=25832)
    pond.to_file(gis / "city.gpkg", layer="no_go")
    buildings.drop(columns="peak_kw").to_file(gis / "buildings.geojson")
    gpd.GeoSeries([shapely.Point(plant)], crs=25832).to_file(gis / "plant.geojson")
    loads = pd.DataFrame({"id": [*buildings.id, "none"], "peak_kw": [*buildings.peak_kw, 1]})
    loads.to_excel(tables / "loads.xlsx", sheet_name="2025", index=False)
    pipes = built_in("en253-series-2")[["std_type", "price_per_m"]].iloc[:9]
    pipes.assign(price_per_m=pipes.price_per_m * 2).to_csv(tables / "pipes.csv", index=False)
    pd.Series(np.linspace(1, 0.1, 365), name="load").to_csv(tables / "curve.csv", index=False)
    place = rasterio.Affine(100, 0, ORIGIN[0] - 200, 0, -100, ORIGIN[1] + 600)
    shape = {"width": 8, "height": 8, "count": 1, "dtype": "float64"}
    with rasterio.open(gis / "ground.tif", "w", crs=25832, transform=place, **shape) as raster:
        raster.write(np.arange(64.0).reshape(1, 8, 8) / 8)
    (project / "study.toml").write_text(STUDY)


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """A project with every kind of output, which is no longer where it was made."""
    root = tmp_path_factory.mktemp("moving").resolve()
    project = root / AUTHOR / "project"
    write_inputs(project)
    study = dhs.Study.from_toml(project / "study.toml")
    layers = project / "gis/city.gpkg", project / "gis/buildings.geojson"
    net = dhs.build_network(*layers, list(study.input.plants), study)
    design = dhs.size_network(net)
    dhs.write_results(design, project / "out")
    for suffix in ("gpkg", "geojson", "shp"):
        dhs.export(design, project / "exports" / suffix / f"network.{suffix}")
    dhs.operation.write_simulation(dhs.simulate(net), project / "operation")
    catalogues = ",".join(str(project / "tables" / name) for name in ("pipes.csv", "gone.csv"))
    vary = f"pipes.catalogues={catalogues}"
    run("sweep", project / "out", "--vary", vary, "--workers", 1, "--out", project / "sweep")
    run("init", project / "exports/new.toml", "--study", project / "study.toml")
    dhs.SizingController(net, study)
    pp.to_json(net, str(project / "plain.json"))
    return shutil.move(project, root / "sent"), design.summary["annual_cost"]


@pytest.fixture
def project(sent, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    return shutil.copytree(sent[0], tmp_path / "colleague" / "town").resolve()


@pytest.fixture
def cost(sent):
    return pytest.approx(sent[1], rel=1e-6)


def test_no_file_shows_the_authors_folders(sent):
    for file in filter(Path.is_file, sent[0].rglob("*")):
        content = file.read_bytes()
        if file.suffix == ".xlsx":
            with zipfile.ZipFile(file) as book:
                content = b"".join(map(book.read, book.namelist()))
        assert b"secret" not in content, file.name
        assert sent[0].parent.name.encode() not in content, file.name


def test_findings_name_files_without_folders(sent):
    messages = gpd.read_file(sent[0] / "out/network.gpkg", layer="findings").message
    assert 'buildings.geojson: loads.xlsx:2025 is joined to it by "id".' in messages.tolist()


@pytest.mark.slow
def test_the_stored_study_repeats_the_run(project, cost, caplog):
    assert design_in(project, project / "out/study.toml", project / "again") == cost
    assert (project / "again/study.toml").read_text() == (project / "out/study.toml").read_text()
    assert not caplog.messages


@pytest.mark.parametrize(
    "name", ["exports/new.toml", "sweep/sweep_study.toml", "operation/operation.toml"]
)
def test_the_other_stored_studies_find_their_files(project, name):
    stored, own = (dhs.Study.from_toml(project / each) for each in (name, "study.toml"))
    assert (stored.pipes, stored.routing, stored.input) == (own.pipes, own.routing, own.input)


def test_a_saved_net_repeats_the_run(project, cost):
    design = dhs.size_network(pp.from_json(str(project / "out/net.json")))
    assert design.summary["annual_cost"] == cost
    assert "setting_ignored" not in design.findings.kind.tolist()


def test_a_saved_controller_finds_its_catalogue(project, cost):
    net = pp.from_json(str(project / "plain.json"))
    controller = net.controller.object.iloc[0]
    controller.control_step(net)
    assert controller.summary["annual_cost"] == cost


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp"])
def test_an_export_finds_its_files(project, suffix):
    stored = study_of(dhs.read_network(project / "exports" / suffix / f"network.{suffix}"))
    own = dhs.Study.from_toml(project / "study.toml")
    assert (stored.pipes, stored.routing, stored.load) == (own.pipes, own.routing, own.load)


def test_results_of_a_net_that_came_alone_keep_its_tables(project, cost):
    shutil.move(project / "plain.json", "net.json")
    shutil.rmtree(project)
    run("size", "net.json", "--out", "again")
    study = dhs.Study.from_toml("again/study.toml")
    assert Path(study.pipes.catalogues[0]).is_relative_to(Path("again").resolve())
    assert Path(study.pipes.catalogues[0]).is_file()
    assert cost_in(Path("again")) == cost


def halve_prices(file, to):
    pipes = pd.read_csv(file)
    pipes.assign(price_per_m=pipes.price_per_m / 2).to_csv(to, index=False)


def test_an_edited_catalogue_counts(project, caplog):
    halve_prices(project / "tables/pipes.csv", project / "tables/pipes.csv")
    net, study = net_and_study(project / "out", None, None, None)
    assert "The file is used" in caplog.text
    os.chdir(project / "gis")
    own = (str(project / "tables/pipes.csv"),)
    assert study.pipes.catalogues == study_of(copy.deepcopy(net)).pipes.catalogues == own


def test_a_namesake_in_the_working_directory_does_not_count(project, caplog):
    halve_prices(project / "tables/pipes.csv", "pipes.csv")
    used = study_of(pp.from_json(str(project / "plain.json"))).pipes.catalogues[0]
    assert Path(used).read_bytes() == (project / "tables/pipes.csv").read_bytes()
    assert "The copy is used" in caplog.text


@pytest.mark.parametrize("home", ["/home/ann/town/", "C:\\Users\\Ann\\town\\", "\\\\host\\town\\"])
def test_absolute_paths_that_are_gone_are_looked_for_nearby(project, home, caplog):
    stored = project / "out/study.toml"
    stored.write_text(STUDY.replace('"', "'").replace("'gis/", f"'{home}gis/"))
    stored.write_text(stored.read_text().replace("'tables/", f"'{home}tables/"))
    if "\\" in home:
        stored.write_text(stored.read_text().replace("/", "\\"))
    assert dhs.Study.from_toml(stored) == dhs.Study.from_toml(project / "study.toml")
    assert "is not there, so" in caplog.text


def test_a_net_with_absolute_paths_loses_them(project, cost):
    net, home = pp.from_json(str(project / "out/net.json")), f"/home/{AUTHOR}/town/"
    record = net.pp_dhsizing
    del record["files"]
    record["study"] = record["study"].replace('"../', f'"{home}')
    record["built_with"]["routing.dem_file"] = repr("C:\\Users\\secret\\ground.tif")
    record["findings"]["message"] = f"{home}a.shp: it meets {home}b.shp."
    pp.to_json(net, str(project / "out/net.json"))
    run("size", project / "out", "--out", project / "again")
    assert cost_in(project / "again") == cost
    for name in ("net.json", "network.gpkg", "report.html", "study.toml"):
        content = (project / "again" / name).read_bytes()
        assert b"secret" not in content, name
        assert b"setting_ignored" not in content, name
