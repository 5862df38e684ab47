"""A route goes round an existing pipe that sizing would find too small for the load."""

import numpy as np
import pytest

from tests.routing.test_pricing import designed, pipe_to_a, triangle


def check_way_round(town, settings):
    """Assert that B is fed directly, and that sizing refuses to feed it by way of A."""
    left_out, cost = designed(town, settings)
    assert left_out == "between"
    assert cost == pytest.approx(designed(town, settings, without="between")[1])
    assert np.isinf(designed(town, settings, without="to B")[1])


def test_a_pipe_that_is_over_its_usual_velocity_attracts_no_more_load(tmp_path):
    town = triangle(200, [90], [90])
    check_way_round(town, pipe_to_a(tmp_path, town, dn=25))


@pytest.mark.slow
def test_small_buildings_do_not_hide_the_peak_of_a_large_one(tmp_path):
    town = triangle(200, [5] * 60, [2000])
    settings = {"demand.simultaneity": "winter", "limits.soft": []}
    check_way_round(town, settings | pipe_to_a(tmp_path, town, dn=100))
