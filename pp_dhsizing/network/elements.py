"""The components of a net that are in service, as two uniform tables."""

import numpy as np
import pandas as pd
from pandapipes.component_models import PressureControlComponent

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.core.findings import some
from pp_dhsizing.errors import InputError
from pp_dhsizing.network.net import Net
from pp_dhsizing.physics.friction import bore_area_m2

PUMPS = ("circ_pump_pressure", "circ_pump_mass")
_ENDS = {
    "pipe": ("from_junction", "to_junction"),
    "valve": ("junction", "element"),
    **dict.fromkeys(
        ("heat_consumer", "heat_exchanger", "flow_control", "pump", "compressor", "press_control"),
        ("from_junction", "to_junction"),
    ),
    **dict.fromkeys(PUMPS, ("flow_junction", "return_junction")),
}

# Before pandapipes 0.17, every pressure control has this bore, whatever its table says.
_CONTROL_BORE_MM = 100.0
_CONTROLS_HAVE_BORES = "inner_diameter_mm" in dict(PressureControlComponent.get_component_input())


def table(net: Net, name: str) -> pd.DataFrame:
    """Return a component's table; an empty one where the net has no such component."""
    found = net.get(name)
    return found if isinstance(found, pd.DataFrame) else pd.DataFrame()


def column(frame: pd.DataFrame, name: str, default: float = np.nan) -> Floats:
    """Return a column as floats, with `default` where it is missing, empty or no number."""
    if name not in frame:
        return np.full(len(frame), default)
    values = pd.to_numeric(frame[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def values(net: Net, rows: pd.DataFrame, name: str, *, results: bool = False) -> Floats:
    """Return a column of the net for `rows`, each of which names its `table` and `element`."""
    found = np.full(len(rows), np.nan)
    elements = rows.element.to_numpy()
    for kind, positions in rows.groupby("table").indices.items():
        frame = table(net, f"res_{kind}" if results else str(kind))
        found[positions] = column(frame, name)[frame.index.get_indexer(elements[positions])]
    return found


def names(net: Net, rows: pd.DataFrame) -> list[str | None]:
    """Return the name of each of `rows`; None where it has none."""
    found = np.full(len(rows), None)
    for kind, positions in rows.groupby("table").indices.items():
        given = net[kind]["name"].loc[rows.element.to_numpy()[positions]]
        found[positions] = given.astype(str).where(given.notna(), None)
    return list(found)


def label(net: Net, kind: str, element: int) -> str:
    """Return an element as messages call it: heat_consumer 12 ("School")."""
    name = net[kind].at[element, "name"]
    return f"{kind} {element}" + ("" if pd.isna(name) or name == "" else f' ("{name}")')


def unknown_branches(net: Net) -> list[str]:
    """Return the tables of custom components that join two junctions and are in service."""
    found = {each.table_name() for each in net.get("component_list", ())} - set(_ENDS)
    return [
        kind
        for kind in sorted(found)
        if "from_junction" in (frame := table(net, kind))
        and (column(frame, "in_service", 1) * column(frame, "opened", 1)).any()
    ]


def branches(net: Net) -> pd.DataFrame:
    """Return a table of all that joins two junctions and lets water through.

    Columns: `table`, `element`; `a` and `b`, positions in net.junction (for a circulation pump,
    its outlet and inlet); `pipe`, the position in net.pipe or -1; `length_m`; and `resistance`,
    the loss coefficient over the squared area of what is no pipe, or of a pipe's valves. As in
    pandapipes, a junction that is out of service stops no branch that is in service.
    """
    valves = table(net, "valve")
    at_pipe = valves.et == "pi" if "et" in valves else pd.Series(False, valves.index)
    parts = []
    for kind, (a, b) in _ENDS.items():
        frame = table(net, kind)
        if frame.empty:
            continue
        on = column(frame, "opened" if kind == "valve" else "in_service", 1) != 0
        if kind == "valve":
            on &= ~at_pipe.to_numpy()
        elif kind == "pipe" and at_pipe.any():
            on &= ~frame.index.isin(valves.element[at_pipe & ~valves.opened.astype(bool)])
        elif kind == "press_control":
            frame = _as_valves(frame)
        is_pipe = kind == "pipe"
        part = pd.DataFrame({"table": kind, "element": frame.index}).assign(
            pipe=np.arange(len(frame)) if is_pipe else -1,
            length_m=column(frame, "length_km", 0) * 1e3,
            resistance=_in_pipe_valves(frame, valves[at_pipe]) if is_pipe else _resistance(frame),
        )
        start, end = (_nodes(net, kind, frame[name][on]) for name in (a, b))
        parts.append(part[on].assign(a=start, b=end))
    return pd.concat(parts, ignore_index=True)


def _as_valves(controls: pd.DataFrame) -> pd.DataFrame:
    """Return pressure controls with the bore to which pandapipes refers their loss coefficient."""
    own_mm = column(controls, "inner_diameter_mm", _CONTROL_BORE_MM)
    return controls.assign(inner_diameter_mm=own_mm if _CONTROLS_HAVE_BORES else _CONTROL_BORE_MM)


def _resistance(frame: pd.DataFrame) -> Floats:
    """Return each element's loss coefficient over its squared flow area, in 1/m⁴."""
    area = bore_area_m2(np.maximum(column(frame, "inner_diameter_mm", 1e3), 1e-3) / 1e3)
    return np.asarray(column(frame, "loss_coefficient", 0) / area**2)


def _in_pipe_valves(pipes: pd.DataFrame, valves: pd.DataFrame) -> Floats:
    """Return for each pipe the summed `_resistance` of the valves that sit in it."""
    summed = pd.Series(_resistance(valves)).groupby(column(valves, "element")).sum()
    return np.asarray(summed.reindex(pipes.index, fill_value=0.0))


def taps(net: Net) -> pd.DataFrame:
    """Return a table of the sinks, sources, storages and ext grids that hold a pressure.

    Columns: `table`, `element`, `node`, and `mdot`, the flow in kg/s that leaves the net there.
    """
    parts = [pd.DataFrame({"table": "", "element": 0, "node": 0, "mdot": 0.0}, index=[])]
    for kind, sign in {"ext_grid": 0, "sink": 1, "mass_storage": 1, "source": -1}.items():
        frame = table(net, kind)
        frame = frame[column(frame, "in_service", 1) != 0]
        if kind == "ext_grid" and len(frame):
            frame = frame[frame["type"].astype(str).str.contains("p")]
        if frame.empty:
            continue
        mdot = sign * column(frame, "mdot_kg_per_s", 0) * column(frame, "scaling", 1)
        node = _nodes(net, kind, frame.junction)
        parts.append(
            pd.DataFrame({"table": kind, "element": frame.index, "node": node, "mdot": mdot})
        )
    rows = pd.concat(parts, ignore_index=True)
    dead = (rows.table == "ext_grid") & (column(net.junction, "in_service", 1) == 0)[rows.node]
    return rows[~dead].reset_index(drop=True)


def _nodes(net: Net, kind: str, junctions: pd.Series) -> Ints:
    """Return the positions of `junctions` in net.junction, and refuse those that are not in it."""
    positions: Ints = net.junction.index.get_indexer(junctions)
    if (positions < 0).any():
        raise InputError(
            f"{kind} {some(junctions.index[positions < 0])} is connected to junction "
            f"{some(junctions[positions < 0])}, which the net does not have. Reconnect or drop it."
        )
    return positions


def all_consumers(
    net: Net, served: pd.DataFrame, others: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Return the `served` consumers, then all others: `table`, `element`, `node`, `served`.

    `others` are the links and plants of a heat net. What draws heat and is not among them counts.
    """
    parts = [served[["table", "element"]].assign(node=served.high, served=True)]
    # Sinks count as consumers only where they stand for them.
    for kind in sorted({"heat_consumer", "heat_exchanger", *served.table} - {"flow_control"}):
        frame = table(net, kind)
        if others is not None:
            sign = np.sign(np.nansum(values(net, served, "qext_w"))) or 1
            drawn = sign * column(frame, "qext_w")
            draws = drawn > 0 if kind == "heat_exchanger" else ~(drawn < 0)
            frame = frame[draws & ~frame.index.isin(others.element[others.table == kind])]
        elif kind == "heat_exchanger":
            continue
        frame = frame[~frame.index.isin(served.element[served.table == kind])]
        if len(frame):
            node = net.junction.index.get_indexer(
                frame["junction" if kind == "sink" else "from_junction"]
            )
            parts.append(
                pd.DataFrame({"table": kind, "element": frame.index, "node": node, "served": False})
            )
    return pd.concat(parts, ignore_index=True)


def drop(net: Net, name: str, rows: pd.Index) -> None:
    """Remove rows of a component from a working copy of a net, with their results and geodata."""
    for key in (name, f"res_{name}", f"{name}_geodata"):
        if key in net:
            net[key] = net[key].drop(rows, errors="ignore")


def join_junctions(net: Net, marker: str) -> None:
    """Replace each junction that names another in the column `marker` by that one."""
    old = pd.Series(column(net.junction, marker), net.junction.index).dropna().astype(int)
    drop(net, "junction", old.index)
    net["junction"] = net.junction.drop(columns=marker, errors="ignore")
    for component in net.component_list:
        frame = table(net, component.table_name())
        for end in [each for each in frame if str(each).endswith("junction")]:
            frame[end] = frame[end].map(old).fillna(frame[end]).astype(frame[end].dtype)
        if "et" in frame:
            joined = frame.element.map(old).where(frame.et == "ju")
            frame["element"] = joined.fillna(frame.element).astype(frame.element.dtype)
