"""The layout depends on where the streets are, and not on how they were saved."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from shapely.ops import substring

from pp_dhsizing.gis.plan.geometry import parts
from tests.gis.plan.plan_sites import plan, planned_town, town


def scrambled(streets, rng):
    """Split, reversed, doubled and shuffled."""
    rows = []
    for street in streets * 2:
        cuts = np.sort(np.r_[0, rng.uniform(size=rng.integers(4)), 1])
        for start, end in pairwise(cuts):
            part = substring(street["geometry"], start, end, normalized=True)
            rows.append({**street, "geometry": part.reverse() if rng.random() < 0.5 else part})
    return [rows[n] for n in rng.permutation(len(rows))]


def moved(shapes, crs):
    return list(gpd.GeoSeries(shapes, crs=25832).to_crs(crs))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "crs", "regular"),
    [(0, 25832, True), (1, 4326, True), (2, 3857, True), (3, 25833, False), (4, 4326, False)],
)
def test_the_same_town_gives_the_same_layout(seed, crs, regular):
    streets, buildings, plants = town(seed, regular=regular)
    clean = plan(streets, buildings, plants, crs=25832)

    rng = np.random.default_rng(seed)
    streets, order = scrambled(streets, rng), rng.permutation(len(buildings))
    lines = moved([street["geometry"] for street in streets], crs)
    streets = [{**street, "geometry": line} for street, line in zip(streets, lines, strict=True)]
    buildings = shapely.reverse(np.array(moved(buildings, crs))[order])
    other = plan(streets, buildings, moved(plants, crs), crs=crs)

    pd.testing.assert_frame_equal(
        other.segments.drop(columns="geometry"), clean.segments.drop(columns="geometry"), atol=1e-3
    )
    assert list(other.demands.node) == list(clean.demands.node[order])
    assert other.segments.to_crs(25832).hausdorff_distance(clean.segments).max() < 0.002

    geodesic = [
        Geod(ellps="GRS80").geometry_length(g) for g in other.segments.to_crs(4326).geometry
    ]
    np.testing.assert_allclose(other.segments.length_m, geodesic, rtol=1e-6, atol=1e-6)


def test_segments_are_numbered_from_the_plant_outwards():
    layout = planned_town(regular=True)
    segments = layout.segments
    assert list(segments.index) == list(range(len(segments)))
    assert list(layout.plants.node) == [0]
    assert list(segments.to_node) == list(segments.index + 1)
    assert (segments.from_node < segments.to_node).all()


@pytest.mark.parametrize("regular", [True, False])
def test_work_in_parts_and_threads_gives_the_same_layout(regular, monkeypatch):
    whole = planned_town(regular=regular)
    monkeypatch.setattr(parts, "_FEW", 3)
    monkeypatch.setattr(parts, "_PART", 11)
    split = planned_town.__wrapped__(regular=regular)
    assert split.segments.equals(whole.segments) and split.demands.equals(whole.demands)
