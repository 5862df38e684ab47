"""The limits of a heat network, held against what pandapipes found."""

from collections.abc import Iterator

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, Position, chosen
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.heating.case import HeatCase
from pp_dhsizing.heating.insulation import too_hot
from pp_dhsizing.heating.outcome import Outcome
from pp_dhsizing.heating.system import HeatSystem
from pp_dhsizing.network import elements, record
from pp_dhsizing.network.diagnosis import likely_causes
from pp_dhsizing.network.outages import plant_names
from pp_dhsizing.sizing.description import named
from pp_dhsizing.sizing.limits import flow_violations, in_case, segment_label

TOLERANCE_BAR = 2e-4
_NOTABLE_K = 0.5


def violations(case: HeatCase, outcome: Outcome, choice: Ints) -> list[Finding]:
    """Return every limit that is broken, causes before their effects."""
    found = [*_temperatures(case, outcome, choice), *_capacities(case, outcome), *_cut_off(case)]
    found += _small_mains(case, choice)
    prefix = in_case(outcome.hydraulics)
    pressures = [
        *_lacking(case, outcome),
        *_over_rating(case, outcome, choice),
        *_too_low(case, outcome),
        *_too_much_difference(case, outcome),
    ]
    return [
        *(each._replace(message=prefix + each.message) for each in found),
        *flow_violations(case.system, outcome.hydraulics, choice, outcome.read.speed),
        *(each._replace(message=prefix + each.message) for each in pressures),
    ]


def requirement_label(case: HeatCase, row: Position) -> str:
    """Return the name of the consumer, plant or junction that a requirement stands for."""
    consumers, plants = case.graph.consumers, case.graph.plants
    feeding = plants[~plants.holds]
    if row >= len(consumers) + len(feeding):
        return f"junction {case.net.junction.index[case.needs.high[row]]}"
    each = consumers.iloc[row] if row < len(consumers) else feeding.iloc[row - len(consumers)]
    if record.is_built(case.net) and each.table == "heat_consumer":
        return f"consumer {each.element}"
    return elements.label(case.net, each.table, each.element)


def too_small_mains(system: HeatSystem, choice: Ints) -> Bools:
    """Return by segment whether it is a smaller main than the limit in force allows."""
    small = chosen(system.below_min_main(system.limits.min_main_dn), choice)
    if "min_main_dn" in system.limits.soft:
        # What is permitted all the same is the largest that can be had.
        small &= ~chosen(system.options.permitted, choice)
    return small


def substation_dp_bar(case: HeatCase, outcome: Outcome) -> Floats:
    """Return by consumer the pressure difference across it; 0 where it has no return."""
    consumers = case.graph.consumers
    return np.where(consumers.low >= 0, outcome.read.dp_bar[: len(consumers)], 0.0)


def _small_mains(case: HeatCase, choice: Ints) -> Iterator[Finding]:
    system = case.system
    for e in np.flatnonzero(too_small_mains(system, choice) & case.is_design_load):
        message = (
            f"{segment_label(system, e, choice)} is a main, and smaller than limits.min_main_dn = "
            f"{system.limits.min_main_dn}. Give it a larger size, or lower the limit."
        )
        yield Finding("limit_main_size", message, *system.drawing.middle(e))


def _too_much_difference(case: HeatCase, outcome: Outcome) -> Iterator[Finding]:
    dp_bar, limit = substation_dp_bar(case, outcome), case.system.limits.max_consumer_dp_bar
    if count := int((dp_bar > limit + TOLERANCE_BAR).sum()):
        row = int(dp_bar.argmax())
        zone = case.graph.consumers.zone.iloc[row]
        worst = int(
            np.where(case.graph.zone[case.needs.high] == zone, outcome.spare_bar, np.inf).argmin()
        )
        remedy = f"offer larger pipes on the way to {requirement_label(case, worst)}"
        if outcome.spare_bar[worst] > dp_bar[row] - limit:
            remedy = "lower the lift, which is more than the network needs"
        message = (
            f"{requirement_label(case, row)} has {dp_bar[row]:.2f} bar across it, over "
            f"limits.max_consumer_dp_bar = {limit:g}{f', as have {count - 1} more' * (count > 1)}. "
            f"Raise the limit, or {remedy}.{_bottleneck(case, outcome, worst)}"
        )
        yield Finding("limit_substation_dp", message, *case.system.drawing.xy[case.needs.high[row]])


def _temperatures(case: HeatCase, outcome: Outcome, choice: Ints) -> Iterator[Finding]:
    system = case.system
    if not case.is_design_load:
        return
    # A prosumer may feed warmer water than the plants do.
    graph = case.graph
    found_c = case.branching.largest(np.nan_to_num(outcome.t_c[[graph.a, graph.b]].max(axis=0)))
    warmer = found_c > system.options.by_product("max_temperature_c", np.inf)[choice] + _NOTABLE_K
    planned = chosen(too_hot(system.options, system.segments, system.conditions), choice)
    hot = np.flatnonzero(planned | warmer)
    if len(hot):
        rating = system.options.products.max_temperature_c[choice[hot[0]]]
        t, others = system.study.temperatures, f" and {len(hot) - 1} more" * (len(hot) > 1)
        water_c, cause = max(t.supply_c, t.return_c), "temperatures.supply_c"
        if not planned[hot[0]]:
            water_c, cause = round(found_c[hot[0]], 1), "the heat per kilogram that is fed in there"
        message = (
            f"{segment_label(system, hot[0], choice)}{others}: "
            f"the product is rated for {rating:g} °C and the water has "
            f"{water_c:g} °C. Lower {cause}, or offer other products in pipes.catalogues."
        )
        yield Finding("limit_temperature", message, *system.drawing.middle(hot[0]))
    # pandapipes gives standing water the temperature of the air.
    moves = np.abs(outcome.hydraulics.flow) > 1e-6
    nodes = np.unique([graph.a[moves], graph.b[moves]])
    impossible = nodes[(outcome.t_c[nodes] < 0) | (outcome.t_c[nodes] > 250)]
    if len(impossible):
        node = impossible[np.abs(outcome.t_c[impossible]).argmax()]
        message = (
            f"pandapipes finds water at {outcome.t_c[node]:.0f} °C in junction "
            f"{case.net.junction.index[node]}. {likely_causes(case.net)}"
        )
        yield Finding("impossible_temperature", message, *system.drawing.xy[node])


def _capacities(case: HeatCase, outcome: Outcome) -> Iterator[Finding]:
    plants = case.graph.plants
    for row in np.flatnonzero(outcome.plant_heat_w > case.capacity_w * (1 + 1e-6)):
        message = (
            f'Plant "{plant_names(case.net, plants)[row]}" must give '
            f"{outcome.plant_heat_w[row] / 1e3:,.0f} kW, heat loss included, and has a "
            f"capacity_kw of {case.capacity_w[row] / 1e3:,.0f}. Add capacity, or connect less "
            "load."
        )
        yield Finding("limit_capacity", message, *case.system.drawing.xy[plants.high[row]])


def _cut_off(case: HeatCase) -> Iterator[Finding]:
    lost = case.system.graph.consumers.drop(case.rows)
    if len(lost):
        message = f"No plant reaches {named(lost)}. Add a plant or a ring, or drop the case."
        yield Finding("limit_supply", message, *case.system.drawing.xy[lost.high.iloc[0]])


def _lacking(case: HeatCase, outcome: Outcome) -> Iterator[Finding]:
    short = np.flatnonzero(outcome.spare_bar < -TOLERANCE_BAR)
    for row in short[np.argsort(outcome.spare_bar[short], kind="stable")]:
        zone = case.graph.zone[case.needs.high[row]]
        cause = "the ext grid's pressure" if case.pumps.is_held[zone] else "pump.lift_bar"
        given = f"with a lift of {outcome.read.lift_bar[zone]:.3g} bar"
        if case.pumps.inlet[zone] < 0:
            floor, need = outcome.levels.floor[zone], case.needs.need[row]
            given = (
                f"of the {floor + need:.3g} bar that it needs: {floor:.3g} bar as the lowest "
                f"pressure allowed, and {need:.3g} bar on top"
            )
        message = (
            f"{requirement_label(case, row)} lacks {-outcome.spare_bar[row]:.3g} bar {given}. "
            f"Raise {cause}, or lower limits.min_consumer_dp_bar.{_bottleneck(case, outcome, row)}"
        )
        yield Finding("limit_consumer_dp", message, *case.system.drawing.xy[case.needs.high[row]])


def _bottleneck(case: HeatCase, outcome: Outcome, row: int) -> str:
    """Return a sentence on the fixed sizes that lose most on the way to a requirement, if any."""
    graph, table = case.graph, case.system.segments.table
    fixed = table.status.isin(["existing", "locked"]).to_numpy()
    if not fixed.any():
        return ""
    nodes = graph.forest.path_to(case.needs.high[row])
    segment = case.branching.of_link[graph.up_link[nodes[1:]]]
    fall = (
        -np.diff((outcome.read.p_bar - outcome.levels.gain)[nodes]) * np.r_[fixed, False][segment]
    )
    if not (fall > 0).any():
        return ""
    worst = segment[np.argsort(-fall, kind="stable")[: min(3, int((fall > 0).sum()))]]
    return (
        f" The bottlenecks on its way are the fixed sizes of segment {some(table.segment[worst])}."
    )


def _over_rating(case: HeatCase, outcome: Outcome, choice: Ints) -> Iterator[Finding]:
    levels, system = outcome.levels, case.system
    over = outcome.read.p_bar[case.pumps.outlet][levels.zone] - levels.highest_outlet(choice)
    for zone in np.unique(levels.zone[over > TOLERANCE_BAR]):
        e = int(np.where(levels.zone == zone, over, -np.inf).argmax())
        rating, limit = levels.rating[choice[e]], system.limits.max_pressure_bar
        allowed = levels.allowed[e, choice[e]]
        row = int(
            np.where(case.graph.zone[case.needs.high] == zone, outcome.spare_bar, np.inf).argmin()
        )
        lift = outcome.read.lift_bar[zone]
        bound = f"its product's rating of {rating:g} bar"
        if allowed == limit:
            bound = f"limits.max_pressure_bar = {limit:g}"
        elif allowed < rating:
            bound = f"the {allowed:.3g} bar that limits.pressure_reserve_share leaves of {bound}"
        by_place = levels.at_lowest[e] + levels.overshoot.above_bar[zone]
        outlet = outcome.read.p_bar[case.pumps.outlet[zone]]
        if np.isnan(case.pumps.held_outlet[zone]):
            parts = (
                f"{outlet - lift:.2f} bar at the pump's inlet, {lift:.2f} bar of lift for "
                f"{requirement_label(case, row)},"
            )
            remedy = (
                "offer larger or stronger pipes, or lower limits.min_consumer_dp_bar or "
                f"pump.static_pressure_bar.{_bottleneck(case, outcome, row)}"
            )
        else:
            parts = f"{outlet:.2f} bar held at the plant"
            remedy = "offer stronger pipes, or lower the plant's pressure."
        message = (
            f"{segment_label(system, e, choice)} would bear {allowed + over[e]:.2f} bar, over "
            f"{bound}: {parts} and {by_place:.2f} bar from its "
            f"place. Raise the limit, {remedy}"
        )
        yield Finding("limit_pressure", message, *system.drawing.middle(e))


def _too_low(case: HeatCase, outcome: Outcome) -> Iterator[Finding]:
    levels, pumps = outcome.levels, case.pumps
    lacking = np.where(pumps.inlet >= 0, levels.least_inlet - outcome.read.p_bar[pumps.inlet], 0.0)
    for zone in np.flatnonzero(lacking > TOLERANCE_BAR):
        e = int(np.where(levels.zone == zone, levels.at_highest, np.inf).argmin())
        message = (
            f"The highest point, in segment {case.system.segments.table.segment[e]}, lacks "
            f"{lacking[zone]:.3g} bar of the {levels.floor[zone]:.3g} bar that "
            "limits.min_pressure_bar and limits.boiling_margin_bar ask for. Raise the pressure of "
            "the ext grid."
        )
        yield Finding("limit_low_pressure", message, *case.system.drawing.middle(e))
