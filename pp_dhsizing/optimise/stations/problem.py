"""A tree with stations as plain arrays, and how a given design of it is run.

A *plan* names the kind of station at the start of each segment. A *section* reaches from the plant
or a station to the next stations, and a *pressure zone* from the plant or an exchanger to the next
exchangers. Both are known by their first segment, and the plant's by -1. So an array "by section"
has one entry more than there are segments, and the last is the plant's.

Pressures leave out the static head over the plant, as those of `TreeProblem` do.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.forest import Forest
from pp_dhsizing.optimise.families import change_costs
from pp_dhsizing.optimise.problems import TreeProblem

NONE, BOOSTER, CONTROL, EXCHANGER = range(4)
# Behind a booster, this much of a rating is left for sharing the lift between its two pumps.
_SHARING_BAR = 0.05
# Friction rises with this power of the flow.
_FLOW_EXPONENT = 1.9
# Exchangers in series may together take at most this share of the temperature difference.
MOST_LOST_SHARE = 0.5


@dataclass(frozen=True)
class StationProblem:
    """One plant's tree, its segments sorted by depth.

    Attributes
    ----------
    tree
        With the plant's price and range of lift, and without ratings.
    load
        (n, K) how many times its allowed flow a product carries.
    price
        (n,) the yearly cost of lifting the segment's flow by a bar.
    fixed
        (n, 4) the yearly cost of each kind of station, its pumps aside; infinite where that kind,
        or having none, is not allowed.
    offset, start_offset
        What is missing between supply and return besides the pipes' friction, such as buoyancy:
        (n + 1,) at the best-placed substation on the segment's end, or on the plant; infinite
        where there is none. And (n,) at the segment's start.
    least_difference, max_difference
        The range across an exchanger. The first holds before a booster too, and the second at
        every substation.
    bears
        (n, K) the highest pressure.
    least_static, inlet_static
        (n,) the lowest pressure in the return that keeps the segment from boiling; (n + 1,) the
        lowest at the inlet of a pump at its start, or in the plant.
    draw, lost_share
        (n,) the flow at the segment's end that rises behind an exchanger, and the share of the
        temperature difference that one takes.
    exchanger_loss
        What an exchanger's pump overcomes inside the station.
    """

    tree: TreeProblem
    load: Floats
    price: Floats
    fixed: Floats
    offset: Floats
    start_offset: Floats
    least_difference: float
    max_difference: float
    bears: Floats
    least_static: Floats
    inlet_static: Floats
    draw: Floats
    lost_share: float
    exchanger_loss: float

    @cached_property
    def forest(self) -> Forest:
        return Forest(self.tree.parent)

    @cached_property
    def levels(self) -> list[Ints]:
        """Return the segments of each depth, from the plant outwards."""
        depth = self.forest.depth()
        return np.split(np.arange(len(depth)), np.flatnonzero(np.diff(depth)) + 1)

    def with_tables(self, tree: TreeProblem, bears: Floats) -> "StationProblem":
        """Return the problem with other products on the same tree."""
        other = replace(self, tree=tree, bears=bears)
        vars(other)["forest"] = self.forest
        return other

    def last_marked(self, marked: Bools) -> Ints:
        """Return for each segment the last marked one on the way to its end, or -1."""
        own = marked * (np.arange(len(marked)) + 1.0)
        return np.asarray(self.forest.passed_down(0.0, 1.0 - marked, own) - 1, dtype=int)

    def fixed_cost(self, plan: Ints) -> float:
        return float(chosen(self.fixed, plan).sum())


class Zoned(NamedTuple):
    """A problem at the flows and static pressures that its exchangers bring about.

    Attributes
    ----------
    static
        (n + 1,) the pressure at the inlet of the pump of each segment's zone.
    cap
        (n, K) the highest difference that a pump of the zone may give, for this product's sake.
    ceiling
        (n + 1,) the same for a pump at the start, with the strongest products in all it feeds.
    """

    problem: StationProblem
    static: Floats
    cap: Floats
    ceiling: Floats


class Running(NamedTuple):
    """A design at the design load. Arrays other than `section` and `extra` are by section.

    Attributes
    ----------
    section
        (n + 1,) that of each segment, and -1.
    inlet, outlet
        The difference that reaches the station, and that which leaves it.
    extra
        (n + 1,) how much more difference a segment has than the plant's lift alone would leave.
    excess
        By how much the section breaks a limit on the pressure; at most zero if it keeps them.
    cost
        Of pipes, stations and pumping.
    """

    section: Ints
    inlet: Floats
    outlet: Floats
    extra: Floats
    excess: Floats
    cost: float


def zoned(
    problem: StationProblem, exchangers: Bools, most_lost: float = MOST_LOST_SHARE
) -> Zoned | None:
    """Return the problem with these exchangers; None if they would take too much temperature."""
    forest, tree = problem.forest, problem.tree
    lost = problem.lost_share * forest.path_sum(exchangers.astype(float))
    if lost.max() > most_lost:
        return None
    if exchangers.any() and problem.draw.any():
        more = problem.draw * lost / (1 - lost)
        ratio = 1 + forest.subtree_sum(more) / np.maximum(forest.subtree_sum(problem.draw), 1e-12)
        load = np.where(np.isfinite(tree.cost), problem.load * ratio[:, None], np.inf)
        tree = replace(
            tree,
            cost=np.where(
                load <= np.maximum(load.min(axis=1, keepdims=True), 1), tree.cost, np.inf
            ),
            drop=tree.drop * ratio[:, None] ** _FLOW_EXPONENT,
            price=tree.price * (1 + more.sum() / problem.draw.sum()),
        )
        problem = replace(problem, tree=tree, price=problem.price * ratio)
    zone = np.r_[problem.last_marked(exchangers), -1]
    static = problem.inlet_static.copy()
    np.maximum.at(static, zone[:-1], problem.least_static)
    cap = problem.bears - static[zone[:-1], None]
    strongest = np.where(np.isfinite(tree.cost), cap, -np.inf).max(axis=1)
    ceiling = -Forest(np.where(exchangers, -1, tree.parent)).subtree_max(-strongest)
    at_plant = strongest[zone[:-1] < 0].min(initial=tree.max_lift)
    return Zoned(problem, static[zone], cap, np.r_[ceiling, at_plant])


def as_built(problem: StationProblem, plan: Ints) -> Zoned:
    """Return the problem with the exchangers of a plan, however much temperature they take."""
    zones = zoned(problem, plan == EXCHANGER, most_lost=np.inf)
    assert zones is not None
    return zones


def sharing_bar(plan: Ints) -> Floats:
    """Return by section how far its station stays below the ratings."""
    return np.asarray(_SHARING_BAR * (np.r_[plan, NONE] == BOOSTER))


def running(zones: Zoned, plan: Ints, choice: Ints) -> Running:
    """Return the design with each station set to the least difference that serves its section."""
    problem, tree = zones.problem, zones.problem.tree
    heads, section = np.flatnonzero(plan), np.r_[problem.last_marked(plan != NONE), -1]
    feeder = section[tree.parent]
    lost = np.r_[problem.forest.path_sum(chosen(tree.drop, choice)), 0.0]
    start = np.r_[lost[tree.parent], 0.0]
    inside, before = lost - start[section], start[:-1] - start[feeder]

    outlet = np.r_[problem.least_difference + problem.start_offset, tree.min_lift]
    np.maximum.at(outlet, section[:-1], tree.need + inside[:-1])
    for e in heads[::-1]:
        need = (
            outlet[e] if plan[e] == CONTROL else problem.least_difference + problem.start_offset[e]
        )
        outlet[feeder[e]] = max(outlet[feeder[e]], need + before[e])
    inlet, highest = np.zeros(len(outlet)), outlet.copy()
    sharing = sharing_bar(plan)
    for e in heads:
        inlet[e] = outlet[feeder[e]] - before[e]
        if plan[e] == BOOSTER:
            outlet[e] = max(outlet[e], inlet[e])
        if plan[e] != EXCHANGER:
            # At low flow, what the pumps before it give passes a station.
            highest[e] = max(outlet[e] + sharing[e], highest[feeder[e]])

    excess = np.full(len(outlet), -np.inf)
    excess[-1] = outlet[-1] - tree.max_lift
    np.maximum.at(excess, section[:-1], highest[section[:-1]] - chosen(zones.cap, choice))
    across = outlet[section] - inside - problem.offset
    at = np.isfinite(problem.offset)
    np.maximum.at(excess, section[at], across[at] - problem.max_difference)
    apart = plan == EXCHANGER
    across = (inlet[:-1] - problem.start_offset)[apart]
    np.maximum.at(excess, feeder[apart], across - problem.max_difference)

    lift = np.select(
        [plan == BOOSTER, apart],
        [(outlet - inlet)[:-1], outlet[:-1] - problem.start_offset + problem.exchanger_loss],
    )
    pipes = (chosen(tree.cost, choice) + change_costs(tree, choice)).sum()
    cost = pipes + problem.fixed_cost(plan) + tree.price * outlet[-1] + problem.price @ lift
    extra = (outlet + start)[section] - outlet[-1]
    return Running(section, inlet, outlet, extra, excess, float(cost))
