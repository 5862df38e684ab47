"""Routing prices what sizing will lay: each case is checked by sizing every route that it has.

The streets form a triangle: from the plant to the quarters A and B, and between the two.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import pp_dhsizing as dhs
from pp_dhsizing.routing.curves import PriceCurves
from pp_dhsizing.routing.problem import MAIN, SERVICE_LINE
from pp_dhsizing.sizing.unit_cost import route_prices
from tests.towns import ORIGIN

SIDES = ("to A", "to B", "between")


def layer(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=25832).pipe(
        lambda each: each.set_geometry(each.translate(*ORIGIN))
    )


def triangle(apart_m, a_kw, b_kw):
    """The sides, of which that to B is the longer, a street in each quarter, and the buildings."""
    a, b = np.array([400.0, 0.0]), np.zeros(2)
    b[0] = (410**2 + 400**2 - apart_m**2) / 800
    b[1] = np.sqrt(410**2 - b[0] ** 2)
    sides = dict(
        zip(SIDES, map(shapely.LineString, ([(0, 0), a], [(0, 0), b], [a, b])), strict=True)
    )
    lanes, houses = [], []
    for corner, loads, way in ((a, a_kw, np.array([0, -1])), (b, b_kw, np.array([0, 1]))):
        lanes.append(shapely.LineString([corner, corner + way * (12 + 2 * len(loads))]))
        houses += [shapely.Point(corner + way * (10 + 2 * n) + (3, 0)) for n in range(len(loads))]
    return sides, lanes, layer(houses, peak_kw=[*a_kw, *b_kw])


def designed(town, settings, *, without=None):
    """The side that gets no trench, and the annual cost; infinite if no design is feasible."""
    sides, lanes, buildings = town
    streets = layer([*(line for name, line in sides.items() if name != without), *lanes])
    study = dhs.Study().updated({"routing.service_lines": "nearest", **settings})
    try:
        design = dhs.size_network(dhs.build_network(streets, buildings, tuple(ORIGIN - 3), study))
    except dhs.InfeasibleError:
        return None, np.inf
    middles = layer([line.centroid for line in sides.values()]).geometry
    (left_out,) = np.array(SIDES)[middles.distance(design.segments.union_all()) > 1]
    return left_out, design.summary["annual_cost"]


def check(town, settings, *, free=SIDES):
    """Assert that routing finds the cheapest route, and that simple prices do not."""
    left_out, cost = designed(town, settings)
    other, dearer = designed(town, {**settings, "routing.pricing": "simple"})
    assert other != left_out
    assert cost < 0.99 * dearer
    for side in set(free) - {left_out, other}:
        assert cost < designed(town, settings, without=side)[1]
    return left_out, dearer


def catalogue(file, rows):
    table = pd.DataFrame(rows, columns=["dn", "inner_diameter_mm", "price_per_m"])
    table["outer_diameter_mm"] = table.inner_diameter_mm + 6
    table["casing_diameter_mm"] = table.inner_diameter_mm + 80
    table["std_type"] = file.stem + table.dn.astype(str)
    table.to_csv(file, index=False)
    return str(file)


def pipe_to_a(tmp_path, town, **columns):
    layer([town[0]["to A"]], **{key: [value] for key, value in columns.items()}).to_file(
        file := tmp_path / "old.gpkg"
    )
    return {"routing.existing_file": str(file)}


@pytest.mark.slow
def test_quarters_share_a_main_where_their_peaks_do_not_coincide():
    town = triangle(280, [29] * 40, [29] * 40)
    assert check(town, {"demand.simultaneity": "winter"})[0] == "to B"


@pytest.mark.slow
def test_no_main_is_planned_in_a_family_that_the_lines_beyond_it_could_not_follow(tmp_path):
    first = catalogue(
        tmp_path / "first.csv", [(25, 28, 40), (50, 54, 60), (80, 82, 500), (200, 210, 900)]
    )
    later = catalogue(tmp_path / "later.csv", [(80, 82, 90)])
    town = triangle(200, [35] * 10, [35] * 10)
    assert check(town, {"pipes.catalogues": [first, later]})[0] == "between"


@pytest.mark.slow
def test_loads_beyond_the_largest_pipe_pay_for_a_second_trench(tmp_path):
    small = catalogue(tmp_path / "small.csv", [(25, 28, 40), (50, 54, 80)])
    settings = {"pipes.catalogues": [small], "limits.max_pa_per_m": 250}
    assert check(triangle(150, [250], [250]), settings)[0] == "between"


@pytest.mark.slow
@pytest.mark.parametrize("status", ["existing", "locked", "replaceable"])
def test_a_new_main_goes_round_a_pipe_that_is_too_small(tmp_path, status):
    town = triangle(200, [100], [1500])
    settings = pipe_to_a(tmp_path, town, dn=32, status=status)
    left_out, dearer = check(town, settings, free=())
    assert left_out == "between"
    assert np.isfinite(dearer) == (status == "replaceable")


def test_a_pipe_with_room_is_used(tmp_path):
    town = triangle(350, [100], [500])
    assert designed(town, pipe_to_a(tmp_path, town, dn=65, status="existing"))[0] == "to B"


def test_a_building_that_would_overfill_a_pipe_is_left_out_and_told_why(tmp_path):
    sides, lanes, buildings = town = triangle(200, [100, 1500], [])
    settings = pipe_to_a(tmp_path, town, dn=32, status="existing")
    settings |= {"routing.connect": "profitable", "routing.profit": "heat_margin"}
    streets, study = layer([sides["to A"], lanes[0]]), dhs.Study().updated(settings)
    design = dhs.size_network(dhs.build_network(streets, buildings, tuple(ORIGIN - 3), study))
    assert design.consumers.connected.tolist() == [True, False]
    assert "an existing pipe has no room" in design.consumers.reason[1]


def test_profiles_give_routing_their_simultaneity(tmp_path):
    pd.DataFrame(np.eye(4), columns=list("abcd")).to_csv(file := tmp_path / "p.csv", index=False)
    settings = {"demand.simultaneity": "profiles", "demand.profiles_file": str(file)}
    curves = PriceCurves(route_prices(dhs.Study().updated(settings)))
    assert curves.coincident_kw(np.full(3, 8.0), np.array([1, 2, 4])).tolist() == [8, 4, 2]


def test_growth_prices_a_main_at_its_later_load_and_a_service_line_at_its_own():
    now, later = (
        PriceCurves(route_prices(dhs.Study().updated({"demand.growth": share}))) for share in (0, 1)
    )
    main, service = (now.row(0, False, kind) for kind in (MAIN, SERVICE_LINE))
    load_kw = np.array([50.0, 300, 2000])
    assert later.per_m(main, load_kw) == pytest.approx(now.per_m(main, 2 * load_kw), rel=0.01)
    assert later.per_m(service, load_kw) == pytest.approx(now.per_m(service, load_kw), rel=0.01)
