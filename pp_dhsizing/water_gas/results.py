"""What a sized water or gas network reports beyond sizes and costs."""

from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.network import elements, pipeflow
from pp_dhsizing.network.geometry import points
from pp_dhsizing.network.outages import plant_names
from pp_dhsizing.physics import friction
from pp_dhsizing.sizing.description import NOT_SUPPLIED, Description, not_supplied, pressure_table
from pp_dhsizing.sizing.system import PipeSystem
from pp_dhsizing.water_gas import residence
from pp_dhsizing.water_gas.case import LoadCase, State, WaterGasTrial
from pp_dhsizing.water_gas.circuit import Circuit
from pp_dhsizing.water_gas.feeds import CAPACITY_COLUMN, fed
from pp_dhsizing.water_gas.fires import Fires

_NOT_FOR_ONE_PIPE = ("peak_load_kw", "peak_heat_loss_kw", "annual_heat_loss_mwh", "pump_lift_bar")
_UNUSED_SHARE = 0.01


def describe(cases: list[LoadCase], fires: Fires, trial: WaterGasTrial) -> Description:
    """Return the water or gas network's own columns, layers, summary keys and findings."""
    circuit, state = cases[0].circuit, trial.states[0]
    system = circuit.system
    case, choice, branching = state.hydraulics, trial.choice, system.branching
    lost = np.abs(case.chosen_drops(choice)) / case.per_bar
    segments = {
        "v_m_per_s": branching.largest(state.speed(choice)),
        "dp_bar": branching.summed(lost),
        "heat_loss_w": np.zeros(len(choice)),
    }
    by_node = {"p_bar": state.p_bar}
    summary = _summary(system, trial, fires, len(cases))
    if system.study.sizing.network == "water":
        segments["residence_time_h"] = branching.summed(residence.residence_h(case, choice))
        by_node["water_age_h"] = age = residence.age_h(case, choice, fed(case))
        oldest = np.fmax.reduce(age[system.graph.consumers.high])
        summary["max_water_age_h"] = None if np.isnan(oldest) else float(oldest)
    findings = [
        *_remarks(circuit, segments, len(cases), bool(fires.cases)),
        *_unused_feeds(system, trial),
        *_laminar(circuit, state, choice),
    ]
    return Description(
        segments, _consumers(system, by_node), _plants(system, state), _pressures(circuit, trial),
        summary, findings,
    )  # fmt: skip


def _summary(
    system: PipeSystem, trial: WaterGasTrial, fires: Fires, case_count: int
) -> dict[str, Any]:
    def figures(state: State) -> dict[str, float]:
        lowest = state.p_bar[state.hydraulics.graph.consumers.high].min()
        return {
            "min_consumer_pressure_bar": float(lowest),
            "max_velocity_m_per_s": float(state.speed(trial.choice).max()),
        }

    fire = None
    if fires.cases:
        spare, fastest = fires.screen(trial.choice)
        fire = {
            "cases": len(fires.cases),
            "worst": fires.cases[spare.argmin()].name,
            "spare_pressure_bar": float(spare.min()),
            "max_velocity_m_per_s": float(fastest.max()),
        }
    states = trial.states[:case_count]
    return {
        "network": system.study.sizing.network,
        **dict.fromkeys(_NOT_FOR_ONE_PIPE),
        "demand_kg_per_s": float(system.graph.consumers.mdot.sum()),
        **figures(states[0]),
        "cases": [{"name": each.hydraulics.name, **figures(each)} for each in states[1:]],
        "fire": fire,
    }


def _consumers(system: PipeSystem, by_node: dict[str, Floats]) -> gpd.GeoDataFrame:
    net = system.net
    own = elements.all_consumers(net, system.graph.consumers)
    node, served = own.node.to_numpy(), own.served.to_numpy(dtype=bool)
    xy = system.drawing.xy[node]
    table = {
        "name": elements.names(net, own),
        "component": own.table,
        "consumer": own.element.astype("Int64").where(served),
        "connected": served,
        **dict.fromkeys(("peak_kw", "dp_bar", "t_supply_c"), np.nan),
        "mdot_kg_per_s": elements.values(net, own, "mdot_kg_per_s")
        * elements.values(net, own, "scaling"),
        **{name: np.where(served, values[node], np.nan) for name, values in by_node.items()},
        "segment": system.numbers(np.where(served, system.branching.above[node], -1)),
        "node_x": xy[:, 0],
        "node_y": xy[:, 1],
        "reason": np.where(served, np.array(None), NOT_SUPPLIED),
    }
    return gpd.GeoDataFrame(table, geometry=points(xy), crs=system.crs)


def _plants(system: PipeSystem, state: State) -> gpd.GeoDataFrame:
    plants = system.graph.plants
    table = {
        "name": plant_names(system.net, plants),
        "mdot_kg_per_s": fed(state.hydraulics),
        "p_bar": state.p_bar[plants.high],
    }
    return gpd.GeoDataFrame(table, geometry=points(system.drawing.xy[plants.high]), crs=system.crs)


def _pressures(circuit: Circuit, trial: WaterGasTrial) -> pd.DataFrame:
    """Return the pressures along the shortest path to the consumer with the lowest."""
    system, graph, p_bar = circuit.system, circuit.graph, trial.states[0].p_bar
    served = graph.consumers.high.to_numpy()
    nodes = graph.forest.path_to(served[p_bar[served].argmin()])
    least_bar, rating_bar = system.study.limits.min_pressure_bar, circuit.rating_bar[trial.choice]
    return pressure_table(system, nodes, p_bar, rating_bar, min_pressure_bar=least_bar)


def _remarks(
    circuit: Circuit, segments: dict[str, Floats], case_count: int, has_fires: bool
) -> Iterator[Finding]:
    system = circuit.system
    net, plants = system.net, system.graph.plants
    yield from not_supplied(system, elements.all_consumers(net, system.graph.consumers))
    if len(standing := np.flatnonzero(np.isnan(segments.get("residence_time_h", np.zeros(0))))):
        message = (
            f"The water stands in segment {some(system.segments.table.segment[standing])} at the "
            "net's flows. If it serves at other times, add that case or lock its size. Otherwise "
            "plan to flush it."
        )
        yield Finding("standing_water", message, *system.drawing.middle(standing[0]))
    outage = has_fires or any(case.segments_out for case in system.study.cases)
    if case_count > 1 and not outage and system.graph.in_ring.any():
        message = (
            "No load case shuts a pipe, so rings may be closed with very small ones. To have them "
            "bear an outage, add a case with segments_out."
        )
        yield Finding("ring_without_reserve", message)
    if circuit.c is not None:
        message = (
            "Each pipe's loss_coefficient makes pandapipes lose what Hazen-Williams does at the "
            "net's flows. With other flows it is only close; evaluate(net).net has it anew."
        )
        yield Finding("hazen_williams", message)
    if (system.graph.links.table == "pump").any() or (plants.holds.sum() > plants.zone.nunique()):
        message = (
            "Ext grids keep their pressures and pumps their curves, and each delivers what the "
            "sizes let it. Check the flows in the layer `plants` against what they can supply, "
            f"and state a limit as net.ext_grid.{CAPACITY_COLUMN}."
        )
        yield Finding("supply_follows_sizes", message)


def _unused_feeds(system: PipeSystem, trial: WaterGasTrial) -> Iterator[Finding]:
    """Yield the feeds that the design does without, as the cheapest often does."""
    used = set()
    for case in trial.cases:
        plants, feeds = case.graph.plants, fed(case)
        whole = np.bincount(plants.zone, np.maximum(feeds, 0))[plants.zone]
        used |= set(plants.high[np.abs(feeds) >= _UNUSED_SHARE * whole])
    plants = system.graph.plants
    for plant in plants[plants.holds & ~plants.high.isin(used)].itertuples():
        message = (
            f"{elements.label(system.net, plant.table, plant.element)} feeds next to nothing, so "
            "its pipes may be too small for any real supply. If it is needed, limit the others by "
            f"net.ext_grid.{CAPACITY_COLUMN}, or add a case with them in plants_out."
        )
        yield Finding("feed_unused", message, *system.drawing.xy[plant.high])


def _laminar(circuit: Circuit, state: State, choice: Ints) -> Iterator[Finding]:
    """Yield a finding if laminar flow loses more than pandapipes' turbulent formula says."""
    case, graph, system = state.hydraulics, circuit.graph, circuit.system
    if circuit.c is not None or pipeflow.friction_model(system.net) == "nikuradse":
        return
    link, product, flow = case.as_chosen(choice)
    bore_m, serving = case.bore_m(link, product), graph.consumers.high.to_numpy()
    laminar = 128 * case.viscosity * np.abs(flow) / (np.pi * case.density * bore_m**4)
    more_pa = np.maximum(laminar - case.friction_pa_per_m(link, product, flow), 0) * graph.length_m
    more_bar = graph.along(more_pa * np.sign(flow) * graph.outward)[serving] / friction.PA_PER_BAR
    least_bar = system.study.limits.min_pressure_bar or 0.0
    lacking = least_bar - (state.p_bar[serving] - more_bar)
    allowed_bar = np.abs(circuit.rest_bar[serving] - least_bar)
    short = (state.p_bar[serving] >= least_bar) & (lacking > 0.01 * allowed_bar)
    if short.any():
        most_pa = lacking[short].max() * friction.PA_PER_BAR
        message = (
            f"The flow to sink {some(graph.consumers.element[short])} is laminar, and loses more "
            f"than the net's friction model says: up to {most_pa:.3g} Pa would be lacking. Size "
            'with pandapipes\' friction_model "nikuradse", which has a laminar term.'
        )
        yield Finding("laminar_flow", message, *system.drawing.xy[serving[short][0]])
