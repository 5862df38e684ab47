"""Stations as ordinary pandapipes components: putting them into a net, and taking them out.

A station stands where a segment starts. Its pipes get new junctions there, and the station joins
these to the old ones. So no element changes its index. See docs/reference/net_json.md.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandapipes as pp
import pandas as pd
from pandapipes.std_types.std_type_class import PumpStdType

from pp_dhsizing.network import record
from pp_dhsizing.network.elements import drop, join_junctions, table
from pp_dhsizing.network.net import Net
from pp_dhsizing.physics.friction import PA_PER_BAR, dynamic_pressure_pa

# Columns: the kind of station that a component belongs to; the junction that a new one was split
# from; and in net.pipe, a station that a layer names and that is yet to be put in.
KIND, SPLIT_FROM, PLANNED = "station", "split_from", "planned_station"
_TABLES = ("pump", "valve", "heat_consumer", "circ_pump_pressure")
_OWN_COLUMNS = (KIND, "station_segment", "set_dp_bar", "approach_k")


class Station(NamedTuple):
    """One station as it is set at the design load.

    Attributes
    ----------
    pipes, junctions
        Indices of the segment's first pipes and of where they start, the supply's first.
    dp_bar
        The difference between supply and return that leaves the station.
    gain_bar
        What a booster adds in the supply and in the return; negative for a control.
    outlet_bar, supply_k, heat_w, approach_k
        Of an exchanger: what leaves its pump, the heat that passes, and how much cooler it leaves.
    """

    kind: str
    segment: int
    pipes: tuple[int, int]
    junctions: tuple[int, int]
    mdot_kg_per_s: float
    dp_bar: float
    gain_bar: tuple[float, float]
    outlet_bar: float
    supply_k: float
    heat_w: float
    approach_k: float


def put_in(net: Net, stations: Sequence[Station]) -> None:
    """Add the stations' components to a net that has its sizes."""
    junctions = iter(_split(net, [(each, side) for each in stations for side in _sides(each)]))
    pumps: list[dict[str, Any]] = []
    for station in stations:
        new = {side: next(junctions) for side in _sides(station)}
        marks = {
            "name": f"{station.kind} at segment {station.segment}",
            KIND: station.kind,
            "station_segment": station.segment,
            "set_dp_bar": station.dp_bar,
        }
        (supply, back), (pipe, _) = station.junctions, station.pipes
        if station.kind == "exchanger":
            marks["approach_k"] = station.approach_k
            # A consumer of a net from layers has its building's row as its index, connected or not.
            buildings = len(record.read(net).get("demands", ()))
            taken = np.max(table(net, "heat_consumer").index.to_numpy(), initial=buildings - 1)
            pp.create_heat_consumer(
                net, supply, back, qext_w=station.heat_w, index=int(taken) + 1,
                controlled_mdot_kg_per_s=station.mdot_kg_per_s, **marks,
            )  # fmt: skip
            pp.create_circ_pump_const_pressure(
                net, new[1], new[0], station.outlet_bar, station.dp_bar, station.supply_k, **marks
            )
        elif station.kind == "dp_control":
            bore_mm = float(net.pipe.at[pipe, "inner_diameter_mm"])
            density = net.fluid.get_density(net.junction.at[supply, "tfluid_k"])
            unit_pa = dynamic_pressure_pa(station.mdot_kg_per_s, bore_mm / 1e3, density)
            pp.create_valve(
                net, supply, new[0], "ju", bore_mm,
                loss_coefficient=float(-station.gain_bar[0] * PA_PER_BAR / unit_pa), **marks,
            )  # fmt: skip
        else:
            for side, junction in new.items():
                name = f"{marks['name']}, {('supply', 'return')[side]}"
                curve = PumpStdType(name, np.array([0.0, station.gain_bar[side]]))
                pp.create_pump_std_type(net, name, curve, overwrite=True)
                start, end = (junction, back) if side else (supply, junction)
                pumps.append({"from_junction": start, "to_junction": end, "std_type": name} | marks)
    _create_pumps(net, pumps)


def _sides(station: Station) -> list[int]:
    """Return where a station has a component: 0 for the supply, and 1 for the return."""
    if station.kind == "booster":
        # A booster that has nothing to add still gets one pump.
        return [side for side in (0, 1) if station.gain_bar[side] > 0] or [0]
    return [0, 1] if station.kind == "exchanger" else [0]


def _create_pumps(net: Net, pumps: list[dict[str, Any]]) -> None:
    """Add pumps with these arguments. pandapipes has no function that adds many at once."""
    if not pumps:
        return
    first = pp.create_pump(net, **pumps[0])
    given = pd.DataFrame(pumps, first + np.arange(len(pumps)))
    rows = net.pump.loc[[first] * len(pumps)].set_axis(given.index).assign(**given)
    net["pump"] = pd.concat([net.pump, rows[1:].astype(net.pump.dtypes)])


def _split(net: Net, places: list[tuple[Station, int]]) -> list[int]:
    """Return for each station and side a new junction, at which its pipe there now starts."""
    pipes = [station.pipes[side] for station, side in places]
    old = [station.junctions[side] for station, side in places]
    like = net.junction.loc[old]
    new = pp.create_junctions(
        net, len(old), like.pn_bar.to_numpy(), like.tfluid_k.to_numpy(), like.height_m.to_numpy(),
        **{SPLIT_FROM: np.array(old, dtype=float)},
    )  # fmt: skip
    drawn = table(net, "junction_geodata")
    if (known := np.isin(old, drawn.index)).any():
        copies = drawn[~drawn.index.duplicated()].loc[np.array(old)[known]]
        # Copies of a net share their geodata.
        net["junction_geodata"] = pd.concat([drawn, copies.set_axis(np.asarray(new)[known])])
    for pipe, before, after in zip(pipes, old, new, strict=True):
        end = "from_junction" if net.pipe.at[pipe, "from_junction"] == before else "to_junction"
        net.pipe.at[pipe, end] = after
    return [int(each) for each in new]


def in_net(net: Net) -> dict[int, str]:
    """Return the kind of each of our stations in the net, by its segment's number."""
    found: dict[int, str] = {}
    if not record.read(net):
        return found
    if PLANNED in net.pipe:
        planned = net.pipe.dropna(subset=PLANNED)
        found |= zip(planned.segment.astype(int), planned[PLANNED], strict=True)
    for name in _TABLES:
        if "station_segment" in (frame := table(net, name)):
            ours = frame.dropna(subset="station_segment")
            found |= zip(ours.station_segment.astype(int), ours[KIND], strict=True)
    return dict(sorted(found.items()))


def take_out(net: Net) -> None:
    """Remove our stations from a working copy of a net, and join what they parted."""
    net["pipe"] = net.pipe.drop(columns=PLANNED, errors="ignore")
    if SPLIT_FROM not in net.junction:
        return
    for name in _TABLES:
        if "station_segment" in (frame := table(net, name)):
            ours = frame.index[frame.station_segment.notna()]
            for curve in frame.std_type[ours] if name == "pump" else ():
                net.std_types["pump"].pop(curve, None)
            drop(net, name, ours)
            net[name] = net[name].drop(columns=list(_OWN_COLUMNS), errors="ignore")
    join_junctions(net, SPLIT_FROM)
