"""What pp_dhsizing keeps inside a net: one plain dict, which survives `to_json`."""

import datetime
from typing import Any, TypeAlias

import geopandas as gpd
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
_FROM_TEXT: dict[str | None, Any] = {"bytes": bytes.fromhex, "date": datetime.date.fromisoformat}


def read(net: Net) -> dict[str, Any]:
    """The record; empty for a net that pp_dhsizing has not touched."""
    record: dict[str, Any] = net.get(KEY, {})
    if record and record.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"The net was saved by pp_dhsizing in format {record.get('format_version')}, and this "
            f"release reads {FORMAT_VERSION}. Upgrade pp_dhsizing."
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
    try:
        return pyproj.CRS.from_user_input(stated) if stated else None
    except pyproj.exceptions.CRSError:
        raise InputError(f'input.crs: "{stated}" is no CRS. Give one like "EPSG:25832".') from None


def findings_of(net: Net) -> list[Finding]:
    """Those from building the net."""
    rows = read(net).get("findings")
    return [] if rows is None else [Finding(*row) for row in rows.itertuples(index=False)]


def packed(layer: gpd.GeoDataFrame) -> pd.DataFrame:
    """A layer as a plain table: its geometry as hexadecimal WKB, and `fragile` columns as text."""
    table = pd.DataFrame(layer.drop(columns=layer.geometry.name))
    for name in table.columns[table.columns.astype(str).isin(list(fragile(layer)))]:
        text = table[name].astype(object).map(_as_text, na_action="ignore")
        table[name] = text.astype(object).where(text.notna(), None)
    return table.assign(geometry=shapely.to_wkb(layer.geometry.to_numpy(), hex=True))


def fragile(layer: gpd.GeoDataFrame) -> dict[str, str]:
    """The type of each column that `to_json` would spoil: it moves dates to 1970, for one."""
    types = {}
    for name, values in layer.items():
        if values.dtype.kind in "mM" or values.dtype in ("Int64", "UInt64"):
            types[str(name)] = str(values.dtype)
        elif (held := pd.api.types.infer_dtype(values)) in _FROM_TEXT and values.dtype == object:
            types[str(name)] = held
    return types


def unpacked(
    table: pd.DataFrame, crs: pyproj.CRS | None, types: dict[str, str] | None = None
) -> gpd.GeoDataFrame:
    """The layer again. `types` are those of `fragile`."""
    wkb, table = table["geometry"].astype(object), table.drop(columns="geometry")
    for name in table:
        if (kind := (types or {}).get(str(name))) in _FROM_TEXT:
            table[name] = table[name].map(_FROM_TEXT[kind], na_action="ignore")
        elif kind:
            table[name] = table[name].astype("string").astype(kind)
    shapes = shapely.from_wkb(wkb.where(wkb.notna(), None).to_numpy())
    return gpd.GeoDataFrame(table, geometry=shapes, crs=crs)


def _as_text(value: object) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)
