"""A pipe in the ground that the design replaces, on its way through an export."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import pp_dhsizing as dhs

X, Y = 500_000, 5_500_000
OLD = "EN253-S1-DN20"  # Of a catalogue that the study does not offer.


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    """The first old pipe is far too small for 900 kW. The second will do for 10 kW."""
    lines = shapely.linestrings([[(X, Y), (X + 100, Y)], [(X + 100, Y), (X + 200, Y)]])
    streets = gpd.GeoDataFrame(geometry=lines, crs=25832)
    file = tmp_path_factory.mktemp("laid") / "pipes.gpkg"
    streets.assign(std_type=OLD, status="replaceable").to_file(file)
    points = shapely.points([(X + 100, Y + 20), (X + 200, Y + 20)])
    houses = gpd.GeoDataFrame({"peak_kw": [900, 10]}, geometry=points, crs=25832)
    study = dhs.Study().updated({"routing.existing_file": str(file)})
    return dhs.size_network(dhs.build_network(streets, houses, (X, Y), study))


def edited(design, **changes):
    segments = design.segments.copy()
    segments.loc[0, list(changes)] = list(changes.values())
    layers = {"segments": segments, "consumers": design.consumers, "plants": design.plants}
    return dhs.evaluate(dhs.read_network(layers))


def test_the_first_sizes_of_a_built_net_do_not_make_a_replacement_free(design):
    assert design.segments.old_std_type.tolist() == [OLD, None, None, None]
    assert (design.segments.investment > 0).tolist() == [True, True, False, True]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp"])
def test_a_replacement_comes_back_with_its_cost(design, tmp_path, suffix):
    dhs.export(design, tmp_path / f"network{suffix}")
    net = dhs.read_network(tmp_path / f"network{suffix}")
    kept = design.net.pipe.filter(regex="^(old_|replaced_by)")
    pd.testing.assert_frame_equal(net.pipe[kept.columns].isna(), kept.isna())
    assert net.pipe.old_u_w_per_m2k[0] == pytest.approx(kept.old_u_w_per_m2k[0])

    same = ["status", "std_type", "old_std_type", "investment"]
    for again in (dhs.evaluate(net), dhs.size_network(net)):
        pd.testing.assert_frame_equal(again.segments[same], design.segments[same], rtol=1e-7)
        assert again.summary["annual_cost"] == pytest.approx(design.summary["annual_cost"], 1e-7)


@pytest.mark.slow
def test_the_status_decides_what_a_replacement_costs(design):
    locked = edited(design, status="locked")
    assert locked.segments.investment[0] * 1.15 == pytest.approx(design.segments.investment[0])
    assert "replacement_planned" in set(locked.findings.kind)
    assert edited(design, status="existing").segments.investment[0] == 0
    assert edited(design, old_std_type=None).segments.investment[0] == 0


def test_an_old_product_of_no_catalogue_is_refused(design):
    with pytest.raises(dhs.InputError, match=r'"clay" in "old_std_type" \(row 0\)'):
        edited(design, old_std_type="clay")
