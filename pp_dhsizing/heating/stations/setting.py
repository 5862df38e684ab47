"""How the stations of a design are set at the design load, and the pressures that follow."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.heating.levels import Levels, Overshoot
from pp_dhsizing.heating.model import HeatModel
from pp_dhsizing.heating.stations.sites import last_segments, runner
from pp_dhsizing.optimise.stations.problem import (
    BOOSTER,
    CONTROL,
    EXCHANGER,
    Running,
    Zoned,
)
from pp_dhsizing.sizing.hydraulics import Hydraulics

# One pump does the work of two only if that leaves this much to the limits.
_SPARE_BAR = 0.1


class Setting(NamedTuple):
    """Pressures leave out the static head over the plant.

    Attributes
    ----------
    stations
        By segment, from the plant outwards: `kind`, the `feeder` station's segment or -1, `zone`,
        `mdot`, the difference `dp_bar` that leaves, what is added in `supply_bar` and `return_bar`,
        and the pressures `high` and `low` that leave.
    lift, static
        (zones,) of the plants' pumps, and the pressure at their inlets.
    section
        (segments,) the segment of the last station on the way to each, or -1.
    extra
        (consumers,) the difference that the stations add.
    holds
        Whether the limits on the pressure are kept.
    """

    stations: pd.DataFrame
    lift: Floats
    static: Floats
    section: Ints
    extra: Floats
    holds: bool


def setting_for(model: HeatModel, case: Hydraulics, plan: Ints, choice: Ints) -> Setting:
    """Return the least lifts that serve every consumer with these stations and sizes."""
    graph, zone_of = model.graph, model.segments.table.zone.to_numpy()
    lift, static = case.lifts(choice), model.cases[0].levels.static
    section, extra, holds, found = np.full(len(plan), -1), np.zeros(len(plan) + 1), True, []
    drops = case.chosen_drops(choice) * (graph.pipe >= 0)
    friction = case.potentials(drops)[graph.near[model.branching.heads]]
    for zones, run, rows in runner(model, case, plan)(choice):
        problem, zone = zones.problem, zone_of[rows[0]]
        is_given = problem.tree.min_lift == problem.tree.max_lift
        lift[zone] = problem.tree.min_lift if is_given else run.outlet[-1]
        static[zone], extra[rows] = zones.static[-1], run.extra[:-1]
        section[rows] = np.r_[rows, -1][run.section[:-1]]
        holds &= bool(run.excess.max() <= 1e-7)
        table = _stations(zones, run, plan[rows], friction[:, rows])
        feeder = np.r_[rows, -1][table.feeder.to_numpy(dtype=int)]
        found.append(table.assign(feeder=feeder, zone=zone).set_index(rows[table.index]))
    stations = pd.concat([each for each in found if len(each)])
    stations["mdot"] = np.abs(case.flow[model.branching.head[stations.index]])
    return Setting(stations, lift, static, section, extra[last_segments(model)], holds)


def _stations(zones: Zoned, run: Running, plan: Ints, friction: Floats) -> pd.DataFrame:
    """Return one plant's stations. `friction` is that up to each segment, on both sides."""
    problem, parent = zones.problem, zones.problem.tree.parent
    in_zone = Forest(np.where(plan == EXCHANGER, -1, parent))
    highest = -in_zone.subtree_max(-problem.bears[:, 0])
    lowest = in_zone.subtree_max(problem.least_static)
    friction, rows = np.pad(friction, ((0, 0), (0, 1))), {}
    leaves = {-1: zones.static[-1] + np.array([run.outlet[-1], 0.0])}
    for e in np.flatnonzero(plan).tolist():
        feeder, difference = int(run.section[parent[e]]), run.outlet[e]
        high, low = leaves[feeder] + friction[:, e] - friction[:, feeder]
        if plan[e] == EXCHANGER:
            back = zones.static[e]
        elif plan[e] == CONTROL or difference <= run.inlet[e]:
            back = low
        elif high - difference >= max(lowest[e], problem.inlet_static[e]) + _SPARE_BAR:
            back = high - difference
        elif low + difference <= highest[e] - _SPARE_BAR:
            back = low
        else:
            back = (max(lowest[e], high - difference) + min(highest[e] - difference, low)) / 2
        leaves[e] = np.array([back + difference, back])
        gains = np.round([back + difference - high, low - back], 9) * (plan[e] != EXCHANGER)
        gains = np.maximum(gains, 0) if plan[e] == BOOSTER else gains
        rows[e] = plan[e], feeder, difference - problem.start_offset[e], *gains, *leaves[e]
    names = ["kind", "feeder", "dp_bar", "supply_bar", "return_bar", "high", "low"]
    return pd.DataFrame(list(rows.values()), np.array(list(rows), dtype=int), names)


def levels_behind(levels: Levels, setting: Setting, high: Floats, low: Floats) -> Levels:
    """Return the levels if the stations give these pressures, counted from the plant's.

    Friction earns no credit: a section bears the most that any pump before it in its zone gives.
    """
    stations, above, below = setting.stations, *np.zeros((2, len(setting.section) + 1))
    for row, leaves, returns in zip(stations.itertuples(), high, low, strict=True):
        e, static = row.Index, setting.static[row.zone]
        above[e], below[e] = leaves - static - setting.lift[row.zone], returns - static
        if row.kind != EXCHANGER:
            above[e], below[e] = max(above[e], above[row.feeder]), min(below[e], below[row.feeder])
    other = levels.with_overshoot(Overshoot(*np.zeros((4, len(setting.lift)))))
    other.at_lowest = levels.at_lowest + above[setting.section]
    other.at_highest = levels.at_highest + below[setting.section]
    return other
