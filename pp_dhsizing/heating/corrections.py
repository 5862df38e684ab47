"""The corrections that one pipeflow makes to the prediction of a load case, one function each."""

from dataclasses import replace

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.heating.calibration import CaseCalibration
from pp_dhsizing.heating.case import HeatCase, OperatingPoint
from pp_dhsizing.heating.readings import STANDING_KG_PER_S, Readings
from pp_dhsizing.heating.throttles import unit_drop_bar
from pp_dhsizing.network.elements import PUMPS, values
from pp_dhsizing.network.net import Net
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.problems import ring_flows

# Below these, a ratio of two values is one of rounding errors.
_LEAST_DROP_BAR, _LEAST_FLOW_KG_PER_S = 1e-6, 1e-6


def water_properties(case: HeatCase, known: CaseCalibration, read: Readings) -> CaseCalibration:
    """Return the calibration with density and viscosity at the solved temperatures.

    Only the mode "bidirectional" feeds those back into the hydraulics.
    """
    if read.mode != "bidirectional":
        return known
    density, viscosity = case.water_properties(read.t_k)
    return replace(known, density=density, viscosity=viscosity)


def pressure_overshoot(
    case: HeatCase, known: CaseCalibration, read: Readings, solved: Hydraulics, choice: Ints
) -> CaseCalibration:
    """Return it with the pressures that boosters and further plants add to the main pump's."""
    graph = case.graph
    rise_bar = -graph.along(solved.chosen_drops(choice) * graph.outward)
    return replace(known, overshoot=case.levels.overshoot_in(read.p_bar, rise_bar))


def exchanger_drops(
    case: HeatCase, known: CaseCalibration, read: Readings, net: Net
) -> CaseCalibration:
    """Return it with the drops of bare heat exchangers, whose water is cooler than the mean."""
    rows, ratio = case.pumps.throttled, known.drop_ratio.copy()
    consumers = case.graph.consumers.iloc[rows]
    unit_bar = unit_drop_bar(net, consumers, read.consumer_mdot[rows], known.density.mean())
    own_bar = np.nan_to_num(values(net, consumers, "loss_coefficient")) * unit_bar
    ratio[rows] = np.where(
        own_bar > _LEAST_DROP_BAR, read.dp_bar[rows] / np.fmax(own_bar, _LEAST_DROP_BAR), 1.0
    )
    return replace(known, drop_ratio=ratio)


def extra_need(
    case: HeatCase,
    known: CaseCalibration,
    read: Readings,
    solved: Hydraulics,
    choice: Ints,
    needed_bar: Floats,
) -> CaseCalibration:
    """Return it with the lift that each requirement took in pandapipes beyond the prediction.

    That is due to buoyancy and boosters, and so hardly depends on the sizes.
    """
    if case.graph.in_ring.any() or (case.graph.plants.table == "heat_consumer").any():
        # Buoyancy also drives water round a ring, and the next prediction will lack that again.
        # Nor will it have quite the flow that pandapipes finds from a prosumer's heat.
        demand = case.flows(np.nan_to_num(read.consumer_mdot), known).demand
        solved = replace(solved, demand=demand, flow=case.graph.flows(demand))
        solved = replace(solved, flow=ring_flows(solved, choice))
    missed_bar = np.nan_to_num(needed_bar - solved.lifts_needed(choice))
    return replace(known, extra_need_bar=known.extra_need_bar + missed_bar)


def plant_heat(case: HeatCase, known: CaseCalibration, read: Readings) -> CaseCalibration:
    """Return it with the heat per kilogram of each plant, which turns capacity into flow."""
    if read.mode == "hydraulics":
        return known
    conditions, in_k, out_k = case.system.conditions, read.plant_in_k, read.plant_out_k
    heat = conditions.sign * (out_k - in_k) * case.net.fluid.get_heat_capacity((out_k + in_k) / 2)
    # A boiler in line with a pump is part of that plant.
    plants = case.graph.plants
    boiler_w = -plants.series_w.where(plants.table.isin(PUMPS), 0.0).to_numpy()
    heat += boiler_w / np.fmax(read.plant_mdot, STANDING_KG_PER_S)
    running = (read.plant_mdot > STANDING_KG_PER_S) & (heat > 0)
    return replace(known, heat_j_per_kg=np.where(running, heat, known.heat_j_per_kg))


def plant_flows(
    case: HeatCase, known: CaseCalibration, read: Readings, point: OperatingPoint
) -> CaseCalibration:
    """Return it with how the plants that hold the pressure share the flow in pandapipes."""
    graph, fed = case.graph, read.plant_mdot
    predicted = graph.supply(point.hydraulics.flow, point.hydraulics.demand)[graph.plants.high]
    running = (fed > _LEAST_FLOW_KG_PER_S) & (predicted > 0)
    ratio = np.where(running, predicted / np.fmax(fed, _LEAST_FLOW_KG_PER_S), 1.0)
    return replace(known, flow_ratio=ratio)
