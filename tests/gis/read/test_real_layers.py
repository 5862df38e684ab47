import numpy as np
import pytest

LAYERS = {
    "village": ("streets.gpkg", "buildings.gpkg", "plant.gpkg"),
    "district": ("streets.gpkg", "buildings.gpkg", "plant.gpkg"),
    "model_network": ("streets.geojson", "buildings.geojson", "plant.geojson"),
    "bad_muskau": ("Straßen.geojson", "HAST.geojson", "Erzeugeranlagen.geojson"),
    "sapporo": ("道路.shp", "建物.shp", "-73522,-103013"),
    "helsinki": ("helsinki.osm.pbf", "helsinki.osm.pbf", "24.944,60.171"),
    "monaco": ("monaco.osm.pbf", "monaco.osm.pbf", "7.42,43.735"),
}


@pytest.mark.parametrize(
    ("case", "settings", "least_loaded"),
    [
        ("village", {"demand__peak_kw_column": "ts_0", "roads__column": "wdm_txt"}, 200),
        ("district", {}, 959),
        ("model_network", {}, 7),
        ("bad_muskau", {"demand__annual_kwh_column": "Wärmebedarf"}, 66),
        ("sapporo", {"demand__peak_kw_column": "暖房負荷", "roads__column": "種別"}, 278),
        ("helsinki", {"demand__peak_w_per_m2": 100}, 480),
        ("monaco", {"demand__peak_w_per_m2": 30}, 23_300),
    ],
)
def test_real_layers_read(shared_data, monkeypatch, read, notes, case, settings, least_loaded):
    monkeypatch.chdir(shared_data / case)
    site = read(*LAYERS[case], **settings)
    usable = site.demands[site.demands["reason"].isna()]
    assert len(usable) >= least_loaded
    assert usable.is_valid.all()
    assert (usable["peak_kw"] > 0).all()
    assert np.isfinite(site.streets.length).all()
    assert site.streets.distance(site.plants.geometry[0]).min() < 200
    assert notes(site, "road_class_unmapped") + notes(site, "load_implausible") == []
