import json
import signal
import subprocess
import sys
import tomllib

import geopandas as gpd
import pandapipes as pp
import pytest
from typer.testing import CliRunner

import pp_dhsizing as dhs
from pp_dhsizing.cli import app
from tests.nets import heat_net

FILES = {
    "network.gpkg",
    "net.json",
    "summary.json",
    "study.toml",
    "report.html",
    "bill_of_quantities.xlsx",
}


def run(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


@pytest.mark.slow
def test_the_example_and_its_repetition(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = run("example", "sample").stdout.split("pp-dhsizing ")[1].split()
    printed = run(*command)
    result = tmp_path / "sample" / "result"
    assert printed.exit_code == 0 and {file.name for file in result.iterdir()} == FILES
    first = summary(result)
    assert (
        f"{first['annual_cost']:,.0f} EUR" in printed.stdout and "gradient rule" in printed.stdout
    )
    assert first["buildings_connected"] == len(gpd.read_file("sample/buildings.geojson"))
    assert first["optimality_gap"] <= 1e-4

    assert run(*command[:3], "--study", result / "study.toml", "--out", "again").exit_code == 0
    assert summary(tmp_path / "again") == first
    assert run("size", result / "net.json", "--out", "resized").exit_code == 0
    assert summary(tmp_path / "resized")["annual_cost"] == pytest.approx(
        first["annual_cost"], rel=1e-7
    )
    houses = (
        gpd.read_file(each / "network.gpkg", layer="consumers")
        for each in (result, tmp_path / "resized")
    )
    assert next(houses).dtypes.equals(next(houses).dtypes)

    script = (
        "import sys; sys.modules['pp_dhsizing'] = None; import pandapipes as pp;"
        "net = pp.from_json(sys.argv[1]); pp.pipeflow(net); print(net.res_junction.p_bar.max())"
    )
    plain = subprocess.run(
        [sys.executable, "-c", script, result / "net.json"], capture_output=True, check=True
    )
    assert float(plain.stdout) == pytest.approx(1.5 + first["pump_lift_bar"], abs=1e-3)


@pytest.mark.parametrize(
    ("more", "code", "words"),
    [
        (["--peak-kw", "Last"], 2, 'no column "Last". Its columns are "id", "peak_kw"'),
        (["--peak-kw", "minus"], 2, "negative"),
        (["--set", "limits.max_presure_bar=6"], 2, 'Did you mean "limits.max_pressure_bar"'),
        (["--set", "subsidy"], 2, "KEY=VALUE"),
        (["--set", "temperatures.return_c=90"], 2, "hotter"),
        (["--study", "nowhere.toml"], 2, "nowhere.toml"),
        (["--preset", "japan"], 2, "japan-2019"),
        (["--set", "limits.max_pressure_bar=2"], 3, "limits.max_pressure_bar = 2"),
    ],
)
def test_a_refusal_writes_nothing(layers, tmp_path, more, code, words):
    before = set(tmp_path.iterdir())
    result = run(*layers, "--out", tmp_path / "new" / "out", *more)
    assert result.exit_code == code and words in result.stderr
    assert set(tmp_path.iterdir()) == before


@pytest.mark.slow
def test_plain_metres_into_the_folder_of_the_study(tmp_path):
    (tmp_path / "s.csv").write_text('wkt\n"LINESTRING (0 0, 100 0)"')
    (tmp_path / "b.csv").write_text("x,y,peak_kw\n60,10,20")
    (tmp_path / "study.toml").write_text("# mine\n[input]\ncrs = 'local'")
    files = tmp_path / "s.csv", tmp_path / "b.csv", "--study", tmp_path / "study.toml"
    command = "design", *files, "--plant", "0,0", "--out", tmp_path
    assert "is now study_before_1.toml" in run(*command).stdout
    assert (tmp_path / "study_before_1.toml").read_text().startswith("# mine")
    assert summary(tmp_path)["trench_length_m"] == pytest.approx(70)

    refused = run(*command, "--set", "demand.scale=1e6")
    assert refused.exit_code == 3 and "If the loads are in W" in refused.stderr


def test_size_a_net_without_geodata(tmp_path):
    pp.to_json(heat_net(), str(tmp_path / "mine.json"))
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "notes.txt").write_text("mine")
    result = run(
        "size", tmp_path / "mine.json", "--out", tmp_path / "out", "--set", "sizing.method=stepwise"
    )
    assert result.exit_code == 0
    assert {file.name for file in (tmp_path / "out").iterdir()} == FILES | {"notes.txt"}
    assert "per_section_dn" in gpd.read_file(tmp_path / "out" / "network.gpkg", layer="segments")
    (tmp_path / "cut.json").write_text((tmp_path / "mine.json").read_text()[:5000])
    for name, words in (("cut.json", "cut short"), ("out/summary.json", "holds no pandapipes net")):
        refused = run("size", tmp_path / name, "--out", tmp_path / "out")
        assert refused.exit_code == 2 and words in refused.stderr


def test_init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("init").exit_code == 0
    assert dhs.Study.from_toml("study.toml") == dhs.Study()
    assert run("init", "--preset", "japan-2019").exit_code == 2
    assert (
        tomllib.loads(run("init", "-", "--preset", "japan-2019").stdout)["economics"]["currency"]
        == "JPY"
    )


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "pp_dhsizing", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "design" in done.stdout
    assert not [name for name in ("numpy", "pandas", "pydantic") if name in done.stderr]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_while_writing_leaves_nothing(layers, tmp_path):
    before = set(tmp_path.iterdir())
    script = (
        "import os, signal, pyogrio; from pp_dhsizing.cli import main;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"pyogrio.write_dataframe = lambda *_, **__: os.kill(os.getpid(), {int(signal.SIGINT)});"
        "main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *layers, "--out", tmp_path / "out"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 130 and "Traceback" not in done.stderr
    assert set(tmp_path.iterdir()) == before
