import numpy as np
import pytest
import shapely

from tests.gis.plan.plan_sites import found, lengths, line, plan

NO_LINKS = {"max_link_length_m": 0, "max_service_length_m": 20}


def test_runs_merge_and_keep_their_course():
    streets = [line((0, 0), (50, 0)), line((50, 40), (50, 0)), line((50, 40), (80, 40), (80, 90))]
    layout = plan([*streets, line((50, 0), (200, 0))], [(80, 90)])
    assert layout.segments.geometry[0].wkt == "LINESTRING (0 0, 50 0, 50 40, 80 40, 80 90)"
    assert lengths(layout) == [170]
    assert layout.findings == []
    assert lengths(plan(streets, [(80, 90)], routing={"merge_lines": False})) == [40, 50, 80]


def test_a_change_of_class_ends_a_segment():
    layout = plan([line((0, 0), (50, 0)), line((50, 0), (80, 0), road_class="green")], [(80, 0)])
    assert list(layout.segments.road_class) == ["road", "green"]


def test_a_finely_drawn_curve_is_not_flattened():
    angle = np.linspace(0, np.pi, 4001)
    arc = shapely.LineString(np.c_[100 - 100 * np.cos(angle), 100 * np.sin(angle)])
    layout = plan([line(arc)], [(200, 0)])
    assert shapely.hausdorff_distance(layout.segments.geometry[0], arc) < 0.002


@pytest.mark.parametrize(
    ("start", "kind", "place"),
    [
        (0, "junction_added", (50, 0)),
        (-30, "junction_added", (50, 0)),
        (0.3, "gap_closed", (50, 0.3)),
        (1.0, "gap_closed", (50, 1)),
        (-0.4, "overshoot_removed", (50, -0.4)),
    ],
)
def test_a_side_street_joins_however_it_is_drawn(start, kind, place):
    layout = plan([line((0, 0), (100, 0)), line((50, start), (50, 80))], [(50, 80), (50, -10)])
    assert found(layout, kind) == [place]
    assert layout.segments.length_m.sum() == pytest.approx(140)
    assert len(layout.segments) == 3


def test_a_gap_beyond_the_tolerance_stays_open():
    streets = [line((0, 0), (100, 0)), line((50, 1.5), (50, 80))]
    layout = plan(streets, [(100, 0), (50, 80)], routing=NO_LINKS)
    assert list(layout.demands.node >= 0) == [True, False]
    assert "80 m away" in layout.demands.reason[1]
    assert found(layout, "building_unconnected") == [(50, 80)]
    assert "1.5 m away" in layout.findings[0].message
    wider = plan(streets, [(100, 0), (50, 80)], routing={**NO_LINKS, "snap_tolerance_m": 2})
    assert (wider.demands.node >= 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_four_ends_that_miss_one_another_make_one_junction(seed):
    ends = [(0, 0), (200, 0), (100, 100), (100, -100)]
    misses = np.random.default_rng(seed).uniform(-0.35, 0.35, (4, 2)) + np.array([100, 0])
    streets = [line(end, tuple(miss)) for end, miss in zip(ends, misses, strict=True)]
    layout = plan(streets, ends[1:], routing=NO_LINKS)
    assert (layout.demands.node >= 0).all()
    assert layout.segments.length_m.sum() == pytest.approx(400, abs=1.5)


def test_the_spokes_of_a_hub_meet_other_lines_and_overlap():
    angle = np.arange(60) * np.pi / 30
    tips = [(300 * np.cos(a), 300 * np.sin(a)) for a in angle]
    others = [line((0, 0), (100, 0), road_class="green"), line((200, -5), (200, 5))]
    layout = plan([*(line((0, 0), tip) for tip in tips), *others], [(200, 5)])
    assert list(layout.segments.length_m) == [100, 105]
    assert found(layout, "overlap_removed") == [(50, 0)]


def test_the_cheaper_class_wins_an_overlap():
    layout = plan([line((0, 0), (100, 0)), line((70, 0), (20, 0), road_class="green")], [(100, 0)])
    assert list(layout.segments.road_class) == ["road", "green", "road"]
    assert list(layout.segments.length_m) == [20, 50, 30]
    assert found(layout, "overlap_removed") == [(45, 0)]
    assert found(layout, "junction_added") == []


def test_a_pipe_wins_over_a_street_and_keeps_its_size():
    pipe = line((0, 0), (60, 0), status="existing", dn=80.0)
    layout = plan([line((0, 0), (100, 0), road_class="green"), pipe], [(100, 0)])
    assert list(layout.segments.status) == ["existing", "new"]
    np.testing.assert_array_equal(layout.segments.dn, [80, np.nan])
    assert list(layout.segments.std_type) == [None, None]


def test_the_duplicate_of_a_must_use_street_is_still_forced():
    spur = (50, 0), (50, 30)
    streets = [line((0, 0), (100, 0)), line(*spur, must_use=True), line(*spur, road_class="green")]
    assert lengths(plan(streets, [(100, 0)])) == [30, 50, 50]


def test_a_closed_ring_is_opened_unless_it_must_be_used():
    ring = (0, 0), (100, 0), (100, 50), (0, 50), (0, 0)
    assert lengths(plan([line(*ring)], [(20, 50)])) == [70]
    assert lengths(plan([line(*ring, must_use=True)], [(20, 50)])) == [70, 230]
    loop = line((-10, 0), (-40, 0), (-40, 30), (-10, 0), must_use=True)
    layout = plan([line((-10, 0), (20, 0)), loop], [(20, 0)])
    assert layout.segments.length_m.sum() == pytest.approx(30 + loop["geometry"].length)


def test_a_ring_with_a_gap_is_closed():
    ring = line((0, 0), (100, 0), (100, 50), (0, 50), (0, 0.5))
    assert lengths(plan([ring], [(0, 50)])) == [50]


@pytest.mark.parametrize(("level", "metres"), [(0, 100), (1, 300), (-1, 300)])
def test_bridges_and_tunnels_cross_without_joining(level, metres):
    over = line((50, -50), (50, 50), level=level)
    layout = plan(
        [line((0, 0), (100, 0), (100, -50), (50, -50)), over, line((50, 50), (50, 51.5))],
        [(50, 51.5)],
    )
    assert lengths(layout) == [metres + 1.5]


def test_a_bridge_that_ends_on_a_street_joins_it():
    layout = plan([line((0, 0), (100, 0)), line((50, 0), (50, 300), level=1)], [(50, 300), (99, 0)])
    assert lengths(layout) == [49, 50, 300]


def test_pipes_in_the_ground_cross_without_joining():
    pipe = line((0, 0), (100, 0), (100, -50), (50, -50), (50, 50), status="existing", dn=50.0)
    assert lengths(plan([pipe], [(50, 50)])) == [300]


def test_a_gap_between_pipes_is_not_a_new_pipe():
    old = {"status": "existing", "dn": 50.0}
    pipes = [line((0, 0), (50, 0), **old), line((50.3, 0), (99, 0), **old)]
    layout = plan([*pipes, line((50.1, 0.3), (50.1, 40), **old)], [(99, 0), (50.1, 40)])
    assert set(layout.segments.status) == {"existing"}
    assert len(layout.segments) == len(layout.nodes) - 1


def test_an_island_is_linked_across_open_ground():
    streets = [line((0, 0), (100, 0)), line((130, 0), (500, 0))]
    layout = plan(streets, [(500, 0)])
    assert list(layout.segments.road_class) == ["road", "green", "road"]
    assert found(layout, "island_linked") == [(115, 0)]


def test_a_link_keeps_out_of_footprints_and_no_go_areas():
    streets = [line((0, 0), (100, 0), (90, 60)), line((130, 60), (120, 0), (500, 0))]
    block = shapely.box(105, -20, 115, 20)
    for layout in (plan(streets, [(500, 0), block]), plan(streets, [(500, 0)], no_go=block)):
        assert (layout.demands.node >= 0).all()
        assert len(found(layout, "island_linked")) == 1
        assert not layout.segments.intersects(block.buffer(-0.1)).any()


def test_a_far_island_is_reported_with_what_had_to_be_used():
    streets = [line((0, 0), (100, 0)), line((400, 0), (500, 0), must_use=True)]
    layout = plan(streets, [(100, 0), (500, 0)])
    assert found(layout, "island_unreached") == [(450, 0)]
    assert "100 m of them exist or must be used" in layout.findings[0].message
    assert lengths(layout) == [100]


def test_trenches_go_round_a_no_go_area_but_pipes_stay():
    area = shapely.box(40, -10, 60, 10)
    detour = line((0, 0), (0, 10), (100, 10), (100, 0))  # Along the area's edge.
    layout = plan([line((0, 0), (100, 0), must_use=True), detour], [(100, 0)], no_go=area)
    assert found(layout, "must_use_in_no_go") == [(50, 0)]
    assert not layout.segments.intersects(area.buffer(-0.001)).any()
    assert 120 in lengths(layout)
    pipe = line((0, 0), (100, 0), status="existing", dn=50.0)
    assert lengths(plan([pipe, detour], [(100, 0)], no_go=area)) == [100]
