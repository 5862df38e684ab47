"""The lines that may get a trench, and the pipes that are in the ground."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pp_dhsizing.catalogue.products import nameable, offered
from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.core.findings import some
from pp_dhsizing.files.columns import find_column, fold, list_columns, quoted, require_column
from pp_dhsizing.gis.frame import MetricFrame
from pp_dhsizing.gis.read import values
from pp_dhsizing.gis.read.crs import Reference, align_crs
from pp_dhsizing.gis.read.heights import line_heights, z_unit_m
from pp_dhsizing.gis.read.layer import Layer
from pp_dhsizing.gis.read.osm import with_tags
from pp_dhsizing.gis.read.roads import classify
from pp_dhsizing.gis.read.shapes import MAX_RADIUS_M, in_metres, marked, only, repeats, simple_parts
from pp_dhsizing.study import Study

_NOT_STREETS = ("waterway", "railway", "barrier", "aerialway", "power", "man_made")
# With more lines than this far away, the layer is too large or its CRS is wrong.
_MOST_STRAY_SHARE = 0.2
# An exported design is read as built.
_STATUS = dict.fromkeys(("", "existing", "new", "locked"), "existing") | {
    "replaceable": "replaceable"
}


def usable_lines(layer: Layer) -> Bools:
    """Return which features are lines within the site, and record a finding for the others."""
    shapes = layer.shapes
    parts, owner = simple_parts(shapes)
    is_line = shapely.get_dimensions(parts) == 1
    if not is_line.any():
        what = "areas" if (shapely.get_dimensions(parts) == 2).any() else "points"
        raise layer.error(
            f"it holds {what}, but the {layer.role} must be centre lines. Check the order of the "
            "layers: streets first, then buildings."
        )
    usable = marked(owner[is_line & (shapely.length(parts) > 0)], len(shapes))
    if not usable.any():
        raise layer.error("none of its lines has a length. Save it with more decimals.")
    layer.note_each("no_geometry", "it has no geometry, and is left out.", at=pd.isna(shapes))
    layer.note_each(
        "not_a_line",
        "it is not a line of any length, and is left out.",
        at=~usable & pd.notna(shapes),
    )
    return usable & ~_strays(layer, usable)


def street_lines(
    layer: Layer, frame: MetricFrame, study: Study, *, usable: Bools
) -> gpd.GeoDataFrame:
    """Return the lines that may get a trench, as rows of `Site.streets`."""
    roads, unit_m = study.roads, z_unit_m(layer)
    keys = ["surface", "bridge", "tunnel", "layer", roads.column, roads.level_column]
    keys += [study.routing.must_use_column, *values.rule_columns(roads.exclude)]
    layer.features = with_tags(layer.features, keys)
    must_use = _must_use(layer, study.routing.must_use_column)
    used = usable & ~_excluded(layer, study, usable & ~must_use)
    if not used.any():
        raise layer.error("roads.exclude leaves none of its streets. Shorten that list.")
    used &= ~_reverse_duplicates(layer, used & ~must_use)
    attributes = {
        "road_class": classify(layer, study, used=used),
        "level": _levels(layer, roads.level_column),
        "must_use": must_use,
        "status": "new",
        "std_type": None,
        "dn": np.nan,
    }
    return _to_lines(layer, attributes, used, frame, unit_m)


def existing_lines(layer: Layer, reference: Reference, study: Study) -> gpd.GeoDataFrame:
    """Return the pipes in the ground as rows of `Site.streets`, in the reference's metres."""
    unit_m = z_unit_m(layer)
    align_crs(layer, reference, study)
    used = usable_lines(layer)
    _refuse_parallel_pairs(layer, used)
    std_type, dn = _sizes(layer, used)
    check_sizes(layer, std_type, dn, study, used=used)
    attributes = {
        "road_class": classify(layer, study, used=used),
        "level": 0,
        "must_use": False,
        "status": _statuses(layer, used),
        "std_type": std_type,
        "dn": dn,
    }
    return _to_lines(layer, attributes, used, reference.frame, unit_m)


def _refuse_parallel_pairs(layer: Layer, used: Bools) -> None:
    """Refuse an export with pairs on one line, of which routing would keep one at random."""
    if not find_column(layer.features, "parallel_to", "parallel_t"):
        return
    if (further := repeats(layer.shapes, used)).any():
        raise layer.error(
            f"it has parallel pairs ({layer.rows(further)}), and routing.existing_file takes only "
            "one pair on a line. Extend this network in its own layers instead: set "
            '"status" to "existing" in "segments", add the new buildings to "consumers", draw any '
            'new mains, and size that file ("pp-dhsizing size").'
        )


def _to_lines(
    layer: Layer, attributes: dict[str, object], used: Bools, frame: MetricFrame, unit_m: float
) -> gpd.GeoDataFrame:
    """Return a row with `attributes` for each single line of the `used` features, in metres."""
    parts, owner = simple_parts(in_metres(only(layer.shapes, used), frame))
    keep = (shapely.get_dimensions(parts) == 1) & (shapely.length(parts) > 0)
    parts, owner = parts[keep], owner[keep]
    if (rings := shapely.get_type_id(parts) == shapely.GeometryType.LINEARRING).any():
        parts[rings] = [shapely.LineString(ring) for ring in parts[rings]]
    found_by = {"row": layer.features.index.to_numpy(), "noun": layer.noun}
    table = pd.DataFrame(found_by | attributes).iloc[owner]
    lines = line_heights(layer, parts, owner, unit_m)
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=lines)


def _strays(layer: Layer, usable: Bools) -> Bools:
    """Return which lines have a vertex far from all others, such as one at 0, 0."""
    shapes = only(layer.shapes, usable)
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    middle = np.quantile(points, 0.5, axis=0, method="lower")
    frame = MetricFrame.around([shapely.Point(middle)], layer.features.crs)
    x, y = frame.xy_to_metres(points[:, 0], points[:, 1])
    x0, y0 = frame.xy_to_metres(*middle)
    stray = marked(owner[~(np.hypot(x - x0, y - y0) < MAX_RADIUS_M)], len(shapes))
    far = f"more than {MAX_RADIUS_M / 1000:.0f} km from the middle of the layer"
    if stray.sum() > _MOST_STRAY_SHARE * usable.sum():
        raise layer.error(
            f"{stray.sum()} lines reach {far}, which is the limit ({layer.rows(stray)}). Clip it "
            "to the area of the project. If its CRS is wrong, remove that and set input.crs."
        )
    layer.note_each("stray_geometry", f"it reaches {far}, and is left out.", at=stray)
    return stray


def _must_use(layer: Layer, name: str | None) -> Bools:
    """Return which streets the column `name` marks as having to get a trench."""
    if not name:
        return np.zeros(len(layer.features), dtype=bool)
    column = require_column(layer.features, name, source=layer.source)
    must_use, unclear = values.marks(layer.features[column])
    remedy = "It must be yes, no or empty. Write 1 for the streets that must be used."
    layer.refuse_values(values.as_texts(layer.features[column]), unclear, column, remedy)
    return must_use


def _excluded(layer: Layer, study: Study, free: Bools) -> Bools:
    """Return which of the `free` features are left out by `roads.exclude`, or are no ways."""
    features, rules = layer.features, study.roads.exclude
    excluded = np.zeros(len(features), dtype=bool)
    for rule, hits in values.matches(features, rules, setting="roads.exclude").items():
        if hits is None:
            if rule not in type(study.roads)().exclude:
                layer.note("rule_unused", f'it has no column for "{rule}" in roads.exclude.')
        elif (at := hits & free & ~excluded).any():
            layer.note_each("street_excluded", f'left out by "{rule}" in roads.exclude.', at=at)
            excluded |= at
    # All lines of an OpenStreetMap extract, as QGIS saves them, include rivers and fences.
    if highway := find_column(features, "highway"):
        others = values.matches(features, [f"{key}=*" for key in _NOT_STREETS], setting="")
        tagged = np.any([excluded, *(h for h in others.values() if h is not None)], axis=0)
        at = tagged & free & ~excluded & (values.as_texts(features[highway]) == "").to_numpy()
        layer.note_each("street_excluded", "left out: its tags are not those of a way.", at=at)
        excluded |= at
    return excluded


def _reverse_duplicates(layer: Layer, free: Bools) -> Bools:
    """Return which lines repeat an earlier one in a layer from OSMnx.

    OSMnx lists a two-way street once for each direction, which is no fault to report.
    """
    if not {"u", "v", "osmid"} <= set(layer.features.columns):
        return np.zeros(len(free), dtype=bool)
    return repeats(layer.shapes, free)


def _levels(layer: Layer, name: str | None) -> Ints:
    """Return each feature's level: 0 on the ground, above 0 on a bridge, below 0 in a tunnel."""
    features = layer.features
    if name:
        column = require_column(features, name, source=layer.source)
        levels = layer.numbers(column)
        given = (values.as_texts(features[column]) != "").to_numpy()
        if (wrong := given & ~((levels == np.round(levels)) & (np.abs(levels) < 1000))).any():
            raise layer.error(
                f'"{column}" holds no whole number in {layer.rows(wrong)}. Write 0 for the '
                "ground, 1 for a bridge and -1 for a tunnel."
            )
        return np.nan_to_num(levels).astype(np.int64)
    level = np.zeros(len(features), dtype=np.int64)
    bridge = find_column(features, "bridge", "Brücke", "橋", "橋梁")
    tunnel = find_column(features, "tunnel", "トンネル")
    for structure, step in ((tunnel, -1), (bridge, 1)):
        if structure:
            level[values.by_value(features[structure], _is_structure, bool)] = step
    # Outside OpenStreetMap, "layer" is the drawing layer or the file that a line came from.
    tag = find_column(features, "layer")
    if tag and (bridge or tunnel or find_column(features, "highway", "fclass")):
        tagged = values.by_value(features[tag], _osm_layer, np.int64)
        level = np.where(tagged != 0, tagged, level)
    return level


def _is_structure(text: str) -> bool:
    """Return whether the value of a bridge or tunnel tag takes a way off the ground."""
    # A passage through a building stays on the ground.
    return bool(set(values.words(text)) - values.NO - {"buildingpassage"})


def _osm_layer(text: str) -> int:
    """Return the level in OpenStreetMap's `layer` tag; of several, the farthest from 0."""
    found = (int(word) for word in values.words(text) if re.fullmatch(r"[+-]?[0-9]", word))
    return max(found, key=abs, default=0)


def _sizes(layer: Layer, used: Bools) -> tuple[np.ndarray, np.ndarray]:
    """Return each existing pipe's `std_type` (or None) and `dn` (or NaN); one is required."""
    features = layer.features
    named, nominal = find_column(features, "std_type"), find_column(features, "dn", "Nennweite")
    if named is None and nominal is None:
        raise layer.error(
            f'existing pipes need a column "std_type" or "dn". {list_columns(features)}'
        )
    std_type, dn = np.full(len(features), None), np.full(len(features), np.nan)
    if named:
        std_type = values.by_value(features[named], lambda text: text or None)
    if nominal:
        dn = values.by_value(features[nominal], nominal_size, float)
    if (unsized := used & pd.isna(std_type) & np.isnan(dn)).any():
        raise layer.error(
            f'there is no size in {layer.rows(unsized)}. Fill in "std_type", or "dn" as in 100.'
        )
    return std_type, dn


def check_sizes(
    layer: Layer, std_type: np.ndarray, dn: Floats, study: Study, *, used: Bools
) -> None:
    """Refuse a size that is not in the catalogues, while its row can still be named."""
    products = offered(study)
    names = nameable(study)["std_type"].str.lower()
    known = pd.Series(std_type).astype(str).str.lower().isin(names) | np.isin(dn, products["dn"])
    if (wrong := used & ~known.to_numpy() & (pd.notna(std_type) | ~np.isnan(dn))).any():
        sizes = (name or f"DN {n:g}" for name, n in zip(std_type[wrong], dn[wrong], strict=True))
        raise layer.error(
            f"no catalogue of the study holds {quoted(dict.fromkeys(sizes))} "
            f'({layer.rows(wrong)}). Give a "dn" of {some(sorted({*map(int, products["dn"])}), 40)}'
            ", or add the catalogue to pipes.catalogues."
        )


def nominal_size(text: str) -> float:
    """Return the DN in a text such as "100", "DN 100" or "100A"; NaN if there is none."""
    found = re.fullmatch(r"(?:dn)?0*([1-9][0-9]{0,3})(?:[.,]0{1,2})?a?", fold(text))
    return float(found[1]) if found else np.nan


def _statuses(layer: Layer, used: Bools) -> np.ndarray:
    """Return "existing" or "replaceable" for each pipe in the ground."""
    column = find_column(layer.features, "status")
    if column is None:
        return np.full(len(used), "existing", dtype=object)
    texts = values.as_texts(layer.features[column])
    status = values.by_value(texts, lambda text: _STATUS.get(fold(text), ""))
    remedy = 'Write "existing" for a pipe that stays, or "replaceable".'
    layer.refuse_values(texts, used & (status == ""), column, remedy)
    return status
