"""In which year each consumer is connected and each segment is laid."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Floats, Ints, sum_by
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.core.scheduling import by_falling_ratio
from pp_dhsizing.design.budget import IN_GROUND, is_new_consumer
from pp_dhsizing.design.project import CONSUMER, pieces
from pp_dhsizing.design.result import DesignTables
from pp_dhsizing.design.years import stated_years
from pp_dhsizing.errors import InputError


class Schedule(NamedTuple):
    """Years by row of the design's layers; NaN for a consumer that is never connected.

    A segment is `laid` before it is `needed` only where a year's budget does not reach a consumer.
    """

    joined: Floats
    laid: Floats
    needed: Floats
    findings: list[Finding]


def schedule(design: DesignTables) -> Schedule | None:
    """Return the years that the study states or asks for; None if all is built at once."""
    if design.study.demand.year_column:
        return _as_stated(design)
    return _within_budget(design) if design.study.business.yearly_budget else None


def _as_stated(design: DesignTables) -> Schedule:
    """Return the schedule in which each pipe is laid when its first consumer joins."""
    consumers, findings = design.consumers, []
    connected, new = consumers.connected.to_numpy(bool), is_new_consumer(design.segments, consumers)
    table = consumers if design.from_layers else _in_the_net(design)
    stated = stated_years(table, design.study, needed=new if new.any() else connected)
    first = np.nanmin(stated)
    if (blank := new & np.isnan(stated)).any():
        message = (
            f'"{design.study.demand.year_column}" is empty for building '
            f"{some(np.flatnonzero(blank))}, counted from 0. The first year, {first:.0f}, is taken."
        )
        findings.append(Finding("year_assumed", message))
    joined = np.where(connected, np.where(new & ~blank, stated, first), np.nan)
    laid = _first_needed(design, joined)
    return Schedule(joined, laid, laid, findings)


def _in_the_net(design: DesignTables) -> pd.DataFrame:
    """Return for each consumer of a user's own net its row in that net's tables."""
    consumers, net = design.consumers, design.net
    rows = pd.concat({name: net[name] for name in consumers.component.unique()})
    keys = [consumers.component, consumers.consumer.fillna(-1).astype(int)]
    return rows.reindex(pd.MultiIndex.from_arrays(keys))


def _tree(design: DesignTables) -> tuple[Forest, Ints]:
    """Return the segments' rows as a forest, and the row that feeds each consumer; -1 for none."""
    rows = pd.Index(design.segments.segment)
    feeder, feeding = (
        rows.get_indexer(numbers.fillna(-1).astype(int))
        for numbers in (design.segments.upstream, design.consumers.segment)
    )
    return Forest(feeder), feeding


def _first_needed(design: DesignTables, turn: Floats) -> Floats:
    """Return by segment the earliest `turn` among the consumers that need it.

    Rings are sized for flow both ways, so they are closed as soon as one is used. Replacements and
    the ways to further plants come first, and lines that lead to nobody last. Pairs between the
    same junctions are laid together.
    """
    forest, feeding = _tree(design)
    fed = (feeding >= 0) & ~np.isnan(turn)
    own = np.full(len(design.segments), np.nanmax(turn))
    np.minimum.at(own, feeding[fed], turn[fed])
    own[design.segments.status.isin(IN_GROUND)] = np.nanmin(turn)
    if (shared := design.choices.two_way.to_numpy()).any():
        to_plants = not design.plant_places.at_start.all()
        own[shared] = np.nanmin(turn) if to_plants else -forest.subtree_max(-own)[shared].max()
    needed = pd.Series(-forest.subtree_max(-own))
    return np.asarray(needed.groupby(design.choices.first_of_equal.to_numpy()).transform("min"))


def _within_budget(design: DesignTables) -> Schedule:
    """Return the schedule that connects first those with the most heat for the money."""
    business, consumers, count = design.study.business, design.consumers, len(design.segments)
    forest, feeding = _tree(design)
    connected, new = consumers.connected.to_numpy(bool), is_new_consumer(design.segments, consumers)
    table = pieces(design, design.study)
    # Jobs are the segments, then the plants as their common root, then the consumers.
    job = table.row.to_numpy() + (count + 1) * (table.owner == CONSUMER).to_numpy()
    cost = sum_by(job, (table.cost + table.planning).to_numpy(), count + 1 + len(consumers))
    parent = np.r_[forest.parent, -1, feeding]
    heat_kwh = np.where(new, np.nan_to_num(consumers.annual_kwh.to_numpy(float)), 0.0)
    gain = np.r_[np.zeros(count + 1), heat_kwh]
    order = by_falling_ratio(np.where(parent < 0, count, parent), gain, cost, root=count)
    turn = np.full(len(consumers), float(len(consumers)))
    turn[order] = np.arange(len(order))
    turn = np.where(new, turn, np.where(connected, -1.0, np.nan))

    turns = np.r_[_first_needed(design, turn), np.nan, turn]
    depth = np.r_[forest.depth(), np.full(len(consumers) + 1, count)]
    queue = np.lexsort((depth, turns))[: np.isfinite(turns).sum()]
    year = np.full(len(cost), np.nan)
    year[queue] = business.start_year + _packed(design, cost[queue], turns[queue])
    joined = np.where(connected & ~new, business.start_year, year[count + 1 :])
    return Schedule(joined, year[:count], _first_needed(design, joined), [])


def _packed(design: DesignTables, cost: Floats, turn: Floats) -> Ints:
    """Return each queued job's year, from 0. Those of one turn stay together if they fit."""
    budget = design.study.business.yearly_budget or np.inf
    if cost.max() > budget:
        raise InputError(
            f"business.yearly_budget is {budget:,.0f} {design.summary['currency']}, but the "
            f"dearest segment or connection costs {np.ceil(cost.max()):,.0f}, with its share of "
            f"planning and plant. The whole project costs {cost.sum():,.0f}. Raise the budget."
        )
    years, year, left = [], 0, budget
    for jobs in np.split(cost, np.flatnonzero(np.diff(turn)) + 1):
        if left < jobs.sum() <= budget:
            year, left = year + 1, budget
        for each in jobs.tolist():
            if each > left:
                year, left = year + 1, budget
            left -= each
            years.append(year)
    if year >= (period := design.study.economics.period_years):
        raise InputError(
            f"At business.yearly_budget = {budget:,.0f} {design.summary['currency']}, the project "
            f"of {cost.sum():,.0f} takes {year + 1} years, which is beyond economics.period_years "
            f"= {period}. Raise the budget."
        )
    return np.array(years)
