"""What pp_dhsizing keeps inside a net: one plain dict, which survives `to_json`."""

import datetime
import decimal
import json
import re
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from pp_dhsizing.errors import InputError
from pp_dhsizing.findings import Finding
from pp_dhsizing.study import Study, toml

Net: TypeAlias = Any  # pandapipes.pandapipesNet, which has no type hints
KEY = "pp_dhsizing"
FORMAT_VERSION = 1
# A net has its own values for these, which count unless a study sets them.
NET_SETTINGS = (
    "temperatures.supply_c",
    "temperatures.return_c",
    "temperatures.ground_c",
    "pipes.catalogues",
)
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


def read(net: Net) -> dict[str, Any]:
    """The record; empty for a net that pp_dhsizing has not touched."""
    record: dict[str, Any] = net.get(KEY, {})
    if record and record.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"The net was saved by pp_dhsizing in format {record.get('format_version')!r}, and "
            f"this release reads {FORMAT_VERSION}. Upgrade pp_dhsizing."
        )
    return record


def write(net: Net, **entries: Any) -> None:
    # A new dict, because copies of a net share the old one.
    net[KEY] = {**read(net), "format_version": FORMAT_VERSION, **entries}


def is_built(net: Net) -> bool:
    """Whether the net came from GIS layers, so that its flows are ours to set."""
    return "demands" in read(net)


def is_set(study: Study, key: str) -> bool:
    section, _, name = key.partition(".")
    return name in getattr(study, section).model_fields_set


def study_text(study: Study) -> str:
    """All settings, so that later defaults change nothing, but for those left to the net."""
    return toml.render(study, commented=[key for key in NET_SETTINGS if not is_set(study, key)])


def study_of(net: Net, study: Study | None = None) -> Study:
    """The given study, or else the one that the net remembers, or else the defaults."""
    if study is not None and not isinstance(study, Study):
        raise InputError(
            f"The study is a {type(study).__name__}. Make one with Study.from_toml(path), "
            "Study.preset(name) or Study().updated(settings)."
        )
    text = read(net).get("study")
    if study is not None or text is None:
        return study or Study()
    return parsed_study(text)


def parsed_study(text: str) -> Study:
    return Study(**toml.parse(text, source="The study stored in the net"))


def crs_of(net: Net, study: Study) -> pyproj.CRS | None:
    stated = read(net).get("crs") or study.input.crs
    if not stated or stated.lower() == "local":
        return None
    try:
        return pyproj.CRS.from_user_input(stated)
    except pyproj.exceptions.CRSError:
        raise InputError(f'input.crs: "{stated}" is no CRS. Give one like "EPSG:25832".') from None


def findings_of(net: Net) -> list[Finding]:
    """Those from building the net."""
    rows = read(net).get("findings")
    return [] if rows is None else [Finding(*row) for row in rows.itertuples(index=False)]


def packed(layer: gpd.GeoDataFrame) -> pd.DataFrame:
    """A layer as a plain table: its geometry as hexadecimal WKB, and `fragile` columns as JSON."""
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
    return table.assign(geometry=shapely.to_wkb(layer.geometry.to_numpy(), hex=True))


def fragile(layer: gpd.GeoDataFrame) -> dict[str, str]:
    """The type of each column that `to_json` or `from_json` would spoil, by its stored name."""
    return {
        f"[{name}]": _type_of(values)
        for name, values in layer.items()
        if name != layer.geometry.name and (_READ_BY_NAME.search(name) or not _is_plain(values))
    }


def unpacked(
    table: pd.DataFrame, crs: pyproj.CRS | None, types: dict[str, str] | None = None
) -> gpd.GeoDataFrame:
    """The layer again. `types` are those of `fragile`."""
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
    if values.dtype == "float64":
        return not np.isinf(values).any()
    if values.dtype == object and pd.api.types.infer_dtype(values) == "string":
        return not _UNSAFE_TEXT.search("".join(values.dropna()))
    return str(values.dtype) in ("bool", "int32", "int64")


def _type_of(values: pd.Series) -> str:
    """A key of `_FROM_TEXT`, or else a dtype that pandas can make from JSON's values."""
    name = str(values.dtype)
    if _DTYPES.fullmatch(name):
        return name
    held = pd.api.types.infer_dtype(values.astype(object))
    if held in _FROM_TEXT:
        return str(held)
    return name if name == "category" and held in ("string", "integer") else "object"


def _for_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.number | np.bool_):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return value.hex() if isinstance(value, bytes) else str(value)
