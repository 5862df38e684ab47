import json
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

from pp_dhsizing.errors import InputError
from pp_dhsizing.gis.read import formats
from pp_dhsizing.gis.read import layer as layer_module
from pp_dhsizing.gis.read.layers import layer_names


def zipped(folder, name, prefix=""):
    files = [file for file in folder.iterdir() if file.suffix != ".zip"]
    with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, prefix + file.name)
            archive.writestr(f"__MACOSX/._{file.name}", "resource fork")
    return folder / name


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".fgb"])
def test_every_format_gives_the_same_site(tmp_path, read, streets, buildings, assert_same, suffix):
    folder = tmp_path / "Plan #2 (neu)! 計画"
    files = [tmp_path / f"Straßen{suffix}", tmp_path / f"b{suffix}"]
    options = {"SPATIAL_INDEX": "NO"} if suffix == ".fgb" else {}
    buildings["floors"] = pd.array([2, None, 3], dtype="Int64")
    streets.to_file(files[0], **options)
    buildings.to_file(files[1], **options)
    saved = list(tmp_path.iterdir())
    folder.mkdir()
    for file in saved:
        file.rename(folder / file.name)
    site = read(*(folder / file.name for file in files))
    assert_same(site)
    assert list(site.buildings["name"]) == ["Müller", "Café", "Bäcker"]
    assert site.buildings["floors"].dtype == "Int64"
    assert list(site.streets["row"]) == [1, 2]
    assert site.findings == []


def test_frames_are_not_modified_and_attributes_survive(read, streets, buildings):
    given = buildings.assign(peak_kw=["12,5", "30", "1.250"]).to_crs(4326).set_index("id")
    given = given.rename_geometry("geom")
    before = streets.copy(), given.copy()
    site = read(streets, given)
    assert_geodataframe_equal(streets, before[0])
    assert_geodataframe_equal(given, before[1])
    assert list(site.buildings.columns) == ["id", "name", "peak_kw", "geometry"]
    assert list(site.buildings["peak_kw"]) == ["12,5", "30", "1.250"]
    assert list(site.buildings.index) == [0, 1, 2]
    assert site.buildings.crs == streets.crs
    assert list(site.demands["peak_kw"]) == [12.5, 30, 1250]


def test_layers_of_a_geopackage(tmp_path, read, streets, buildings, layer, assert_same, notes):
    file = tmp_path / "city.gpkg"
    streets.to_file(file, layer="axes")
    buildings.to_file(file, layer="Gebäude")
    with pytest.raises(InputError, match="which layer holds the plants"):
        read(file, file, file)
    layer("POINT (0 -5)").to_file(file, layer="site")
    site = read(file, file, file)
    assert_same(site)
    assert len(notes(site, "layer_chosen")) == 3
    streets.iloc[:1].to_file(file, layer="old")
    assert layer_names(file) == ["axes", "Gebäude", "site", "old"]
    with pytest.raises(InputError, match=r'Name it, as in "city.gpkg:axes"'):
        read(file)
    with pytest.raises(InputError, match=r'no layer "roads". Its layers are "axes"'):
        read(f"{file}:roads")
    assert_same(read(f"{file}:AXES"))


def test_zipped_shapefiles(tmp_path, read, streets, buildings, assert_same, monkeypatch):
    streets.to_file(tmp_path / "a.shp")
    buildings.to_file(tmp_path / "b.shp")
    file = zipped(tmp_path, "data.zip", prefix="../export/")
    assert_same(read(file, file))
    assert_same(read(f"{file}:a.shp", f"{file}:b"))
    assert not (tmp_path.parent / "export").exists()
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("c.dbf", bytes(2_000_000))
    monkeypatch.setattr(formats, "MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read(file)


@pytest.mark.parametrize(
    ("codec", "cpg", "column", "names"),
    [
        ("cp932", None, "暖房負荷", ["市役所", "表示", "棟1"]),
        ("cp932", "UTF-8", "暖房負荷", ["市役所", "表示", "棟1"]),
        ("cp932", "ISO-8859-1", "暖房負荷", ["市役所", "表示", "棟1"]),
        ("cp1252", None, "Wärme", ["Müller", "Café", "5 €"]),
        ("cp1252", None, "load", ["Café", "a", "b"]),
        ("utf-8", None, "Wärme", ["Müller", "Café", "市役所"]),
        ("utf-8", "1252", "Wärme", ["Müller", "Café", "市役所"]),
        ("cp1250", "1250", "moc", ["Łódź", "a", "b"]),
    ],
)
def test_shapefile_text(tmp_path, read, buildings, assert_same, codec, cpg, column, names):
    file = tmp_path / "b.shp"
    buildings.assign(name=names).rename(columns={"peak_kw": column}).to_file(file, encoding=codec)
    file.with_suffix(".cpg").unlink()
    if cpg:
        file.with_suffix(".cpg").write_text(cpg)
    site = read(buildings=file, demand__peak_kw_column=column)
    assert_same(site)
    assert list(site.buildings["name"]) == names


def test_a_name_cut_inside_a_character(tmp_path, read, buildings, assert_same):
    file = tmp_path / "b.shp"
    buildings.rename(columns={"peak_kw": "abcdefghij"}).to_file(file)
    dbf = file.with_suffix(".dbf")
    dbf.write_bytes(dbf.read_bytes().replace(b"abcdefghij", "暖房負荷".encode()[:10]))
    assert_same(read(buildings=dbf, demand__peak_kw_column="暖房負荷"))


@pytest.mark.parametrize(
    ("suffix", "keep", "cause"),
    [
        (".shx", None, ".shx file is missing"),
        (".dbf", None, ".dbf file is missing"),
        (".shp", -10, "cut short"),
        (".dbf", -30, "cut short"),
        (".shx", -8, "2 shapes but 3 rows"),
        (".gpkg", 5000, "cannot be read"),
        (".fgb", -40, "Save or copy it again"),
        (".geojson", -20, "not valid JSON in line"),
    ],
)
def test_damaged_files(tmp_path, read, buildings, suffix, keep, cause):
    part = tmp_path / f"b{suffix}"
    file = part.with_suffix(".shp") if suffix in (".shx", ".dbf") else part
    buildings.to_file(file)
    if keep is None:
        part.unlink()
    else:
        part.write_bytes(part.read_bytes()[:keep])
    with pytest.raises(InputError, match=cause):
        read(buildings=file)


def test_a_damaged_prj_is_a_missing_crs(tmp_path, read, streets, assert_same):
    streets.to_file(tmp_path / "s.shp")
    (tmp_path / "s.prj").write_text('PROJCS["cut')
    assert_same(read(tmp_path / "s.shp", input__crs="EPSG:25832"))


def test_a_prj_in_a_code_page(tmp_path, read, streets, assert_same):
    streets.to_file(tmp_path / "s.shp")
    prj = tmp_path / "s.prj"
    prj.write_text(prj.read_text().replace("ETRS_1989_UTM_Zone_32N", "Süd"), encoding="cp1252")
    assert_same(read(tmp_path / "s.shp"))


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_text(tmp_path, read, streets, assert_same, codec):
    file = tmp_path / "s.json"
    file.write_text("\n" + streets.to_json(to_wgs84=True, ensure_ascii=False), encoding=codec)
    assert_same(read(file))


def test_geojson_with_its_keys_in_any_order(tmp_path, read, buildings):
    many = buildings.loc[[0, 1, 2] * 100].to_crs(4326)
    document = json.loads(many.to_json(drop_id=True), object_pairs_hook=lambda p: dict(p[::-1]))
    (tmp_path / "b.geojson").write_text(json.dumps(document))
    assert list(read(buildings=tmp_path / "b.geojson").demands.peak_kw) == list(many.peak_kw)


def test_geojson_with_mixed_types_keeps_its_text(tmp_path, read, buildings, assert_same):
    file = tmp_path / "b.geojson"
    dates = ["2020-01-02"] * 3
    file.write_text(buildings.assign(peak_kw=[12.5, "30", " 1250 "], built=dates).to_json())
    site = read(buildings=file)
    assert_same(site)
    assert list(site.buildings["built"]) == dates


def test_a_malformed_feature_is_not_passed_over(tmp_path, read, buildings):
    document = json.loads(buildings.to_json())
    document["features"][1]["type"] = "feature"
    (tmp_path / "b.geojson").write_text(json.dumps(document))
    with pytest.raises(InputError, match="feature 2 lacks"):
        read(buildings=tmp_path / "b.geojson")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("s.geojson", "<OGRVRTDataSource></OGRVRTDataSource>", "not the .geojson file"),
        ("s.dwg", "AC1032", "Save it as a GeoPackage"),
        ("s.json", '{"a": 1}', "JSON, but not GeoJSON"),
        ("s.json", '{"type": "gdal_streamed_alg"}', "JSON, but not GeoJSON"),
        ("s.json", '{"type": "FeatureCollection", "features": []}', "no features"),
        ("s.json", '{"crs": {"type": "link"}, "features": []}', "link, which is not followed"),
        ("s.json", '{"crs": {"type": "\\u0055RL"}, "features": []}', "link, which is not followed"),
    ],
)
def test_files_that_are_no_layer(tmp_path, read, name, content, cause):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / name)


def test_sources_that_are_no_file(read):
    with pytest.raises(InputError, match="only local files"):
        read("https://example.invalid/streets.geojson")
    with pytest.raises(InputError, match="a path or a GeoDataFrame, not int"):
        read(3)
    with pytest.raises(InputError, match="no features"):
        read(gpd.GeoDataFrame(geometry=[]))


def test_too_many_features(tmp_path, read, buildings, monkeypatch):
    buildings.to_file(tmp_path / "b.gpkg")
    monkeypatch.setattr(layer_module, "MAX_FEATURES", 2)
    with pytest.raises(InputError, match=r"b.gpkg has more than 2 features"):
        read(buildings=tmp_path / "b.gpkg")


def test_tables_with_coordinates(tmp_path, read, buildings, assert_same, notes):
    table, degrees = pd.DataFrame(buildings.drop(columns="geometry")), buildings.to_crs(4326)
    plane = table.assign(Rechtswert=buildings.geometry.x, Hochwert=buildings.geometry.y)
    plane.to_csv(tmp_path / "a.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    site = read(buildings=tmp_path / "a.csv")
    assert_same(site)
    assert "is read as EPSG:25832" in notes(site, "crs_assumed")[0]
    assert "cp1252" in notes(site, "encoding_guessed")[0]
    table.assign(Lat=degrees.geometry.y, Lon=degrees.geometry.x).to_excel(
        tmp_path / "b.xlsx", startrow=2, index=False
    )
    assert_same(read(buildings=tmp_path / "b.xlsx"))
    buildings.to_csv(tmp_path / "wkt.csv")
    assert_same(read(buildings=tmp_path / "wkt.csv"))
    odd = table.assign(e=buildings.geometry.x, n=buildings.geometry.y)
    assert_same(read(buildings=odd, input__x_column="e", input__y_column="n"))
    with pytest.raises(InputError, match=r'no coordinates. Its columns are "id"'):
        read(buildings=odd)


def test_geojson_with_its_coordinates_in_quotes(tmp_path, read, streets):
    document = json.loads(streets.to_crs(4326).to_json(), parse_float=str)
    (tmp_path / "s.geojson").write_text(json.dumps(document))
    lengths = read(streets=tmp_path / "s.geojson").streets.length
    assert list(lengths) == pytest.approx(list(read().streets.length))


def test_ids_that_a_format_keeps_apart_are_attributes(tmp_path, read, buildings):
    buildings.to_file(tmp_path / "a.gpkg", FID="id")
    buildings.to_file(tmp_path / "a.geojson", ID_FIELD="id")
    for file in ("a.gpkg", "a.geojson"):
        assert list(read(buildings=tmp_path / file).buildings["id"]) == [7, 8, 9]

    for file in ("b.gpkg", "b.geojson"):
        buildings.drop(columns="id").to_file(tmp_path / file)
        assert list(read(buildings=tmp_path / file).buildings) == ["name", "peak_kw", "geometry"]
    (tmp_path / "loads.csv").write_text("fid,peak_kw\n3,30\n2,20\n1,10")
    table = {"demand__table_file": str(tmp_path / "loads.csv"), "demand__id_column": "fid"}
    assert list(read(buildings=tmp_path / "b.gpkg", **table).demands.peak_kw) == [10, 20, 30]
