"""Ways and buildings from OpenStreetMap files, and the tags that GDAL packs into one column."""

import re
from collections.abc import Iterable
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from pp_dhsizing.errors import InputError
from pp_dhsizing.files.columns import matching_names
from pp_dhsizing.files.paths import MB, existing_file
from pp_dhsizing.gis.read.gdal import gdal_errors, openable
from pp_dhsizing.gis.read.layer import Layer, Role
from pp_dhsizing.gis.site import OSM_ID

MAX_PBF_BYTES = 100 * MB

_QUERIES = {
    "streets": ("lines", "highway IS NOT NULL"),
    "buildings": ("multipolygons", "building IS NOT NULL AND building <> 'no'"),
}


def read_osm(file: Path, *, role: Role) -> Layer:
    """Return the ways tagged `highway` or the areas tagged `building`, indexed by their id."""
    if role not in _QUERIES:
        raise InputError(
            f"{file}: only streets and buildings are taken from OpenStreetMap. Give the {role} "
            "in another way."
        )
    if file.suffix.lower() == ".pbf":
        existing_file(file, max_bytes=MAX_PBF_BYTES)
    name, where = _QUERIES[role]
    with gdal_errors(str(file)) as notes:
        # GDAL's own index needs ascending ids, which a file saved from an editor does not have.
        features = pyogrio.read_dataframe(
            openable(file), layer=name, where=where, on_invalid="fix", USE_CUSTOM_INDEXING="NO"
        )
    if features.empty:
        raise InputError(
            f"{file} holds no {role}. If it is from Overpass, ask for the nodes too, and ahead of "
            'the ways: "(._;>;); out;".'
        )
    if "osm_way_id" in features:
        is_way = features["osm_id"].isna()
        features["osm_id"] = features["osm_id"].where(~is_way, features.pop("osm_way_id"))
        features.insert(1, "osm_type", np.where(is_way, "way", "relation"))
    unused = [column for column in features if features[column].isna().all()]
    features = features.drop(columns=[column for column in unused if column != "geometry"])
    features.index = features["osm_id"].astype(np.int64).to_numpy()
    layer = Layer(features, str(file), role, noun=OSM_ID)
    layer.note_all(notes)
    return layer


def with_tags(features: gpd.GeoDataFrame, keys: Iterable[str | None]) -> pd.DataFrame:
    """Return the features with a column for each of `keys` that is only found in `other_tags`."""
    if "other_tags" not in features:
        return features
    packed = features["other_tags"].astype("string")
    texts, tags = packed.fillna("").tolist(), {}
    for key in set(keys):
        if key and not matching_names(features.columns, key):
            tag = re.compile(rf'(?:^|,)"{re.escape(key)}"=>"((?:[^"\\]|\\.)*)"')
            found = [tag.search(text) if key in text else None for text in texts]
            if any(found):
                tags[key] = pd.array([each and each[1] for each in found], dtype=packed.dtype)
    return features.assign(**dict(sorted(tags.items())))
