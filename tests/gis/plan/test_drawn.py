import numpy as np
import pandas as pd
import pytest
from shapely import box

from tests.gis.plan.plan_sites import draw, found, lengths, line, plan, planned_town, redrawn


@pytest.mark.slow
@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize("saved", [{}, {"with_nodes": False}, {"crs": 4326, "decimals": 7}])
def test_an_exported_network_comes_back_as_it_was(regular, saved):
    layout = planned_town(regular=regular)
    back = redrawn(layout, **saved)
    columns = ["kind", "road_class", "length_m", "status", "low_m", "high_m"]
    pd.testing.assert_frame_equal(back.segments[columns], layout.segments[columns])
    same = dict(zip(layout.segments.to_node, back.segments.to_node, strict=True))
    assert list(back.demands.node) == [same[node] for node in layout.demands.node]
    assert back.findings == []


def test_short_and_overlapping_exported_lines_stay_apart():
    buildings = [(50, 0.2), (50, 9), (50, 20), (50.6, 9), (51.2, 0)]
    layout = plan([line((0, 0), (99, 0))], buildings, routing={"service_lines": "nearest"})
    back = redrawn(layout)
    assert lengths(back) == lengths(layout) == [0.2, 0.6, 0.6, 9, 9, 20, 50]
    assert list(back.demands.node) == list(layout.demands.node)


def test_rings_and_idle_lines_are_kept_and_nothing_is_merged():
    corners = [(0, 0), (50, 0), (100, 0), (100, 40), (0, 40), (0, 0), (-30, 0)]
    layout = draw([line(*corners[n : n + 2]) for n in range(6)], [(100, 40)])
    assert lengths(layout) == [30, 40, 40, 50, 50, 100]


def test_lines_that_only_cross_are_not_joined():
    lines = [line((0, 0), (50, 0), (100, 0)), line((100, 0), (50, -50), (50, 0), (50, 50))]
    assert len(draw(lines, [(50, 50)]).segments) == 2


@pytest.mark.parametrize("start", [0, 0.4, -0.4])
def test_an_added_line_splits_the_one_that_it_ends_on(start):
    lines = [
        line((0, 0), (100, 0), segment=4, length_m=100.02, kind="main"),
        line((100, 0), (100, 10), segment=9, length_m=10.01, kind="service"),
        line((30, start), (30, 20)),
    ]
    layout = draw(lines, [(100, 10), (30, 20)])
    assert layout.segments.length_m.round(2).to_dict() == {9: 10.01, 10: 30, 11: 20, 12: 70}
    assert list(layout.segments.kind) == ["service", "main", "main", "main"]
    assert found(layout, "junction_added") == [(30, start)]


@pytest.mark.parametrize("seed", range(8))
def test_ends_that_miss_one_another_meet_in_one_node(seed):
    ends = [(0, 0), (200, 0), (100, 100), (100, -100)]
    misses = np.random.default_rng(seed).uniform(-0.35, 0.35, (4, 2)) + np.array([100, 0])
    layout = draw([line(e, tuple(m)) for e, m in zip(ends, misses, strict=True)], ends[1:])
    assert (len(layout.segments), len(layout.nodes)) == (4, 5)
    assert found(layout, "gap_closed")


def test_an_edited_line_keeps_its_number_but_not_its_length():
    lines = [
        line((0, 0), (60, 0), segment=3, length_m=100.0, low_m=5.0, high_m=9.0),
        line((60, 0), (100, 0), segment=3, length_m=100.0, low_m=5.0, high_m=9.0),
    ]
    assert draw(lines, [(100, 0)]).segments.length_m.to_dict() == {3: 60, 4: 40}


def test_a_line_drawn_twice_counts_once():
    lines = [line((0, 0), (100, 0)), line((100, 0), (0, 0)), line((0, 0), (50, 9), (100, 0))]
    layout = draw(lines, [(100, 0)])
    assert len(layout.segments) == 2
    assert found(layout, "overlap_removed") == [(50, 0)]


def test_a_building_on_a_severed_line_is_not_attached_elsewhere():
    lines = [line((0, 0), (100, 0)), line((130, 0), (160, 0))]
    layout = draw(lines, [(40, 8), (160, 0)])
    assert list(layout.demands.reason) == [None, "its line is not joined to a plant"]
    assert found(layout, "island_unreached") == [(145, 0)]
    assert found(layout, "service_added") == [(40, 8)]


def test_terraced_houses_each_take_their_own_service_line():
    lines = [line((0, 0), (20, 0)), line((20, 0), (30, 0))]
    lines += [line((20, 0), (20, 10)), line((30, 0), (30, 10))]
    layout = draw(lines, [box(10, 10, 20, 20), box(20, 10, 30, 20)])
    assert list(layout.nodes.x[layout.demands.node]) == [20, 30]


def test_node_heights_follow_from_the_stated_extremes():
    layout = plan([line((0, 0, 50), (100, 0, 80))], [(20, 0), (60, 0), (100, 0)])
    assert list(redrawn(layout).nodes.height_m) == pytest.approx([50, 56, 68, 80])
