"""The look of the result layers in QGIS, as QML."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd
import numpy as np
import pandas as pd

# Viridis from green to violet: in order of lightness, so it reads with any colour vision.
_RAMP = np.array([(122, 209, 81), (34, 168, 132), (42, 120, 142), (65, 68, 135), (68, 1, 84)])
# Okabe and Ito's colours.
_VERMILION, _ORANGE = "213,94,0,255", "230,159,0,255"
_GREY, _PALE, _INK, _WHITE = "120,120,120,255", "222,222,222,255", "30,30,30,255", "255,255,255,255"
_BLUE, _GREEN, _PINK = "0,114,178,255", "0,158,115,255", "204,121,167,255"
_SKY = "86,180,233,255"
_MOST_SIZES = 30
# Work on a pipe in the ground, as filters that are never null. Only a replacement costs anything.
_REPLACED = """("status" IS 'replaceable' AND coalesce("investment", 0) > 0)"""
_KEPT = f"""(("status" IS 'existing' OR "status" IS 'replaceable') AND NOT {_REPLACED})"""
_STATIONS = {
    "booster": ("Booster", "circle", _BLUE),
    "dp_control": ("Differential-pressure control", "diamond", _GREEN),
    "exchanger": ("Exchanger station", "hexagon", _VERMILION),
}
# The layers of a comparison, with the colour of each value in their column "change".
_CHANGES = {
    "changes": {
        "removed": _VERMILION,
        "added": _GREEN,
        "larger": _BLUE,
        "smaller": _SKY,
        "altered": _PINK,
    },
    "consumer_changes": {"disconnected": _VERMILION, "connected": _GREEN, "other load": _BLUE},
    "unchanged": {"unchanged": "175,175,175,255"},
}


class _Rule(NamedTuple):
    """One legend entry: its label, its QGIS filter, and the kind and options of its symbol."""

    label: str
    filter: str
    symbol: str
    options: Mapping[str, object]


class Classes(NamedTuple):
    """The classes of a density layer: up to the first edge, between the edges, and beyond."""

    title: str
    column: str
    edges: tuple[float, ...]

    def entries(self, table: pd.DataFrame) -> np.ndarray:
        """Return the class of each row."""
        values = table[self.column].to_numpy(float)
        return np.asarray(np.searchsorted(self.edges, values, side="right"))

    def legend(self) -> list[tuple[str, str]]:
        """Return each class's label and its colour as "#rrggbb". The lowest is grey."""
        labels = [f"{low:,g} to {high:,g}" for low, high in itertools.pairwise(self.edges)]
        labels = [f"under {self.edges[0]:,g}", *labels, f"{self.edges[-1]:,g} and more"]
        ramp = [f"#{bytes(viridis(share)).hex()}" for share in np.linspace(0, 1, len(self.edges))]
        return list(zip(labels, ["#cfd4da", *ramp], strict=True))


# The first three edges by hectare are KEA-BW's, as F-Heat quotes them.
DENSITIES = {
    "heat_density": Classes("Heat density, MWh/ha a year", "mwh_per_ha", (70, 175, 415, 1000)),
    "line_density": Classes("Line density, MWh/m a year", "mwh_per_m", (0.5, 1.5, 3, 6)),
}


def viridis(share: float) -> list[int]:
    """Return red, green and blue of the ramp at a `share` from 0 (light) to 1 (dark)."""
    return [round(np.interp(share, np.linspace(0, 1, len(_RAMP)), part)) for part in _RAMP.T]


def qml(layer: str, table: gpd.GeoDataFrame) -> str | None:
    """Return the style of a result layer, or None if it has none."""
    if layer == "segments":
        return _segments(table)
    if layer == "consumers":
        connected = '"connected"' if "connected" in table else "true"
        return _document(_consumer_rules(table, connected, ("Connected", "Not connected")))
    if layer == "plants":
        rule = _Rule("Plant", "", "marker", _marker("square", 4.5, _INK, _WHITE))
        return _document([rule], _labels('"name"', along_line=False) if "name" in table else None)
    if layer.endswith("valves"):
        marker = _marker("diamond", 2.8, _WHITE, _INK) | {"outline_width": 0.4}
        return _document([_Rule("Shut-off valve", "", "marker", marker)])
    if layer in DENSITIES:
        return _density(layer)
    if layer == "areas":
        look = {"style": "no", "outline_color": _VERMILION, "outline_width": 0.7}
        return _document([_Rule("Area", "", "fill", look)], _labels('"rank"', along_line=False))
    if layer == "sites":
        rule = _Rule("Plant site", "", "marker", _marker("square", 4.5, _INK, _WHITE))
        return _document([rule], _labels("""\"rank" || ': ' || "name\"""", along_line=False))
    if layer == "buildings":
        return _document(_consumer_rules(table, '"reason" IS NULL', ("With a load", "Left out")))
    if layer.endswith("stations"):
        return _document(
            _Rule(label, f""""kind" = '{kind}'""", "marker", _marker(shape, 4.2, colour, _WHITE))
            for kind, (label, shape, colour) in _STATIONS.items()
        )
    if layer in _CHANGES:
        return _changes(layer)
    if layer == "findings":
        return _document([_Rule("Finding", "", "marker", _marker("triangle", 3.2, _ORANGE, _INK))])
    return None


def _segments(table: gpd.GeoDataFrame) -> str:
    """Return the QML that draws larger pipes darker and wider, and labels them with their size.

    Pipes that stay in the ground are grey and dashed, and replacements have a pink border.
    Lines with parallel pairs have a wider blue one, and their labels say how many.
    """
    by_dn = "dn" in table and table["dn"].notna().any()
    column = "dn" if by_dn else "inner_diameter_mm"
    value, before, after = ('"dn"', "DN ", "") if by_dn else (f'round("{column}")', "", " mm")
    given = pd.to_numeric(table.get(column, pd.Series()), errors="coerce").dropna().to_numpy(float)
    sizes = np.unique(given if by_dn else np.floor(given + 0.5))
    groups = np.array_split(sizes, min(len(sizes), _MOST_SIZES)) if len(sizes) else []

    has_work = {"status", "investment"} <= {*table}
    built = f" AND NOT {_KEPT}" if has_work else ""

    rules: list[_Rule] = []
    ranges = ["false"]
    # Borders come first, so that they are drawn beneath the size.
    if "parallel_pairs" in table:
        casing = {"line_color": _SKY, "line_width": 4.4, "capstyle": "flat"}
        rules.append(_Rule("Parallel pairs", '"parallel_pairs" > 1', "line", casing))
    if has_work:
        casing = {"line_color": _PINK, "line_width": 3.2, "capstyle": "flat"}
        rules.append(_Rule("Replaced", _REPLACED, "line", casing))
    for share, group in zip(np.linspace(0, 1, len(groups)), groups, strict=True):
        low, high = f"{group[0]:g}", f"{group[-1]:g}"
        colour = ",".join(map(str, viridis(share)))
        options = {"line_color": f"{colour},255", "line_width": f"{0.35 + 1.65 * share:.2f}"}
        label = f"{before}{low if low == high else f'{low} to {high}'}{after}"
        ranges.append(f"({value} >= {low} AND {value} <= {high})")
        rules.append(_Rule(label, ranges[-1] + built, "line", options))
    # For lines that are drawn or resized later.
    other = f"NOT coalesce({' OR '.join(ranges)}, false){built}"
    rules.append(_Rule("Other size", other, "line", _dashed(_VERMILION, 0.6)))
    if has_work:
        rules.append(_Rule("Existing, kept", _KEPT, "line", _dashed(_GREY, 0.9)))

    text = f"'{before}' || {value} || '{after}'"
    if has_work:
        text += """ || if("status" IS 'locked', ' locked', '')"""
    if "parallel_pairs" in table:
        text += """ || if("parallel_pairs" > 1, ', one of ' || "parallel_pairs" || ' pairs', '')"""
    if "kind" in table:
        text = f"""if("kind" IS 'service' AND @map_scale > 1000, NULL, {text})"""
    return _document(rules, _labels(text, along_line=True) if groups else None)


def _density(layer: str) -> str:
    """Return the QML of a density layer, with a colour for each class."""
    classes = DENSITIES[layer]
    rules: list[_Rule] = []
    edges = itertools.pairwise([-1, *classes.edges, 1e99])
    for (label, colour), (low, high) in zip(classes.legend(), edges, strict=True):
        rgb = ",".join(map(str, bytes.fromhex(colour[1:])))
        symbol, look = "line", {"line_color": f"{rgb},255", "line_width": 0.9 if rules else 0.3}
        if layer == "heat_density":
            symbol, look = "fill", {"color": f"{rgb},140", "outline_style": "no"}
        test = f'"{classes.column}" >= {low:g} AND "{classes.column}" < {high:g}'
        rules.append(_Rule(f"{label} {classes.title.partition(', ')[2]}", test, symbol, look))
    return _document(rules)


def _dashed(colour: str, width_mm: float) -> dict[str, object]:
    return {"line_color": colour, "line_width": width_mm, "line_style": "dash", "capstyle": "flat"}


def change_colours(layer: str) -> dict[str, str]:
    """Return the colour of each kind of change in a layer of a comparison, as "#rrggbb"."""
    return {
        change: f"#{bytes(map(int, colour.split(',')[:3])).hex()}"
        for change, colour in _CHANGES[layer].items()
    }


def _changes(layer: str) -> str:
    """Return the QML of a layer of a comparison, with a colour for each kind of change."""
    rules = []
    for change, colour in _CHANGES[layer].items():
        symbol, look = "line", _dashed(colour, 1.2)
        if layer == "consumer_changes":
            symbol, look = "marker", _marker("circle", 3.2, colour, _WHITE)
        elif change != "removed":
            look = {"line_color": colour, "line_width": 0.4 if layer == "unchanged" else 1.2}
        rules.append(_Rule(change.capitalize(), f""""change" = '{change}'""", symbol, look))
    sizes = """'DN ' || if("dn_a" <> "dn_b", "dn_a" || ' → ', '') || coalesce("dn_b", "dn_a")"""
    return _document(rules, _labels(sizes, along_line=True) if layer == "changes" else None)


def _consumer_rules(table: gpd.GeoDataFrame, test: str, labels: tuple[str, str]) -> list[_Rule]:
    """Return the rules for buildings that pass `test` and that fail it, for each kind of geometry.

    QGIS opens a layer of mixed geometry once for each kind, each time with this one style.
    """
    looks: dict[str, tuple[str, dict[str, object], dict[str, object]]] = {
        "Point": (
            "marker",
            _marker("circle", 1.5, _GREY, _WHITE),
            _marker("cross2", 2.6, _VERMILION, _VERMILION) | {"outline_width": 0.6},
        ),
        "Line": (
            "line",
            {"line_color": _GREY, "line_width": 1.5},
            {"line_color": _VERMILION, "line_width": 2.0},
        ),
        "Polygon": (
            "fill",
            {"color": _PALE, "outline_color": _GREY, "outline_width": 0.1},
            {"color": _VERMILION, "style": "b_diagonal", "outline_color": _VERMILION},
        ),
    }
    present = " ".join(table.geom_type.dropna().unique())
    kinds = [kind for kind in looks if kind in present] or ["Point"]
    rules = []
    for kind in kinds:
        symbol, yes, no = looks[kind]
        only = f" AND geometry_type($geometry) = '{kind}'" if len(kinds) > 1 else ""
        rules.append(_Rule(labels[0], test + only, symbol, yes))
        rules.append(_Rule(labels[1], f"NOT coalesce({test}, false){only}", symbol, no))
    return rules


def _marker(shape: str, size_mm: float, fill: str, outline: str) -> dict[str, object]:
    return {"name": shape, "size": size_mm, "color": fill, "outline_color": outline}


def _labels(expression: str, *, along_line: bool) -> Element:
    """Return the QML element that labels each feature with a QGIS expression."""
    labeling = Element("labeling", type="simple")
    settings = SubElement(labeling, "settings")
    font = {"fontFamily": "Sans Serif", "fontSize": "8", "textColor": _INK, "textOpacity": "1"}
    text = SubElement(settings, "text-style", font, fieldName=expression, isExpression="1")
    SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.7", bufferColor=_WHITE)
    place = {"placement": "2", "placementFlags": "14", "dist": "1.2"}
    SubElement(settings, "placement", place if along_line else {"placement": "0", "dist": "3"})
    SubElement(settings, "rendering", drawLabels="1", mergeLines=str(int(along_line)))
    return labeling


def _document(rules: Iterable[_Rule], labeling: Element | None = None) -> str:
    """Return the QML text of a rule-based style."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", symbollevels="0")
    listed, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")
    for number, rule in enumerate(rules):
        name = str(number)
        SubElement(listed, "rule", key=name, symbol=name, label=rule.label, filter=rule.filter)
        symbol = SubElement(symbols, "symbol", name=name, type=rule.symbol, alpha="1")
        drawn = {"class": f"Simple{rule.symbol.title()}", "enabled": "1", "pass": name}
        options = SubElement(SubElement(symbol, "layer", drawn), "Option", type="Map")
        ends = {"capstyle": "round", "joinstyle": "round"} if rule.symbol == "line" else {}
        for key, value in {**ends, **rule.options}.items():
            SubElement(options, "Option", name=key, type="QString", value=str(value))
    if labeling is not None:
        root.set("labelsEnabled", "1")
        root.append(labeling)
    return f"<!DOCTYPE qgis>\n{tostring(root, encoding='unicode')}"
