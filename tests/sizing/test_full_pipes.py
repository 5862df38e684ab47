"""A route goes round an existing pipe that sizing would find too small for the load."""

import numpy as np
import pytest

import pp_dhsizing as dhs
from tests.routing.test_pricing import designed, layer, pipe_to_a, triangle
from tests.towns import ORIGIN


def check_way_round(town, settings):
    """Assert that B is fed directly, and that sizing refuses to feed it by way of A."""
    left_out, cost = designed(town, settings)
    assert left_out == "between"
    assert cost == pytest.approx(designed(town, settings, without="between")[1])
    assert np.isinf(designed(town, settings, without="to B")[1])


def test_a_pipe_that_is_over_its_usual_velocity_attracts_no_more_load(tmp_path):
    town = triangle(200, [90], [90])
    check_way_round(town, pipe_to_a(tmp_path, town, dn=25))


def detours(town, settings):
    """The findings on detours, and the length of the trench."""
    sides, lanes, buildings = town
    study = dhs.Study().updated({"routing.service_lines": "nearest", **settings})
    net = dhs.build_network(layer([*sides.values(), *lanes]), buildings, tuple(ORIGIN - 3), study)
    design = dhs.size_network(net)
    return design.findings.query("kind == 'detour_for_velocity'"), design.summary["trench_length_m"]


def test_a_detour_for_the_usual_velocity_is_told(tmp_path):
    town = triangle(200, [600], [600])
    settings = pipe_to_a(tmp_path, town, dn=80)
    found, length_m = detours(town, settings)
    none, direct_m = detours(town, settings | {"limits.velocity_by_dn": {}})
    assert none.empty and length_m - direct_m == pytest.approx(410 - 200, abs=5)
    [finding] = found.itertuples()
    assert f"{length_m - direct_m:.0f} m more" in finding.message
    assert finding.geometry.distance(layer([town[0]["to B"]]).geometry[0]) < 1


@pytest.mark.parametrize("b_kw", [200, 2000])
def test_no_detour_is_told_where_the_pipe_has_room_or_could_never_do(tmp_path, b_kw):
    town = triangle(200, [600], [b_kw])
    assert detours(town, pipe_to_a(tmp_path, town, dn=80))[0].empty


@pytest.mark.slow
def test_small_buildings_do_not_hide_the_peak_of_a_large_one(tmp_path):
    town = triangle(200, [5] * 60, [2000])
    settings = {"demand.simultaneity": "winter", "limits.soft": []}
    check_way_round(town, settings | pipe_to_a(tmp_path, town, dn=100))
