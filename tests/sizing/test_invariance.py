"""The sized design depends on the town, and not on how its layers were saved."""

import functools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely.ops import substring

import pp_dhsizing as dhs
from pp_dhsizing.api.build import unsized_network
from tests.towns import ORIGIN, town

FEET = "+proj=tmerc +lon_0=10 +ellps=GRS80 +units=us-ft"


def sized(streets, buildings, plant):
    return dhs.size_network(unsized_network(streets, buildings, plant, None))


@functools.cache
def clean(seed):
    streets, buildings, plant = town(seed)
    layers = streets, buildings, gpd.GeoDataFrame(geometry=[shapely.Point(plant)], crs=25832)
    return layers, sized(*layers)


def stretches(streets, start, end):
    lines = map(functools.partial(substring, normalized=True), streets.geometry, start, end)
    return streets.set_geometry(list(lines), crs=streets.crs)


def scrambled(streets, rng):
    """Split, with whole and partial copies, some reversed, and shuffled."""
    cut, one, other = rng.uniform(size=(3, len(streets)))
    pairs = [(0 * cut, cut), (cut, 0 * cut + 1), (one, other)]
    copies = streets.sample(frac=0.5, random_state=rng)
    lines = pd.concat([copies, *(stretches(streets, *pair) for pair in pairs)], ignore_index=True)
    turned = lines.geometry.where(rng.random(len(lines)) < 0.5, lines.reverse())
    return lines.set_geometry(turned).sample(frac=1, random_state=rng)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "crs"), [(0, 25832), (0, 4326), (1, FEET), (1, 3857)])
def test_the_same_town_gives_the_same_design(seed, crs):
    (streets, buildings, plant), expected = clean(seed)
    rng = np.random.default_rng(seed)
    layers = scrambled(streets, rng), buildings.sample(frac=1, random_state=rng), plant
    design = sized(*(layer.to_crs(crs) for layer in layers))

    assert list(design.segments.std_type) == list(expected.segments.std_type)
    np.testing.assert_allclose(design.segments.length_m, expected.segments.length_m, atol=1e-3)
    assert design.summary["annual_cost"] == pytest.approx(expected.summary["annual_cost"], rel=1e-5)
    feeders = [each.consumers.set_index("id").segment.to_dict() for each in (design, expected)]
    assert feeders[0] == feeders[1]


def test_a_partial_copy_does_not_join_lines_that_part_at_a_narrow_angle():
    ways = np.array([[(0, 0), (10, 0)], [(0, 0), (100, 0.2)], [(0, 0), (4, 0)]]) + ORIGIN
    streets = gpd.GeoDataFrame(geometry=shapely.linestrings(ways), crs=25832)
    houses = gpd.GeoDataFrame(
        {"peak_kw": [50, 80]}, geometry=shapely.points(ways[:2, 1]), crs=25832
    )
    lengths = [
        sized(each, houses, tuple(ORIGIN)).summary["trench_length_m"]
        for each in (streets[:2], streets)
    ]
    assert lengths[1] == pytest.approx(lengths[0])
