import json
import runpy

import pytest
from typer.testing import CliRunner

from pp_dhsizing.cli import app

CASES = {
    "village": ("streets.gpkg buildings.gpkg --plant plant.gpkg --peak-kw ts_0", 200),
    "district": ("streets.gpkg buildings.gpkg --plant plant.gpkg", 959),
    "model_network": (
        "streets.geojson buildings.geojson --plant plant.geojson --preset japan-2019",
        7,
    ),
    "bad_muskau": (
        "Straßen.geojson HAST.geojson --plant Erzeugeranlagen.geojson --annual-kwh Wärmebedarf",
        66,
    ),
    "sapporo": (
        "道路.shp 建物.shp --plant=-73522,-103013 --peak-kw 暖房負荷 --road-class 種別",
        278,
    ),
    "helsinki": (
        "helsinki.osm.pbf helsinki.osm.pbf --plant 24.944,60.171 --peak-w-per-m2 100",
        480,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_real_case(shared_data, tmp_path, monkeypatch, name):
    arguments, connected = CASES[name]
    monkeypatch.chdir(shared_data / name)
    result = CliRunner().invoke(
        app, ["design", *arguments.split(), "--out", str(tmp_path)], catch_exceptions=False
    )
    assert result.exit_code == 0, result.stderr
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["buildings_connected"] >= connected and summary["optimality_gap"] <= 1e-4
    assert name != "village" or summary["trench_length_m"] <= 1.03 * 8132
    # An independent check with plain pandapipes, where it lies beside the data.
    if (checker := shared_data.parent / "tools" / "check_design.py").exists():
        assert runpy.run_path(str(checker))["faults"](tmp_path) == []
