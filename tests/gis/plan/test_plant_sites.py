"""Several plants: one site gives one network, and separate networks are pointed out."""

import pandas as pd
import pytest
import shapely

from tests.gis.plan.plan_sites import draw, found, line, plan

STREETS = [line((-100, 0), (200, 0)), line((-100, 0), (-100, 60), (200, 60), (200, 0))]
HOUSES = [(x, 10) for x in (60, 90, 120, 150)]


def boilers(*plants, streets=STREETS, **changes):
    """Neither of two can feed all four houses, which lie to one side."""
    return plan(streets, HOUSES, plants, capacity_kw=50.0, **changes)


@pytest.mark.parametrize("step", [1, -1])
def test_plants_at_one_site_get_the_network_of_plants_on_one_point(step):
    apart, together = boilers(*[(0, -10), (3, -11)][::step]), boilers((0, -10), (0, -10))
    pd.testing.assert_frame_equal(apart.segments, together.segments)
    assert apart.segments.length_m.sum() == pytest.approx(10 + 150 + 4 * 10)
    assert apart.plants.node.tolist() == [0, 0]
    assert found(apart, "plants_joined") == [(3, -11)]
    assert not found(apart, "networks_separate") and not together.findings


def test_a_row_of_plants_is_one_site():
    layout = boilers((-40, -12), (-20, -11), (0, -10))
    assert layout.plants.node.tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    "changes", [{"routing": {"plant_site_m": 2}}, {"no_go": shapely.box(1, -20, 2, -5)}]
)
def test_plants_that_are_kept_apart_are_pointed_out(changes):
    layout = boilers((0, -10), (3, -11), **changes)
    assert found(layout, "networks_separate") == [(0, -10), (3, -11)]
    assert "2 of the buildings (40 kW)" in layout.findings[-1].message
    assert not found(layout, "plants_joined")


def test_a_plant_stays_on_its_existing_pipe():
    pipe = line((0, -30), (0, 0), status="existing", dn=100)
    layout = boilers((0, -30.5), (-5, -10), streets=[*STREETS, pipe])
    assert found(layout, "plants_joined") == [(-5, -10)]


def test_a_plant_stays_with_streets_that_only_it_reaches():
    streets = [line((0, 0), (-100, 0)), line((20, 0), (120, 0))]
    layout = plan(
        streets, [(-100, 0), (120, 0)], [(0, 0), (20, 0)], routing={"max_link_length_m": 0}
    )
    assert found(layout, "networks_separate") == [(0, 0), (20, 0)]


def test_drawn_networks_stay_apart_and_are_pointed_out():
    lines = [line((0, 0), (-100, 0)), line((3, 0), (100, 0))]
    layout = draw(lines, [(-100, 0), (100, 0)], [(0, 0), (3, 0)])
    assert found(layout, "networks_separate") == [(0, 0), (3, 0)]
