"""GIS layers as plain tables, whose attributes come back unchanged from a net's JSON."""

import datetime
import decimal
import json
import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

_FROM_TEXT: dict[str, Any] = {
    "bytes": bytes.fromhex,
    "date": lambda text: (datetime.date if len(text) == 10 else datetime.datetime).fromisoformat(
        text
    ),
    "datetime": pd.Timestamp,
    "time": datetime.time.fromisoformat,
    "decimal": decimal.Decimal,
}
_DTYPES = re.compile(
    r"(u?int|float)\d+|bool(ean)?|str(ing)?|(datetime|timedelta)64\[\w+(, [\w/+:-]+)?]", re.I
)
# pandas takes columns of these names for dates, and pandapower "geo" and "_class" for its own.
_READ_BY_NAME = re.compile(r"^(\[|_|timestamp)|(_at|_time|^modified|^date|^datetime|^geo)$", re.I)
_UNSAFE_TEXT = re.compile("[\0\ud800-\udfff]")


def packed(layer: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return a layer as a plain table: geometry as hexadecimal WKB, `fragile` columns as JSON."""
    table = pd.DataFrame(layer.drop(columns=layer.geometry.name))
    types = fragile(layer)
    encode = json.JSONEncoder(default=_for_json, skipkeys=True).encode
    names = {stored[1:-1]: stored for stored in types}
    for name in names:
        values = table[name].astype(object)
        texts = [
            encode(v) if known else None for v, known in zip(values, values.notna(), strict=True)
        ]
        table[name] = pd.Series(texts, table.index, dtype=object)
    table = table.rename(columns=names)
    # GEOS' own hexadecimal takes five times as long.
    shapes = [wkb and wkb.hex().upper() for wkb in shapely.to_wkb(layer.geometry.to_numpy())]
    return table.assign(geometry=np.array(shapes, dtype=object))


def fragile(layer: gpd.GeoDataFrame) -> dict[str, str]:
    """Return the type of each column that the net's JSON would spoil, by its stored name."""
    return {
        f"[{name}]": _type_of(values)
        for name, values in layer.items()
        if name != layer.geometry.name and (_READ_BY_NAME.search(name) or not _is_plain(values))
    }


def unpacked(
    table: pd.DataFrame, crs: pyproj.CRS | None, types: dict[str, str] | None = None
) -> gpd.GeoDataFrame:
    """Return the layer that was `packed`. `types` are those that `fragile` gave."""
    wkb, table = table["geometry"].astype(object), table.drop(columns="geometry")
    stored = [name for name in table if name.startswith("[")]
    for name in stored:
        kind = (types or {}).get(name, "object")
        parse = _FROM_TEXT.get(kind, lambda value: value)
        cells = [parse(json.loads(v)) if isinstance(v, str) else None for v in table[name]]
        values = pd.Series(cells, table.index, dtype=object)
        table[name] = values if kind in _FROM_TEXT else values.astype(kind)
    table = table.rename(columns={name: name[1:-1] for name in stored})
    shapes = shapely.from_wkb(wkb.where(wkb.notna(), None).to_numpy())
    return gpd.GeoDataFrame(table, geometry=shapes, crs=crs)


def _is_plain(values: pd.Series) -> bool:
    """Return whether a column comes back from the net's JSON as it is."""
    if values.dtype == "float64":
        return not np.isinf(values).any()
    if values.dtype == object and pd.api.types.infer_dtype(values) == "string":
        return not _UNSAFE_TEXT.search("".join(values.dropna()))
    return str(values.dtype) in ("bool", "int32", "int64")


def _type_of(values: pd.Series) -> str:
    """Return a key of `_FROM_TEXT`, or else a dtype that pandas can make from JSON's values."""
    name = str(values.dtype)
    if _DTYPES.fullmatch(name):
        return name
    held = pd.api.types.infer_dtype(values.astype(object))
    if held in _FROM_TEXT:
        return str(held)
    return name if name == "category" and held in ("string", "integer") else "object"


def _for_json(value: Any) -> Any:
    """Return a stand-in for a value that JSON has no type for."""
    if isinstance(value, np.ndarray | np.number | np.bool_):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return value.hex() if isinstance(value, bytes) else str(value)
