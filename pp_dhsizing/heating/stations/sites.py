"""Where stations can stand, and a heat network as the arrays that their optimiser takes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Bools, Floats, Ints, sum_by
from pp_dhsizing.core.findings import some
from pp_dhsizing.costs.equipment import station_cost_factor, station_investment
from pp_dhsizing.errors import InputError
from pp_dhsizing.heating.case import LIFT_MARGIN_BAR
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.optimise.stations.problem import (
    BOOSTER,
    NONE,
    Running,
    StationProblem,
    Zoned,
    as_built,
    running,
)
from pp_dhsizing.sizing import limits, problems
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.study.conditions import STATION_KINDS

# No pipeflow corrects the difference at a station's inlet, so it is planned with this to spare.
_INLET_MARGIN_BAR = 0.02


def obstacle(model: HeatModel) -> str | None:
    """Return what keeps stations out of this network, as the end of a sentence; None if nothing."""
    graph, pumps = model.graph, model.cases[0].pumps
    plain = (graph.plants.table == "circ_pump_pressure") & (graph.plants.control < 0)
    found = {
        "has rings": not model.branching.is_tree.all(),
        "has several plants": bool(graph.plants.zone.duplicated().any()),
        "has further load cases": bool(model.study.cases),
        "is sized for failures": model.failures is not None,
        "has pumps or controls of its own": not graph.links.table.isin(["pipe", "valve"]).all(),
        "has no circ_pump_pressure that alone sets its pressures": not (
            plain.all() and np.isnan([pumps.held_inlet, pumps.held_outlet]).all()
        ),
        "has consumers whose flow nothing sets, or sinks": bool(
            len(pumps.throttled) or (graph.consumers.table == "sink").any()
        ),
    }
    return next((text for text, holds in found.items() if holds), None)


def possible(model: HeatModel) -> Bools:
    """Return by segment whether supply and return both start there, and lead to a consumer."""
    branching, graph = model.branching, model.graph
    drawn = graph.forest.subtree_sum(graph.at_nodes(graph.consumers.high, model.conditions.mdot))
    feeders = branching.above[graph.near[branching.heads]]
    together = (branching.heads >= 0).all(axis=0) & (feeders == branching.tree.parent).all(axis=0)
    return np.asarray(together & (drawn[graph.far[branching.head]] > 0))


def plan_of(model: HeatModel, kinds: dict[int, str]) -> Ints:
    """Return by segment the number of the kind that `kinds` names for it, if it can stand there."""
    named = model.segments.table.segment.map(kinds)
    return np.asarray((pd.Index(STATION_KINDS).get_indexer(named) + 1) * possible(model))


def given_plan(model: HeatModel) -> Ints:
    """Return the stations that the study asks for, and refuse segments that the net lacks."""
    pump, numbers = model.study.pump, model.segments.table.segment
    for key in ("given_stations", "station_sites", "no_station_sites"):
        if unknown := sorted({*getattr(pump, key)} - {*numbers}):
            raise InputError(
                f"pump.{key}: the net has no segment {some(unknown)}. Its segments run from "
                f"{numbers.min()} to {numbers.max()}; see the layer segments of a first run."
            )
    if not pump.given_stations:
        return np.zeros(len(numbers), dtype=int)
    if model.study.sizing.method != "optimal":
        raise InputError('pump.given_stations needs sizing.method = "optimal". Change either.')
    if reason := obstacle(model):
        raise InputError(
            f"pump.given_stations: no station can be put into a network that {reason}. Empty the "
            "setting, and add the pandapipes components yourself."
        )
    plan = plan_of(model, dict(pump.given_stations))
    if unfit := sorted({*pump.given_stations} - {*numbers[plan != NONE]}):
        raise InputError(
            f"pump.given_stations: segment {some(unfit)} has no supply and return that start "
            "together and lead to a consumer. Choose another."
        )
    return plan


def is_priced(model: HeatModel) -> bool:
    """Return whether the stations' prices were not dropped for want of an exchange rate."""
    economics = model.study.economics
    prices = station_investment(np.ones(1), model.study)
    return bool(economics.currency in economics.units_per_eur or prices.all())


def open_sites(model: HeatModel) -> Bools:
    """Return by segment whether the search may place a station at its start."""
    pump, table = model.study.pump, model.segments.table
    sites = table.segment.isin(pump.station_sites) if pump.station_sites else table.kind == "main"
    # A station on the plant's only pipe would be part of the plant.
    at_plant = model.branching.tree.parent < 0
    alone = at_plant & (np.bincount(table.zone, at_plant)[table.zone] == 1)
    alone &= ~table.zone.isin(model.graph.consumers.zone[last_segments(model) < 0])
    sites = sites & ~table.segment.isin(pump.no_station_sites) & ~alone
    return np.asarray(sites & possible(model) & (pump.stations == "auto") & is_priced(model))


def last_segments(model: HeatModel) -> Ints:
    """Return by consumer the segment that ends at it; -1 for one at a plant."""
    consumers = model.graph.consumers
    return model.branching.last_segment(consumers.high.to_numpy(), consumers.low.to_numpy())


def investments(model: HeatModel) -> Floats:
    """Return by segment what each kind of station costs there without pumps; 0 for none."""
    load_kw = model.load_beyond_w[model.graph.far[model.branching.head]] / 1e3
    grown_kw = load_kw * (1 + model.study.demand.growth)
    return np.pad(station_investment(grown_kw, model.study), ((0, 0), (1, 0)))


def lost_share(model: HeatModel) -> Floats:
    """Return by zone the share of the temperature difference that an exchanger takes."""
    difference_k = np.abs(model.conditions.supply_c - model.conditions.return_c)
    return np.asarray(model.study.pump.exchanger_approach_k / difference_k)


def station_problems(
    model: HeatModel, case: Hydraulics, plan: Ints, sites: Bools | None = None
) -> Iterator[tuple[StationProblem, Ints]]:
    """Yield each plant's problem, and its segments in the problem's order.

    The stations of `plan` are given, and more may stand at `sites`. Without `sites`, the flows of
    `case` are those behind the plan's exchangers already.
    """
    levels = model.cases[0].levels
    is_open = np.arange(4) == plan[:, None]
    if sites is not None:
        is_open[sites & (plan == NONE), BOOSTER:] = True
    fixed = np.where(is_open, investments(model) * station_cost_factor(model.study), np.inf)
    rises = model.conditions.mdot * model.conditions.adjustable * (sites is not None)
    draw = sum_by(last_segments(model) + 1, rises, len(plan) + 1)[1:]
    load = limits.overload(model, [case], model.limits.max_pa_per_m)
    allowed = limits.allowed(model, load)
    unrated = case.with_drive(case.drive._replace(lift_cap=np.broadcast_to(np.inf, load.shape)))
    for frame, rows in _frames(model, case):
        tree = problems.tree_problem(model, unrated, case.segment_zone[rows[0]], allowed)[0]
        tree = replace(tree, need=frame.tree.need, min_lift=frame.tree.min_lift)
        bears = levels.allowed[rows] - levels.at_lowest[rows, None]
        own = replace(frame, tree=tree, load=load[rows], fixed=fixed[rows], draw=draw[rows])
        yield replace(own, bears=bears), rows


class SizedRun(NamedTuple):
    """One plant's tree as it is run. The tables of `zones` have a column for its sizes alone."""

    zones: Zoned
    run: Running
    rows: Ints


def runner(model: HeatModel, case: Hydraulics, plan: Ints) -> Callable[[Ints], list[SizedRun]]:
    """Return the function from sizes to each plant's run, at the flows of `case`, without costs."""
    levels = model.cases[0].levels
    frames = [(as_built(frame, plan[rows]), rows) for frame, rows in _frames(model, case)]

    def runs(choice: Ints) -> list[SizedRun]:
        drop = case.branching.summed(case.chosen_drops(choice) * case.towards_consumers)
        bears = levels.allowed_for(choice) - levels.at_lowest
        found = []
        for zones, rows in frames:
            tree = replace(zones.problem.tree, drop=drop[rows, None])
            problem = zones.problem.with_tables(tree, bears[rows, None])
            own = zones._replace(problem=problem, cap=problem.bears - zones.static[:-1, None])
            found.append(SizedRun(own, running(own, plan[rows], 0 * rows), rows))
        return found

    return runs


def _frames(model: HeatModel, case: Hydraulics) -> Iterator[tuple[StationProblem, Ints]]:
    """Yield each plant's problem with one product, which loses nothing, and with free stations."""
    graph, branching, levels = model.graph, model.branching, model.cases[0].levels
    last, (supply, back) = last_segments(model), graph.near[branching.heads]
    consumers, wanted, valves = graph.consumers, model.limits, case.fixed_potentials
    offset = (
        np.asarray(case.drive.substation_extra) + valves[consumers.low] - valves[consumers.high]
    )
    start_offset = levels.gain[back] - levels.gain[supply] + valves[back] - valves[supply]
    least_inlet = max(model.study.pump.static_pressure_bar, levels.floor.max())
    for zone in np.unique(model.segments.table.zone).tolist():
        tree, rows = problems.tree_frame(model, case, zone)
        inside = (consumers.zone == zone).to_numpy()
        least = np.full(len(supply) + 1, np.inf)
        np.minimum.at(least, last[inside], offset[inside])
        margin = LIFT_MARGIN_BAR * (tree.min_lift != tree.max_lift)
        problem = StationProblem(
            tree=replace(tree, need=tree.need + LIFT_MARGIN_BAR, min_lift=tree.min_lift + margin),
            load=tree.drop,
            price=model.pumping_price[zone] * np.abs(case.flow[branching.head[rows]]),
            fixed=np.zeros((len(rows), 4)),
            offset=least[np.r_[rows, -1]],
            start_offset=start_offset[rows],
            least_difference=wanted.min_consumer_dp_bar + _INLET_MARGIN_BAR,
            max_difference=wanted.max_consumer_dp_bar - LIFT_MARGIN_BAR,
            bears=tree.drop + np.inf,
            least_static=levels.floor[zone] - levels.at_highest[rows],
            inlet_static=least_inlet - np.r_[levels.gain[back[rows]], 0.0],
            draw=np.zeros(len(rows)),
            lost_share=float(lost_share(model)[zone]),
            exchanger_loss=float(model.pumping_priced_bar[zone]),
        )
        yield problem, rows
