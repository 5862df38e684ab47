"""What a sized heat network reports beyond sizes and costs."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Floats, chosen
from pp_dhsizing.costs import energy
from pp_dhsizing.gis import columns
from pp_dhsizing.heating import practice
from pp_dhsizing.heating.boosters import own_boosters
from pp_dhsizing.heating.case import HeatCase
from pp_dhsizing.heating.families import family_findings
from pp_dhsizing.heating.outcome import HeatTrial, Outcome
from pp_dhsizing.heating.remarks import lossless, operation_remarks, remarks
from pp_dhsizing.heating.system import HeatSystem
from pp_dhsizing.network import elements, packing, record, second_way
from pp_dhsizing.network.geometry import points
from pp_dhsizing.network.outages import plant_names
from pp_dhsizing.physics.friction import PA_PER_BAR
from pp_dhsizing.physics.statics import static_gain_bar
from pp_dhsizing.physics.water import ZERO_C_IN_K
from pp_dhsizing.sizing.description import NOT_SUPPLIED, Description, pressure_table


def describe(
    system: HeatSystem,
    cases: list[HeatCase],
    trial: HeatTrial,
    placed: pd.DataFrame | None = None,
    critical: int | None = None,
) -> Description:
    """Return the heat network's own columns, layers, summary keys and findings.

    `placed` are the stations that are ours, and `critical` the consumer whose path is drawn.
    """
    outcome = trial.outcomes[0]
    stations = own_boosters(system, outcome)
    if placed is not None:
        stations = pd.concat([placed, stations], ignore_index=True) if len(stations) else placed
    branching = system.branching
    design_loss_w = chosen(system.insulation.loss_w, trial.choice)
    loss_w = branching.summed(outcome.read.loss_w)
    loss_w = np.where(np.isnan(loss_w), design_loss_w, loss_w)
    mdot = branching.largest(np.abs(outcome.hydraulics.flow))
    grown = branching.largest(cases[0].growth_mdot[system.graph.far])
    w_per_flow = system.conditions.w_per_kg_per_s[system.segments.table.zone]
    by_flow = np.maximum(mdot - grown, 0) * w_per_flow
    capacity_w = practice.capacity_kg_per_s(system, outcome.hydraulics, trial.choice) * w_per_flow
    segments = {
        "load_kw": np.where(
            branching.shared, by_flow, system.load_beyond_w[system.graph.far[branching.head]]
        )
        / 1e3,
        "spare_kw": np.maximum(capacity_w - by_flow, 0) / 1e3,
        "v_m_per_s": branching.largest(outcome.read.speed),
        "heat_loss_w": loss_w,
        "tees": system.fittings.tees,
        "bends": system.fittings.bends,
    }
    if second_way.COLUMN in system.net.pipe:
        segments["second_way"] = second_way.marked(system.net, system.segments)
    return Description(
        segments,
        _consumers(system, outcome),
        _plants(system, outcome),
        _pressures(system, outcome, trial, critical),
        _summary(system, cases, trial, float(loss_w.sum()), stations),
        [
            *practice.findings(cases, trial),
            *operation_remarks(cases[0], outcome),
            *remarks(system),
            *lossless(system, trial.choice),
            *family_findings(system, trial.choice),
        ],
        stations,
    )


def _summary(
    system: HeatSystem,
    cases: list[HeatCase],
    trial: HeatTrial,
    peak_loss_w: float,
    stations: pd.DataFrame,
) -> dict[str, Any]:
    outcome, mean_loss_w = trial.outcomes[0], chosen(system.mean_loss_w, trial.choice).sum()
    study, zone = system.study, system.graph.plants.zone
    sold_mwh = float(system.annual_kwh.sum()) / 1e3
    lost_mwh = float(mean_loss_w) * study.load.operating_hours / 1e6
    lift_bar, mdot = np.maximum(outcome.read.plant_lift_bar, 0), outcome.read.plant_mdot
    duty = mdot * (lift_bar + study.pump.plant_loss_bar)
    pumped_mwh = system.pumping_mwh[zone] * mdot * (lift_bar + system.pumping_added_bar[zone])
    density = system.net.fluid.get_density(system.conditions.return_c + ZERO_C_IN_K)[zone]
    length_m = float(system.segments.table.length_m.sum())
    power_kw = float((duty / density).sum()) * PA_PER_BAR / study.pump.efficiency / 1e3
    boosted_mwh = float(stations.annual_mwh.sum())
    stations_capital = float(stations.annual_cost.sum())
    stations_capital -= boosted_mwh * energy.electricity_cost_per_mwh(study)
    harm_mwh = system.conditions.sign * lost_mwh
    return {
        "network": "cooling" if study.temperatures.cooling else "heating",
        "peak_load_kw": system.peak_w / 1e3,
        "connected_load_kw": float(system.conditions.load_w.sum()) / 1e3,
        "peak_heat_loss_kw": peak_loss_w / 1e3,
        "annual_heat_mwh": sold_mwh,
        "annual_heat_loss_mwh": lost_mwh,
        "heat_loss_share": harm_mwh / (sold_mwh + harm_mwh) if sold_mwh > 0 else None,
        "linear_heat_density_mwh_per_m": sold_mwh / length_m if length_m > 0 else None,
        "cost_per_mwh": trial.annual_cost / sold_mwh if sold_mwh > 0 else None,
        "pump_lift_bar": float(outcome.read.lift_bar.max()),
        "pump_mdot_kg_per_s": float(outcome.read.plant_mdot.sum()),
        "pump_power_kw": power_kw,
        "annual_pump_capital_cost": power_kw * energy.pump_cost_per_kw(study) + stations_capital,
        "annual_pumping_mwh": float(pumped_mwh.sum()) + boosted_mwh,
        "cases": [
            {
                "name": case.name,
                "pump_lift_bar": float(each.read.lift_bar.max()),
                "max_velocity_m_per_s": float(each.read.speed.max()),
                "plants_kw": _plants_kw(case, each),
            }
            for case, each in zip(cases[1:], trial.outcomes[1:], strict=True)
        ],
    }


def _plants_kw(case: HeatCase, outcome: Outcome) -> dict[str, float]:
    names = plant_names(case.net, case.graph.plants)
    return dict(zip(names, (outcome.plant_heat_w / 1e3).tolist(), strict=True))


def _todays_heat_w(system: HeatSystem, outcome: Outcome) -> Floats:
    """Return each plant's heat without the load that is yet to come."""
    heat_w, to_come_w = outcome.plant_heat_w, system.study.demand.growth * system.peak_w
    return heat_w * (1 - to_come_w / heat_w.sum()) if to_come_w else heat_w


def _consumers(system: HeatSystem, outcome: Outcome) -> gpd.GeoDataFrame:
    net, served = system.net, system.graph.consumers
    xy, high = system.drawing.xy, served.high.to_numpy()
    found = pd.DataFrame(
        {
            "consumer": served.element.astype("Int64"),
            "connected": True,
            "peak_kw": system.conditions.load_w / 1e3,
            "annual_kwh": system.annual_kwh,
            "mdot_kg_per_s": outcome.read.consumer_mdot,
            "dp_bar": outcome.read.dp_bar[: len(served)],
            "p_bar": outcome.read.p_bar[high],
            "t_supply_c": outcome.t_c[high],
            "segment": system.numbers(system.branching.above[high]),
            "node_x": xy[high, 0],
            "node_y": xy[high, 1],
            "reason": None,
        }
    ).set_index([served.table, served.element])

    own = elements.all_consumers(net, served, pd.concat([system.graph.links, system.graph.plants]))
    layer = gpd.GeoDataFrame(
        {"name": elements.names(net, own), "component": own.table.to_numpy()},
        geometry=points(xy[own.node]), crs=system.crs,
    ).set_index(pd.MultiIndex.from_frame(own[["table", "element"]]))  # fmt: skip
    planned = pd.DataFrame(
        {"peak_kw": np.abs(elements.values(net, own, "qext_w")) / 1e3}, layer.index
    )
    if record.is_built(net):
        stored = record.read(net)
        keys = pd.MultiIndex.from_product(
            [["heat_consumer"], stored["buildings"].index], names=layer.index.names
        )
        added = ~layer.index.isin(keys)
        buildings = packing.unpacked(stored["buildings"], system.crs, stored.get("building_types"))
        buildings = buildings.set_index(keys)
        layer = pd.concat([buildings, layer.loc[added, ["geometry"]]]) if added.any() else buildings
        planned = stored["demands"].set_index(keys).reindex(layer.index)
    found = found.reindex(layer.index)
    off = found.connected.isna()
    found["connected"] = ~off
    for name in planned:
        found[name] = found[name].where(~off, planned[name])
    found["reason"] = found.reason.where(found.reason.notna(), NOT_SUPPLIED).where(off, None)
    merged = columns.with_results(layer.reset_index(drop=True), found.reset_index(drop=True))
    return gpd.GeoDataFrame(merged, geometry="geometry", crs=system.crs)


def _plants(system: HeatSystem, outcome: Outcome) -> gpd.GeoDataFrame:
    net, plants = system.net, system.graph.plants
    layer = gpd.GeoDataFrame(
        {
            "name": plant_names(net, plants),
            "capacity_kw": elements.values(net, plants, "capacity_kw"),
            "heat_kw": _todays_heat_w(system, outcome) / 1e3,
            "mdot_kg_per_s": outcome.read.plant_mdot,
            "lift_bar": outcome.read.plant_lift_bar,
            "p_bar": outcome.read.p_bar[plants.high],
            "t_supply_c": outcome.t_c[plants.high],
        },
        geometry=points(system.drawing.xy[plants.high]),
        crs=system.crs,
    )
    idle = record.read(net).get("idle_plants")
    if idle is None or idle.empty:
        return layer
    unused = (
        packing.unpacked(idle, system.crs)
        .astype({"capacity_kw": float})
        .assign(heat_kw=0.0, mdot_kg_per_s=0.0)
    )
    return gpd.GeoDataFrame(
        pd.concat([layer, unused[unused.columns.intersection(layer.columns)]], ignore_index=True)
    )


def _pressures(
    system: HeatSystem, outcome: Outcome, trial: HeatTrial, worst: int | None
) -> pd.DataFrame:
    """Return the pressures along the supply from the plant to a consumer, or the worst-placed."""
    graph = system.graph
    served = graph.consumers
    if worst is None:
        worst = int(
            (outcome.read.lift_bar[served.zone] - outcome.spare_bar[: len(served)]).argmax()
        )
    p_bar, rating_bar = outcome.read.p_bar, chosen(outcome.levels.allowed, trial.choice)
    nodes, back = (graph.forest.path_to(end[worst]) for end in (served.high, served.low))
    floor_bar = outcome.levels.floor[served.zone[worst]]
    table = pressure_table(system, nodes, p_bar, rating_bar, min_pressure_bar=floor_bar)
    if len(back) == len(nodes):
        table["p_return_bar"] = p_bar[back]
    elif len(back):
        back_m = graph.along(graph.length_m)[back]
        at_m = table.distance_m * back_m[-1] / max(table.distance_m.max(), 1e-9)
        table["p_return_bar"] = np.interp(at_m, back_m, p_bar[back])
    if len(back):
        # With the pumps stopped, the pressure at their inlet is kept, and the water has cooled.
        density = system.net.fluid.get_density(system.conditions.return_c + ZERO_C_IN_K)
        heights = table.height_m.to_numpy()
        gain_bar = static_gain_bar(density[served.zone[worst]], heights[0], heights)
        table["p_rest_bar"] = p_bar[back[0]] + gain_bar
    return table
