"""From a design through edits in a GIS to `size`, `check` and `compare`."""

import json
import shutil

import geopandas as gpd
import pandapipes as pp
import pytest
import shapely
from typer.testing import CliRunner

import pp_dhsizing as dhs
from pp_dhsizing.cli import app
from tests.nets import heat_net
from tests.towns import ORIGIN

PLANT = f"--plant={ORIGIN[0]},{ORIGIN[1]}"


def run(*arguments, code=0, env=None):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, env=env)
    assert done.exit_code == code, done.output
    return done


def read(file):
    return json.loads(file.read_text("utf-8"))


def placed(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes).translate(*ORIGIN), crs=25832)


def layer(folder, name, file="network.gpkg"):
    return gpd.read_file(folder / file, layer=name)


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """A main of 300 m with a house 20 m beside every hundredth metre."""
    folder = tmp_path_factory.mktemp("drawn")
    placed([shapely.LineString([(0, 0), (300, 0)])]).to_file(folder / "pipes.shp")
    houses = shapely.points([(100, 20), (200, 20), (300, 20)])
    placed(houses, Last=[150.0, 90.0, 60.0]).to_file(folder / "houses.shp")
    return folder / "pipes.shp", "--buildings", folder / "houses.shp", "--peak-kw", "Last", PLANT


@pytest.fixture(scope="module")
def designed(drawn):
    out = drawn[0].with_name("a")
    run("size", *drawn, "--set", "economics.interest=0.07", "--out", out)
    return out


@pytest.fixture
def first(designed, tmp_path):
    return shutil.copytree(designed, tmp_path / "a")


def save(folder, **layers):
    for name, table in layers.items():
        table.to_file(folder / "network.gpkg", layer=name)


@pytest.mark.parametrize(("command", "name"), [("size", "network.gpkg"), ("check", "net.json")])
def test_an_unedited_result_keeps_its_study_and_its_cost(first, tmp_path, command, name):
    run(command, first / name, "--out", tmp_path / "b", "--set", "limits.max_pressure_bar=15")
    before, after = read(first / "summary.json"), read(tmp_path / "b" / "summary.json")
    assert before["trench_length_m"] == pytest.approx(360, rel=1e-3)
    assert after["annual_cost"] == pytest.approx(before["annual_cost"], rel=1e-5)
    assert after["limits"]["max_pressure_bar"] == 15
    assert {file.name for file in (tmp_path / "b").iterdir()} == {f.name for f in first.iterdir()}


@pytest.mark.slow
def test_check_writes_the_results_of_a_pipe_that_is_too_small(first, tmp_path):
    segments = layer(first, "segments")
    segments.loc[segments.upstream.isna(), "dn"] = 25
    save(first, segments=segments)
    done = run("check", first / "network.gpkg", "--out", tmp_path / "b", code=3)
    assert "NOT MET" in done.stdout and not read(tmp_path / "b" / "summary.json")["feasible"]
    assert layer(tmp_path / "b", "segments").dn.tolist() == segments.dn.tolist()
    assert "limit_velocity" in {*layer(tmp_path / "b", "findings").kind}
    assert "B breaks a limit" in run("compare", first, tmp_path / "b", "--out", tmp_path).stdout


def test_check_says_which_sizes_are_not_the_users(drawn, tmp_path):
    assert "6 of 6 segments have no size" in run("check", *drawn, "--out", tmp_path).stdout


@pytest.mark.slow
def test_edits_saved_in_the_first_result_show_as_changes(first, tmp_path):
    segments, consumers = layer(first, "segments"), layer(first, "consumers")
    head = segments.upstream.isna()
    segments.loc[head, ["dn", "status"]] = 125, "locked"
    # Two sides of 50 m in place of the first 80 m.
    detour = shapely.LineString([(0, 0), (40, 30), (80, 0), (100, 0)])
    segments.loc[head, "geometry"] = placed([detour]).geometry[0]
    save(first, segments=segments, consumers=consumers[consumers.peak_kw != 60])
    run("size", first / "network.gpkg", "--out", tmp_path / "b")
    printed = run("compare", first, tmp_path / "b", "--out", tmp_path / "c").stdout

    found = read(tmp_path / "c" / "comparison.json")
    a, b = read(first / "summary.json"), read(tmp_path / "b" / "summary.json")
    for key in ("investment", "annual_cost", "trench_length_m"):
        assert found["figures"][key]["difference"] == pytest.approx(b[key] - a[key])
    assert f"{b['investment'] - a['investment']:+,.0f}" in printed
    metres = {change: round(each) for change, each in found["changed_m"].items()}
    assert (metres["added"], metres["larger"], metres["removed"]) == (100, 20, 80 + 100 + 20)
    assert sum(row["a"] for row in found["pipes"].values()) == pytest.approx(a["trench_length_m"])
    assert found["changed_consumers"] == {"disconnected": 1} and not found["settings"]
    changes = layer(tmp_path / "c", "changes", "comparison.gpkg")
    assert changes.length.to_numpy() == pytest.approx(changes.length_m, rel=1e-3)
    [larger] = changes[changes.change == "larger"].itertuples()
    assert larger.dn_b == 125 and larger.geometry.centroid.x - ORIGIN[0] == pytest.approx(90)
    assert found["pipes"][larger.std_type_b]["difference"] == pytest.approx(120, rel=1e-3)


def test_a_locked_line_stays_when_its_house_is_dropped(first):
    segments, consumers = layer(first, "segments"), layer(first, "consumers")
    segments.loc[(segments.load_kw.round() == 60) & (segments.kind == "main"), "status"] = "locked"
    save(first, segments=segments, consumers=consumers.assign(connected=consumers.peak_kw != 60))
    design = dhs.evaluate(dhs.read_network(first))
    assert design.summary["trench_length_m"] == pytest.approx(340, rel=1e-3)
    assert "lines_unused" in {*design.findings.kind}


@pytest.mark.slow
def test_a_copy_in_another_crs_takes_the_rest_from_its_origin(first, tmp_path):
    layer(first, "segments")[::-1].to_crs(4326).to_file(tmp_path / "copy.gpkg")
    command = "size", tmp_path / "copy.gpkg", "--out", tmp_path / "<b>"
    assert "with --buildings" in run(*command, code=2).stderr
    run(*command, "--origin", first, "--set", "economics.upkeep=0.0101")
    run("compare", first, tmp_path / "<b>" / "network.gpkg", "--out", tmp_path / "c")
    found = read(tmp_path / "c" / "comparison.json")
    assert found["changed_m"] == found["changed_consumers"] == {}
    assert list(found["settings"]) == ["economics.upkeep"]
    assert "&lt;b&gt; against a" in (tmp_path / "c" / "comparison.html").read_text("utf-8")


@pytest.mark.slow
def test_nets_without_coordinates_are_compared_by_number(tmp_path):
    net = heat_net()
    sizes = dhs.size_network(net).segments
    pp.to_json(net, str(tmp_path / "a.json"))
    dhs.set_sizes(net, {sizes.segment.iloc[0]: "EN253-S2-DN300"})
    pp.to_json(net, str(tmp_path / "b.json"))
    for name in "ab":
        run("check", tmp_path / f"{name}.json", "--out", tmp_path / name)
    run("compare", tmp_path / "a", tmp_path / "b", "--out", tmp_path / "c")
    changed_m = read(tmp_path / "c" / "comparison.json")["changed_m"]
    assert changed_m == {"larger": pytest.approx(sizes.length_m.iloc[0])}


@pytest.mark.slow
def test_water_nets_are_compared_by_their_flows(tmp_path):
    net = pp.create_empty_network(fluid="water")
    junctions = pp.create_junctions(net, 3, 5, 283.15)
    pp.create_pipes_from_parameters(net, junctions[:2], junctions[1:], 0.3, 150)
    pp.create_ext_grid(net, junctions[0], 5, 283.15)
    for name in "ab":
        pp.create_sink(net, junctions[2], 3.0)
        pp.to_json(net, str(tmp_path / "net.json"))
        run("check", tmp_path / "net.json", "--out", tmp_path / name)
    run("compare", tmp_path / "a", tmp_path / "b", "--out", tmp_path / "c")
    added = layer(tmp_path / "c", "consumer_changes", "comparison.gpkg")
    assert added[["change", "mdot_kg_per_s_b"]].to_numpy().tolist() == [["connected", 3.0]]


def test_refusals(first, tmp_path):
    out = "--out", tmp_path / "out"
    assert "holds no summary.json" in run("compare", first, tmp_path, *out, code=2).stderr
    assert "is a saved net" in run("size", first / "net.json", PLANT, *out, code=2).stderr
    assert "no such file" in run("check", tmp_path / "gone.gpkg", *out, code=2).stderr
    (first / "summary.json").write_text("[1")
    assert "is damaged" in run("compare", first, first, *out, code=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_another_program_follows_and_stops_a_run(first, tmp_path):
    env = {"PP_DHSIZING_STOP_FILE": str(tmp_path / "stop")}
    notice, *lines = run("size", first, "--out", tmp_path / "b", env=env).stderr.splitlines()
    assert "If you have edited the layers" in notice
    assert json.loads(lines[-1]) == {"stage": "Writing the report", "share": 1}
    (tmp_path / "stop").touch()
    run("size", first, "--out", tmp_path / "c", env=env, code=130)
    assert not (tmp_path / "c").exists()
