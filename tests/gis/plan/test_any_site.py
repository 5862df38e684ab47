"""What holds for any site: seeded scribbles, and the real cases."""

import numpy as np
import pytest
import shapely

from pp_dhsizing.gis.plan import plan_layout
from pp_dhsizing.gis.read import read_site
from tests.gis.plan.plan_sites import (
    checked,
    draw,
    line,
    plan,
    prices,
    redrawn,
    stray_meetings,
    study,
)


def scribble(seed):
    """Lines on a coarse lattice, so that they overlap, touch and nearly meet."""
    rng = np.random.default_rng(seed)
    streets = []
    for _ in range(14):
        xy = rng.integers(0, 7, (rng.integers(2, 5), 2)) * 25.0
        xy[-1] += rng.choice([0, 0, 0.004, 0.3, 3]) * rng.normal(size=2)
        kind = rng.choice([{}] * 5 + [{"level": 1}, {"must_use": True}, {"status": "existing"}])
        shape = shapely.LineString(np.c_[xy, rng.uniform(0, 9, len(xy))] if seed % 2 else xy)
        if shape.length:
            streets.append(line(shape, road_class=rng.choice(["road", "green"]), **kind))
    x, y = rng.integers(0, 30, (2, 25)) * 5.0
    buildings = np.where(x % 10, shapely.box(x, y, x + 10, y + 5), shapely.points(x, y))
    plants = shapely.points(rng.uniform(0, 150, (rng.integers(1, 3), 2)) * [1, 0.3])
    return streets, list(buildings), list(plants)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_any_scribble_gives_a_sound_layout(seed):
    area = shapely.Point(80, 90).buffer(22)
    layout = plan(*scribble(seed), no_go=area)
    new = layout.segments[layout.segments.status == "new"]
    assert not new.intersects(area.buffer(-0.02)).any()
    assert not len(stray_meetings(layout))
    back = redrawn(layout)
    assert back.segments.length_m.equals(layout.segments.length_m)
    assert len(back.nodes) == len(layout.nodes)
    assert (draw(*scribble(seed)).demands.node >= 0).any()


def real(shared_data, case, suffix, **settings):
    files = [shared_data / case / f"{name}.{suffix}" for name in ("streets", "buildings", "plant")]
    assumed = study().updated(settings)
    layout = checked(plan_layout(read_site(*files, assumed), assumed, prices()))
    assert (layout.demands.node >= 0).all()
    return layout.segments


def test_the_village_needs_no_more_trench_than_the_exact_solvers_find(shared_data):
    loads = {"demand.peak_kw_column": "ts_0"}
    segments = real(shared_data, "village", "gpkg", **loads, **{"routing.service_lines": "nearest"})
    assert segments.length_m.sum() == pytest.approx(8132, rel=0.005)
    assert real(shared_data, "village", "gpkg", **loads).length_m.sum() < 0.96 * 8132


def test_the_service_lines_of_the_district_are_used_as_they_are(shared_data):
    assert set(real(shared_data, "district", "gpkg").kind) == {"main"}


def test_the_model_network_keeps_its_published_sections(shared_data):
    published = [5, 5, 10, 10, 15, 15, 15, 20, 24, 28, 33, 69, 94, 114, 126, 169, 312]
    segments = real(shared_data, "model_network", "geojson", **{"routing.merge_lines": False})
    assert sorted(segments.length_m) == pytest.approx(published, rel=2e-4)
