import geopandas as gpd
import openpyxl
import pandapipes as pp
import pytest
import shapely

import pp_dhsizing as dhs
from pp_dhsizing.cli.nets import load_net
from pp_dhsizing.core import largest_input
from pp_dhsizing.files import text
from pp_dhsizing.report import workbook
from tests.nets import heat_net
from tests.towns import ORIGIN, town


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    monkeypatch.setattr(largest_input, "MAX_BUILDINGS", 10)


def test_too_many_buildings_are_refused_before_routing():
    stages = []
    with (
        dhs.on_progress(lambda progress: stages.append(progress.stage)),
        pytest.raises(dhs.InputError, match=r"^11 buildings .* 10 is the limit.*area_file"),
    ):
        dhs.build_network(*town(houses=11))
    assert stages and "Routing" not in stages


def test_only_buildings_that_can_be_connected_count(tmp_path):
    streets, houses, plant = town(houses=20)
    area = gpd.GeoDataFrame(geometry=[shapely.box(*ORIGIN, *ORIGIN + 200)], crs=streets.crs)
    area.to_file(tmp_path / "area.gpkg")
    study = dhs.Study().updated({"routing.area_file": str(tmp_path / "area.gpkg")})
    net = dhs.build_network(streets, houses, plant, study)
    assert len(net.heat_consumer) == houses.within(area.geometry[0]).sum()

    houses.loc[10:, "geometry"] = houses.translate(5000)[10:]
    assert len(dhs.build_network(streets, houses, plant).heat_consumer) == 10


def test_too_many_pipes_are_refused(monkeypatch):
    monkeypatch.setattr(largest_input, "MAX_PIPES", 9)
    with pytest.raises(dhs.InputError, match="has 10 pipes, and 9 is the limit"):
        dhs.size_network(heat_net())


def test_a_saved_net_may_be_larger_than_other_text(tmp_path, monkeypatch):
    pp.to_json(heat_net(), str(tmp_path / "net.json"))
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 100)
    assert len(load_net(tmp_path).pipe) == 10


def test_a_full_sheet_keeps_the_connected_buildings_and_says_so(tmp_path, monkeypatch):
    streets, houses, plant = town(houses=8)
    houses.loc[:3, "peak_kw"] = 0
    monkeypatch.setattr(workbook, "MOST_ROWS", 5)
    dhs.write_results(dhs.evaluate(dhs.build_network(streets, houses, plant)), tmp_path)
    rows = list(openpyxl.load_workbook(tmp_path / "bill_of_quantities.xlsx")["Consumers"].values)
    assert "holds only 5" in rows[1][0]
    assert [row[1] for row in rows[3:]] == ["yes"] * 4 + ["no"]
