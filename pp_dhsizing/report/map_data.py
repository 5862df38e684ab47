"""The data of the page's map, in the compact form that templates/data.js unpacks."""

import base64
import json
import zlib
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.design.parallel import pairs_on_lines
from pp_dhsizing.design.result import DesignTables
from pp_dhsizing.design.valves import valve_points
from pp_dhsizing.report import headline, palette, quantities, stations, themes
from pp_dhsizing.report.plane import Plane, centres, is_outside, outlines, tile_fit
from pp_dhsizing.report.size_reasons import size_reasons
from pp_dhsizing.report.wording import spoken, without_folder

# The name in details.js: the figure of the option grid, and its decimals.
_OPTION_FIGURES = {
    "dn": ("dn", 0),
    "annual": ("annual_cost", 1),
    "investment": ("investment", 0),
    "velocity": ("v_m_per_s", 2),
    "gradient": ("dp_pa_per_m", 1),
    "drop": ("dp_bar", 5),
}


def packed(data: dict[str, Any]) -> str:
    """Return the data as deflated JSON in Base64, in which no user's text can act as HTML."""
    # The long arrays become lists one at a time, which for a city spares 100 MB.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False, default=np.ndarray.tolist)
    return base64.b64encode(zlib.compress(text.encode("ascii"), 3)).decode("ascii")


def map_data(design: DesignTables, plane: Plane, bill: quantities.Bill) -> dict[str, Any]:
    """Return all that the map draws, and all that it tells of a feature that is clicked."""
    segments = design.segments
    xy, line = shapely.get_coordinates(plane.segments, return_index=True)
    at_plants, at_consumers = centres(plane.plants), centres(plane.consumers)
    at_consumers[is_outside(design)] = np.nan
    bounds = _bounds(xy, np.r_[at_plants, at_consumers])
    # Centimetres on the ground, or finer for a small or unscaled drawing.
    step = min(0.01, themes.round_step(((bounds[2:] - bounds[:2]).max() or 1.0) / 1e5))
    corners, ring, owner = outlines(plane.consumers)
    at_valves = valve_points(design.valves, segments, plane.segments)
    colourings = {name: themes.theme(segments, name) for name in themes.THEMES}
    return {
        "bounds": bounds.tolist(),
        "toScale": plane.to_scale,
        "isDiagram": plane.is_diagram,
        "tiles": plane.frame and tile_fit(plane.frame, bounds),
        "currency": design.summary["currency"],
        "colours": {
            "ink": palette.INK, "grey": palette.GREY, "pale": palette.PALE, "halo": palette.HALO,
            "off": palette.VERMILION, "finding": palette.ORANGE, "replaced": palette.PINK,
            "station": palette.BLUE, "parallel": palette.SKY,
        },
        "lines": _paths(xy, line, len(segments), step),
        "footprints": _paths(corners, ring, len(owner), step * 10) | {"owner": owner.tolist()},
        "themes": {k: v._asdict() | {"entry": v.entry.tolist()} for k, v in colourings.items()},
        "widths": themes.size_shares(segments).tolist(),
        "segments": _segments(design, bill.segments.copy()),
        "consumers": _consumers(design) | _points(at_consumers, step),
        "plants": _plants(design) | _points(at_plants, step),
        "valves": _valves(design) | _points(centres(at_valves), step),
        "stations": _stations(design)
        | _points(centres(stations.places(design, plane.segments)), step),
        "findings": {
            "kind": _texts(design.findings.kind.map(spoken)),
            "message": _texts(design.findings.message.map(without_folder)),
            **_points(centres(plane.findings), step),
        },
    }  # fmt: skip


def _bounds(network: Floats, others: Floats) -> Floats:
    """Return x and y of the lower left and upper right corner of the first view.

    It holds the network and those other points that are near it. A building far away would shrink
    the network to a speck.
    """
    network = network[np.isfinite(network).all(axis=1)]
    low, high = network.min(axis=0), network.max(axis=0)
    reach = (high - low).max()
    shown = np.r_[network, others[((others > low - reach) & (others < high + reach)).all(axis=1)]]
    return np.asarray(np.r_[shown.min(axis=0), shown.max(axis=0)])


def _segments(design: DesignTables, table: pd.DataFrame) -> dict[str, Any]:
    """Return each segment's facts, and its figures one size smaller, as chosen and one larger.

    `table` is a copy of `Bill.segments`, and is changed.
    """
    if headline.network(design) == "cooling":
        table["heat_loss_w"] *= -1
    elif not headline.carries_heat(design):
        table["heat_loss_w"] = None
    columns = design.choices[["smaller", "option", "larger"]].to_numpy().T
    figures = [design.option_grid.at(column) for column in columns]
    for each in figures:  # In a ring of water or gas, the drop has the sign of the flow.
        each["dp_bar"] = np.abs(each["dp_bar"])
    # For the size that was simulated, pandapipes' velocity counts.
    figures[1]["v_m_per_s"] = table.v_m_per_s.to_numpy(dtype=float)
    names = np.r_[design.products.std_type.to_numpy(dtype=object), ["the pipe as it lies"]]
    return {
        "number": _numbers(table.segment, 0),
        "product": _texts(table["product"]),
        "reason": _texts(size_reasons(design)),
        "critical": table.critical.astype(int).tolist(),
        "kept": (table.work == quantities.KEPT).astype(int).tolist(),
        "replaced": (table.work == quantities.REPLACED).astype(int).tolist(),
        "parallel": list(pairs_on_lines(design.segments).items()),
        "facts": _facts(
            table,
            ("kind", "Kind", "", None),
            ("work", "Work", "", None),
            ("old_std_type", "Replaces", "", None),
            ("road_class", "Road class", "", None),
            ("length_m", "Length", "m", 1),
            ("load_kw", "Load", "kW", 1),
            ("lost_kw", "Cut off if it fails", "kW", 0),
            ("mdot_kg_per_s", "Flow", "kg/s", 6),
            ("heat_loss_w", headline.loss_word(design), "W", 0),
            ("residence_time_h", "Residence time", "h", 2),
        ),
        "options": [
            {key: _numbers(each[name], digits) for key, (name, digits) in _OPTION_FIGURES.items()}
            | {"product": _texts(names[column])}
            for column, each in zip(columns, figures, strict=True)
        ],
    }


def _consumers(design: DesignTables) -> dict[str, Any]:
    """Return each consumer's facts, and whether it is connected."""
    return {
        "connected": design.consumers.connected.astype(int).tolist(),
        "facts": _facts(
            design.consumers,
            ("name", "Name", "", None),
            ("consumer", "Number", "", 0),
            ("reason", "Why not", "", None),
            ("peak_kw", "Peak load", "kW", 1),
            ("annual_kwh", "Demand", "kWh/a", 0),
            ("mdot_kg_per_s", "Flow", "kg/s", 6),
            ("dp_bar", "Pressure difference", "bar", 2),
            ("p_bar", "Supply pressure", "bar", 4),
            ("t_supply_c", "Supply", "°C", 1),
            ("water_age_h", "Water age", "h", 1),
        ),
    }


def _plants(design: DesignTables) -> dict[str, Any]:
    """Return each plant's name and facts."""
    return {
        "word": headline.plant_word(design),
        "name": _texts(design.plants.reindex(columns=["name"]).name),
        "facts": _facts(
            design.plants,
            ("heat_kw", "Output", "kW", 0),
            ("capacity_kw", "Capacity", "kW", 0),
            ("mdot_kg_per_s", "Flow", "kg/s", 3),
            ("lift_bar", "Lift", "bar", 2),
            ("p_bar", "Supply pressure", "bar", 3),
            ("t_supply_c", "Supply", "°C", 1),
        ),
    }


def _valves(design: DesignTables) -> dict[str, Any]:
    """Return each valve's facts."""
    return {
        "facts": _facts(
            design.valves,
            ("segment", "Segment", "", 0),
            ("dn", "DN", "", 0),
            ("rule", "Rule", "", None),
            ("investment", "Investment", design.summary["currency"], 0),
        )
    }


def _stations(design: DesignTables) -> dict[str, Any]:
    """Return each station's name and facts."""
    table = stations.table(design)
    return {"name": _texts(table.label), "facts": _facts(table, *stations.figures(design))}


def _facts(table: pd.DataFrame, *wanted: tuple[str, str, str, int | None]) -> list[dict[str, Any]]:
    """Return the wanted columns that hold any value, encoded, with label and unit.

    Each is given as (column, label, unit, decimals), with None as the decimals of a text.
    """
    return [
        {"label": label, "unit": unit}
        | (_texts(table[name]) if decimals is None else _numbers(table[name], decimals))
        for name, label, unit, decimals in wanted
        if name in table and table[name].notna().any()
    ]


def _numbers(values: Any, decimals: int) -> dict[str, Any]:
    """Return numbers as integers that count the last decimal, which are short in JSON."""
    scaled = pd.Series(values).to_numpy(dtype=float, na_value=np.nan) * 10.0**decimals
    finite = np.abs(scaled) < 2**53
    whole = np.where(finite, scaled, 0).round().astype(np.int64)
    return {"decimals": decimals, "values": whole if finite.all() else _with_gaps(whole, ~finite)}


def _with_gaps(whole: Ints, gaps: Bools) -> np.ndarray:
    values = whole.astype(object)
    values[gaps] = None
    return values


def _texts(values: pd.Series | np.ndarray) -> dict[str, Any]:
    """Return texts as a list of the distinct ones and an index into it; -1 for none."""
    index, texts = pd.factorize(np.asarray(values, dtype=object))
    return {"texts": list(map(str, texts)), "values": index}


def _points(xy: Floats, step: float) -> dict[str, Any]:
    """Return coordinates as whole multiples of `step`."""
    return {"step": step, "xy": _numbers(xy.ravel() / step, 0)["values"]}


def _paths(xy: Floats, path: Ints, count: int, step: float) -> dict[str, Any]:
    """Return `count` lines, each vertex as the move from the one before in multiples of `step`.

    `path` is the line that each vertex belongs to.
    """
    finite = np.isfinite(xy).all(axis=1)
    whole = (xy[finite] / step).round().astype(np.int64)
    return {
        "step": step,
        "sizes": np.bincount(path[finite], minlength=count),
        "moves": np.diff(whole, axis=0, prepend=0).ravel(),
    }
